// The C interface to one Verilated core. It moves values to and from the core's ports and clocks
// it, and does nothing else. ports.h is generated from the list of those ports.

#include <cstddef>
#include <cstdint>

#include "Vcore.h"
#include "ports.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// Time is kept by the caller.
double sc_time_stamp() { return 0; }

namespace {

struct Context : VerilatedContext {
    Context() { threads(1); }
};

struct Core {
    Context context;
    Vcore top{&context};
    Core() { top.eval(); }
};

// The same as `eval` for a model that has been evaluated before, and a twentieth faster.
inline void evaluate(Vcore& top) {
#ifdef HAS_ROOT_EVAL
    Vcore___024root___eval(top.rootp);
#else
    top.eval();
#endif
}

}  // namespace

EXPORT Core* sercore_new() { return new Core; }

EXPORT void sercore_delete(Core* core) {
    // A model unregisters from the context that the thread used last.
    Verilated::threadContextp(&core->context);
    delete core;
}

EXPORT void sercore_settle(Core* core) { core->top.eval(); }

EXPORT void sercore_set(Core* core, uint32_t port, uint32_t value) {
    switch (port) {
#define SET(number, name, mask) \
    case number: core->top.name = value & mask; break;
        INPUTS(SET)
    }
}

EXPORT uint32_t sercore_get(const Core* core, uint32_t port) {
    switch (port) {
#define GET(number, name, mask) \
    case number: return core->top.name;
        INPUTS(GET)
        OUTPUTS(GET)
    }
    return 0;
}

// Gives the core one clock per word: applies the word's inputs, then adds the outputs to it.
// Ends early after a clock that sets a bit of `stop`. Returns the number of clocks.
EXPORT size_t sercore_run(Core* core, uint32_t* words, size_t count, uint32_t stop) {
    Vcore& top = core->top;
    for (size_t done = 0; done < count;) {
        uint32_t word = words[done];
#define UNPACK(name, shift, mask) top.name = word >> shift & mask;
        WORD_INPUTS(UNPACK)
        top.clk = 0;
        evaluate(top);
        top.clk = 1;
        evaluate(top);
#define PACK(name, shift, mask) word |= uint32_t{top.name} << shift;
        WORD_OUTPUTS(PACK)
        words[done++] = word;
        if (word & stop) return done;
    }
    return count;
}
