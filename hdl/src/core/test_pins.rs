//! TS1 and TS2.

use rust_hdl::prelude::*;
use sercore_registers::{TestSignal, map};

use crate::constants::constant;
use crate::fields::{Access, Setting};
use crate::timing::{Events, PortTimes};

/// In the order of the codes of `TestSignal`.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
struct Probes {
    mst_1: Bit,
    mst_2: Bit,
    reference: Bit,
    con_clk: Bit,
    div_clk: Bit,
    cycle_reload: Bit,
    reload_1: Bit,
    reload_2: Bit,
    uc_window_1: Bit,
    uc_send_1: Bit,
    uc_window_2: Bit,
    uc_send_2: Bit,
    mst_window_1: Bit,
    mst_window_2: Bit,
    frame_1: Bit,
    frame_2: Bit,
}

/// Each pin follows its signal by one clock.
#[derive(LogicBlock)]
pub struct TestPins {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub events: Signal<In, Events>,
    pub con_clk: Signal<In, Bit>,
    pub div_clk: Signal<In, Bit>,
    pub times: [Signal<In, PortTimes>; 2],
    pub uc_send: [Signal<In, Bit>; 2],
    pub receiving: [Signal<In, Bit>; 2],
    pub ts1: Signal<Out, Bit>,
    pub ts2: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    select_1: Setting<4>,
    select_2: Setting<4>,
    earlier_pulses: DFF<Bits<16>>,
    pin_1: DFF<Bit>,
    pin_2: DFF<Bit>,
    probes: Signal<Local, Probes>,
    signals: Signal<Local, Bits<16>>,
    /// The signals that last one clock, and are stretched to two.
    pulses: Constant<Bits<16>>,
}

impl Default for TestPins {
    fn default() -> Self {
        use TestSignal::*;
        let pulses = [Port1Mst, Port2Mst, Reference, CycleReload, Port1Reload, Port2Reload];
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            events: Signal::default(),
            con_clk: Signal::default(),
            div_clk: Signal::default(),
            times: Default::default(),
            uc_send: Default::default(),
            receiving: Default::default(),
            ts1: Signal::default(),
            ts2: Signal::default(),
            read_data: Signal::default(),
            select_1: Setting::new(map::test_pins::TS1),
            select_2: Setting::new(map::test_pins::TS2),
            earlier_pulses: DFF::default(),
            pin_1: DFF::default(),
            pin_2: DFF::default(),
            probes: Signal::default(),
            signals: Signal::default(),
            pulses: constant(pulses.iter().map(|signal| 1 << signal.code()).sum()),
        }
    }
}

impl Logic for TestPins {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, earlier_pulses, pin_1, pin_2);
        clock!(self, clock, select_1, select_2);
        self.select_1.access.next = self.access.val();
        self.select_2.access.next = self.access.val();
        self.read_data.next = self.select_1.read_data.val() | self.select_2.read_data.val();

        self.probes.next.mst_1 = self.times[0].val().mst;
        self.probes.next.mst_2 = self.times[1].val().mst;
        self.probes.next.reference = self.events.val().reference;
        self.probes.next.con_clk = self.con_clk.val();
        self.probes.next.div_clk = self.div_clk.val();
        self.probes.next.cycle_reload = self.events.val().wrapped;
        self.probes.next.reload_1 = self.times[0].val().wrapped;
        self.probes.next.reload_2 = self.times[1].val().wrapped;
        self.probes.next.uc_window_1 = self.times[0].val().uc_window;
        self.probes.next.uc_send_1 = self.uc_send[0].val();
        self.probes.next.uc_window_2 = self.times[1].val().uc_window;
        self.probes.next.uc_send_2 = self.uc_send[1].val();
        self.probes.next.mst_window_1 = self.times[0].val().mst_window;
        self.probes.next.mst_window_2 = self.times[1].val().mst_window;
        self.probes.next.frame_1 = self.receiving[0].val();
        self.probes.next.frame_2 = self.receiving[1].val();

        self.signals.next = self.probes.val().into();
        self.earlier_pulses.d.next = self.signals.val() & self.pulses.val();
        self.signals.next = self.signals.val() | self.earlier_pulses.q.val();
        self.pin_1.d.next = self.signals.val().get_bit(self.select_1.value.val().index());
        self.pin_2.d.next = self.signals.val().get_bit(self.select_2.value.val().index());
        self.ts1.next = self.pin_1.q.val();
        self.ts2.next = self.pin_2.q.val();
    }
}
