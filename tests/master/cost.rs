//! What a cycle costs the host: register reads and allocations.

use std::time::Duration;

use sercore_driver::BusError;
use sercore_master::{Axis, Bus, Event, Idn, ProbeEdge, Progress, Request};
use sercore_sim::{Engine, Fault, SimBus};

use crate::rig::{RING, Rig, drives, short_waits, simulate};

struct Counting {
    bus: SimBus,
    reads: usize,
}

/// What the simulator allocates within an access is not the master's doing.
impl Bus for Counting {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.reads += 1;
        uncounted(|| self.bus.read(offset))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        uncounted(|| self.bus.write(offset, value))
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        uncounted(|| self.bus.wait_for_interrupt(timeout))
    }
}

fn uncounted<R>(work: impl FnOnce() -> R) -> R {
    let mut result = None;
    allocation_counter::opt_out(|| result = Some(work()));
    result.unwrap()
}

fn counting(file: &str) -> Rig<Counting> {
    let sim = simulate(file, Engine::Soft);
    Rig::on(Counting { bus: sim.master_bus(), reads: 0 }, sim, short_waits()).started()
}

/// A long transfer on each slave, which is under way when this returns.
fn transfers(rig: &mut Rig<Counting>) -> Request<Vec<Vec<Idn>>> {
    let service = rig.master.service();
    let mut all = Request::all(
        rig.master.slaves().map(|slave| service.slave(slave.address).read(Idn::ALL_IDNS)),
    );
    for _ in 0..12 {
        assert!(all.try_take().is_none());
        rig.run(1);
    }
    all
}

#[test]
fn a_cycle_reads_at_most_the_payload_and_four_words() {
    for (count, topology) in [(3, "ring"), (3, "line"), (4, "double-line"), (66, "ring")] {
        let mut rig = counting(&drives(count, "", &format!("topology = '{topology}'")));
        let payload: u16 =
            rig.master.plan().unwrap().lengths[4..].iter().map(|length| length.div_ceil(4)).sum();
        let reads = |rig: &mut Rig<Counting>| {
            rig.master.bus_mut().reads = 0;
            rig.run(1);
            rig.master.bus_mut().reads
        };
        let idle = reads(&mut rig);
        let _transfers = transfers(&mut rig);
        let busy = reads(&mut rig);
        println!(
            "{count} drives, {topology}: {payload} words of AT, {idle} reads, {busy} with all service channels busy"
        );
        assert!(idle < busy && busy <= usize::from(payload) + 4);
    }
}

#[test]
fn a_cycle_allocates_nothing_not_even_for_transfers_a_break_or_a_lost_slave() {
    let mut rig = counting(
        &(drives(4, "", RING) + "[[slave]]\naddress = 5\nprofile = 'io'\nmodules = ['DO8', 'DI8']"),
    );
    let mut transfers = transfers(&mut rig);
    let later = rig.sim.now() + 20 * rig.cycle_ns();
    rig.sim.apply_at(later, Fault::Cut(1));
    rig.sim.apply_at(later + 400 * rig.cycle_ns(), Fault::Cut(2));
    let count = allocation_counter::measure(|| {
        for cycle in 0..500 {
            let work = |data: &mut sercore_master::CyclicData<'_>| {
                for address in 1..=4 {
                    let mut axis = data.axis(address)?;
                    if axis.enable() && axis.position()?.valid {
                        axis.set_position(cycle)?;
                    }
                }
                let mut io = data.io(5)?;
                io.set_output(1, 0, io.input(2, 0)?.last())
            };
            rig.master.exchange(work).unwrap().unwrap();
        }
    });
    assert_eq!((count.count_total, count.count_current), (0, 0));
    assert!(transfers.try_take().unwrap().is_ok() && rig.events().len() >= 3);
}

