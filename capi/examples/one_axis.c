// Moves one axis by 10,000 increments.
//
//     one_axis sim:examples/cell.toml examples/cell.toml 11

#include <stdio.h>
#include <stdlib.h>

#include <sercore.h>

static sercore_master *master;

static void fail(const char *message) {
    fprintf(stderr, "%s\n", message);
    sercore_close(master);
    exit(1);
}

static void check(sercore_status status) {
    if (status < 0) fail(sercore_last_error());
}

int main(int argc, char **argv) {
    if (argc != 4) fail("usage: one_axis DEVICE NETWORK ADDRESS");
    uint16_t address = (uint16_t)atoi(argv[3]);
    check(sercore_open(argv[1], argv[2], &master));
    check(sercore_go_to(master, 4));

    int32_t start = 0, position = 0;
    for (int cycle = 0, step = 0; step < 120; cycle++) {
        bool following;
        sercore_sample sample;
        check(sercore_receive(master));
        check(sercore_axis_enable(master, address, &following));
        check(sercore_axis_position(master, address, &position, &sample));
        if (following && sample.valid) {
            if (step++ == 0) start = position;
            check(sercore_axis_set_position(master, address, start + 100 * (step < 100 ? step : 100)));
        } else if (step > 0 || cycle > 10000) {
            fail("the drive does not follow");
        }
        check(sercore_send(master));
    }
    printf("moved from %d to %d\n", start, position);
    sercore_close(master);
    return 0;
}
