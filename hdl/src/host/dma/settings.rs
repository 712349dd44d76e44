//! The DMA's registers, but for `DMA_FETCH`.
//!
//! The address changes only while all is quiet, so no transfer ever goes to half of a new one.

use rust_hdl::prelude::*;
use sercore_registers::map::{self, dma_control, dma_images, dma_status};

use super::COUNT_BITS;
use super::fetcher::FetchStatus;
use super::reporter::ReportStatus;
use crate::constants::constant;
use crate::fields::{Access, Command, Readout, Setting, Written};

/// What the host wants of the reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Control {
    pub acknowledged: Bits<16>,
    pub words: Bits<COUNT_BITS>,
    pub enabled: Bit,
    /// `acknowledged` is written.
    pub acknowledge: Bit,
    pub report: Bit,
    /// The address is written.
    pub restart: Bit,
}

#[derive(LogicBlock)]
pub struct DmaSettings {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub tcnt: Signal<In, Bits<26>>,
    pub reports: Signal<In, ReportStatus>,
    pub fetches: Signal<In, FetchStatus>,
    pub write_failed: Signal<In, Bit>,
    pub base: Signal<Out, Bits<64>>,
    pub enabled: Signal<Out, Bit>,
    pub control: Signal<Out, Control>,
    pub read_data: Signal<Out, Bits<32>>,
    low: Setting<16>,
    high: Setting<32>,
    low_written: Written<16>,
    high_written: Written<32>,
    enable: Setting<1>,
    words: Setting<COUNT_BITS>,
    acknowledge: Written<16>,
    report: Command,
    acknowledged_at: DFF<Bits<26>>,
    time_readout: Readout<26>,
    status: StatusReadout,
    while_quiet: Signal<Local, Access>,
    most_words: Constant<Bits<COUNT_BITS>>,
}

impl DmaSettings {
    pub fn new(image_words: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            tcnt: Signal::default(),
            reports: Signal::default(),
            fetches: Signal::default(),
            write_failed: Signal::default(),
            base: Signal::default(),
            enabled: Signal::default(),
            control: Signal::default(),
            read_data: Signal::default(),
            low: Setting::new(map::dma_address_low::ADDRESS),
            high: Setting::new(map::dma_address_high::ADDRESS),
            low_written: Written::new(map::dma_address_low::ADDRESS),
            high_written: Written::new(map::dma_address_high::ADDRESS),
            enable: Setting::new(dma_control::ENABLE),
            words: Setting::new(dma_control::WORDS),
            acknowledge: Written::new(map::dma_acknowledge::SEQUENCE),
            report: Command::new(map::dma_command::REPORT),
            acknowledged_at: DFF::default(),
            time_readout: Readout::new(map::dma_acknowledged::TIME),
            status: StatusReadout::default(),
            while_quiet: Signal::default(),
            most_words: constant(image_words),
        }
    }
}

impl Default for DmaSettings {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Logic for DmaSettings {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, acknowledged_at);
        clock!(self, clock, low, high, enable, words, report);
        self.enabled.next = self.enable.value.val().any() && !self.write_failed.val();
        self.while_quiet.next = self.access.val();
        self.while_quiet.next.write = self.access.val().write
            && !self.enabled.val()
            && !self.reports.val().busy
            && !self.fetches.val().busy;
        self.low.access.next = self.while_quiet.val();
        self.high.access.next = self.while_quiet.val();
        self.low_written.access.next = self.while_quiet.val();
        self.high_written.access.next = self.while_quiet.val();
        self.base.next = (bit_cast::<64, 32>(self.high.value.val()) << 32)
            | (bit_cast::<64, 16>(self.low.value.val()) << 16);

