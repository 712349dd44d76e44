//! The registers that come with an option of the core.

registers! {
    /// Every register of an option, by offset.
    pub(crate) OPTIONAL;

    /// With `FEATURES.DMA`: where the host's DMA memory is, as the AXI4 master addresses it. Writes
    /// here and to `DMA_ADDRESS_HIGH` are ignored unless `DMA_CONTROL.ENABLE`, `DMA_STATUS.REPORTING`
    /// and `DMA_STATUS.FETCHING` are 0. One that counts makes the next report number 1, and
    /// clears `DMA_IMAGES`. The `dma_rst` pin resets all DMA registers.
    dma_address_low @ 0x100, ReadWrite {
        /// Bits 31-16 of the address, which is a multiple of 64 KiB.
        ADDRESS: 16..32,
    }

    /// The rest of the address.
    dma_address_high @ 0x104, ReadWrite {
        /// Bits 63-32.
        ADDRESS: 0..32,
    }

    /// Turns DMA on. Whenever an enabled cause is pending, the core then takes the receive images,
    /// acknowledges all causes and writes a report. The interrupt line is high from the end of a
    /// report to `DMA_ACKNOWLEDGE`, and rises anew for each. `TAKE_RECEIVED` is ignored meanwhile.
    dma_control @ 0x108, ReadWrite {
        /// With 0 a report in progress is finished and a fetch is dropped. A failed write clears it.
        ENABLE: 0..1,
        /// The 32-bit words of each new receive image that go into a report; at most all of it.
        WORDS: 16..28,
    }

    /// What the DMA is doing.
    dma_status @ 0x10C, ReadOnly {
        /// A report is due or in progress.
        REPORTING: 0..1,
        /// A fetch is due or in progress, and its image is not published yet.
        FETCHING: 1..2,
        /// The memory refused a write. DMA stays off until its address is written again.
        WRITE_FAILED: 2..3,
        /// The `FetchOutcome` of the last fetch that is over.
        OUTCOME: 4..7,
        /// The `DMA_FETCH.TAG` of that fetch.
        TAG: 8..16,
        /// The words of each image in the newest report, finished or not.
        WORDS: 16..28,
    }

    /// Fetches the transmit image from the DMA memory, and publishes it if it is whole and on time.
    /// First store this word in `TRANSMIT_CHECK`, then the image, and then write the word here.
    /// Later writes overtake the fetch: wait for it before one that relies on the image.
    dma_fetch @ 0x110, WriteOnly {
        /// Not 0, and other than that of the fetch before.
        TAG: 8..16,
        /// The length in 32-bit words; at most the whole image is fetched.
        WORDS: 16..28,
    }

    /// Tells the core that the host has read a report. Until then the next report repeats its causes.
    dma_acknowledge @ 0x114, WriteOnly {
        /// The low bits of its number. Any but that of the newest report is ignored.
        SEQUENCE: 0..16,
    }

    /// Each bit set acts once, while DMA is on.
    dma_command @ 0x118, WriteOnly {
        /// Asks for a report although no cause is pending.
        REPORT: 0..1,
    }

    /// How late the host was.
    dma_acknowledged @ 0x11C, ReadOnly {
        /// TCNT at the last write to `DMA_ACKNOWLEDGE`.
        TIME: 0..26,
    }

    /// Counts the fresh images that reports have taken, and wraps. A report holds a port's image
    /// whenever this differs from the last report that was acknowledged, so a host that has missed
    /// reports still gets the newest image, and gets none twice.
    dma_images @ 0x120, ReadOnly {
        /// Those of port 1.
        PORT_1: 0..16,
        /// Those of port 2.
        PORT_2: 16..32,
    }

    /// With `FEATURES.PROBES`: the two probe inputs. The four edges are, from the lowest bit, the
    /// rise and the fall of probe 1, and those of probe 2.
    probe_status @ 0x140, ReadOnly {
        /// Per edge: it came, and `PROBE_STAMPS` keeps its time until this bit is cleared.
        CAPTURED: 0..4,
        /// Per edge: it came again while `CAPTURED` was set, and was not stamped.
        OVERRUN: 4..8,
        /// Per probe: its level.
        LEVEL: 8..10,
    }

    /// Clears bits of `PROBE_STATUS`.
    probe_clear @ 0x144, WriteOnly {
        /// Per edge.
        CAPTURED: 0..4,
        /// Per edge.
        OVERRUN: 4..8,
    }

    /// With `FEATURES.SPI_CRC`: tells whether a write took effect whose receipt was damaged.
    spi_status @ 0x150, ReadOnly {
        /// Counts the words of checked writes that took effect, and wraps.
        WRITTEN: 0..4,
    }
}
