// Calls the C API on a simulated cell, rightly and wrongly. Arguments: device and network file.

#include <pthread.h>
#include <stdatomic.h>

#include "expect.h"

// Compiled programs rely on these. A struct may only grow at its end, and a sample not at all.
#define KEEPS(type, last, offset) _Static_assert(offsetof(type, last) == offset, #type)
KEEPS(sercore_bus, fault, 37);
KEEPS(sercore_slave, valid, 15);
KEEPS(sercore_event, text, 16);
KEEPS(sercore_raw_timing, watchdog_cycles, 16);
KEEPS(sercore_raw_cycle, watchdog_tripped, 8);
KEEPS(sercore_scaling, torque_unit, 52);
KEEPS(sercore_sample, valid, 8);
_Static_assert(sizeof(sercore_sample) == 16, "sercore_sample");

enum { DRIVE = 11, IO = 33 };

static sercore_service *service;
static atomic_bool read_done;

static void opening(const char *device, const char *network) {
    FAILS(sercore_open("usb:1", network, &master), ARGUMENT, "vfio:PCI-ADDRESS");
    FAILS(sercore_open(NULL, network, &master), ARGUMENT, "null");
    FAILS(sercore_open(device, "missing.toml", &master), NETWORK, "missing.toml");
    EXPECT(master == NULL);
    FAILS(sercore_receive(master), ARGUMENT, "null");
    FAILS(sercore_real_time(100, -1, false), ARGUMENT, "1 to 99");
    FAILS(sercore_real_time(0, -2, false), ARGUMENT, "CPU");
    OK(sercore_open(device, network, &master));
    FAILS(sercore_go_to(master, 5), ARGUMENT, "no phase 5");
    FAILS(sercore_axis_stop(master, DRIVE, SERCORE_STOP_HALT), PHASE, "CP4");
}

// Runs on another thread than the one that has opened the master, and the one that goes on.
static void *starting(void *unused) {
    sercore_request *request;
    OK(sercore_request_phase(master, 4, &request));
    while (sercore_request_poll(request) == SERCORE_PENDING) cycles(1);
    OK(sercore_request_poll(request));
    sercore_request_free(request);
    cycles(10);

    sercore_bus bus;
    sercore_slave slave;
    OK(sercore_get_bus(master, &bus, sizeof bus));
    EXPECT(bus.phase == 4 && bus.slaves == 3 && bus.cycle_ns == 250000 && bus.outputs_flow);
    OK(sercore_get_slave(master, 2, &slave, sizeof slave));
    EXPECT(slave.address == IO && slave.position == 3 && slave.valid && slave.lost_cycles == 0);
    FAILS(sercore_get_slave(master, 3, &slave, sizeof slave), ARGUMENT, "index 3");

    sercore_event event;
    for (int phase = 0; phase <= 4; phase++) {
        OK(sercore_next_event(master, &event, sizeof event));
        EXPECT(event.kind == SERCORE_EVENT_PHASE && event.phase == phase && !event.fault);
    }
    EXPECT(strcmp(event.text, "the bus is in CP4") == 0);
    OK(sercore_next_event(master, &event, sizeof event));
    EXPECT(event.kind == SERCORE_EVENT_NONE && event.text[0] == 0);
    return unused;
}

// A program that was compiled for a later version has longer structs.
static void later_version(void) {
    struct {
        sercore_bus bus;
        uint64_t added;
    } longer = {.added = 7};
    OK(sercore_get_bus(master, &longer.bus, sizeof longer));
    EXPECT(longer.bus.phase == 4 && longer.added == 0);
    FAILS(sercore_get_bus(master, &longer.bus, sizeof &longer), ARGUMENT, "sizeof");
    FAILS(sercore_get_bus(master, NULL, sizeof longer), ARGUMENT, "null");
}

