// Works a simulated linear axis through the C API. Arguments: device and network file.

#include "expect.h"

// Runs the cycle until a call leaves the condition true.
#define UNTIL(call, condition)            \
    for (int left = 5000;; cycles(1)) {   \
        OK(call);                         \
        if (condition) break;             \
        EXPECT(--left > 0);               \
    }
#define NEAR(value, expected, tolerance) \
    ((value) > (expected) - (tolerance) && (value) < (expected) + (tolerance))

static uint16_t x;
static bool yes;
static int32_t progress, state;
static double value;
static sercore_sample sample;

static void names_and_units(void) {
    sercore_scaling scaling;
    FAILS(sercore_address(master, "y", &x), ARGUMENT, "names x");
    OK(sercore_address(master, "x", &x));
    EXPECT(x == 1);
    OK(sercore_get_scaling(master, x, &scaling, sizeof scaling));
    EXPECT(scaling.unit == SERCORE_UNIT_MILLIMETRE && NEAR(scaling.counts_per_unit, 1e4, 1e-6));
    EXPECT(NEAR(scaling.velocity_limit, 500, 1e-3) && scaling.modulo == 0);
    EXPECT(scaling.torque_unit == SERCORE_UNIT_PERCENT && NEAR(scaling.torque_counts, 10, 1e-9));
    FAILS(sercore_get_scaling(master, 2, &scaling, sizeof scaling), NETWORK, "counts_per_mm");
    FAILS(sercore_scaled_position(master, 2, &value, &sample), NETWORK, "no scaling");
    EXPECT(!sample.valid);
}

static void own_pace(void) {
    uint32_t ns;
    OK(sercore_send(master));
    OK(sercore_time_to_next_cycle(master, &ns));
    EXPECT(ns > 900000 && ns <= 1000000);
    OK(sercore_try_receive(master, &yes));
    EXPECT(!yes);
    OK(sercore_receive(master));
    OK(sercore_allow_repairs(master, false));
    OK(sercore_has_work(master, &yes));
    EXPECT(!yes);
}

static void homing(void) {
    char text[10];
    OK(sercore_axis_hindrance(master, x, text, sizeof text));
    EXPECT(strcmp(text, "the drive") == 0);
    FAILS(sercore_axis_start_homing(master, x), BUS, "not enabled");
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    OK(sercore_axis_hindrance(master, x, text, sizeof text));
    EXPECT(text[0] == 0);

    OK(sercore_axis_start_homing(master, x));
    UNTIL(sercore_axis_homing(master, x, &progress), progress == SERCORE_PROGRESS_RUNNING);
    OK(sercore_axis_abort_homing(master, x));
    UNTIL(sercore_axis_homing(master, x, &progress), progress == SERCORE_PROGRESS_IDLE);
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    OK(sercore_axis_start_homing(master, x));
    UNTIL(sercore_axis_homing(master, x, &progress), progress == SERCORE_PROGRESS_DONE);
    OK(sercore_axis_is_following(master, x, &yes));
    OK(sercore_scaled_position(master, x, &value, &sample));
    EXPECT(yes && sample.valid && NEAR(value, 0, 0.01));
}

// The marker, and so the reference, is 2.5 mm before the probe.
static void probing(void) {
    double command;
    int32_t counts;
    FAILS(sercore_axis_start_probing(master, x, 4), ARGUMENT, "no edge");
    OK(sercore_axis_start_probing(master, x, SERCORE_PROBE_1_RISING));
    UNTIL(sercore_axis_probing(master, x, &progress, &counts), progress == SERCORE_PROGRESS_RUNNING);
    OK(sercore_scaled_position_command(master, x, &command));
    FAILS(sercore_scaled_set_position(master, x, command + 0.6), LIMIT, "limit is 500.000 mm/s");
    for (int i = 0; i < 200; i++, cycles(1)) OK(sercore_scaled_set_position(master, x, command += 0.02));
    OK(sercore_scaled_velocity(master, x, &value, &sample));
    EXPECT(sample.valid && NEAR(value, 20, 0.5));
    OK(sercore_scaled_probing(master, x, &progress, &value));
    EXPECT(progress == SERCORE_PROGRESS_DONE && NEAR(value, 2.5, 0.001));
    OK(sercore_axis_probing(master, x, &progress, &counts));
    EXPECT(NEAR(counts, 25000, 10));

    OK(sercore_axis_start_probing(master, x, SERCORE_PROBE_2_FALLING));
    OK(sercore_axis_abort_probing(master, x));
    UNTIL(sercore_axis_probing(master, x, &progress, &counts), progress == SERCORE_PROGRESS_IDLE);
}

static void modes_and_stops(void) {
    FAILS(sercore_axis_select(master, x, 0), ARGUMENT, "no kind of mode");
    FAILS(sercore_axis_select(master, 2, SERCORE_MODE_VELOCITY), ARGUMENT, "S-0-0036");
    OK(sercore_axis_select(master, x, SERCORE_MODE_TORQUE));
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    OK(sercore_scaled_set_torque(master, x, 2));
    UNTIL(sercore_scaled_torque(master, x, &value, &sample), NEAR(value, 2, 0.05));
    OK(sercore_axis_select(master, x, SERCORE_MODE_VELOCITY));
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    FAILS(sercore_scaled_set_velocity(master, x, -501), LIMIT, "501.000 mm/s");
    OK(sercore_scaled_set_velocity(master, x, -400));
    UNTIL(sercore_scaled_velocity(master, x, &value, &sample), NEAR(value, -400, 0.01));

    sercore_request *request;
    OK(sercore_request_stop(master, 1, &request));
    FAILS(sercore_finish(master, request), BUS, "not stopped in time");
    sercore_request_free(request);
    OK(sercore_stop(master, 1000000000));
    cycles(1);
    OK(sercore_scaled_velocity(master, x, &value, &sample));
    OK(sercore_axis_state(master, x, &state));
    EXPECT(state == SERCORE_AXIS_READY && NEAR(value, 0, 0.5));
}

static void fault(void) {
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    UNTIL(sercore_axis_state(master, x, &state), state == SERCORE_AXIS_FAULT);
    OK(sercore_axis_reset_fault(master, x));
    UNTIL(sercore_axis_resetting(master, x, &progress), progress == SERCORE_PROGRESS_DONE);
    UNTIL(sercore_axis_enable(master, x, &yes), yes);
    UNTIL(sercore_axis_switch_off(master, x, &yes), yes);
    OK(sercore_axis_state(master, x, &state));
    EXPECT(state == SERCORE_AXIS_READY);
}

int main(int argc, char **argv) {
    EXPECT(argc == 3);
    OK(sercore_open(argv[1], argv[2], &master));
    OK(sercore_go_to(master, 4));
    cycles(1);
    names_and_units();
    own_pace();
    homing();
    probing();
    modes_and_stops();
    fault();
    sercore_close(master);
    puts("checked");
    return 0;
}
