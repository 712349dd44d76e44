//! Forwarding delay and synchronization, measured at the slaves' pins all the time.

use std::collections::BTreeMap;
use std::mem;

use sercore_protocol::frame::{self, HEADER_LEN};

use super::clock::FS_PER_NS;
use super::decoder::PinFrame;

/// The cycles whose spread is kept one by one.
const HISTORY: usize = 100_000;

/// What has been measured at the pins of the slaves' RTL cores.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measurements {
    /// The least and greatest time from a telegram's start delimiter on `rxd` to the same on `txd`.
    pub forward_delay_ns: Option<(f64, f64)>,
    /// The same for each node.
    pub forward_delays_ns: BTreeMap<usize, (f64, f64)>,
    /// The greatest time between the first and the last slave's rise of CON_CLK in a CP4 cycle.
    /// A slave counts while it is in CP4, once it has been synchronized.
    pub sync_error_ns: Option<f64>,
    /// That time in each of the first 100,000 cycles.
    pub sync_errors_ns: Vec<f32>,
    /// The clocks of all cores together.
    pub node_clocks: u64,
}

#[derive(Debug, Default)]
pub(super) struct Meter {
    pub results: Measurements,
    /// The last two rises of CON_CLK at each node, the older first.
    past_rises_fs: BTreeMap<usize, [Option<u64>; 2]>,
    /// The first and last rise of CON_CLK in the present cycle.
    rises_fs: Option<(u64, u64)>,
}

impl Meter {
    pub fn reset(&mut self) {
        (self.results, self.rises_fs) = Default::default();
    }

    /// Notes a frame that a slave has sent, given the last that each of its ports received.
    pub fn forwarded(&mut self, node: usize, sent: &PinFrame, received: [&PinFrame; 2]) {
        let Some(header) = sent.bytes.get(..HEADER_LEN).filter(|bytes| frame::is_sercos(bytes))
        else {
            return;
        };
        // In a line the same telegram comes by twice, and the later arrival is the one sent.
        let delay_fs = received
            .into_iter()
            .filter(|frame| {
                frame.bytes.starts_with(header) && frame.bytes.len() == sent.bytes.len()
            })
            .filter_map(|frame| sent.delimiter_fs.checked_sub(frame.delimiter_fs))
            .min();
        if let Some(delay_ns) = delay_fs.map(in_ns) {
            let Measurements { forward_delay_ns: all, forward_delays_ns: each, .. } =
                &mut self.results;
            let first = (delay_ns, delay_ns);
            for (least, greatest) in [all.get_or_insert(first), each.entry(node).or_insert(first)] {
                (*least, *greatest) = (least.min(delay_ns), greatest.max(delay_ns));
            }
        }
    }

    /// Notes a rise of a slave's CON_CLK. Those of one cycle may come in any order.
    ///
    /// Only a slave that is `in_step` counts.
    pub fn con_clk_rose(&mut self, node: usize, time_fs: u64, in_step: bool) {
        let past = self.past_rises_fs.entry(node).or_default();
        let ([Some(older), Some(previous)], true) =
            (mem::replace(past, [past[1], Some(time_fs)]), in_step)
        else {
            return;
        };
        // The master chooses the cycle, so only the pin tells it. A pulse may have been left out.
        let cycle_fs = (time_fs - previous).min(previous - older);
        self.rises_fs = Some(match self.rises_fs {
            Some((first, last)) if time_fs < first + cycle_fs / 2 => {
                (first.min(time_fs), last.max(time_fs))
            }
            Some((first, last)) => {
                let spread_ns = in_ns(last - first);
                let worst = self.results.sync_error_ns.unwrap_or(0.0).max(spread_ns);
                self.results.sync_error_ns = Some(worst);
                if self.results.sync_errors_ns.len() < HISTORY {
                    self.results.sync_errors_ns.push(spread_ns as f32);
                }
                (time_fs, time_fs)
            }
            None => (time_fs, time_fs),
        });
    }
}

fn in_ns(fs: u64) -> f64 {
    fs as f64 / FS_PER_NS as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The spread in each of 8 cycles. `lag` gives a slave's lag in ns, and whether it is in step.
    fn spreads(cycle_ns: u64, lag: impl Fn(usize, u64) -> Option<(u64, bool)>) -> Vec<f32> {
        let mut meter = Meter::default();
        for (cycle, node) in (0..8).flat_map(|cycle| [3, 1, 2].map(|node| (cycle, node))) {
            if let Some((lag_ns, in_step)) = lag(node, cycle) {
                meter.con_clk_rose(node, (cycle * cycle_ns + lag_ns) * FS_PER_NS, in_step);
            }
        }
        meter.results.sync_errors_ns
    }

    #[test]
    fn any_cycle_gives_the_same_spread() {
        for cycle_ns in [31_250, 1_000_000, 65_000_000] {
            assert_eq!(spreads(cycle_ns, |node, _| Some((10 * node as u64, true))), [20.0; 5]);
        }
    }

    #[test]
    fn a_slave_counts_once_it_is_in_step() {
        let joining = |node, cycle| Some(if node == 3 { (9000, cycle >= 5) } else { (0, true) });
        assert_eq!(spreads(250_000, joining), [0.0, 0.0, 0.0, 9000.0, 9000.0]);
    }

    #[test]
    fn a_missing_pulse_does_not_join_two_cycles() {
        let skipping =
            |node, cycle| ((node, cycle) != (3, 4)).then_some((10 * (3 - node as u64), true));
        assert_eq!(spreads(250_000, skipping), [20.0, 20.0, 10.0, 20.0, 20.0]);
    }
}
