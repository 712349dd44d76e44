//! When each part of a cycle happens. Times are ns; instants count from the end of the MST.

/// The time of one byte on the cable.
pub const BYTE_NS: u32 = 80;
/// From the start of a preamble to the end of the MST.
pub const MST_NS: u32 = 28 * BYTE_NS;
/// The inter-frame gap of CP0-CP2, in bytes.
pub const STARTUP_GAP: u16 = 125;
/// The longest cycle.
pub const MAX_CYCLE_NS: u32 = 65_000_000;

/// Preamble, Ethernet header, MST and FCS.
const OVERHEAD_BYTES: u32 = 32;
/// From the start of a master's cycle to the end of its MST.
const LEAD_NS: u32 = 2560;
/// A UC window that takes a full-size frame.
const FULL_FRAME_NS: u32 = 125_000;

/// The shortest legal cycle of CP3 and CP4 that lasts at least `ns`.
pub fn cycle_at_least(ns: u32) -> Option<u32> {
    let short = [31_250, 62_500, 125_000].into_iter().find(|&cycle| cycle >= ns);
    short.or(ns.checked_next_multiple_of(250_000)).filter(|&cycle| cycle <= MAX_CYCLE_NS)
}

/// Whether a bus can run at this cycle time.
#[doc(hidden)]
pub fn is_legal_cycle(cycle_ns: u32) -> bool {
    cycle_at_least(cycle_ns) == Some(cycle_ns)
}

/// The time that telegrams with these payload lengths take, gaps included. 0 is not sent.
pub fn block_ns(lengths: &[u16], gap_bytes: u16) -> u32 {
    let sent = lengths.iter().filter(|&&length| length > 0);
    sent.map(|&length| (OVERHEAD_BYTES + u32::from(length) + u32::from(gap_bytes)) * BYTE_NS).sum()
}

/// S-0-1036: the gap that is left after `slaves` with this jitter have passed a telegram twice.
#[doc(hidden)]
pub fn gap_bytes(slaves: u16, slave_jitter_ns: u16) -> u16 {
    let spread = (27 * u64::from(slave_jitter_ns)).pow(2) * 2 * u64::from(slaves);
    u16::try_from(spread.isqrt() / 640 + 13).unwrap_or(u16::MAX)
}

/// The order of MDTs, ATs and the UC window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum Method {
    /// Method 1: MDTs, ATs, UC window.
    #[default]
    MdtAtUc,
    /// Method 2: MDTs, UC window, ATs.
    MdtUcAt,
    /// Method 3: the same, with the ATs at the end of the cycle.
    AtsLast,
}

/// What a cycle has to hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Demands {
    /// The order of the cycle's parts.
    pub method: Method,
    /// The payload lengths of MDT0-3 and AT0-3.
    pub lengths: [u16; 8],
    /// The inter-frame gap.
    pub gap_bytes: u16,
    /// The longest round trip in any state of the ring, with a margin.
    pub delay_ns: u32,
    /// The master's jitter, peak to peak.
    pub master_jitter_ns: u32,
    /// CYC_CLK starts the cycle, which may therefore end early by the jitter.
    pub external_clock: bool,
    /// The least width of the UC window. 0 turns it off.
    pub uc_ns: u32,
    /// The largest minimum of S-0-1006 among the slaves.
    pub earliest_t1: u32,
    /// The largest S-0-1005 among the slaves.
    pub t5: u32,
}

/// The times of a cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// S-0-1002.
    pub cycle_ns: u32,
    /// S-0-1036.
    pub gap_bytes: u16,
    /// How long the MDTs take. They start [`MST_NS`] before time 0.
    pub mdts_ns: u32,
    /// How long the ATs take.
    pub ats_ns: u32,
    /// S-0-1023: how far an MST may be from its expected time.
    pub sync_jitter_ns: u32,
    /// TSref, the instant that all slaves agree on.
    pub reference: u32,
    /// S-0-1006: the ATs start.
    pub t1: u32,
    /// S-0-1008: every slave has the MDTs' data.
    pub t3: u32,
    /// S-0-1007: feedback is sampled. It counts from TSref.
    pub t_sync: u32,
    /// The UC window opens. 0 means that there is none.
    pub t6: u32,
    /// The UC window closes.
    pub t7: u32,
}

/// The terms of the timing formulas, wide enough for whatever a slave reports.
struct Terms {
    mdts: u64,
    ats: u64,
    jitter: u64,
    lead: u64,
    reference: u64,
    uc: u64,
    earliest_t1: u64,
}

const MST: u64 = MST_NS as u64;

