/*
 * The C API of Sercore, an open Sercos III controller.
 *
 * Generated from the library's source: `UPDATE_HEADER=1 cargo test -p sercore-capi header`.
 *
 * - A function that returns sercore_status gives SERCORE_OK or a negative code. After a failure,
 *   sercore_last_error() says what is wrong and what to try.
 * - A null pointer is refused, unless a function says otherwise. Any other pointer must be valid.
 * - A sercore_service may be used by any threads at once. Every other handle may be used by any
 *   thread, but by one at a time.
 * - A struct that comes with a `size` may grow at its end: pass its sizeof. The library fills in
 *   what it knows, and sets the rest to 0. Set a struct that you pass in to 0 before you fill it.
 * - Later versions may add status codes, states and kinds of events. Any negative status is a
 *   failure. Fields named `reserved` are 0.
 * - Times are nanoseconds. Parameter data and payloads are little-endian, as on the wire.
 */

#ifndef SERCORE_H
#define SERCORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The drive's status is not valid in this cycle.
#define SERCORE_AXIS_UNKNOWN 0

// It is not ready.
#define SERCORE_AXIS_NOT_READY 1

// It has no main power.
#define SERCORE_AXIS_NO_POWER 2

// It has power, and no torque.
#define SERCORE_AXIS_READY 3

// It has torque, but does not follow: it is starting, or braking after a quick stop.
#define SERCORE_AXIS_ENABLED 4

// It is stopping or standing, with torque.
#define SERCORE_AXIS_HALTED 5

// It follows the command values.
#define SERCORE_AXIS_FOLLOWING 6

// It has shut down. Remove the cause, then call sercore_axis_reset_fault().
#define SERCORE_AXIS_FAULT 7

// Removes the torque at once. A moving axis coasts.
#define SERCORE_STOP_DISABLE 0

// Brakes the axis to a stop, after which the drive removes the torque.
#define SERCORE_STOP_QUICK 1

// Stops the axis and holds it with torque.
#define SERCORE_STOP_HALT 2

// The drive follows S-0-0080.
#define SERCORE_MODE_TORQUE 1

// It follows S-0-0036.
#define SERCORE_MODE_VELOCITY 2

// It follows S-0-0047.
#define SERCORE_MODE_POSITION 3

// There is no event.
#define SERCORE_EVENT_NONE 0

// Something that only `text` describes.
#define SERCORE_EVENT_OTHER 1

// All slaves are in `phase`.
#define SERCORE_EVENT_PHASE 2

// `cable` no longer carries telegrams.
#define SERCORE_EVENT_CABLE_BROKEN 3

// The ring is closed and resynchronized.
#define SERCORE_EVENT_RING_CLOSED 4

// The slave has been missing for more cycles than are allowed.
#define SERCORE_EVENT_SLAVE_LOST 5

// A lost slave answers again.
#define SERCORE_EVENT_SLAVE_BACK 6

// The slave has joined in CP4.
#define SERCORE_EVENT_HOT_PLUGGED 7

// The slave reports an error in S-DEV.
#define SERCORE_EVENT_SLAVE_ERROR 8

// The master has cleared an error that the slave still had from before the start-up.
#define SERCORE_EVENT_ERROR_CLEARED 9

// The slave's connection `instance` has lost more productions in a row than are allowed.
#define SERCORE_EVENT_CONNECTION_FAILED 10

// The host was too late for too long, and the controller has stopped the outputs.
#define SERCORE_EVENT_WATCHDOG_TRIPPED 11

// A hot-plug or a ring recovery has failed. It will be tried again.
#define SERCORE_EVENT_FAILED 12

// Something is not as it should be, such as a drive that does not start. The bus runs on.
#define SERCORE_EVENT_WARNING 13

// In place of a phase: no telegrams.
#define SERCORE_NRT -1

// The network file lists the slave, but it has not been on the bus.
#define SERCORE_SLAVE_ABSENT 0

// It is on the bus.
#define SERCORE_SLAVE_PRESENT 1

