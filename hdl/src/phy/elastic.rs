//! Carries a frame between two clocks of nearly the same nibble rate.

use super::ring::{Entry, EntryRing};
use crate::signals::Nibble;
use rust_hdl::prelude::*;

/// A ring of four nibbles, in which only the start of a frame is synchronized.
///
/// ```text
/// written  < n0 >< n1 >< n2 >< n3 >< end>
/// start    ______/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\____
/// read     --------< n0 >< n1 >< n2 >< n3 >---
/// ```
///
/// Both sides begin each frame at entry 0 and then run freely. The time that `start` spends in
/// its synchronizer is the slack that absorbs drift, so the buffer adds no delay beyond it. If the
/// clocks drift further than that, or the write clock stops, the frame is cut short.
#[derive(LogicBlock)]
pub struct ElasticBuffer {
    pub write_clock: Signal<In, Clock>,
    pub write: Signal<In, Nibble>,
    /// `write.active`, from a register on the write clock.
    pub writing: Signal<Out, Bit>,
    pub read_clock: Signal<In, Clock>,
    /// Rises once per frame, on the read clock, after the first nibble was written.
    pub start: Signal<In, Bit>,
    pub read: Signal<Out, Nibble>,
    /// What `read` shows after the next edge.
    pub next_read: Signal<Out, Nibble>,
    two_clocks_per_read: Constant<Bit>,
    ring: EntryRing,
    write_count: DFF<Bits<3>>,
    was_active: DFF<Bit>,
    read_count: DFF<Bits<3>>,
    started: DFF<Bit>,
    nibble: DFF<Nibble>,
    incoming: Signal<Local, Entry>,
    deliver: Signal<Local, Bit>,
}

impl ElasticBuffer {
    /// A buffer that is read on the core clock, a nibble every second clock.
    pub fn towards_core(ring: EntryRing) -> Self {
        Self::new(true, ring)
    }

    /// A buffer that is read on a PHY's 25 MHz clock, a nibble every clock.
    pub fn towards_phy() -> Self {
        Self::new(false, EntryRing::of_registers())
    }

    fn new(two_clocks_per_read: bool, ring: EntryRing) -> Self {
        Self {
            write_clock: Signal::default(),
            write: Signal::default(),
            writing: Signal::default(),
            read_clock: Signal::default(),
            start: Signal::default(),
            read: Signal::default(),
            next_read: Signal::default(),
            two_clocks_per_read: Constant::new(two_clocks_per_read),
            ring,
            write_count: DFF::default(),
            was_active: DFF::default(),
            read_count: DFF::default(),
            started: DFF::default(),
            nibble: DFF::default(),
            incoming: Signal::default(),
            deliver: Signal::default(),
        }
    }
}

impl Logic for ElasticBuffer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, write_clock, write_count, was_active);
        self.was_active.d.next = self.write.val().active;
        self.writing.next = self.was_active.q.val();
        self.incoming.next.data = self.write.val().data;
        self.incoming.next.error = self.write.val().error;
        self.incoming.next.active = self.write.val().active;
        self.incoming.next.lap = self.write_count.q.val().get_bit(2);
        if !self.write.val().active {
            self.write_count.d.next = 0.into();
        } else if self.write.val().strobe {
            self.write_count.d.next = self.write_count.q.val() + 1;
        }

        self.ring.clock.next = self.write_clock.val();
        self.ring.store.next =
            self.write.val().strobe || (self.was_active.q.val() && !self.write.val().active);
        self.ring.write_place.next = self.write_count.q.val().get_bits::<2>(0);
        self.ring.incoming.next = self.incoming.val();
        self.ring.read_place.next = self.read_count.q.val().get_bits::<2>(0);

        dff_setup!(self, read_clock, read_count, started, nibble);
        self.started.d.next = self.start.val();
        self.read.next = self.nibble.q.val();
        self.deliver.next = (self.nibble.q.val().active
            || (self.start.val() && !self.started.q.val()))
            && self.ring.oldest.val().active
            && self.ring.oldest.val().lap == self.read_count.q.val().get_bit(2);
        if self.two_clocks_per_read.val() && self.nibble.q.val().strobe {
            self.nibble.d.next.strobe = false;
        } else {
            self.nibble.d.next.strobe = self.deliver.val();
            self.nibble.d.next.active = self.deliver.val();
            self.nibble.d.next.error = self.deliver.val() && self.ring.oldest.val().error;
            if self.deliver.val() {
                self.nibble.d.next.data = self.ring.oldest.val().data;
                self.read_count.d.next = self.read_count.q.val() + 1;
            } else {
                self.nibble.d.next.data = 0.into();
                self.read_count.d.next = 0.into();
            }
        }
        self.next_read.next = self.nibble.d.val();
    }
}

