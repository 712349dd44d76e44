//! The memories in the address window, and the formats of their words.
//!
//! Reset does not clear them.

use crate::Area;

areas! {
    /// With `FEATURES.PROBES`, two words for each edge of `PROBE_STATUS`: TCNT 20 to 40 ns after it,
    /// and the number of that cycle, as in `STATUS.CYCLE` but in the low half.
    PROBE_STAMPS @ 0x0200, 0x20, ReadOnly;
    /// TCNT's event list: two banks of 128 `EVENT` words, each sorted by time and ending with
    /// `Reload` or `Halt`. One event fires per clock; keep them 40 ns apart to have each on time.
    CYCLE_EVENTS @ 0x0400, 0x400, WriteOnly;
    /// The event list of both port timers, in the same form.
    PORT_EVENTS @ 0x0800, 0x400, WriteOnly;
    /// What happens to passing telegrams on both ports: a list of 32 `DESCRIPTOR` words for each
    /// of MDT0-3 and AT0-3.
    RECEIVE_DESCRIPTORS @ 0x1000, 0x400, WriteOnly;
    /// Master only: what port 1 sends, in the same form.
    SEND_DESCRIPTORS_1 @ 0x1800, 0x400, WriteOnly;
    /// Master only: what port 2 sends.
    SEND_DESCRIPTORS_2 @ 0x1C00, 0x400, WriteOnly;
    /// The image that the host is filling. `FEATURES` gives its size.
    TRANSMIT_IMAGE @ 0x2000, 0x2000, WriteOnly;
    /// The image of port 1 that the host took last. Its first word is an `IMAGE_STATUS`.
    RECEIVE_IMAGE_1 @ 0x4000, 0x2000, ReadOnly;
    /// The same for port 2.
    RECEIVE_IMAGE_2 @ 0x6000, 0x2000, ReadOnly;
    /// The UC frame to be sent next, from its destination address to its FCS.
    UC_SEND @ 0x8000, 0x800, WriteOnly;
    /// The UC frame that port 1 offers, in the same form.
    UC_RECEIVE_1 @ 0x9000, 0x800, ReadOnly;
    /// The same for port 2.
    UC_RECEIVE_2 @ 0x9800, 0x800, ReadOnly;
}

/// The send descriptors, by port index.
pub const SEND_DESCRIPTORS: [Area; 2] = [SEND_DESCRIPTORS_1, SEND_DESCRIPTORS_2];
/// The receive images, by port index.
pub const RECEIVE_IMAGE: [Area; 2] = [RECEIVE_IMAGE_1, RECEIVE_IMAGE_2];
/// The offered UC frames, by port index.
pub const UC_RECEIVE: [Area; 2] = [UC_RECEIVE_1, UC_RECEIVE_2];

/// Words in one bank of an event list.
pub const EVENTS_PER_BANK: usize = 128;
/// Words in one telegram's descriptor list.
pub const DESCRIPTORS_PER_LIST: usize = 32;
/// Bytes that the `IMAGE_STATUS` takes at the start of a receive image.
pub const IMAGE_STATUS_BYTES: usize = 4;
/// `Copy` ranges must lie in this many bytes at the start of the receive image.
pub const COPY_BYTES: usize = 2048;

registers! {
    /// Every format of a word in memory.
    pub(crate) FORMATS;

    /// An entry of an event list.
    event, WriteOnly {
        /// It fires when its timer has reached this many ns.
        TIME: 0..26,
        /// A `TimerAction`.
        ACTION: 26..31,
    }

    /// A range of a payload. It starts where the one before ends. Ranges are not empty, and a list
    /// closes with `End` or `Rest`. Positions count 16-bit words.
    descriptor, WriteOnly {
        /// The position in the payload after the range's last word.
        END: 0..10,
        /// A `RangeAction`.
        ACTION: 12..16,
        /// The position in the image of the range's first word.
        ADDRESS: 16..28,
    }

    /// The first word of a receive image. Its upper half is undefined.
    image_status, ReadOnly {
        /// The telegrams that arrived with the listed length and a good FCS, as in
        /// `TELEGRAMS.ENABLE`. The ranges of all others hold leftovers. Each MDT0 that is
        /// processed clears these bits.
        VALID: 0..8,
        /// The cycle counter of the last telegram processed.
        COUNTER: 8..11,
        /// That telegram was secondary.
        SECONDARY: 11..12,
    }
}