// It was on the bus, but has stopped answering.
#define SERCORE_SLAVE_LOST 2

// It is being hot-plugged.
#define SERCORE_SLAVE_JOINING 3

// It has not been started, or has been aborted.
#define SERCORE_PROGRESS_IDLE 0

// The drive is being prepared. A probe would not be seen yet.
#define SERCORE_PROGRESS_STARTING 1

// The drive is at work.
#define SERCORE_PROGRESS_RUNNING 2

// It has succeeded. A result stays until the next start.
#define SERCORE_PROGRESS_DONE 3

// It has failed, and so does the call that says so: sercore_last_error() has the cause.
#define SERCORE_PROGRESS_FAILED 4

// Probe 1 goes high.
#define SERCORE_PROBE_1_RISING 0

// Probe 1 goes low.
#define SERCORE_PROBE_1_FALLING 1

// Probe 2 goes high.
#define SERCORE_PROBE_2_RISING 2

// Probe 2 goes low.
#define SERCORE_PROBE_2_FALLING 3

// MDT0. MDT1 to MDT3 follow it.
#define SERCORE_MDT0 0

// AT0. AT1 to AT3 follow it.
#define SERCORE_AT0 4

// The element of a parameter that is its operation data. 2 to 6 are its name, attribute, unit,
// minimum and maximum.
#define SERCORE_DATA 7

// The unit is not known.
#define SERCORE_UNIT_NONE 0

// The unit of a linear axis.
#define SERCORE_UNIT_MILLIMETRE 1

// The unit of a rotary axis.
#define SERCORE_UNIT_DEGREE 2

// Of a torque that the maker chooses, usually the motor's continuous one.
#define SERCORE_UNIT_PERCENT 3

// The force of a linear motor.
#define SERCORE_UNIT_NEWTON 4

// The torque of a rotary motor.
#define SERCORE_UNIT_NEWTON_METRE 5

// A Sercos master on a device.
typedef struct sercore_master sercore_master;

// A master's controller as a sender and receiver of whole telegrams.
typedef struct sercore_raw sercore_raw;

// Work that moves on only while some thread runs the cycle. Poll it, wait for it or finish it.
typedef struct sercore_request sercore_request;

// The slaves' parameters, from CP2 on. Using it never holds up the cycle.
typedef struct sercore_service sercore_service;

// SERCORE_OK, SERCORE_PENDING, or one of the negative SERCORE_ERROR codes.
typedef int32_t sercore_status;

// Whether a value from a slave can be trusted. If not, it is the last one that could.
//
// A call that fails marks it as not valid. Its size never changes.
typedef struct sercore_sample {
  // The bus cycles since it came: 0 if it is from this cycle, UINT64_MAX if none has come.
  uint64_t age;
  // Whether it is the slave's latest production, and came undamaged and on time.
  bool valid;
  uint8_t reserved[7];
} sercore_sample;

// Something that has happened on the bus. Fields that do not apply to its kind are 0.
typedef struct sercore_event {
  // One of the SERCORE_EVENT values.
  int32_t kind;
  // 0 to 4, or SERCORE_NRT.
  int32_t phase;
  // The slave.
  uint16_t address;
  // Cable 0 leaves master port 1, and cable k leaves the k-th slave from there.
  uint16_t cable;
  // The x of S-0-1050.x.
  uint8_t instance;
  // Whether data or outputs were lost.
  bool fault;
  uint8_t reserved[2];
  // The event in words, as a string. A longer one is cut off.
  char text[256];
} sercore_event;

// The state of the bus, and how well the host has kept up since CP4 was reached.
typedef struct sercore_bus {
  // The CP4 cycles of the bus.
  uint64_t cycles;
  // Those that the host missed.
  uint64_t overruns;
  // The mean time from the interrupt until the host looked at the controller.
  uint32_t mean_latency_ns;
  // The longest such time.
  uint32_t max_latency_ns;
  // The cycle time of CP3 and CP4.
  uint32_t cycle_ns;
  // 0 to 4, or SERCORE_NRT.
  int32_t phase;
  // The number of slaves, absent ones included.
  uint32_t slaves;
  // Whether outputs reach the slaves: in CP4, unless the watchdog has tripped.
  bool outputs_flow;
  // Whether data or outputs have been lost since CP0 or sercore_recover().
  bool fault;
  uint8_t reserved[2];
} sercore_bus;

