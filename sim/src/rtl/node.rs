//! One node of the RTL engine: an oscillator, a core and the host on its bus pins.

use sercore_driver::BusError;
use sercore_files::network::Interface;
use sercore_protocol::Port;

use super::attachment::Attachment;
use super::axi::Manager;
use super::clock::{Clock, to_fs, to_ns};
use super::fpga::Fpga;
use super::memory::Memory;
use super::pins::symbol::CLOCK;
use super::pins::{Pin, RESET, Word, receive_shift, transmit_shift};
use super::playout::Playout;
use super::probe::{Probe, Surroundings, Trace};
use super::soc::Processor;
use super::vcd::Vcd;
use super::verilated::Verilated;
use crate::host::{Host, Need};
use crate::wiring::NodePlan;

/// The most clocks that a node takes in one turn.
const TURN_CLOCKS: usize = 256;
const RESET_CLOCKS: usize = 8;

enum Device {
    Unpowered,
    Core(Core),
    /// A scripted master, with the frames of each port.
    Script([Playout; 2]),
}

/// An FPGA with power.
struct Core {
    model: Verilated,
    /// A design with a processor of its own has no bus pins.
    manager: Option<Manager>,
    attachment: Option<Box<dyn Attachment>>,
}

impl Core {
    fn new(fpga: &Fpga, host: &Host) -> Self {
        let (design, mut model) = (fpga.design, fpga.configure());
        let manager = design.has_port("s_axi_awvalid").then(|| Manager::new(design, &mut model));
        let attachment: Option<Box<dyn Attachment>> = match &fpga.processor {
            Some(processor) => Some(Box::new(processor.attachment(design))),
            None if design.has_port("m_axi_awvalid") => {
                Some(Box::new(Memory::new(design, &mut model, host.mailbox())))
            }
            None => None,
        };
        Self { model, manager, attachment }
    }
}

pub(super) struct Node {
    index: usize,
    interface: Interface,
    /// MII's transmit clock rises with the first edge whose inputs are not settled.
    send_clock_rises: bool,
    /// None for a scripted master.
    pub fpga: Option<Fpga>,
    device: Device,
    /// Starts with the first edge that has not been simulated.
    pub clock: Clock,
    /// The pins in this turn. The inputs are settled for all of it.
    words: Vec<Word>,
    /// How many of the words have had their clock.
    done: usize,
    /// The inputs that change only between turns.
    steady: Word,
    reset_clocks: usize,
    pub probe: Probe,
}

impl Node {
    pub fn new(index: usize, fpga: Option<Fpga>, plan: &NodePlan) -> Self {
        Self {
            index,
            interface: plan.phys.interface,
            send_clock_rises: false,
            device: if fpga.is_some() {
                Device::Unpowered
            } else {
                Device::Script(Default::default())
            },
            fpga,
            clock: Clock::new(plan.oscillator_ppb, plan.phase),
            words: Vec::with_capacity(TURN_CLOCKS),
            done: 0,
            steady: 0,
            reset_clocks: 0,
            probe: Probe::default(),
        }
    }

    pub fn set_power(&mut self, on: bool, host: &Host) {
        let Some(fpga) = &mut self.fpga else { return };
        fpga.observe(None, self.clock.edge_fs);
        self.device = if on { Device::Core(Core::new(fpga, host)) } else { Device::Unpowered };
        self.reset_clocks = RESET_CLOCKS;
    }

    pub fn processor(&self) -> Option<&Processor> {
        self.fpga.as_ref()?.processor.as_ref()
    }

    pub fn is_booting(&self) -> bool {
        matches!(self.device, Device::Core(_))
            && self.processor().is_some_and(|cpu| !cpu.has_started())
    }

    /// Its FPGA, and the model of that while it has power.
    pub fn ports(&mut self) -> (&mut Fpga, Option<&mut Verilated>) {
        let fpga = self.fpga.as_mut().expect("a scripted master has no ports");
        (fpga, if let Device::Core(core) = &mut self.device { Some(&mut core.model) } else { None })
    }

    pub fn set_input(&mut self, pin: Pin, high: bool) {
        self.steady = if high { self.steady | pin.mask() } else { self.steady & !pin.mask() };
    }

    pub fn send(&mut self, port: Port, start_ns: u64, bytes: &[u8]) {
        if let Device::Script(ports) = &mut self.device {
            ports[port.index()].push_frame(to_fs(start_ns), bytes);
        }
    }

    /// The last edge whose inputs are settled.
    pub fn settled_fs(&self) -> u64 {
        self.clock.after(self.words.len() - self.done).edge_fs - self.clock.period_fs
    }

    /// Simulates edges before `limit_fs`. Returns whether it stopped to answer the caller.
    pub fn take_turn(
        &mut self,
        limit_fs: u64,
        around: &mut Surroundings,
        vcd: Option<&mut Vcd>,
    ) -> bool {
        let allowed = self.clock.edges_before(limit_fs);
        if self.done == self.words.len() {
            self.settle_inputs(allowed.min(TURN_CLOCKS), around);
        }
        let end = self.words.len().min(self.done.saturating_add(allowed));
        let host = &mut around.parts.hosts[self.index];
        if self.processor().is_some() {
            // Only this pin tells that a firmware takes part in CP4.
            host.mailbox().in_step.set(self.probe.level(Pin::HostAlive));
        }
        let words = &mut self.words[self.done..end];
        let mut turn = Turn {
            device: &mut self.device,
            clock: self.clock,
            watchers: Watchers {
                node: self.index,
                fpga: self.fpga.as_mut().filter(|fpga| fpga.is_recorded()),
                vcd: vcd.filter(|vcd| vcd.overlaps(self.clock.edge_fs, limit_fs)),
            },
        };
        let (count, answered) = turn.run(words, host, self.probe.level(Pin::Irq));

        if matches!(self.device, Device::Core(..)) {
            around.meter.results.node_clocks += count as u64;
        }
        let trace = Trace {
            node: self.index,
            interface: self.interface,
            words: &words[..count],
            clock: self.clock,
        };
        self.probe.observe(trace, around);
        self.clock = self.clock.after(count);
        self.done += count;
        answered
    }

