//! The whole master: opening it, its cycle and its status.

use std::ffi::{OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use sercore_device::{MovableDevice, open_movable_master};
use sercore_master::{Network, Phase, SlaveState};

use crate::arguments::{self, required};
use crate::growing::{Growing, Output};
use crate::status::{Failure, Guarded, Result, Status, guard};

/// In place of a phase: no telegrams.
pub const SERCORE_NRT: i32 = -1;

/// The network file lists the slave, but it has not been on the bus.
pub const SERCORE_SLAVE_ABSENT: u8 = 0;
/// It is on the bus.
pub const SERCORE_SLAVE_PRESENT: u8 = 1;
/// It was on the bus, but has stopped answering.
pub const SERCORE_SLAVE_LOST: u8 = 2;
/// It is being hot-plugged.
pub const SERCORE_SLAVE_JOINING: u8 = 3;

/// A Sercos master on a device.
pub struct Master(pub(crate) Guarded<Stack>);

/// cbindgen:ignore
pub(crate) type Stack = sercore_master::Master<MovableDevice>;

/// One slave, as of the last cycle.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Slave {
    /// The CP4 cycles in which it did not answer, or in which its data was not fresh.
    pub lost_cycles: u64,
    /// Its topology index, from 1. It is 0 while the slave is absent.
    pub position: u16,
    /// Its Sercos address.
    pub address: u16,
    /// Its last valid S-DEV.
    pub device_status: u16,
    /// One of the SERCORE_SLAVE values.
    pub state: u8,
    /// Whether it answered in the last cycle.
    pub valid: bool,
}

// SAFETY: it has only numbers and a bool, which leave no gap.
unsafe impl Growing for Slave {
    const FIRST_SIZE: usize = 16;
}

/// The state of the bus, and how well the host has kept up since CP4 was reached.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct BusState {
    /// The CP4 cycles of the bus.
    pub cycles: u64,
    /// Those that the host missed.
    pub overruns: u64,
    /// The mean time from the interrupt until the host looked at the controller.
    pub mean_latency_ns: u32,
    /// The longest such time.
    pub max_latency_ns: u32,
    /// The cycle time of CP3 and CP4.
    pub cycle_ns: u32,
    /// 0 to 4, or SERCORE_NRT.
    pub phase: i32,
    /// The number of slaves, absent ones included.
    pub slaves: u32,
    /// Whether outputs reach the slaves: in CP4, unless the watchdog has tripped.
    pub outputs_flow: bool,
    /// Whether data or outputs have been lost since CP0 or sercore_recover().
    pub fault: bool,
    pub reserved: [u8; 2],
}

// SAFETY: it has only numbers and bools, and `reserved` fills it up.
unsafe impl Growing for BusState {
    const FIRST_SIZE: usize = 40;
}

pub(crate) fn phase_number(phase: Option<Phase>) -> i32 {
    phase.map_or(SERCORE_NRT, |phase| phase.number().into())
}

pub(crate) fn with(master: Option<&mut Master>, body: impl FnOnce(&mut Stack) -> Result) -> Status {
    guard(|| required(master)?.0.with(body))
}

/// Opens a device, such as "vfio:0000:03:00.0" or "sim:cell.toml", as master of the network in the
/// file `network`. With null for that, it can look at any bus up to CP2. The bus stays in NRT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_open(
    device: *const c_char,
    network: *const c_char,
    master: Option<&mut MaybeUninit<Option<Box<Master>>>>,
) -> Status {
    guard(|| {
        let master = required(master)?.write(None);
        // SAFETY: the caller passes strings.
        let (device, path) = unsafe { (arguments::text(device)?, arguments::text(network).ok()) };
        let network = path.map(|path| Network::read(OsStr::from_bytes(path.to_bytes())));
        let network = network.transpose().map_err(sercore_device::Error::from)?.unwrap_or_default();
        let stack = open_movable_master(&arguments::parse(device)?, &network)?;
        *master = Some(Box::new(Master(Guarded::new(stack))));
        Ok(())
    })
}

/// Brakes the drives, switches the outputs off, takes the bus down and frees the handle, which may
/// be null.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_close(master: Option<Box<Master>>) {
    guard(|| {
        master.into_iter().for_each(|master| master.0.close());
        Ok(())
    });
}

/// Takes the bus to a phase or to SERCORE_NRT, and runs the cycle until it is there.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_go_to(master: Option<&mut Master>, phase: i32) -> Status {
    with(master, |stack| Ok(stack.go_to(arguments::phase_or_nrt(phase)?)?))
}

/// Brakes all drives and switches them off, and runs the cycle until none has torque. If one still
/// has after `limit_ns`, this fails and the drive goes on braking.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_stop(master: Option<&mut Master>, limit_ns: u64) -> Status {
    with(master, |stack| Ok(stack.stop(Duration::from_nanos(limit_ns))?))
}