#[test]
fn homing_probing_a_reset_and_a_refused_step_allocate_nothing() {
    let mut rig = counting(&(drives(1, "", "") + "sim.motor = { probe1 = [370, 380] }"));
    let mut until = |work: &dyn Fn(&mut Axis<'_>) -> bool| {
        let mut cycle =
            |_: &_| rig.master.exchange(|data| work(&mut data.axis(1).unwrap())).unwrap();
        assert!((0..5000).find(&mut cycle).is_some());
    };
    let count = allocation_counter::measure(|| {
        until(&|axis| axis.enable() && axis.in_units().unwrap().set_position(1e6).is_err());
        until(&|axis| axis.homing() == Progress::Done(()) || axis.start_homing().is_err());
        until(&|axis| {
            axis.start_probing(ProbeEdge::Rising1);
            axis.probing() == Progress::Running
        });
        until(&|axis| {
            let mut axis = axis.in_units().unwrap();
            axis.set_position(axis.position_command().unwrap() + 0.5).unwrap();
            matches!(axis.probing(), Progress::Done(_))
        });
        until(&|axis| {
            let done = axis.resetting() == Progress::Done(());
            axis.reset_fault();
            done
        });
    });
    assert_eq!(count.count_total, 0);
}

/// The allocations of all cycles until the event comes. No repair may fail meanwhile.
#[track_caller]
fn allocations_until(rig: &mut Rig<Counting>, wanted: &Event) -> u64 {
    let mut total = 0;
    for _ in 0..5000 {
        total += allocation_counter::measure(|| rig.master.step().unwrap()).count_total;
        while let Some(event) = rig.master.next_event() {
            assert!(!matches!(event, Event::Failed(_)), "{event}");
            if event == *wanted {
                return total;
            }
        }
    }
    panic!("never: {wanted}");
}

#[test]
fn closing_a_ring_allocates_nothing() {
    let mut rig = counting(&drives(40, "", RING));
    for cable in [7, 0] {
        rig.sim.apply(Fault::Cut(cable));
        rig.run(10);
        rig.sim.apply(Fault::Mend(cable));
        assert_eq!(allocations_until(&mut rig, &Event::RingClosed), 0);
    }
}

#[test]
fn a_hot_plug_allocates_nothing_the_first_time_or_later() {
    for keys in [
        "profile = 'drive'\nip = '192.168.0.7'\nmodes = ['position']\n\
         parameters = { 'S-0-0091' = 100.5, 'S-0-0032' = '0x3' }\nsim.motor = {}",
        "profile = 'drive'\nsim.model = 'indradrive'",
        "profile = 'drive'\nsim.model = 'atv340'",
        "profile = 'io'\nmodules = ['DO8', 'DI8']",
        "profile = 'io'\nmodules = ['DO8', 'DI8']\nsim.classes = ['FixCFG']",
    ] {
        let late = format!("[[slave]]\naddress = 7\nhot_plug = true\nsim.powered = false\n{keys}");
        let mut rig = counting(&(drives(1, "uc = '125us'", "") + &late));
        for _ in 0..2 {
            rig.sim.apply(Fault::PowerOn(2));
            assert_eq!(allocations_until(&mut rig, &Event::HotPlugged(7)), 0, "{keys}");
            rig.sim.apply(Fault::PowerOff(2));
            assert_eq!(allocations_until(&mut rig, &Event::SlaveLost(7)), 0, "{keys}");
        }
    }
}

#[test]
fn reading_a_changed_scaling_allocates_nothing() {
    let mut rig = counting(&(drives(1, "", "") + "sim.motor = {}"));
    let limit = |rig: &Rig<Counting>| rig.master.scaling(1).unwrap().velocity_limit;
    let (before, slave) = (limit(&rig), rig.master.service().slave(1));
    rig.master.allow_repairs(false);
    rig.master.finish(slave.write(Idn::VELOCITY_LIMIT, 1000_u32)).unwrap();
    rig.master.allow_repairs(true);
    let steps = || (0..300).for_each(|_| rig.master.step().unwrap());
    assert_eq!(allocation_counter::measure(steps).count_total, 0);
    assert_ne!(limit(&rig), before);
}
