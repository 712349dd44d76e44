//! The registers through which the firmware reaches its pins.

use rust_hdl::prelude::*;
use sercore_registers::soc::{address, clocks, inputs, status, step_latched, step_position};

use super::lease::Lease;
use super::stepper::StepGenerator;
use crate::fields::{Access, Readout};

/// What a device has besides its two ports. The outputs come from registers.
#[derive(Debug, Default, LogicInterface)]
pub struct DevicePins {
    pub address: Signal<In, Bits<9>>,
    pub inputs: Signal<In, Bits<16>>,
    pub outputs: Signal<Out, Bits<16>>,
    pub enable: Signal<Out, Bit>,
    pub step: Signal<Out, Bit>,
    pub direction: Signal<Out, Bit>,
}

#[derive(LogicBlock)]
pub struct PinRegisters {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub read_data: Signal<Out, Bits<32>>,
    pub con_clk: Signal<In, Bit>,
    pub host_alive: Signal<In, Bit>,
    /// The firmware has gone astray.
    pub fault: Signal<In, Bit>,
    pub pins: DevicePins,
    lease: Lease,
    stepper: StepGenerator,
    address: Sampler<9>,
    inputs: Sampler<16>,
    latched_inputs: Snapshot<16>,
    latched_position: Snapshot<32>,
    latched_behind: Snapshot<1>,
    clocks_readout: Readout<32>,
    position_readout: Readout<32>,
    alive_readout: Readout<1>,
    clocks: DFF<Bits<32>>,
    was_con_clk: DFF<Bit>,
    latch: Signal<Local, Bit>,
}

impl Default for PinRegisters {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            read_data: Signal::default(),
            con_clk: Signal::default(),
            host_alive: Signal::default(),
            fault: Signal::default(),
            pins: DevicePins::default(),
            lease: Lease::default(),
            stepper: StepGenerator::default(),
            address: Sampler::new(Readout::new(address::VALUE)),
            inputs: Sampler::new(Readout::new(inputs::NOW)),
            latched_inputs: Snapshot::new(Readout::new(inputs::LATCHED)),
            latched_position: Snapshot::new(Readout::new(step_latched::STEPS)),
            latched_behind: Snapshot::new(Readout::new(status::STEPS_BEHIND)),
            clocks_readout: Readout::new(clocks::COUNT),
            position_readout: Readout::new(step_position::STEPS),
            alive_readout: Readout::new(status::HOST_ALIVE),
            clocks: DFF::default(),
            was_con_clk: DFF::default(),
            latch: Signal::default(),
        }
    }
}

impl Logic for PinRegisters {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, clocks, was_con_clk);
        clock!(self, clock, lease, stepper, address, inputs);
        clock!(self, clock, latched_inputs, latched_position, latched_behind);
        self.clocks.d.next = self.clocks.q.val() + 1;
        if self.access.val().reset {
            self.clocks.d.next = 0.into();
        }
        self.was_con_clk.d.next = self.con_clk.val();
        self.latch.next = self.con_clk.val() && !self.was_con_clk.q.val();

        self.lease.access.next = self.access.val();
        self.lease.latch.next = self.latch.val();
        self.lease.healthy.next = self.host_alive.val() && !self.fault.val();
        self.stepper.access.next = self.access.val();
        self.stepper.start.next = self.lease.apply.val();
        self.stepper.target.next = self.lease.target.val();
        self.stepper.enable.next = self.lease.enable.val();
        self.pins.outputs.next = self.lease.outputs.val();
        self.pins.enable.next = self.lease.enable.val();
        self.pins.step.next = self.stepper.step.val();
        self.pins.direction.next = self.stepper.direction.val();

        self.address.access.next = self.access.val();
        self.address.pins.next = self.pins.address.val();
        self.inputs.access.next = self.access.val();
        self.inputs.pins.next = self.pins.inputs.val();
        self.latched_inputs.access.next = self.access.val();
        self.latched_inputs.take.next = self.latch.val();
        self.latched_inputs.value.next = self.inputs.value.val();
        self.latched_position.access.next = self.access.val();
        self.latched_position.take.next = self.latch.val();
        self.latched_position.value.next = self.stepper.position.val();
        self.latched_behind.access.next = self.access.val();
        self.latched_behind.take.next = self.latch.val();
        self.latched_behind.value.next = self.stepper.behind.val().into();
        self.clocks_readout.access.next = self.access.val();
        self.clocks_readout.value.next = self.clocks.q.val();
        self.position_readout.access.next = self.access.val();
        self.position_readout.value.next = self.stepper.position.val();
        self.alive_readout.access.next = self.access.val();
        self.alive_readout.value.next = self.host_alive.val().into();
        self.read_data.next = self.lease.read_data.val()
            | self.address.read_data.val()
            | self.inputs.read_data.val()
            | self.latched_inputs.read_data.val()
            | self.latched_position.read_data.val()
            | self.latched_behind.read_data.val()
            | self.clocks_readout.read_data.val()
            | self.position_readout.read_data.val()
            | self.alive_readout.read_data.val();
    }
}

/// A field that shows pins, which may change at any time.
#[derive(LogicBlock)]
struct Sampler<const N: usize> {
    clock: Signal<In, Clock>,
    access: Signal<In, Access>,
    pins: Signal<In, Bits<N>>,
    value: Signal<Out, Bits<N>>,
    read_data: Signal<Out, Bits<32>>,
    readout: Readout<N>,
    first_sync: DFF<Bits<N>>,
    second_sync: DFF<Bits<N>>,
}

impl<const N: usize> Sampler<N> {
    fn new(readout: Readout<N>) -> Self {
        let (clock, access, pins, value, read_data, first_sync, second_sync) = Default::default();
        Self { clock, access, pins, value, read_data, readout, first_sync, second_sync }
    }
}

impl<const N: usize> Logic for Sampler<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, first_sync, second_sync);
        self.first_sync.d.next = self.pins.val();
        self.second_sync.d.next = self.first_sync.q.val();
        self.value.next = self.second_sync.q.val();
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.second_sync.q.val();
        self.read_data.next = self.readout.read_data.val();
    }
}

/// A field that shows a value as it was at the last `take`.
#[derive(LogicBlock)]
struct Snapshot<const N: usize> {
    clock: Signal<In, Clock>,
    access: Signal<In, Access>,
    take: Signal<In, Bit>,
    value: Signal<In, Bits<N>>,
    read_data: Signal<Out, Bits<32>>,
    readout: Readout<N>,
    taken: DFF<Bits<N>>,
}

impl<const N: usize> Snapshot<N> {
    fn new(readout: Readout<N>) -> Self {
        let (clock, access, take, value, read_data, taken) = Default::default();
        Self { clock, access, take, value, read_data, readout, taken }
    }
}

impl<const N: usize> Logic for Snapshot<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, taken);
        if self.access.val().reset {
            self.taken.d.next = 0.into();
        } else if self.take.val() {
            self.taken.d.next = self.value.val();
        }
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.taken.q.val();
        self.read_data.next = self.readout.read_data.val();
    }
}
