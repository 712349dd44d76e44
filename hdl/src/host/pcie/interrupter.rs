//! Has the hard block send an MSI for each rise of `irq`, or without MSI follow it with INTA.

use super::crossing::TwoStages;
use rust_hdl::prelude::*;

#[derive(Default, LogicBlock)]
pub struct PcieInterrupter {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    /// On the core's clock, which is the slower one.
    pub irq: Signal<In, Bit>,
    pub mastering: Signal<In, Bit>,
    pub msi_enabled: Signal<In, Bit>,
    pub intx_disabled: Signal<In, Bit>,
    /// Stays until `taken`, and `intx` with it.
    pub request: Signal<Out, Bit>,
    pub intx: Signal<Out, Bit>,
    pub taken: Signal<In, Bit>,
    level: TwoStages<1>,
    requesting: DFF<Bit>,
    asserted: DFF<Bit>,
    was_high: DFF<Bit>,
    msi_owed: DFF<Bit>,
    may_send_msi: Signal<Local, Bit>,
    wants_intx: Signal<Local, Bit>,
}

impl Logic for PcieInterrupter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, requesting, asserted, was_high, msi_owed);
        clock!(self, clock, level);
        self.level.d.next = self.irq.val().into();
        self.may_send_msi.next = self.msi_enabled.val() && self.mastering.val();
        self.wants_intx.next = self.level.q.val().any() && !self.intx_disabled.val();

        if self.requesting.q.val() {
            self.requesting.d.next = !self.taken.val();
        } else if self.msi_enabled.val() {
            self.requesting.d.next = self.msi_owed.q.val() && self.mastering.val();
            self.msi_owed.d.next = false;
        } else if self.wants_intx.val() != self.asserted.q.val() {
            self.requesting.d.next = true;
            self.asserted.d.next = self.wants_intx.val();
        }
        // Enabling MSI while `irq` is high counts as a rise, or the host would wait for ever.
        self.was_high.d.next = self.level.q.val().any() && self.may_send_msi.val();
        if !self.may_send_msi.val() {
            self.msi_owed.d.next = false;
        } else if self.level.q.val().any() && !self.was_high.q.val() {
            self.msi_owed.d.next = true;
        }
        if self.link_down.val() {
            self.requesting.d.next = false;
            self.asserted.d.next = false;
        }
        self.request.next = self.requesting.q.val();
        self.intx.next = self.asserted.q.val();
    }
}