// One slave, as of the last cycle.
typedef struct sercore_slave {
  // The CP4 cycles in which it did not answer, or in which its data was not fresh.
  uint64_t lost_cycles;
  // Its topology index, from 1. It is 0 while the slave is absent.
  uint16_t position;
  // Its Sercos address.
  uint16_t address;
  // Its last valid S-DEV.
  uint16_t device_status;
  // One of the SERCORE_SLAVE values.
  uint8_t state;
  // Whether it answered in the last cycle.
  bool valid;
} sercore_slave;

// The times of a cycle. They count from the end of the MST.
typedef struct sercore_raw_timing {
  // The cycle time.
  uint32_t cycle_ns;
  // When AT0 starts (t1).
  uint32_t at_start_ns;
  // When the host is woken. All ATs should be back by then.
  uint32_t interrupt_ns;
  // The inter-frame gap: 125 in CP0-CP2.
  uint32_t gap_bytes;
  // After this many cycles without sercore_raw_publish(), payloads are sent as 0. 0 is never.
  uint32_t watchdog_cycles;
} sercore_raw_timing;

// What a cycle has brought. In each array, port 1 comes first.
typedef struct sercore_raw_cycle {
  // Its number, which wraps. A step of more than 1 means that the host has missed cycles.
  uint16_t number;
  // Bit n: telegram n has come back undamaged.
  uint8_t arrived[2];
  // Whether those were secondary telegrams.
  bool secondary[2];
  // Whether the port has a link.
  bool link[2];
  // Whether the watchdog has tripped since it was last rearmed.
  bool watchdog_tripped;
  uint8_t reserved[7];
} sercore_raw_cycle;

// The units and limits of an axis. What is not known is 0.
typedef struct sercore_scaling {
  // Position counts in one unit.
  double counts_per_unit;
  // Velocity counts in one unit per second.
  double velocity_counts;
  // Torque counts in one unit of torque.
  double torque_counts;
  // The travel after which the drive's own position returns to 0.
  double modulo;
  // The lower of S-0-0091 and the network file's `max_speed`, in units per second.
  double velocity_limit;
  // S-0-0138, in units per second squared.
  double acceleration_limit;
  // The SERCORE_UNIT of positions.
  int32_t unit;
  // The SERCORE_UNIT of torques, if the connections carry one.
  int32_t torque_unit;
} sercore_scaling;

// Success.
#define SERCORE_OK 0

// The request is not over yet.
#define SERCORE_PENDING 1

// An argument is null, out of range, or names something that is not there.
#define SERCORE_ERROR_ARGUMENT -1

// The network file cannot be read, is wrong, or does not fit the cycle.
#define SERCORE_ERROR_NETWORK -2

// The device cannot be opened, or has stopped working.
#define SERCORE_ERROR_DEVICE -3

// A slave or a cable is at fault.
#define SERCORE_ERROR_BUS -4

// A slave has refused an access to a parameter.
#define SERCORE_ERROR_REFUSED -5

// The bus is not in a phase that allows this.
#define SERCORE_ERROR_PHASE -6

// The library has a bug. The handle can only be closed, and the watchdog stops the outputs.
#define SERCORE_ERROR_INTERNAL -7

// A command is beyond the axis's velocity limit, or is not a number. It has not been sent.
#define SERCORE_ERROR_LIMIT -8

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library, such as "0.1.0".
const char *sercore_version(void);

// Turns a text such as "S-0-1050.1.6" into the 32 bits of that IDN. Those of a plain S-0-xxxx are
// its number.
sercore_status sercore_idn(const char *text, uint32_t *idn);