impl Terms {
    fn t3(&self) -> u64 {
        self.mdts + self.reference - MST
    }

    fn t1_min(&self) -> u64 {
        self.earliest_t1.max(self.mdts + self.jitter)
    }

    /// t1 with the ATs straight behind the MDTs.
    fn t1_tight(&self) -> u64 {
        self.earliest_t1.max(self.mdts - MST)
    }

    /// t1 behind a UC window that opens straight after the MDTs.
    fn t1_after_window(&self) -> u64 {
        self.earliest_t1.max(self.mdts + self.uc + 2 * self.jitter + self.reference)
    }

    /// From t1 to the end of a cycle within which the ATs return.
    fn tail(&self) -> u64 {
        self.ats + self.jitter + self.lead + self.reference
    }
}

impl Demands {
    fn terms(&self) -> Terms {
        let gap_ns = u64::from(self.gap_bytes) * u64::from(BYTE_NS);
        let master_jitter = u64::from(self.master_jitter_ns);
        Terms {
            mdts: block_ns(&self.lengths[..4], self.gap_bytes).max(MST_NS).into(),
            ats: block_ns(&self.lengths[4..], self.gap_bytes).into(),
            jitter: (master_jitter + gap_ns) / 2,
            lead: u64::from(LEAD_NS) + if self.external_clock { master_jitter } else { 0 },
            reference: u64::from(self.delay_ns) + gap_ns / 2,
            uc: self.uc_ns.into(),
            earliest_t1: self.earliest_t1.into(),
        }
    }

    /// The least time that holds it all. See [`cycle_at_least`] for a legal cycle.
    ///
    /// With method 1 the ATs may still be returning when the next MDT0 leaves.
    pub fn needed_ns(&self) -> u32 {
        let terms = self.terms();
        let Terms { ats, jitter, lead, uc, .. } = terms;
        let needed = match (self.method, uc) {
            (Method::MdtAtUc, 0) if !self.external_clock => terms.t1_tight() + MST + ats,
            (Method::MdtAtUc, 0) => terms.t1_tight() + lead + ats,
            (Method::MdtAtUc, _) => terms.t1_min() + ats + uc + 2 * jitter + MST + lead,
            (_, 0) => terms.t1_min() + terms.tail(),
            (Method::MdtUcAt, _) => terms.t1_after_window() + terms.tail(),
            (Method::AtsLast, _) => terms.t1_min().max(terms.mdts + uc + jitter) + terms.tail(),
        };
        u32::try_from(needed.max(terms.t3() + 1)).unwrap_or(u32::MAX)
    }

    /// The times in a cycle of `cycle_ns`, unless that is less than [`needed_ns`](Self::needed_ns).
    pub fn timing(&self, cycle_ns: u32) -> Option<Timing> {
        if !(self.needed_ns()..=MAX_CYCLE_NS).contains(&cycle_ns) {
            return None;
        }
        let (terms, cycle) = (self.terms(), u64::from(cycle_ns));
        let Terms { mdts, ats, jitter, lead, reference, uc, .. } = terms;
        let t1_max = cycle.saturating_sub(terms.tail());
        let full_frame = self.uc_ns >= FULL_FRAME_NS;
        let t1 = match self.method {
            Method::MdtAtUc => {
                let latest = cycle.saturating_sub(ats + jitter + lead);
                terms.t1_min().min(latest).max(terms.t1_tight())
            }
            Method::MdtUcAt if uc == 0 => terms.t1_min(),
            Method::MdtUcAt if full_frame => terms.t1_after_window(),
            Method::MdtUcAt | Method::AtsLast => t1_max,
        };
        let (earliest, latest) = match self.method {
            Method::MdtAtUc => (t1 + jitter + ats, cycle.saturating_sub(jitter + MST + lead)),
            Method::MdtUcAt => (mdts + jitter - MST, t1_max.saturating_sub(jitter + MST)),
            Method::AtsLast => (mdts - MST, t1_max.saturating_sub(jitter + MST)),
        };
        let middle = (earliest + latest) / 2;
        let (t6, t7) = match self.method {
            _ if uc == 0 => (0, middle),
            _ if !full_frame => (earliest, latest),
            Method::MdtUcAt => (earliest, earliest + uc),
            _ => (middle - uc / 2, middle - uc / 2 + uc),
        };
        let t_sync = (t1 as i64 - reference as i64 - i64::from(self.t5)).rem_euclid(cycle as i64);
        Some(Timing {
            cycle_ns,
            gap_bytes: self.gap_bytes,
            mdts_ns: mdts as u32,
            ats_ns: ats as u32,
            sync_jitter_ns: jitter as u32,
            reference: reference as u32,
            t1: t1 as u32,
            t3: terms.t3() as u32,
            t_sync: t_sync as u32,
            t6: t6 as u32,
            t7: t7 as u32,
        })
    }
}

