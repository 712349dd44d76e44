//! The one register between a port's sources and its PHY.

use rust_hdl::prelude::*;

use crate::signals::Nibble;

/// The sources' data is valid only with their strobes. Telegrams win over UC frames.
#[derive(LogicBlock, Default)]
pub struct Output {
    pub clock: Signal<In, Clock>,
    pub telegrams: Signal<In, Nibble>,
    pub uc: Signal<In, Nibble>,
    pub tx: Signal<Out, Nibble>,
    nibble: DFF<Nibble>,
    source: Signal<Local, Nibble>,
}

impl Logic for Output {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, nibble);
        self.source.next = self.uc.val();
        if self.telegrams.val().active {
            self.source.next = self.telegrams.val();
        }
        self.nibble.d.next.active = self.source.val().active;
        self.nibble.d.next.strobe = self.source.val().strobe;
        self.nibble.d.next.error = false;
        if self.source.val().strobe {
            self.nibble.d.next.data = self.source.val().data;
        }
        self.tx.next = self.nibble.q.val();
    }
}