        self.enable.access.next = self.access.val();
        self.enable.access.next.reset = self.access.val().reset || self.write_failed.val();
        self.words.access.next = self.access.val();
        self.acknowledge.access.next = self.access.val();
        self.report.access.next = self.access.val();
        self.control.next.enabled = self.enabled.val();
        self.control.next.words = self.words.value.val();
        if self.words.value.val() > self.most_words.val() {
            self.control.next.words = self.most_words.val();
        }
        self.control.next.acknowledge = self.acknowledge.strobe.val();
        self.control.next.acknowledged = self.acknowledge.value.val();
        self.control.next.report = self.report.pulse.val();
        self.control.next.restart = self.low_written.strobe.val() || self.high_written.strobe.val();

        if self.access.val().reset {
            self.acknowledged_at.d.next = 0.into();
        } else if self.acknowledge.strobe.val() {
            self.acknowledged_at.d.next = self.tcnt.val();
        }
        self.time_readout.access.next = self.access.val();
        self.time_readout.value.next = self.acknowledged_at.q.val();
        self.status.access.next = self.access.val();
        self.status.reports.next = self.reports.val();
        self.status.fetches.next = self.fetches.val();
        self.status.write_failed.next = self.write_failed.val();
        self.read_data.next = self.low.read_data.val()
            | self.high.read_data.val()
            | self.enable.read_data.val()
            | self.words.read_data.val()
            | self.time_readout.read_data.val()
            | self.status.read_data.val();
    }
}

/// Shows `DMA_STATUS` and `DMA_IMAGES`.
#[derive(LogicBlock)]
struct StatusReadout {
    access: Signal<In, Access>,
    reports: Signal<In, ReportStatus>,
    fetches: Signal<In, FetchStatus>,
    write_failed: Signal<In, Bit>,
    read_data: Signal<Out, Bits<32>>,
    reporting: Readout<1>,
    fetching: Readout<1>,
    failed: Readout<1>,
    outcome: Readout<3>,
    tag: Readout<8>,
    words: Readout<COUNT_BITS>,
    images_1: Readout<16>,
    images_2: Readout<16>,
}

impl Default for StatusReadout {
    fn default() -> Self {
        Self {
            access: Signal::default(),
            reports: Signal::default(),
            fetches: Signal::default(),
            write_failed: Signal::default(),
            read_data: Signal::default(),
            reporting: Readout::new(dma_status::REPORTING),
            fetching: Readout::new(dma_status::FETCHING),
            failed: Readout::new(dma_status::WRITE_FAILED),
            outcome: Readout::new(dma_status::OUTCOME),
            tag: Readout::new(dma_status::TAG),
            words: Readout::new(dma_status::WORDS),
            images_1: Readout::new(dma_images::PORT_1),
            images_2: Readout::new(dma_images::PORT_2),
        }
    }
}

impl Logic for StatusReadout {
    #[hdl_gen]
    fn update(&mut self) {
        self.reporting.access.next = self.access.val();
        self.reporting.value.next = bit_cast::<1, 1>(self.reports.val().busy.into());
        self.fetching.access.next = self.access.val();
        self.fetching.value.next = bit_cast::<1, 1>(self.fetches.val().busy.into());
        self.failed.access.next = self.access.val();
        self.failed.value.next = self.write_failed.val().into();
        self.outcome.access.next = self.access.val();
        self.outcome.value.next = self.fetches.val().outcome;
        self.tag.access.next = self.access.val();
        self.tag.value.next = self.fetches.val().tag;
        self.words.access.next = self.access.val();
        self.words.value.next = self.reports.val().words;
        self.images_1.access.next = self.access.val();
        self.images_1.value.next = self.reports.val().images_1;
        self.images_2.access.next = self.access.val();
        self.images_2.value.next = self.reports.val().images_2;
        self.read_data.next = self.reporting.read_data.val()
            | self.fetching.read_data.val()
            | self.failed.read_data.val()
            | self.outcome.read_data.val()
            | self.tag.read_data.val()
            | self.words.read_data.val()
            | self.images_1.read_data.val()
            | self.images_2.read_data.val();
    }
}
