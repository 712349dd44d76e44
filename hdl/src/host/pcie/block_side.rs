//! All of the endpoint that runs on the hard block's user clock.

use super::beats::{BeatPacker, BeatUnpacker};
use super::interrupter::PcieInterrupter;
use super::stream::{WordSink, WordSource};
use rust_hdl::prelude::*;

/// The hard block's ports, with a 64-bit stream. All are on `user_clk`.
#[derive(Debug, Default, LogicInterface)]
pub struct PciePins {
    pub user_clk: Signal<In, Clock>,
    pub user_reset: Signal<In, Bit>,
    pub user_lnk_up: Signal<In, Bit>,
    pub rx_tdata: Signal<In, Bits<64>>,
    pub rx_tkeep: Signal<In, Bits<8>>,
    pub rx_tlast: Signal<In, Bit>,
    pub rx_tvalid: Signal<In, Bit>,
    pub rx_tready: Signal<Out, Bit>,
    pub tx_tdata: Signal<Out, Bits<64>>,
    pub tx_tkeep: Signal<Out, Bits<8>>,
    pub tx_tlast: Signal<Out, Bit>,
    pub tx_tuser: Signal<Out, Bits<4>>,
    pub tx_tvalid: Signal<Out, Bit>,
    pub tx_tready: Signal<In, Bit>,
    pub cfg_bus_number: Signal<In, Bits<8>>,
    pub cfg_device_number: Signal<In, Bits<5>>,
    pub cfg_function_number: Signal<In, Bits<3>>,
    pub cfg_command: Signal<In, Bits<16>>,
    pub cfg_pmcsr_powerstate: Signal<In, Bits<2>>,
    pub cfg_interrupt: Signal<Out, Bit>,
    pub cfg_interrupt_assert: Signal<Out, Bit>,
    pub cfg_interrupt_rdy: Signal<In, Bit>,
    pub cfg_interrupt_msienable: Signal<In, Bit>,
}

#[derive(Default, LogicBlock)]
pub struct BlockSide {
    pub pins: PciePins,
    pub received: WordSource,
    pub to_send: WordSink,
    /// On the core's clock.
    pub irq: Signal<In, Bit>,
    /// Bus mastering is enabled, and the function is awake.
    pub mastering: Signal<Out, Bit>,
    unpacker: BeatUnpacker,
    packer: BeatPacker,
    interrupter: PcieInterrupter,
    may_master: DFF<Bit>,
    clock: Signal<Local, Clock>,
    link_down: Signal<Local, Bit>,
}

impl Logic for BlockSide {
    #[hdl_gen]
    fn update(&mut self) {
        self.clock.next = self.pins.user_clk.val();
        clock!(self, clock, unpacker, packer, interrupter, may_master);
        self.link_down.next = self.pins.user_reset.val() || !self.pins.user_lnk_up.val();
        self.may_master.d.next = self.pins.cfg_command.val().get_bit(2)
            && !self.pins.cfg_pmcsr_powerstate.val().any()
            && !self.link_down.val();
        self.mastering.next = self.may_master.q.val();

        self.unpacker.link_down.next = self.link_down.val();
        self.unpacker.data.next = self.pins.rx_tdata.val();
        self.unpacker.keep.next = self.pins.rx_tkeep.val();
        self.unpacker.last.next = self.pins.rx_tlast.val();
        self.unpacker.valid.next = self.pins.rx_tvalid.val();
        self.pins.rx_tready.next = self.unpacker.ready.val();
        WordSource::link(&mut self.received, &mut self.unpacker.words_out);

        WordSink::link(&mut self.to_send, &mut self.packer.words_in);
        self.packer.link_down.next = self.link_down.val();
        self.packer.mastering.next = self.may_master.q.val();
        self.packer.identity.next = (bit_cast::<16, 8>(self.pins.cfg_bus_number.val()) << 8)
            | (bit_cast::<16, 5>(self.pins.cfg_device_number.val()) << 3)
            | bit_cast::<16, 3>(self.pins.cfg_function_number.val());
        self.pins.tx_tdata.next = self.packer.data.val();
        self.pins.tx_tkeep.next = self.packer.keep.val();
        self.pins.tx_tlast.next = self.packer.last.val();
        self.pins.tx_tuser.next = bits::<4>(0).replace_bit(3, self.packer.discontinue.val());
        self.pins.tx_tvalid.next = self.packer.valid.val();
        self.packer.ready.next = self.pins.tx_tready.val();

        self.interrupter.link_down.next = self.link_down.val();
        self.interrupter.irq.next = self.irq.val();
        self.interrupter.mastering.next = self.may_master.q.val();
        self.interrupter.msi_enabled.next = self.pins.cfg_interrupt_msienable.val();
        self.interrupter.intx_disabled.next = self.pins.cfg_command.val().get_bit(10);
        self.interrupter.taken.next = self.pins.cfg_interrupt_rdy.val();
        self.pins.cfg_interrupt.next = self.interrupter.request.val();
        self.pins.cfg_interrupt_assert.next = self.interrupter.intx.val();
    }
}