// Prepares the calling thread for the cycle: SCHED_FIFO with a `priority` of 1 to 99 (0 leaves
// it), pinned to `cpu` (-1 leaves it), and with the process's memory locked. Call it before opening.
sercore_status sercore_real_time(int32_t priority,
                                 int32_t cpu,
                                 bool lock_memory);

// Switches a drive on, one step per cycle. Call it in each cycle, and set commands only once
// `following` is true. Until then the position command tracks the feedback, so nothing jumps.
sercore_status sercore_axis_enable(struct sercore_master *master,
                                   uint16_t address,
                                   bool *following);

// Says whether a drive follows, by its last valid status. A motion should go on through a lost
// telegram, in which sercore_axis_enable() gives false.
sercore_status sercore_axis_is_following(struct sercore_master *master,
                                         uint16_t address,
                                         bool *following);

// Says why a drive does not follow and what to try, as a string that is cut off at `size` bytes.
// It is empty if the drive follows.
sercore_status sercore_axis_hindrance(struct sercore_master *master,
                                      uint16_t address,
                                      char *text,
                                      size_t size);

// Brakes a drive and then switches it off. Call it in each cycle until `off` says that the torque
// is gone.
sercore_status sercore_axis_switch_off(struct sercore_master *master, uint16_t address, bool *off);

// Stops a drive in one of the SERCORE_STOP ways.
sercore_status sercore_axis_stop(struct sercore_master *master, uint16_t address, int32_t how);

// Gives one of the SERCORE_AXIS states.
sercore_status sercore_axis_state(struct sercore_master *master, uint16_t address, int32_t *state);

// Selects the first of the drive's modes that is of this SERCORE_MODE, if a connection carries its
// command. sercore_axis_enable() gives false until the drive has confirmed it.
sercore_status sercore_axis_select(struct sercore_master *master, uint16_t address, int32_t mode);

// Selects an operating mode by number: 0 is S-0-0032, 1 is S-0-0033 and so on, up to 7.
sercore_status sercore_axis_select_mode(struct sercore_master *master,
                                        uint16_t address,
                                        uint8_t mode);

// Gives S-0-0051, or S-0-0053 if only that is produced. Other feedback values come from
// sercore_get_input().
sercore_status sercore_axis_position(struct sercore_master *master,
                                     uint16_t address,
                                     int32_t *position,
                                     struct sercore_sample *sample);

// Sets S-0-0047. Other command values go through sercore_set_output().
sercore_status sercore_axis_set_position(struct sercore_master *master,
                                         uint16_t address,
                                         int32_t position);

// Copies a parameter that the slave produces. `size` must be that of the parameter.
sercore_status sercore_get_input(struct sercore_master *master,
                                 uint16_t address,
                                 uint32_t idn,
                                 void *data,
                                 size_t size,
                                 struct sercore_sample *sample);

// Sets a parameter that the slave consumes. It keeps its value from cycle to cycle.
sercore_status sercore_set_output(struct sercore_master *master,
                                  uint16_t address,
                                  uint32_t idn,
                                  const void *data,
                                  size_t size);

// Lets an I/O device's outputs follow the master, or makes them safe.
sercore_status sercore_io_activate(struct sercore_master *master, uint16_t address, bool active);

// Gives an input channel: 0 or 1 if it is digital. Slots count from 1 and channels from 0.
sercore_status sercore_io_input(struct sercore_master *master,
                                uint16_t address,
                                uint8_t slot,
                                uint16_t channel,
                                int32_t *value,
                                struct sercore_sample *sample);

// Sets an output channel to the low bits of `value`.
sercore_status sercore_io_set_output(struct sercore_master *master,
                                     uint16_t address,
                                     uint8_t slot,
                                     uint16_t channel,
                                     int32_t value);

// Takes the oldest event. Its kind is SERCORE_EVENT_NONE if there is none. The last 1,024 are kept.
sercore_status sercore_next_event(struct sercore_master *master,
                                  struct sercore_event *event,
                                  size_t size);