/// Brings nibbles from a PHY's receive clock to the core clock, 40 to 60 ns after they are sampled.
#[derive(LogicBlock)]
pub struct ReceiveCrossing {
    pub rx_clk: Signal<In, Clock>,
    pub data: Signal<In, Bits<4>>,
    pub valid: Signal<In, Bit>,
    pub error: Signal<In, Bit>,
    pub clock: Signal<In, Clock>,
    pub stream: Signal<Out, Nibble>,
    buffer: ElasticBuffer,
    start_sync: DFF<Bits<2>>,
    already_sampled: Constant<Bit>,
    started: Signal<Local, Bit>,
}

impl Default for ReceiveCrossing {
    fn default() -> Self {
        Self::new(false)
    }
}

impl ReceiveCrossing {
    /// Inputs that are `already_sampled` come from registers, and that sampling is what counts.
    pub fn new(already_sampled: bool) -> Self {
        let ring = if already_sampled { EntryRing::of_latches } else { EntryRing::of_registers };
        Self {
            rx_clk: Signal::default(),
            data: Signal::default(),
            valid: Signal::default(),
            error: Signal::default(),
            clock: Signal::default(),
            stream: Signal::default(),
            buffer: ElasticBuffer::towards_core(ring()),
            start_sync: DFF::default(),
            already_sampled: Constant::new(already_sampled),
            started: Signal::default(),
        }
    }
}

impl Logic for ReceiveCrossing {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, start_sync);
        self.buffer.write_clock.next = self.rx_clk.val();
        self.buffer.write.next.data = self.data.val();
        self.buffer.write.next.strobe = self.valid.val();
        self.buffer.write.next.active = self.valid.val();
        self.buffer.write.next.error = self.error.val();
        self.started.next = self.buffer.writing.val();
        if self.already_sampled.val() {
            self.started.next = self.valid.val();
        }
        self.start_sync.d.next = (self.start_sync.q.val() << 1).replace_bit(0, self.started.val());
        self.buffer.read_clock.next = self.clock.val();
        self.buffer.start.next = self.start_sync.q.val().get_bit(1);
        self.stream.next = self.buffer.read.val();
    }
}

/// Brings the stream to a PHY's transmit clock, which launches each nibble 40 to 80 ns later.
///
/// The ring is written on the falling edge of the core clock. That leaves 30 ns of slack instead
/// of 20, and the longest telegram drifts by 24.4 ns at 200 ppm.
#[derive(LogicBlock)]
pub struct SendCrossing {
    pub clock: Signal<In, Clock>,
    pub stream: Signal<In, Nibble>,
    pub tx_clk: Signal<In, Clock>,
    pub data: Signal<Out, Bits<4>>,
    pub valid: Signal<Out, Bit>,
    /// The nibble of the next edge, for registers at the pins.
    pub upcoming: Signal<Out, Nibble>,
    buffer: ElasticBuffer,
    /// The buffer's own registers are the second stage: this one has 40 ns to settle.
    start_sync: DFF<Bit>,
}

impl Default for SendCrossing {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            stream: Signal::default(),
            tx_clk: Signal::default(),
            data: Signal::default(),
            valid: Signal::default(),
            upcoming: Signal::default(),
            buffer: ElasticBuffer::towards_phy(),
            start_sync: DFF::default(),
        }
    }
}

impl Logic for SendCrossing {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, tx_clk, start_sync);
        self.buffer.write_clock.next = !self.clock.val();
        self.buffer.write.next = self.stream.val();
        self.start_sync.d.next = self.stream.val().active;
        self.buffer.read_clock.next = self.tx_clk.val();
        self.buffer.start.next = self.start_sync.q.val();
        self.data.next = self.buffer.read.val().data;
        self.valid.next = self.buffer.read.val().active;
        self.upcoming.next = self.buffer.next_read.val();
    }
}