/// Gives the address that a slave's `name` in the network file stands for, or a number as a text.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_address(
    master: Option<&mut Master>,
    name: *const c_char,
    address: Option<&mut MaybeUninit<u16>>,
) -> Status {
    let address = address.map(|address| address.write(0));
    with(master, |stack| {
        // SAFETY: the caller passes a string.
        let name = unsafe { arguments::text(name) }?.to_string_lossy();
        *required(address)? = stack.network().address_of(&name).map_err(Failure::argument)?;
        Ok(())
    })
}

/// The first half of a cycle: waits for the interrupt and takes the inputs. It fails only if the
/// device does.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_receive(master: Option<&mut Master>) -> Status {
    with(master, |stack| Ok(stack.receive()?))
}

/// The same without waiting. If `received` is false, no cycle was due and there is nothing to send.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_try_receive(
    master: Option<&mut Master>,
    received: Option<&mut MaybeUninit<bool>>,
) -> Status {
    let received = received.map(|received| received.write(false));
    with(master, |stack| {
        let received = required(received)?;
        *received = stack.try_receive()?;
        Ok(())
    })
}

/// Gives the time until the next interrupt, for a thread that keeps its own pace. It is above 0 and
/// at most a cycle, also while an interrupt is waiting to be received.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_time_to_next_cycle(
    master: Option<&mut Master>,
    ns: Option<&mut MaybeUninit<u32>>,
) -> Status {
    with(master, |stack| {
        required(ns)?.write(stack.time_to_next_cycle()?.as_nanos() as u32);
        Ok(())
    })
}

/// Lets the master close a ring, hot-plug and read a changed scaling by itself, as it does by
/// default, or puts that off. Such repairs allocate.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_allow_repairs(master: Option<&mut Master>, allowed: bool) -> Status {
    with(master, |stack| {
        stack.allow_repairs(allowed);
        Ok(())
    })
}

/// Says whether a request of the master is under way, or a repair is due, allowed or not.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_has_work(
    master: Option<&mut Master>,
    has_work: Option<&mut MaybeUninit<bool>>,
) -> Status {
    with(master, |stack| {
        required(has_work)?.write(stack.has_work());
        Ok(())
    })
}

/// The second half: hands all outputs to the controller, for its next cycle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_send(master: Option<&mut Master>) -> Status {
    with(master, |stack| Ok(stack.send()?))
}

/// Sets Sercos time, as of the start of this cycle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_set_time(master: Option<&mut Master>, ns_since_1970: u64) -> Status {
    with(master, |stack| {
        stack.set_time(Duration::from_nanos(ns_since_1970));
        Ok(())
    })
}

/// Gives the state of the bus.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_get_bus(
    master: Option<&mut Master>,
    bus: *mut BusState,
    size: usize,
) -> Status {
    with(master, |stack| {
        // SAFETY: the caller passes `size` bytes.
        let bus = unsafe { Output::cleared(bus, size) }?;
        let (statistics, slaves) = (stack.statistics(), stack.slaves().len() as u32);
        bus.write(BusState {
            cycles: statistics.cycles,
            overruns: statistics.overruns,
            mean_latency_ns: statistics.mean_latency_ns(),
            max_latency_ns: statistics.max_latency_ns,
            cycle_ns: stack.network().bus.cycle_ns,
            phase: phase_number(stack.phase()),
            slaves,
            outputs_flow: stack.data().is_some_and(|data| data.outputs_flow()),
            fault: stack.fault().is_some(),
            reserved: [0; 2],
        });
        Ok(())
    })
}

/// Describes a slave. `index` counts from 0: the slaves by position, then the absent ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_get_slave(
    master: Option<&mut Master>,
    index: u32,
    slave: *mut Slave,
    size: usize,
) -> Status {
    with(master, |stack| {
        // SAFETY: the caller passes `size` bytes.
        let slave = unsafe { Output::cleared(slave, size) }?;
        let info = stack.slaves().nth(index as usize);
        let info =
            info.ok_or_else(|| Failure::argument(format_args!("no slave has index {index}")))?;
        slave.write(Slave {
            lost_cycles: info.lost_cycles,
            position: info.position,
            address: info.address,
            device_status: info.status.bits(),
            state: match info.state {
                SlaveState::Present => SERCORE_SLAVE_PRESENT,
                SlaveState::Lost => SERCORE_SLAVE_LOST,
                SlaveState::Joining => SERCORE_SLAVE_JOINING,
                _ => SERCORE_SLAVE_ABSENT,
            },
            valid: info.valid,
        });
        Ok(())
    })
}
