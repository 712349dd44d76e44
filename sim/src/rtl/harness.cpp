// The C interface to one Verilated core. It moves values to and from the core's ports and clocks
// it, and does nothing else. ports.h is generated from the list of those ports, and model.h
// includes what Verilator has written.

#include <cstddef>
#include <cstdint>

#include "verilated.h"

// What `$readmemh` finds under a name. A list of them ends with one that has no name.
struct Memory {
    const char* name;
    const uint32_t* elements;
    size_t count;
};

// Those of the core that is being built.
static thread_local const Memory* memories;

static void read_memory(bool, int bits, QData depth, int, const std::string& name, void* array,
                        QData, QData) {
    for (const Memory* memory = memories; memory->name; memory++) {
        if (name != memory->name) continue;
        for (size_t index = 0; index < memory->count && index < depth; index++) {
            const uint32_t element = memory->elements[index];
            if (bits <= 8) static_cast<CData*>(array)[index] = element;
            else if (bits <= 16) static_cast<SData*>(array)[index] = element;
            else if (bits <= 32) static_cast<IData*>(array)[index] = element;
        }
    }
}

#define VL_READMEM_N read_memory

#include "model.h"
#include "ports.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

#ifdef SKIPS_IDLE_LOGIC
#define DRIVE(top, name, value) \
    if (store(top.name, value)) touch_##name(*top.rootp);
// The logic itself stays in its functions. What surrounds it then shrinks to a few tests.
#define FLATTENED __attribute__((flatten))
#else
#define DRIVE(top, name, value) top.name = value;
#define FLATTENED
#endif

// Time is kept by the caller.
double sc_time_stamp() { return 0; }

namespace {

struct Context : VerilatedContext {
    Context() { threads(1); }
};

struct Core {
    Context context;
    Vcore top{&context};
    // The inputs of the last word, which hold until a port is set.
    uint64_t applied = 0;
    bool is_applied = false;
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

EXPORT Core* sercore_new(const Memory* contents) {
    memories = contents;
    return new Core;
}

EXPORT void sercore_delete(Core* core) {
    // A model unregisters from the context that the thread used last.
    Verilated::threadContextp(&core->context);
    delete core;
}

EXPORT void sercore_settle(Core* core) { core->top.eval(); }

EXPORT void sercore_set(Core* core, uint32_t port, uint64_t value) {
    core->is_applied = false;
    switch (port) {
#define SET(number, name, mask) \
    case number: DRIVE(core->top, name, value & mask) break;
        INPUTS(SET)
    }
}

EXPORT uint64_t sercore_get(const Core* core, uint32_t port) {
    switch (port) {
#define GET(number, name, mask) \
    case number: return core->top.name;
        INPUTS(GET)
        OUTPUTS(GET)
    }
    return 0;
}

#define UNPACK(name, shift, mask) DRIVE(top, name, word >> shift & mask)
#define PACK(name, shift, mask) word |= uint64_t{top.name} << shift;

// A receive clock that rises in two words in a row falls between them.
__attribute__((noinline)) static void lower_clocks(Vcore& top, uint64_t word) {
    word &= ~RECEIVE_CLOCKS;
    WORD_INPUTS(UNPACK)
    evaluate(top);
}

// Gives the core one clock per word: applies the word's inputs, then adds the outputs to it.
// Receive clocks change with the fall of `clk`, and MII's transmit clocks with its rise.
// Ends early after a clock that sets a bit of `stop`. Returns the number of clocks.
EXPORT FLATTENED size_t sercore_run(Core* core, uint64_t* words, size_t count, uint64_t stop) {
    Vcore& top = core->top;
    for (size_t done = 0; done < count;) {
        uint64_t word = words[done];
        if (word & core->applied & RECEIVE_CLOCKS) {
            lower_clocks(top, core->applied);
            core->is_applied = false;
        }
        if (word != core->applied || !core->is_applied) {
            core->applied = word;
            core->is_applied = true;
            WORD_INPUTS(UNPACK)
        }
        DRIVE(top, clk, 0)
        evaluate(top);
        DRIVE(top, clk, 1)
        WORD_CLOCKS(UNPACK)
        evaluate(top);
        WORD_OUTPUTS(PACK)
        words[done++] = word;
        if (word & stop) return done;
    }
    return count;
}
