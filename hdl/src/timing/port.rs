//! The timer of a port, which follows the MSTs that arrive there, and its windows.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::TimeBase;
use super::events::Events;
use super::mst_record::MstRecord;
use super::mst_window::MstWindow;
use super::timer::Timer;
use super::uc_window::UcWindow;
use crate::fields::{Access, Command, Tally};
use crate::port::{Frame, Header};

/// The timing of a port. Events from TCNT are merged in.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct PortTimes {
    /// One clock: an MDT0 with a good header CRC.
    pub mst: Bit,
    /// One clock later: it is in the window.
    pub accepted: Bit,
    pub wrapped: Bit,
    pub swap_transmit: Bit,
    pub publish_receive: Bit,
    pub interrupt_a: Bit,
    pub interrupt_b: Bit,
    pub mst_window: Bit,
    pub uc_window: Bit,
    /// The byte times left in the UC window.
    pub uc_room: Bits<11>,
}

#[derive(LogicBlock)]
pub struct PortTiming {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub base: Signal<In, TimeBase>,
    pub cycle_events: Signal<In, Events>,
    pub frame: Signal<In, Frame>,
    pub header: Signal<In, Header>,
    pub uc_tail: Signal<In, Bits<11>>,
    pub times: Signal<Out, PortTimes>,
    pub read_data: Signal<Out, Bits<32>>,
    timer: Timer,
    window: MstWindow,
    record: MstRecord,
    uc: UcWindow,
    missed: Tally,
    unlock: Command,
    mst: DFF<Bit>,
    master: Constant<Bit>,
}

impl PortTiming {
    pub fn new(port: usize, master: bool) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            base: Signal::default(),
            cycle_events: Signal::default(),
            frame: Signal::default(),
            header: Signal::default(),
            uc_tail: Signal::default(),
            times: Signal::default(),
            read_data: Signal::default(),
            timer: Timer::new(memory::PORT_EVENTS),
            window: MstWindow::default(),
            record: MstRecord::new(port),
            uc: UcWindow::default(),
            missed: Tally::new(map::errors::MISSED_MSTS, port),
            unlock: Command::new(map::command::UNLOCK.bit(port)),
            mst: DFF::default(),
            master: Constant::new(master),
        }
    }
}

impl Logic for PortTiming {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, mst);
        clock!(self, clock, timer, window, record, uc, missed, unlock);
        self.mst.d.next = self.frame.val().header_good && self.header.val().telegram == 0;
        self.unlock.access.next = self.access.val();
        self.window.run.next = self.base.val().port_run;
        self.window.check.next = self.base.val().check_window;
        self.window.unlock.next = self.unlock.pulse.val();
        self.window.events.next = self.timer.events.val();
        self.window.mst.next = self.mst.q.val();
        self.timer.access.next = self.access.val();
        self.timer.run.next = self.base.val().port_run;
        self.timer.restart.next = self.window.accepted.val();
        self.timer.bank.next = self.base.val().port_bank;
        self.timer.increment.next = self.base.val().increment;
        self.record.access.next = self.access.val();
        self.record.header.next = self.header.val();
        self.record.tcnt.next = self.base.val().tcnt;
        self.record.mst.next = self.mst.q.val();
        self.record.accepted.next = self.window.accepted.val();
        self.missed.access.next = self.access.val();
        self.missed.count.next = self.window.missed.val();
        self.read_data.next = self.record.read_data.val() | self.missed.read_data.val();

        self.uc.tail.next = self.uc_tail.val();
        if self.master.val() {
            self.uc.open.next = self.cycle_events.val().uc_open;
            self.uc.closing.next = self.cycle_events.val().uc_closing;
            self.uc.close.next = self.cycle_events.val().uc_close || !self.base.val().cycle_run;
        } else {
            self.uc.open.next = self.timer.events.val().uc_open;
            self.uc.closing.next = self.timer.events.val().uc_closing;
            // If the telegrams have moved, a window at the old time might swallow them.
            self.uc.close.next = self.timer.events.val().uc_close
                || !self.base.val().port_run
                || self.window.adrift.val()
                || self.window.accepted.val();
        }

        self.times.next.mst = self.mst.q.val();
        self.times.next.accepted = self.window.accepted.val();
        self.times.next.wrapped = self.timer.events.val().wrapped;
        self.times.next.swap_transmit =
            self.timer.events.val().swap_transmit || self.cycle_events.val().swap_transmit;
        self.times.next.publish_receive =
            self.timer.events.val().publish_receive || self.cycle_events.val().publish_receive;
        self.times.next.interrupt_a =
            self.timer.events.val().interrupt_a || self.cycle_events.val().interrupt_a;
        self.times.next.interrupt_b =
            self.timer.events.val().interrupt_b || self.cycle_events.val().interrupt_b;
        self.times.next.mst_window = self.window.is_open.val();
        self.times.next.uc_window = self.uc.is_open.val();
        self.times.next.uc_room = self.uc.room.val();
    }
}
