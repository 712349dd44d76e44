//! The three buffers of an image, in one block RAM.

use rust_hdl::prelude::*;

use super::triple_buffer::TripleBuffer;
use super::{Lane, RAM_ADDRESS_BITS, Ram};
use crate::constants::constant;

/// A [`Ram`] whose two ports each see the buffer that a [`TripleBuffer`] gives them.
///
/// A word beyond the image wraps around, so neither side can reach the other's buffer.
#[derive(LogicBlock)]
pub struct ImageRam {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub write_word: Signal<In, Bits<11>>,
    pub write_data: Signal<In, Bits<32>>,
    pub write_lanes: Signal<In, Bits<4>>,
    pub publish: Signal<In, Bit>,
    pub take: Signal<In, Bit>,
    /// The last take brought a new buffer.
    pub fresh: Signal<Out, Bit>,
    pub read_word: Signal<In, Bits<11>>,
    pub read_data: Signal<Out, Bits<32>>,
    ram: Ram,
    buffers: TripleBuffer,
    word_bits: Constant<Bits<4>>,
    word_mask: Constant<Bits<11>>,
}

impl ImageRam {
    pub fn new(bytes: u32, lane: Lane) -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            write_word: Signal::default(),
            write_data: Signal::default(),
            write_lanes: Signal::default(),
            publish: Signal::default(),
            take: Signal::default(),
            fresh: Signal::default(),
            read_word: Signal::default(),
            read_data: Signal::default(),
            ram: Ram::new(3 * bytes as usize / 4, lane),
            buffers: TripleBuffer::default(),
            word_bits: constant((bytes / 4).ilog2()),
            word_mask: constant(bytes / 4 - 1),
        }
    }
}

impl Logic for ImageRam {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, ram, buffers);
        self.buffers.reset.next = self.reset.val();
        self.buffers.publish.next = self.publish.val();
        self.buffers.take.next = self.take.val();
        self.fresh.next = self.buffers.fresh.val();

        self.ram.write_address.next = (bit_cast::<RAM_ADDRESS_BITS, 2>(self.buffers.writing.val())
            << self.word_bits.val())
            | bit_cast::<RAM_ADDRESS_BITS, 11>(self.write_word.val() & self.word_mask.val());
        self.ram.write_data.next = self.write_data.val();
        self.ram.write_lanes.next = self.write_lanes.val();
        self.ram.read_address.next = (bit_cast::<RAM_ADDRESS_BITS, 2>(self.buffers.reading.val())
            << self.word_bits.val())
            | bit_cast::<RAM_ADDRESS_BITS, 11>(self.read_word.val() & self.word_mask.val());
        self.read_data.next = self.ram.read_data.val();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    #[test]
    fn a_word_beyond_the_image_stays_in_its_own_buffer() {
        let mut image = ImageRam::new(256, Lane::Word);
        // The reader starts with the buffer that follows the writer's.
        (image.write_word.next, image.write_data.next) = ((64 + 5).into(), 0xAB.into());
        (image.write_lanes.next, image.read_word.next) = (15.into(), 5.into());
        (0..2).for_each(|_| tick!(image));
        assert_eq!(image.read_data.val(), 0);

        image.write_lanes.next = 0.into();
        (image.publish.next, image.take.next) = (true, true);
        image.read_word.next = (64 + 5).into();
        (0..2).for_each(|_| tick!(image));
        assert_eq!(image.read_data.val(), 0xAB);
    }
}
