// The edge between LinuxCNC and the driver in src/: all that needs LinuxCNC's headers.

#include <stdbool.h>
#include <stdint.h>

#include "hal.h"
#include "rtapi.h"
#include "rtapi_app.h"

MODULE_DESCRIPTION("Sercos III master");
MODULE_LICENSE("Dual MIT/GPL");

static char *device;
static char *network;
static int priority = -1;
static char *sip;
static int allow_writes;
RTAPI_MP_STRING(device, "The controller, such as eth:eth1 or vfio:0000:03:00.0");
RTAPI_MP_STRING(network, "The network file");
RTAPI_MP_INT(priority, "The real-time priority of the driver's own threads, or 0 for none");
RTAPI_MP_STRING(sip, "Offer the slaves by S/IP on this port of loopback, or on ADDRESS:PORT");
RTAPI_MP_INT(allow_writes, "1 lets the clients of S/IP write");

// This struct and these functions have their twins in src/edge.rs.
struct linuxcnc {
    void **(*new_pin)(const char *name, uint32_t kind, uint32_t direction);
    void (*report)(const char *message);
    int64_t (*now)(void);
    int64_t (*planned_start)(void);
    void (*lengthen_period)(int32_t ns);
};
void *sercore_hal_load(const struct linuxcnc *, const char *device, const char *network, int priority,
                       const char *sip, bool allow_writes);
void sercore_hal_read(void *driver, long period_ns);
void sercore_hal_write(void *driver, long period_ns);
void sercore_hal_stop(void *driver);
void sercore_hal_free(void *driver);

static int component;
static void *driver;

static void **new_pin(const char *name, uint32_t kind, uint32_t direction) {
    static const hal_type_t kinds[] = {HAL_BIT, HAL_S32, HAL_U32, HAL_FLOAT};
    static const hal_pin_dir_t directions[] = {HAL_IN, HAL_OUT, HAL_IO};
    void **slot = hal_malloc(sizeof *slot);
    if (!slot) return NULL;
    *slot = NULL;
    return hal_pin_new(name, kinds[kind], directions[direction], slot, component) == 0 ? slot : NULL;
}

static void report(const char *message) { rtapi_print_msg(RTAPI_MSG_ERR, "sercore: %s\n", message); }
static int64_t now(void) { return rtapi_get_time(); }
static int64_t planned_start(void) { return rtapi_task_pll_get_reference(); }
static void lengthen_period(int32_t ns) { rtapi_task_pll_set_correction(ns); }

static void unload(void) {
    if (driver) sercore_hal_stop(driver);
    hal_exit(component);
    if (driver) sercore_hal_free(driver);
    // The module stays in memory, so a later loadrt would find these.
    driver = device = network = sip = NULL;
    priority = -1;
    allow_writes = 0;
}

// Every module has this name, so a call to it from here would reach that of HAL itself.
void rtapi_app_exit(void) { unload(); }

int rtapi_app_main(void) {
    static const struct linuxcnc calls = {new_pin, report, now, planned_start, lengthen_period};
    component = hal_init("sercore");
    if (component < 0) return component;
    // The thread that sends on a network card is the bus's clock, so nothing should outrank it.
    if (priority == -1) priority = rtapi_is_realtime() ? rtapi_prio_highest() : 0;
    driver = sercore_hal_load(&calls, device, network, priority, sip, allow_writes == 1);
    int result = driver ? 0 : -EINVAL;
    if (!result) result = hal_export_funct("sercore.read-all", sercore_hal_read, driver, 1, 0, component);
    if (!result) result = hal_export_funct("sercore.write-all", sercore_hal_write, driver, 1, 0, component);
    if (!result) result = hal_ready(component);
    if (result) unload();
    return result;
}
