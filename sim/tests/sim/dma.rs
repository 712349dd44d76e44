//! The driver on a core with DMA, while the host or its memory fails.

use sercore_driver::{BusError, Causes, Controller, CycleTiming, Error, TelegramBuffers};
use sercore_files::network::Topology;
use sercore_protocol::{Phase, Port, Telegram};
use sercore_sim::{Fault, SimBus, Simulation};

use crate::rig::drives;

const CYCLE_NS: u64 = 50_000;

/// A master whose two ports are joined, and whose AT0 comes back as it was sent.
struct Loop {
    simulation: Simulation,
    buffers: Box<TelegramBuffers<SimBus>>,
}

impl Loop {
    fn new(prepare: impl FnOnce(&SimBus)) -> Self {
        let network = drives(0, CYCLE_NS as u32, Topology::Ring);
        let simulation = Simulation::builder(&network).dma(true).build().unwrap();
        prepare(&simulation.master_bus());
        let controller = Controller::open(simulation.master_bus()).unwrap();
        let mut buffers = Box::new(TelegramBuffers::new(controller, [2; 6]).unwrap());
        let mut timing = CycleTiming::new(CYCLE_NS as u32, 6000, 22_000);
        (timing.gap_bytes, timing.watchdog_cycles) = (12, 4);
        buffers.configure([40, 0, 0, 0, 150, 0, 0, 0], timing).unwrap();
        buffers.send(Phase::Cp0).unwrap();
        let mut this = Self { simulation, buffers };
        this.echoes(1);
        this
    }

    fn publish(&mut self, byte: u8) {
        self.buffers.payload_mut(Telegram::AT0).fill(byte);
        self.buffers.publish().unwrap();
    }

    /// The bytes of the next cycle's AT0.
    fn receive(&mut self) -> Result<Option<Vec<u8>>, Error> {
        self.buffers.wait()?;
        Ok(self.buffers.received(Port::Two, Telegram::AT0)?.map(<[u8]>::to_vec))
    }

    #[track_caller]
    fn echoes(&mut self, byte: u8) {
        let received = [(); 3].map(|()| {
            self.publish(byte);
            self.receive().unwrap()
        });
        assert_eq!(received[2], Some(vec![byte; 150]));
    }

    fn bus(&mut self) -> &SimBus {
        self.buffers.controller().bus_mut()
    }

    fn uses_dma(&mut self) -> bool {
        self.buffers.controller().uses_dma()
    }

    #[track_caller]
    fn fails(&mut self, words: &str) {
        let error = self.receive().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_report_that_its_interrupt_overtakes_is_waited_for() {
    let mut ring = Loop::new(|_| {});
    (ring.bus().ram().answers_early, ring.bus().ram().write_ns) = (true, 3000);
    (2..6).for_each(|byte| ring.echoes(byte));
    assert!(ring.uses_dma());
}

#[test]
fn a_host_that_reports_do_not_reach_uses_the_registers() {
    assert!(!Loop::new(|bus| bus.ram().loses_writes = true).uses_dma());
    assert!(!Loop::new(|bus| bus.ram().refuses_writes = true).uses_dma());
}

#[test]
fn the_last_report_before_a_failure_never_passes_for_new() {
    type Failure = fn(&mut Loop);
    let failures: [(Failure, &str); 4] = [
        (|ring| ring.bus().ram().loses_writes = true, "do not reach"),
        (|ring| ring.bus().ram().refuses_writes = true, "refused a write"),
        (|ring| ring.simulation.drive(0, "dma_rst", 1), "a reset"),
        (|ring| ring.simulation.apply(Fault::PowerOff(0)), "does not answer"),
    ];
    for (fail, words) in failures {
        let mut ring = Loop::new(|_| {});
        // Exactly one more report comes while the host is away.
        ring.simulation.run_for(CYCLE_NS * 3 / 2);
        fail(&mut ring);
        ring.simulation.run_for(3 * CYCLE_NS);
        ring.fails(words);
        assert_eq!(ring.buffers.received(Port::Two, Telegram::AT0), Ok(None));
    }
}

#[test]
fn a_refused_fetch_is_an_error() {
    let mut ring = Loop::new(|_| {});
    ring.bus().ram().refuses_reads = true;
    ring.publish(2);
    ring.fails("refused a read");
}

#[test]
fn rearming_the_watchdog_does_not_overtake_the_safe_image() {
    let mut ring = Loop::new(|_| {});
    ring.simulation.run_for(8 * CYCLE_NS);
    assert!(ring.buffers.wait().unwrap().watchdog_tripped());
    ring.buffers.wait().unwrap();
    // The next cycle begins during the fetch.
    ring.bus().ram().read_ns = CYCLE_NS / 2;
    ring.simulation.start_capture();
    ring.publish(2);
    ring.buffers.controller().rearm_watchdog().unwrap();
    ring.simulation.run_for(3 * CYCLE_NS);
    let frames = ring.simulation.take_frames();
    let ats = frames.iter().filter_map(|frame| frame.telegram());
    let ats = ats.filter(|frame| frame.header().telegram().is_at());
    let sent: Vec<_> = ats.map(|at| at.payload()[99]).collect();
    assert!(!sent.contains(&1) && sent.contains(&2), "{sent:?}");

    ring.bus().ram().read_ns = 3 * CYCLE_NS;
    ring.publish(3);
    let error = ring.buffers.controller().rearm_watchdog().unwrap_err();
    assert!(error.to_string().contains("not fetched in time"), "{error}");
}

#[test]
fn the_status_shows_the_causes_of_a_report_that_waits() {
    let mut ring = Loop::new(|_| {});
    let controller = ring.buffers.controller();
    let due = |core: &mut Controller<_>| core.status().unwrap().causes().contains(Causes::TIMER_A);
    assert!(!due(controller));
    ring.simulation.run_for(CYCLE_NS * 3 / 2);
    assert!(due(controller));
    assert!(controller.poll().unwrap().fresh(Port::Two) && !due(controller));
    assert!(!controller.poll().unwrap().fresh(Port::Two));
    let beyond = controller.read_image(Port::Two, 156, &mut [0]);
    assert!(matches!(beyond, Err(Error::OutOfRange { max: 156, .. })), "{beyond:?}");
}

#[test]
fn a_prompt_host_learns_its_latency_a_cycle_later() {
    let mut ring = Loop::new(|_| {});
    ring.buffers.wait().unwrap();
    let first_ns = ring.buffers.controller().cycle_time_ns().unwrap();
    ring.buffers.wait().unwrap();
    ring.simulation.run_for(5000);
    let told_ns = ring.buffers.controller().poll_time_ns().unwrap();
    assert!(told_ns.abs_diff(first_ns) < 200, "{told_ns} and {first_ns}");
    ring.simulation.apply(Fault::PowerOff(0));
    ring.simulation.run_for(1000);
    assert_eq!(ring.buffers.controller().status(), Err(BusError::Gone.into()));
}

#[test]
fn a_new_controller_ends_the_dma_that_it_finds_running() {
    let ring = Loop::new(|_| {});
    let mut controller = Controller::open(ring.simulation.master_bus()).unwrap();
    controller.poll().unwrap();
    ring.simulation.run_for(CYCLE_NS);
    let status = controller.poll().unwrap();
    assert!(status.causes().contains(Causes::TIMER_A));
    assert!(controller.image_status(status, Port::Two).unwrap().has(Telegram::AT0));
}
