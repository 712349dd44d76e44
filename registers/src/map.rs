//! The registers. All reset to 0 unless stated. No read has a side effect.
//!
//! In a field of two bits that has one per port, the lower is port 1. Bits that no field names are
//! reserved: write them as 0, and ignore them in what you read.

mod optional;

pub use optional::*;

/// Every register, with those of options, by offset.
pub(crate) fn all() -> impl Iterator<Item = &'static crate::Register> {
    REGISTERS.iter().chain(OPTIONAL)
}

registers! {
    /// The registers below 0x100, by offset.
    #[doc(hidden)]
    pub REGISTERS;

    /// Tells a Sercore controller from any other device.
    identity @ 0x00, ReadOnly {
        /// 0x33524553, the bytes of "SER3".
        MAGIC: 0..32,
    }

    /// The version of this map.
    version @ 0x04, ReadOnly {
        /// Grows when registers are added.
        MINOR: 0..16,
        /// A driver must refuse any but its own.
        MAJOR: 16..32,
    }

    /// The options that the core was built with.
    features @ 0x08, ReadOnly {
        /// 1 for a master, 0 for a slave.
        MASTER: 0..1,
        /// The UC channel is present.
        UC_CHANNEL: 1..2,
        /// `CP0_SLAVES` is present.
        SEVERAL_SLAVES: 2..3,
        /// `PHY_COMMAND` and `PHY_RESULT` are present.
        PHY_ACCESS: 3..4,
        /// Each image holds 2 to this power bytes.
        IMAGE_BYTES_LOG2: 4..8,
        /// The DMA registers are present.
        DMA: 8..9,
        /// The host port is SPI, and takes transfers with a CRC.
        SPI_CRC: 9..10,
        /// The probe inputs are present.
        PROBES: 10..11,
    }

    /// Delays inside the controller, to refer its times to its pins.
    latency @ 0x0C, ReadOnly {
        /// From the first clock at or after the time of a `SendMdts` or `SendAts` event to the start
        /// of the preamble, in ns.
        SEND: 0..16,
        /// From the end of an MST to the instant that `MST_TIME` and the port timer take, in ns.
        RECEIVE: 16..32,
    }

    /// All that a host needs once per cycle. Bit 15 is always 0, so all ones means no device.
    status @ 0x10, ReadOnly {
        /// One bit per `Cause`, set until acknowledged.
        PENDING: 0..10,
        /// Per port: the last `TAKE_RECEIVED` brought an image that the host had not had.
        FRESH: 10..12,
        /// Per port: the PHY has a link.
        LINK: 12..14,
        /// The watchdog has tripped. Stays until `REARM_WATCHDOG`.
        WATCHDOG_TRIPPED: 14..15,
        /// Counts each return of TCNT to 0. A master sends the low three bits as cycle counter.
        CYCLE: 16..32,
    }

    /// Clears pending causes.
    acknowledge @ 0x14, WriteOnly {
        /// One bit per `Cause`.
        CAUSES: 0..10,
    }

    /// Selects what raises the interrupt line.
    interrupt_enable @ 0x18, ReadWrite {
        /// One bit per `Cause`. The line is high while an enabled cause is pending.
        CAUSES: 0..10,
    }

    /// Each bit set acts once.
    command @ 0x1C, WriteOnly {
        /// Shows the newest published image of each port in `RECEIVE_IMAGE_1` and `_2`. They do not
        /// change until the next take.
        TAKE_RECEIVED: 0..1,
        /// Hands over `TRANSMIT_IMAGE`. The area then holds an older image: write all of it anew.
        PUBLISH_TRANSMIT: 1..2,
        /// Clears a tripped watchdog and starts its count afresh.
        REARM_WATCHDOG: 2..3,
        /// Returns TCNT to 0 now.
        RESTART_CYCLE: 3..4,
        /// Per port: return TCNT to 0 at the next accepted MST. A new value replaces one that waits.
        ALIGN_CYCLE: 4..6,
        /// Per port: accept the next MST whenever it comes, and count none as missed until then.
        UNLOCK: 6..8,
        /// Per port: clear `ERRORS` and `UC_ERRORS`.
        CLEAR_ERRORS: 8..10,
    }

    /// Selects the telegrams that are processed: those with a good header CRC, this phase byte
    /// (the cycle counter apart) and their enable bit. A master sends these telegrams too, and
    /// takes the register over at each `SendMdts`.
    telegrams @ 0x20, ReadWrite {
        /// MDT0-3 in bits 0-3, AT0-3 in bits 4-7. Change a descriptor list only while its bit is 0.
        ENABLE: 0..8,
        /// The phase.
        PHASE: 8..12,
        /// The CPS bit: a switch to the phase is announced.
        ANNOUNCE: 15..16,
        /// The telegram (0-7) whose end, good or bad, publishes its port's receive image.
        LAST: 16..19,
    }

    /// Makes the outputs safe when the host stops. Once it has tripped, `Guarded` ranges are sent
    /// as 0, the `host_alive` pin is low and the LED is red.
    watchdog @ 0x24, ReadWrite {
        /// Trips at this many `SwapTransmit` events in a row that have no `PUBLISH_TRANSMIT`
        /// since the one before, so it needs a timer that runs. 0 turns it off, and holds
        /// `host_alive` low.
        CYCLES: 0..8,
        /// Master only, since version 1.1: after a trip this many more cycles are sent, and then
        /// none until `REARM_WATCHDOG`, as if `TELEGRAMS.ENABLE` were 0. With 0 sending goes on.
        SILENT_AFTER: 8..12,
    }

    /// Slave only: the path of the telegrams. A change takes effect between frames.
    topology @ 0x28, ReadWrite {
        /// Per port: what arrives here is passed on. Both is fast-forward. One is loopback with
        /// forward, and the other port's telegrams are not processed. None is NRT, where telegrams
        /// are received on both ports and go nowhere. In fast-forward the core clears the bit
        /// of a port that has no link.
        ACTIVE: 0..2,
        /// In loopback, send no telegrams out of the inactive port.
        MUTE_INACTIVE: 2..3,
    }

    /// Master only: the pause after each telegram.
    gap @ 0x2C, ReadWrite {
        /// The inter-frame gap in bytes; at least 12.
        BYTES: 0..12,
    }

    /// The source address of a master's telegrams, and the address of the UC channel. A slave
    /// without that channel has no such register.
    mac_low @ 0x30, ReadWrite {
        /// Bytes 0-3, the first in the lowest bits.
        BYTES: 0..32,
    }

    /// The rest of the address.
    mac_high @ 0x34, ReadWrite {
        /// Bytes 4-5.
        BYTES: 0..16,
    }

    /// Slave only: lets one core answer CP0 for up to four slaves. Change it only between ATs.
    cp0_slaves @ 0x38, ReadWrite {
        /// An `AddressField` replaces this many more words, as far as its range goes. They come from
        /// consecutive words of the image, in reverse order on port 2. The range's address must be
        /// a multiple of four words.
        EXTRA_FIELDS: 0..2,
        /// A `Counter` leaves higher by this much more. The word that is received is not changed.
        EXTRA_COUNT: 4..7,
    }

    /// Controls TCNT and the two port timers. Each counts nanoseconds and walks an event list.
    timers @ 0x40, ReadWrite {
        /// TCNT runs; its start counts as a cycle. While this is 0 it stays at 0, CON_CLK and DIV_CLK
        /// are low, and a master sends and processes nothing, cutting off a telegram in progress.
        CYCLE_RUN: 0..1,
        /// The bank of `CYCLE_EVENTS` that TCNT uses from its next return to 0.
        CYCLE_BANK: 1..2,
        /// Each accepted MST returns its port's timer to 0 and runs it. While this is 0 the port
        /// timers stand, their windows are shut and both ports are unlocked.
        PORT_RUN: 2..3,
        /// The bank of `PORT_EVENTS` that a port timer uses from its next return to 0.
        PORT_BANK: 3..4,
        /// A locked port accepts an MST only in its window. An accepted MST locks its port.
        CHECK_WINDOW: 4..5,
        /// Master only: the `CycleSource` that returns a halted TCNT to 0.
        CYCLE_SOURCE: 8..10,
    }

    /// Trims the speed of all three timers.
    rate @ 0x44, ReadWrite {
        /// Nanoseconds gained in 2^22 clocks: steps of 0.0119 ppm, up to 781 ppm.
        MAGNITUDE: 0..16,
        /// They are lost instead.
        SLOWER: 16..17,
    }

    /// The cycle timer.
    tcnt @ 0x48, ReadOnly {
        /// Nanoseconds since the start of the cycle.
        TIME: 0..26,
    }

    /// Thins out DIV_CLK. After a write, the next cycle is one with pulses.
    divider @ 0x4C, ReadWrite {
        /// `DivClkSet` is ignored in this many cycles after each in which it acts.
        SKIP: 0..8,
    }

    /// Routes signals to the test pins, in the format of S-0-1031.
    test_pins @ 0x50, ReadWrite {
        /// The `TestSignal` on TS1.
        TS1: 0..4,
        /// The `TestSignal` on TS2.
        TS2: 8..12,
    }

    /// The Sercos LED shows these two colors in turn, at 4 Hz.
    led @ 0x54, ReadWrite {
        /// A `Color`.
        FIRST: 0..2,
        /// A `Color`.
        SECOND: 2..4,
    }

    /// Starts an access to a PHY's register, over MDIO. Write it only while `PHY_RESULT.BUSY` is 0.
    /// It takes the place of one poll of that PHY's link, and waits for a set-up to end.
    phy_command @ 0x58, WriteOnly {
        /// The value to write.
        DATA: 0..16,
        /// The Clause 22 register.
        REGISTER: 16..21,
        /// It is the PHY of port 2, not of port 1.
        PORT_2: 21..22,
        /// 1 writes, 0 reads.
        WRITE: 22..23,
    }

    /// The outcome of the last `PHY_COMMAND`.
    phy_result @ 0x5C, ReadOnly {
        /// The value that was read.
        DATA: 0..16,
        /// A PHY answered the read.
        ANSWERED: 16..17,
        /// The access is not over, and the other fields mean nothing yet. That lasts up to 125 us,
        /// or 2 ms behind a set-up.
        BUSY: 17..18,
    }

    /// The header of the last MDT0 with a good header CRC, in or out of the window.
    mst_header @ 0x60, ReadOnly, per_port {
        /// Its cycle counter is valid.
        COUNTER_VALID: 5..6,
        /// It was a secondary telegram.
        SECONDARY: 7..8,
        /// Its phase.
        PHASE: 8..12,
        /// Its cycle counter.
        COUNTER: 12..15,
        /// Its CPS bit.
        ANNOUNCE: 15..16,
    }

    /// When the last accepted MST ended.
    mst_time @ 0x68, ReadOnly, per_port {
        /// TCNT at that instant; see `LATENCY.RECEIVE`.
        TIME: 0..26,
        /// It was a secondary telegram.
        SECONDARY: 31..32,
    }

    /// Counters that stop at 65,535.
    errors @ 0x70, ReadOnly, per_port {
        /// Frames with a start delimiter and a wrong FCS or a coding error. Half a byte after the FCS
        /// is ignored.
        BAD_FRAMES: 0..16,
        /// MST windows of a locked port that closed without an MST.
        MISSED_MSTS: 16..32,
    }

    /// Master only: the range of the extended field's reference counter.
    reference_limit @ 0x80, ReadWrite {
        /// The counter goes up each cycle, and returns to 0 from this value or above.
        LIMIT: 0..14,
    }

    /// Master only: the reference counter, and the cycle that it belongs to.
    reference @ 0x84, ReadOnly {
        /// The counter.
        COUNT: 0..14,
        /// The same as `STATUS.CYCLE`.
        CYCLE: 16..32,
    }

    /// Master only: Sercos time moves on in each cycle whose cycle counter is 0.
    time_step @ 0x88, ReadWrite {
        /// Eight cycle times, in ns. While this is 0 no valid time is sent.
        NANOSECONDS: 0..30,
    }

    /// Master only: Sercos time of the present eight cycles. After a write here or to
    /// `TIME_NANOSECONDS`, time is sent as invalid until the next step, which flips the toggle bit.
    time_seconds @ 0x8C, ReadWrite {
        /// Seconds since 1970.
        SECONDS: 0..32,
    }

    /// Master only: the rest of Sercos time.
    time_nanoseconds @ 0x90, ReadWrite {
        /// Below 1,000,000,000.
        NANOSECONDS: 0..30,
    }

    /// Controls the UC channel. Each port queues the good frames that are not Sercos telegrams.
    /// The oldest is forwarded, then offered to the host, then removed. A frame that stays the
    /// oldest for between 125 and 250 ms is dropped.
    uc_control @ 0xC0, ReadWrite {
        /// Frames that are neither to nor from the own address leave by the other port, if it has
        /// a link and they were not cut through. A slave resets to 1.
        FORWARD: 0..1,
        /// Frames to the own address or to a group are offered to the host, unless they are from
        /// the own address.
        DELIVER: 1..2,
        /// Master only: send outside the window too. A slave does so in NRT.
        ANYTIME: 2..3,
        /// Byte times from `UcClosing` to the end of the window. A frame starts only if it ends by
        /// then, with its preamble, a gap of 12 bytes and one to spare.
        TAIL: 16..27,
    }

    /// The state of the UC queues.
    uc_status @ 0xC4, ReadOnly {
        /// Per port: a frame is on offer in `UC_RECEIVE_1` or `_2`.
        OFFERED: 0..2,
        /// The longest frame, in bytes, that fits into `UC_SEND` now.
        ROOM: 16..28,
    }

    /// Queues the frame that was written to `UC_SEND`. Ignored if it is longer than the room.
    uc_send_command @ 0xC8, WriteOnly {
        /// Its length in bytes, FCS included: 64 to 1,522.
        LENGTH: 0..11,
        /// It leaves by port 2, not port 1. Without a link there it is discarded.
        PORT_2: 12..13,
    }

    /// Finishes with offered frames.
    uc_release @ 0xCC, WriteOnly {
        /// Per port: remove the frame on offer.
        PORTS: 0..2,
    }

    /// The frame on offer. It means nothing while `UC_STATUS.OFFERED` is 0.
    uc_offer @ 0xD0, ReadOnly, per_port {
        /// Its length in bytes, FCS included.
        LENGTH: 0..11,
    }

    /// A counter that stops at 65,535.
    uc_errors @ 0xD8, ReadOnly, per_port {
        /// Good frames that found the queue full, had an illegal length, or waited too long.
        DROPPED: 0..16,
    }
}