// Opens a device, such as "vfio:0000:03:00.0" or "sim:cell.toml", as master of the network in the
// file `network`. With null for that, it can look at any bus up to CP2. The bus stays in NRT.
sercore_status sercore_open(const char *device,
                            const char *network,
                            struct sercore_master **master);

// Brakes the drives, switches the outputs off, takes the bus down and frees the handle, which may
// be null.
void sercore_close(struct sercore_master *master);

// Takes the bus to a phase or to SERCORE_NRT, and runs the cycle until it is there.
sercore_status sercore_go_to(struct sercore_master *master, int32_t phase);

// Brakes all drives and switches them off, and runs the cycle until none has torque. If one still
// has after `limit_ns`, this fails and the drive goes on braking.
sercore_status sercore_stop(struct sercore_master *master, uint64_t limit_ns);

// Gives the address that a slave's `name` in the network file stands for, or a number as a text.
sercore_status sercore_address(struct sercore_master *master, const char *name, uint16_t *address);

// The first half of a cycle: waits for the interrupt and takes the inputs. It fails only if the
// device does.
sercore_status sercore_receive(struct sercore_master *master);

// The same without waiting. If `received` is false, no cycle was due and there is nothing to send.
sercore_status sercore_try_receive(struct sercore_master *master, bool *received);

// Gives the time until the next interrupt, for a thread that keeps its own pace. It is above 0 and
// at most a cycle, also while an interrupt is waiting to be received.
sercore_status sercore_time_to_next_cycle(struct sercore_master *master, uint32_t *ns);

// Lets the master close a ring, hot-plug and read a changed scaling by itself, as it does by
// default, or puts that off. Such repairs allocate.
sercore_status sercore_allow_repairs(struct sercore_master *master, bool allowed);

// Says whether a request of the master is under way, or a repair is due, allowed or not.
sercore_status sercore_has_work(struct sercore_master *master, bool *has_work);

// The second half: hands all outputs to the controller, for its next cycle.
sercore_status sercore_send(struct sercore_master *master);

// Sets Sercos time, as of the start of this cycle.
sercore_status sercore_set_time(struct sercore_master *master, uint64_t ns_since_1970);

// Gives the state of the bus.
sercore_status sercore_get_bus(struct sercore_master *master, struct sercore_bus *bus, size_t size);

// Describes a slave. `index` counts from 0: the slaves by position, then the absent ones.
sercore_status sercore_get_slave(struct sercore_master *master,
                                 uint32_t index,
                                 struct sercore_slave *slave,
                                 size_t size);

// Lets a drive that follows find its reference by itself, as S-0-0147 says. The axis moves, for as
// long as it takes. Afterwards it follows again from where it stands.
sercore_status sercore_axis_start_homing(struct sercore_master *master, uint16_t address);

// Halts a homing drive. Any other way of stopping it ends the homing too.
sercore_status sercore_axis_abort_homing(struct sercore_master *master, uint16_t address);

// Gives the SERCORE_PROGRESS of homing.
sercore_status sercore_axis_homing(struct sercore_master *master,
                                   uint16_t address,
                                   int32_t *progress);

// Lets the drive store its position at the next such SERCORE_PROBE edge, once the progress is
// SERCORE_PROGRESS_RUNNING. It does not move the axis.
sercore_status sercore_axis_start_probing(struct sercore_master *master,
                                          uint16_t address,
                                          int32_t edge);

// Stops waiting for the probe.
sercore_status sercore_axis_abort_probing(struct sercore_master *master, uint16_t address);

// Gives the SERCORE_PROGRESS of probing. Once that is done, it sets `position`, in counts.
sercore_status sercore_axis_probing(struct sercore_master *master,
                                    uint16_t address,
                                    int32_t *progress,
                                    int32_t *position);

// The same with the position in mm or degrees.
sercore_status sercore_scaled_probing(struct sercore_master *master,
                                      uint16_t address,
                                      int32_t *progress,
                                      double *position);