    fn settle_inputs(&mut self, count: usize, around: &mut Surroundings) {
        self.words.clear();
        self.words.resize(count, self.steady);
        self.done = 0;
        let in_reset = self.reset_clocks.min(count);
        self.words[..in_reset].iter_mut().for_each(|word| *word |= RESET);
        self.reset_clocks -= in_reset;
        if self.interface == Interface::Mii {
            // Rising with the core's own edge, it just misses what that edge sends: the worst phase.
            let clocks: Word =
                Port::BOTH.map(|port| Word::from(CLOCK) << transmit_shift(port)).iter().sum();
            let rising = self.words.iter_mut().skip(usize::from(!self.send_clock_rises)).step_by(2);
            rising.for_each(|word| *word |= clocks);
            self.send_clock_rises ^= count % 2 == 1;
        }
        for port in Port::BOTH {
            let lane = around.parts.wiring.nodes[self.index].outgoing[port.index()] ^ 1;
            around.wires[lane].playout.play(&mut self.words, receive_shift(port), self.clock);
        }
    }
}

/// Those who look at a node's ports after each clock.
struct Watchers<'a> {
    node: usize,
    fpga: Option<&'a mut Fpga>,
    vcd: Option<&'a mut Vcd>,
}

impl Watchers<'_> {
    /// Gives `model` the first edge of `clock`.
    fn clock_once(
        &mut self,
        model: &mut Verilated,
        attachment: &mut Option<Box<dyn Attachment>>,
        word: &mut [Word],
        clock: Clock,
    ) {
        if let Some(attachment) = attachment {
            attachment.before_edge(model);
        }
        model.run(word, 0);
        if let Some(fpga) = &mut self.fpga {
            fpga.observe(Some(model), clock.edge_fs);
        }
        if let Some(vcd) = &mut self.vcd {
            vcd.sample(self.node, model, clock);
        }
        if let Some(attachment) = attachment {
            attachment.after_edge(model, clock.edge_fs);
        }
    }
}

/// Some clocks of a node in a row.
struct Turn<'a> {
    device: &'a mut Device,
    /// Starts with the next edge.
    clock: Clock,
    watchers: Watchers<'a>,
}

impl Turn<'_> {
    /// Returns the clocks done, and whether the caller's access was answered after the last of them.
    fn run(&mut self, words: &mut [Word], host: &mut Host, mut interrupt: bool) -> (usize, bool) {
        let mut done = 0;
        while done < words.len() {
            let rest = &mut words[done..];
            let count = match host.poll(to_ns(self.clock.edge_fs), interrupt) {
                Need::Return => return (done, true),
                Need::Time(time_ns) => self.coast(rest, time_ns, 0),
                Need::Interrupt(time_ns) => self.coast(rest, time_ns, Pin::Irq.mask()),
                Need::Transfer => self.transfer(rest, host),
            };
            done += count;
            self.clock = self.clock.after(count);
            interrupt = words[done - 1] & Pin::Irq.mask() != 0;
        }
        (done, false)
    }

    /// Runs with the bus at rest, for at least one clock.
    fn coast(&mut self, words: &mut [Word], until_ns: u64, stop: Word) -> usize {
        let mut count = words.len();
        if to_fs(until_ns) < self.clock.after(count).edge_fs {
            count = self.clock.edges_before(to_fs(until_ns)).max(1);
        }
        let words = &mut words[..count];
        match &mut *self.device {
            Device::Core(Core { model, attachment: None, .. })
                if self.watchers.fpga.is_none() && self.watchers.vcd.is_none() =>
            {
                model.run(words, stop)
            }
            Device::Core(Core { model, attachment, .. }) => {
                let stopped = words.chunks_mut(1).enumerate().position(|(index, word)| {
                    self.watchers.clock_once(model, attachment, word, self.clock.after(index));
                    word[0] & stop != 0
                });
                stopped.map_or(count, |index| index + 1)
            }
            Device::Script(ports) => {
                for (port, playout) in Port::BOTH.into_iter().zip(ports) {
                    playout.play(words, transmit_shift(port), self.clock);
                }
                count
            }
            Device::Unpowered => count,
        }
    }

    /// Works on the host's access, for at least one clock.
    fn transfer(&mut self, words: &mut [Word], host: &mut Host) -> usize {
        let Device::Core(Core { model, manager: Some(manager), attachment }) = &mut *self.device
        else {
            host.answer(Err(BusError::Gone), 0);
            return self.coast(&mut words[..1], u64::MAX, 0);
        };
        let mut access = host.access();
        for (index, word) in words.chunks_mut(1).enumerate() {
            let outcome = manager.step(model, &mut access, |model| {
                self.watchers.clock_once(model, attachment, word, self.clock.after(index));
            });
            if let Some(outcome) = outcome {
                drop(access);
                host.answer(outcome, 0);
                return index + 1;
            }
        }
        words.len()
    }
}
