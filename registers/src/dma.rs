//! The host memory that a core with DMA writes its reports to, and fetches the transmit image from.
//!
//! To read a report, load [`SEQUENCE`], copy what [`report_offset`] points to, and load `SEQUENCE`
//! again. The copy is whole if the number has not changed.

use crate::map;

/// Its size, of which its address is a multiple.
pub const MEMORY_BYTES: u32 = 0x1_0000;
/// How much further on the reports with odd numbers lie.
pub const ODD_REPORT_OFFSET: u32 = 0x8000;
/// No burst is longer than this, or crosses a multiple of it.
pub const BURST_BYTES: u32 = 128;

areas! {
    /// The number of the newest whole report. It is written last, counts from 1 and wraps to 0.
    SEQUENCE @ 0x0000, 4, ReadOnly;
    /// The word that the host writes to `DMA_FETCH` next. The core reads it after the image, and so
    /// notices a host that has begun another.
    TRANSMIT_CHECK @ 0x0080, 4, WriteOnly;
    /// Part of a report: registers as they were after the images had been written. In `STATUS`,
    /// `PENDING` has the causes from the last acknowledged report to the take of these images.
    REPORTED_REGISTERS @ 0x0100, 0x40, ReadOnly;
    /// What `DMA_FETCH` fetches.
    TRANSMIT_IMAGE @ 0x2000, 0x2000, WriteOnly;
    /// Part of a report: the image of port 1. It holds leftovers unless `DMA_IMAGES` has moved on,
    /// and beyond `DMA_STATUS.WORDS`.
    RECEIVE_IMAGE_1 @ 0x4000, 0x2000, ReadOnly;
    /// The same for port 2.
    RECEIVE_IMAGE_2 @ 0x6000, 0x2000, ReadOnly;
}

/// The receive images, by port index.
pub const RECEIVE_IMAGE: [crate::Area; 2] = [RECEIVE_IMAGE_1, RECEIVE_IMAGE_2];

/// The offsets of the registers in [`REPORTED_REGISTERS`], word by word.
pub const REPORTED: &[u32] = &[
    map::status::OFFSET,
    map::tcnt::OFFSET,
    map::dma_status::OFFSET,
    map::dma_acknowledged::OFFSET,
    map::dma_images::OFFSET,
    map::uc_status::OFFSET,
    map::mst_header::OFFSET,
    map::mst_header::OFFSET + 4,
    map::mst_time::OFFSET,
    map::mst_time::OFFSET + 4,
    map::errors::OFFSET,
    map::errors::OFFSET + 4,
    map::reference::OFFSET,
    map::topology::OFFSET,
    map::probe_status::OFFSET,
];

/// What to add to the offset of a part of the report with this number.
pub const fn report_offset(sequence: u32) -> u32 {
    sequence % 2 * ODD_REPORT_OFFSET
}