static void cyclic_data(void) {
    int32_t value = 1234, state;
    bool following = false;
    sercore_sample sample;
    for (int i = 0; i < 100 && !following; i++, cycles(1))
        OK(sercore_axis_enable(master, DRIVE, &following));
    OK(sercore_set_output(master, DRIVE, 47, &value, 4));
    OK(sercore_io_activate(master, IO, true));
    OK(sercore_io_set_output(master, IO, 1, 0, 1));
    cycles(10);
    value = 0;
    OK(sercore_get_input(master, DRIVE, 51, &value, 4, &sample));
    EXPECT(value == 1234 && sample.valid && sample.age == 0);
    OK(sercore_io_input(master, IO, 1, 0, &value, &sample));
    EXPECT(value == 1 && sample.valid);
    FAILS(sercore_get_input(master, DRIVE, 51, &value, 2, &sample), ARGUMENT, "4 bytes, not 2");
    // A program that ignores a failure must not take the last cycle's answer for this one's.
    EXPECT(!sample.valid && sample.age == UINT64_MAX);
    FAILS(sercore_axis_enable(master, 99, &following), ARGUMENT, "address 99");
    EXPECT(!following);
    FAILS(sercore_axis_select_mode(master, DRIVE, 8), ARGUMENT, "0 to 7");
    FAILS(sercore_set_output(master, DRIVE, 47, NULL, 4), ARGUMENT, "null");
    FAILS(sercore_set_output(master, DRIVE, 36, &value, 4), ARGUMENT, "S-0-0036");
    FAILS(sercore_axis_state(master, 99, &state), ARGUMENT, "address 99");
    OK(sercore_axis_stop(master, DRIVE, SERCORE_STOP_HALT));
    cycles(10);
    OK(sercore_axis_state(master, DRIVE, &state));
    EXPECT(state == SERCORE_AXIS_HALTED);
}

static void *read_cycle_time(void *unused) {
    sercore_request *request;
    uint32_t cycle_ns;
    size_t length;
    OK(sercore_read(service, DRIVE, 1002, SERCORE_DATA, &request));
    FAILS(sercore_request_data(request, &cycle_ns, 4, &length), ARGUMENT, "not over");
    OK(sercore_request_wait(request));
    OK(sercore_request_data(request, &cycle_ns, 4, &length));
    EXPECT(length == 4 && cycle_ns == 250000);
    sercore_request_free(request);
    read_done = true;
    return unused;
}

static void parameters(void) {
    pthread_t thread;
    OK(sercore_service_open(master, &service));
    EXPECT(pthread_create(&thread, NULL, read_cycle_time, NULL) == 0);
    while (!read_done) cycles(1);
    pthread_join(thread, NULL);

    sercore_request *request;
    uint32_t idn, cycle_ns = 500000;
    OK(sercore_idn("S-0-1050.1.6", &idn));
    EXPECT(idn == 0x0106041A);
    OK(sercore_write(service, DRIVE, 1002, &cycle_ns, 4, &request));
    FAILS(sercore_finish(master, request), REFUSED, "slave 11 (position 1) in CP4, S-0-1002");
    sercore_request_free(request);
    OK(sercore_execute(service, DRIVE, 99, &request));
    OK(sercore_finish(master, request));
    sercore_request_free(request);
    OK(sercore_recover(master, &request));
    OK(sercore_finish(master, request));
    sercore_request_free(request);

    // A request outlives its master.
    OK(sercore_read(service, DRIVE, 17, SERCORE_DATA, &request));
    sercore_close(master);
    EXPECT(sercore_request_wait(request) == SERCORE_ERROR_PHASE);
    sercore_request_free(request);
    sercore_service_close(service);
}

static void raw_level(const char *device) {
    sercore_raw *raw;
    uint32_t identity;
    uint8_t *payload;
    size_t length;
    const uint16_t odd[8] = {41};
    const sercore_raw_timing timing = {1000000, 300000, 900000, 125, 0};
    OK(sercore_raw_open(device, (const uint8_t *)"\2\0\0\0\0\1", &raw));
    OK(sercore_raw_read_register(raw, 0, &identity));
    EXPECT(memcmp(&identity, "SER3", 4) == 0);
    FAILS(sercore_raw_write_register(raw, 0x10000, 0), ARGUMENT, "window");
    FAILS(sercore_raw_configure(raw, odd, &timing, sizeof timing), ARGUMENT, "MDT0");
    const uint16_t lengths[8] = {40};
    struct {
        sercore_raw_timing timing;
        uint32_t added;
    } longer = {timing, 1};
    FAILS(sercore_raw_configure(raw, lengths, &longer.timing, sizeof longer), ARGUMENT, "later");
    longer.added = 0;
    OK(sercore_raw_configure(raw, lengths, &longer.timing, sizeof longer));
    FAILS(sercore_raw_payload(raw, 8, &payload, &length), ARGUMENT, "no telegram 8");
    sercore_raw_close(raw);
    sercore_raw_close(NULL);
}

int main(int argc, char **argv) {
    EXPECT(argc == 3);
    opening(argv[1], argv[2]);
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, starting, NULL) == 0 && pthread_join(thread, NULL) == 0);
    later_version();
    cyclic_data();
    parameters();
    raw_level(argv[1]);
    printf("checked %s\n", sercore_version());
    return 0;
}