// Clears one drive's error with S-0-0099, once it has finished braking. It stays off.
sercore_status sercore_axis_reset_fault(struct sercore_master *master, uint16_t address);

// Gives the SERCORE_PROGRESS of the reset. It fails if the error stays.
sercore_status sercore_axis_resetting(struct sercore_master *master,
                                      uint16_t address,
                                      int32_t *progress);

// Opens a device, such as "vfio:0000:03:00.0", and stops whatever runs on it. The telegrams will
// come from the address in the 6 bytes of `mac`.
sercore_status sercore_raw_open(const char *device, const uint8_t *mac, struct sercore_raw **raw);

// Stops the telegrams and frees the handle, which may be null.
void sercore_raw_close(struct sercore_raw *raw);

// Sets the 8 payload lengths of MDT0-3 and AT0-3 (0 is not sent), clears the buffers and starts the
// cycle. Nothing is sent until sercore_raw_send(). Call it only while nothing is sent. `size` is
// that of `timing`.
sercore_status sercore_raw_configure(struct sercore_raw *raw,
                                     const uint16_t *lengths,
                                     const struct sercore_raw_timing *timing,
                                     size_t size);

// Sends the telegrams as `phase` from the next cycle on, or with `announce` as a switch to it.
sercore_status sercore_raw_send(struct sercore_raw *raw, int32_t phase, bool announce);

// Sends nothing from the next cycle on. The interrupt goes on.
sercore_status sercore_raw_pause(struct sercore_raw *raw);

// Waits for the cycle's interrupt, and takes what has come back.
sercore_status sercore_raw_wait(struct sercore_raw *raw,
                                struct sercore_raw_cycle *cycle,
                                size_t size);

// Gives the payload of an AT as it came back on `port` (1 or 2) in this cycle, or null and 0 if it
// is missing or damaged. The pointer is valid until the next call with this handle.
sercore_status sercore_raw_received(struct sercore_raw *raw,
                                    uint32_t port,
                                    uint32_t telegram,
                                    const uint8_t **payload,
                                    size_t *length);

// Gives the bytes to be sent in a telegram, which keep their content from cycle to cycle: all of an
// MDT, all of an AT0 that is the only AT, and otherwise the first 8 of AT0. The pointer is valid
// until the next call with this handle.
sercore_status sercore_raw_payload(struct sercore_raw *raw,
                                   uint32_t telegram,
                                   uint8_t **payload,
                                   size_t *length);

// Gives port 2 its own first 8 bytes of MDT0 or AT0: the hot-plug field, or the CP0 counter. With
// null it sends the same as port 1 again.
sercore_status sercore_raw_set_secondary_start(struct sercore_raw *raw,
                                               uint32_t telegram,
                                               const uint8_t *bytes);

// Hands the payloads to the controller, all together, for the next cycle.
sercore_status sercore_raw_publish(struct sercore_raw *raw);

// Lets payloads be sent again after the watchdog has tripped. Publish safe ones first.
sercore_status sercore_raw_rearm_watchdog(struct sercore_raw *raw);

// Reads the register at a byte offset, such as a time stamp or an error counter.
sercore_status sercore_raw_read_register(struct sercore_raw *raw, uint32_t offset, uint32_t *value);

// Writes the register at a byte offset. Leave TIMERS and TELEGRAMS to the library.
sercore_status sercore_raw_write_register(struct sercore_raw *raw, uint32_t offset, uint32_t value);

// Starts to take the bus to a phase or to SERCORE_NRT, without blocking.
sercore_status sercore_request_phase(struct sercore_master *master,
                                     int32_t phase,
                                     struct sercore_request **request);

// Starts to do what sercore_stop() does. No drive can be enabled until the request is over.
sercore_status sercore_request_stop(struct sercore_master *master,
                                    uint64_t limit_ns,
                                    struct sercore_request **request);

