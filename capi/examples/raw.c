// Lists the slaves on port 1 with nothing but telegram buffers, as a stack of your own would.
//
//     raw sim:examples/cell.toml

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sercore.h>

static sercore_raw *raw;

static void check(sercore_status status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", sercore_last_error());
        sercore_raw_close(raw);
        exit(1);
    }
}

static unsigned word(const uint8_t *payload, size_t index) {
    return payload[2 * index] | payload[2 * index + 1] << 8;
}

int main(int argc, char **argv) {
    const uint8_t mac[6] = {2, 0, 0, 0, 0, 1};
    const uint16_t lengths[8] = {[SERCORE_MDT0] = 40, [SERCORE_AT0] = 1024};
    const sercore_raw_timing timing = {
        .cycle_ns = 1000000, .at_start_ns = 300000, .interrupt_ns = 900000, .gap_bytes = 125};
    check(sercore_raw_open(argc == 2 ? argv[1] : "", mac, &raw));
    check(sercore_raw_configure(raw, lengths, &timing, sizeof timing));

    uint8_t *payload;
    size_t length;
    check(sercore_raw_payload(raw, SERCORE_MDT0, &payload, &length));
    payload[0] = 1;  // The communication version: address allocation.
    check(sercore_raw_payload(raw, SERCORE_AT0, &payload, &length));
    memset(payload, 0xFF, length);  // Empty address fields,
    memcpy(payload, "\1\0", 2);     // after a counter that starts at 1.
    const uint8_t secondary[8] = {1, 0x80, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};
    check(sercore_raw_set_secondary_start(raw, SERCORE_AT0, secondary));
    check(sercore_raw_publish(raw));
    check(sercore_raw_send(raw, 0, false));

    // Each slave takes a cycle or two to open the way to the next.
    sercore_raw_cycle cycle;
    for (int i = 0; i < 20; i++) check(sercore_raw_wait(raw, &cycle, sizeof cycle));

    // In a ring the primary telegram comes back on port 2, and in a line on port 1.
    bool ring = cycle.secondary[0];
    const uint8_t *at;
    check(sercore_raw_received(raw, ring ? 2 : 1, SERCORE_AT0, &at, &length));
    unsigned slaves = !at ? 0 : ring ? word(at, 0) - 1 : word(at, 0) / 2;
    for (unsigned i = 1; i <= slaves && i < length / 2; i++)
        printf("position %u: address %u\n", i, word(at, i) & 0x1FF);
    sercore_raw_close(raw);
    return slaves == 0;
}
