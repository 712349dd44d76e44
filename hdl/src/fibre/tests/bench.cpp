// Clocks one Verilated line. Each line of the script and of the output is: clock, letter, number.
// `bench.rs` says what the letters mean, and lists the models.

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>

template <class Model> int run(FILE* script, FILE* output) {
    Model line;
    std::deque<unsigned> queue;
    unsigned long long now = 0, due;
    unsigned number, tx = 0, has_signal = 0;
    auto tell = [&](char letter, unsigned value) { fprintf(output, "%llu %c %u\n", now, letter, value); };
    for (char letter; fscanf(script, "%llu %c %u", &due, &letter, &number) == 3;) {
        for (; now < due; now++) {
            line.outgoing_data = queue.empty() ? 0 : queue.front() & 255;
            line.outgoing_last = !queue.empty() && queue.front() >> 8;
            line.clock = 0;
            line.eval();
            if (line.outgoing_take && !queue.empty()) queue.pop_front();
            line.clock = 1;
            line.eval();
            line.outgoing_start = line.outgoing_stop = 0;
            if (line.tx != tx) tell('t', tx = line.tx);
            if (line.has_signal != has_signal) tell('l', has_signal = line.has_signal);
            if (line.distorted) tell('x', 0);
            if (line.incoming_strobe) tell('d', line.incoming_data);
            if (line.incoming_good || line.incoming_bad) tell('v', line.incoming_good);
            if (line.incoming_delimiter) tell('o', 0);
        }
        switch (letter) {
        case 'r': line.rx = number; break;
        case 'b': line.rate = number; break;
        case 'c': line.continuous_light = number; break;
        case 'z': line.zero_bits = number; break;
        case 'q': queue.push_back(number); break;
        case 's': line.outgoing_start = 1; break;
        case 'h': line.outgoing_stop = 1, queue.clear(); break;
        }
    }
    return fclose(output);
}

int main(int, char** arguments) {
    FILE *script = fopen(arguments[2], "r"), *output = fopen(arguments[3], "w");
#define RUN(Model) if (!strcmp(arguments[1], #Model)) return run<Model>(script, output);
    MODELS(RUN)
    return 1;
}