// Starts to clear the fault, failed connections and the slaves' errors. After the watchdog has
// tripped the outputs then flow again, with all drives and I/O switched off. If it has ended the
// telegrams, that takes a new start-up from CP0.
sercore_status sercore_recover(struct sercore_master *master, struct sercore_request **request);

// Starts to close a mended ring, for a network that does not do so by itself.
sercore_status sercore_close_ring(struct sercore_master *master, struct sercore_request **request);

// Gives a handle to the slaves' parameters. Once the master is closed, its requests fail.
sercore_status sercore_service_open(struct sercore_master *master,
                                    struct sercore_service **service);

// Frees the handle, which may be null.
void sercore_service_close(struct sercore_service *service);

// Starts to read an element of a parameter; usually SERCORE_DATA. A list comes without its header.
sercore_status sercore_read(const struct sercore_service *service,
                            uint16_t address,
                            uint32_t idn,
                            uint8_t element,
                            struct sercore_request **request);

// Starts to write a parameter's data, which is copied at once. Give a list without its header.
sercore_status sercore_write(const struct sercore_service *service,
                             uint16_t address,
                             uint32_t idn,
                             const void *data,
                             size_t size,
                             struct sercore_request **request);

// Starts a procedure command. The request is over when the command is.
sercore_status sercore_execute(const struct sercore_service *service,
                               uint16_t address,
                               uint32_t idn,
                               struct sercore_request **request);

// Moves a request on without blocking. Gives SERCORE_PENDING, or how it has ended.
sercore_status sercore_request_poll(struct sercore_request *request);

// Blocks until a request is over, and gives how it has ended. Another thread must run the cycle.
sercore_status sercore_request_wait(struct sercore_request *request);

// Runs the cycle, with the outputs as they are, until a request is over. Gives how it has ended.
sercore_status sercore_finish(struct sercore_master *master, struct sercore_request *request);

// Copies what a read has brought, up to `size` bytes, and gives its whole length.
sercore_status sercore_request_data(struct sercore_request *request,
                                    void *data,
                                    size_t size,
                                    size_t *length);

// Frees a request, which may be null. An access to a parameter is abandoned; other work runs on.
void sercore_request_free(struct sercore_request *request);

// Gives the units and limits of a drive, once CP4 has been reached.
sercore_status sercore_get_scaling(struct sercore_master *master,
                                   uint16_t address,
                                   struct sercore_scaling *scaling,
                                   size_t size);

// Gives the position in mm or degrees. It does not wrap, neither at the modulo value nor at 32 bits.
sercore_status sercore_scaled_position(struct sercore_master *master,
                                       uint16_t address,
                                       double *position,
                                       struct sercore_sample *sample);

// Gives S-0-0040 in mm or degrees per second.
sercore_status sercore_scaled_velocity(struct sercore_master *master,
                                       uint16_t address,
                                       double *velocity,
                                       struct sercore_sample *sample);

// Gives S-0-0084 in the scaling's `torque_unit`.
sercore_status sercore_scaled_torque(struct sercore_master *master,
                                     uint16_t address,
                                     double *torque,
                                     struct sercore_sample *sample);

// Gives the position that the axis is told to be at. A motion from there starts without a step.
sercore_status sercore_scaled_position_command(struct sercore_master *master,
                                               uint16_t address,
                                               double *position);

// Sets S-0-0047, while the drive follows positions. A step that is beyond the velocity limit, or
// of half the modulo value, gives SERCORE_ERROR_LIMIT.
sercore_status sercore_scaled_set_position(struct sercore_master *master,
                                           uint16_t address,
                                           double position);

// Sets S-0-0036. A velocity beyond the limit gives SERCORE_ERROR_LIMIT.
sercore_status sercore_scaled_set_velocity(struct sercore_master *master,
                                           uint16_t address,
                                           double velocity);

// Sets S-0-0080.
sercore_status sercore_scaled_set_torque(struct sercore_master *master,
                                         uint16_t address,
                                         double torque);

// The message of this thread's latest failure. It stays valid until the thread's next failure.
const char *sercore_last_error(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SERCORE_H */
