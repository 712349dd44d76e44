//! What the timers' event lists set off.

use rust_hdl::prelude::*;
use sercore_registers::TimerAction;

use crate::constants::constants;

/// Pulses of one clock, in the clock after the counter has reached the event's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Events {
    /// The counter has returned to 0, by a reload or a restart.
    pub wrapped: Bit,
    pub send_mdts: Bit,
    pub send_ats: Bit,
    pub swap_transmit: Bit,
    pub publish_receive: Bit,
    pub interrupt_a: Bit,
    pub interrupt_b: Bit,
    pub con_clk_set: Bit,
    pub con_clk_clear: Bit,
    pub div_clk_set: Bit,
    pub div_clk_clear: Bit,
    pub reference: Bit,
    pub mst_window_open: Bit,
    pub mst_window_close: Bit,
    pub uc_open: Bit,
    pub uc_closing: Bit,
    pub uc_close: Bit,
}

constants!(pub Actions: 5 {
    halt = TimerAction::Halt.code(),
    reload = TimerAction::Reload.code(),
    send_mdts = TimerAction::SendMdts.code(),
    send_ats = TimerAction::SendAts.code(),
    swap_transmit = TimerAction::SwapTransmit.code(),
    publish_receive = TimerAction::PublishReceive.code(),
    interrupt_a = TimerAction::InterruptA.code(),
    interrupt_b = TimerAction::InterruptB.code(),
    con_clk_set = TimerAction::ConClkSet.code(),
    con_clk_clear = TimerAction::ConClkClear.code(),
    div_clk_set = TimerAction::DivClkSet.code(),
    div_clk_clear = TimerAction::DivClkClear.code(),
    reference = TimerAction::Reference.code(),
    mst_window_open = TimerAction::MstWindowOpen.code(),
    mst_window_close = TimerAction::MstWindowClose.code(),
    uc_open = TimerAction::UcOpen.code(),
    uc_closing = TimerAction::UcClosing.code(),
    uc_close = TimerAction::UcClose.code(),
});

/// Turns an action's code into its pulse.
#[derive(LogicBlock, Default)]
pub struct EventDecoder {
    pub action: Signal<In, Bits<5>>,
    pub wrapped: Signal<In, Bit>,
    pub events: Signal<Out, Events>,
    is: Actions,
}

impl Logic for EventDecoder {
    #[hdl_gen]
    fn update(&mut self) {
        self.events.next.wrapped = self.wrapped.val();
        self.events.next.send_mdts = self.action.val() == self.is.send_mdts.val();
        self.events.next.send_ats = self.action.val() == self.is.send_ats.val();
        self.events.next.swap_transmit = self.action.val() == self.is.swap_transmit.val();
        self.events.next.publish_receive = self.action.val() == self.is.publish_receive.val();
        self.events.next.interrupt_a = self.action.val() == self.is.interrupt_a.val();
        self.events.next.interrupt_b = self.action.val() == self.is.interrupt_b.val();
        self.events.next.con_clk_set = self.action.val() == self.is.con_clk_set.val();
        self.events.next.con_clk_clear = self.action.val() == self.is.con_clk_clear.val();
        self.events.next.div_clk_set = self.action.val() == self.is.div_clk_set.val();
        self.events.next.div_clk_clear = self.action.val() == self.is.div_clk_clear.val();
        self.events.next.reference = self.action.val() == self.is.reference.val();
        self.events.next.mst_window_open = self.action.val() == self.is.mst_window_open.val();
        self.events.next.mst_window_close = self.action.val() == self.is.mst_window_close.val();
        self.events.next.uc_open = self.action.val() == self.is.uc_open.val();
        self.events.next.uc_closing = self.action.val() == self.is.uc_closing.val();
        self.events.next.uc_close = self.action.val() == self.is.uc_close.val();
    }
}