impl Timing {
    /// S-0-1015 for slaves whose telegrams take `round_trip_ns`, unless that is beyond TSref.
    #[doc(hidden)]
    pub fn ring_delay(&self, round_trip_ns: u32) -> Option<u32> {
        Some(self.reference + self.reference.checked_sub(round_trip_ns)?)
    }

    /// The width of the UC window.
    pub const fn uc_ns(&self) -> u32 {
        if self.t6 == 0 { 0 } else { self.t7.saturating_sub(self.t6) }
    }

    /// The most payload that an Ethernet frame in the UC window has.
    pub fn mtu(&self) -> u16 {
        (self.uc_ns() / BYTE_NS).saturating_sub(38).min(1500) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three slaves with connections of 8 bytes, and the reference master's margins.
    fn example() -> Demands {
        Demands {
            lengths: [62, 0, 0, 0, 56, 0, 0, 0],
            gap_bytes: gap_bytes(3, 80),
            delay_ns: 2 * 3 * 900 + 1800,
            master_jitter_ns: 2000,
            uc_ns: 125_000,
            t5: 20_000,
            ..Demands::default()
        }
    }

    #[test]
    fn the_reference_masters_example_gives_its_times() {
        let timing = example().timing(1_000_000).unwrap();
        let expected = Timing {
            cycle_ns: 1_000_000,
            gap_bytes: 21,
            mdts_ns: 9200,
            ats_ns: 8720,
            sync_jitter_ns: 1840,
            reference: 8040,
            t1: 11_040,
            t3: 15_000,
            t_sync: 983_000,
            t6: 444_980,
            t7: 569_980,
        };
        assert_eq!(timing, expected);
        let delays = [5400, 3600, 8041].map(|round_trip| timing.ring_delay(round_trip));
        assert_eq!(delays, [Some(10_680), Some(12_480), None]);
        assert_eq!(timing.mtu(), 1500);
    }

    #[test]
    fn methods_2_and_3_put_the_window_before_the_ats() {
        for (method, uc_ns, expected) in [
            (Method::MdtUcAt, 125_000, (145_920, 8800, 133_800)),
            (Method::MdtUcAt, 20_000, (978_840, 8800, 974_760)),
            (Method::MdtUcAt, 0, (11_040, 0, 491_780)),
            (Method::AtsLast, 125_000, (978_840, 428_360, 553_360)),
        ] {
            let timing = Demands { method, uc_ns, ..example() }.timing(1_000_000).unwrap();
            assert_eq!((timing.t1, timing.t6, timing.t7), expected, "{method:?}");
        }
    }

    #[test]
    fn nothing_overlaps_in_the_least_time_that_is_needed() {
        for method in [Method::MdtAtUc, Method::MdtUcAt, Method::AtsLast] {
            for (uc_ns, earliest_t1) in [(0, 0), (0, 40_000), (9001, 0), (125_001, 300_000)] {
                let demands = Demands { method, uc_ns, earliest_t1, ..example() };
                assert_eq!(demands.timing(demands.needed_ns() - 1), None);
                let timing = demands.timing(demands.needed_ns()).unwrap();
                let Timing { t1, t6, t7, .. } = timing;
                let (mdts_end, ats_end) = (timing.mdts_ns - MST_NS, t1 + timing.ats_ns);
                assert!(t1 >= mdts_end.max(earliest_t1) && timing.uc_ns() >= uc_ns);
                assert!(ats_end.max(if uc_ns > 0 { t7 } else { 0 }) + MST_NS <= timing.cycle_ns);
                assert!(uc_ns == 0 || t6 >= ats_end || (t6 >= mdts_end && t7 <= t1));
            }
        }
    }

    #[test]
    fn absurd_demands_do_not_fit() {
        let demands = Demands { delay_ns: u32::MAX, earliest_t1: u32::MAX, ..example() };
        assert_eq!((demands.needed_ns(), demands.timing(u32::MAX)), (u32::MAX, None));
        assert_eq!(gap_bytes(u16::MAX, u16::MAX), u16::MAX);
    }

    #[test]
    fn cycles_round_up_to_legal_ones() {
        let cycles = [1, 31_251, 125_001, 250_001, 65_000_001].map(cycle_at_least);
        assert_eq!(cycles, [Some(31_250), Some(62_500), Some(250_000), Some(500_000), None]);
    }
}
