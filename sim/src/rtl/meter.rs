//! Forwarding delay and synchronization, measured at the slaves' pins all the time.

use sercore_protocol::frame::{self, HEADER_LEN};

use super::clock::{FS_PER_NS, to_fs};
use super::decoder::PinFrame;

/// The cycles whose spread is kept one by one.
const HISTORY: usize = 100_000;

/// What has been measured at the pins of the slaves' RTL cores.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measurements {
    /// The least and greatest time from a telegram's start delimiter on `rxd` to the same on `txd`.
    pub forward_delay_ns: Option<(f64, f64)>,
    /// The greatest time between the first and the last slave's rise of CON_CLK in a CP4 cycle.
    pub sync_error_ns: Option<f64>,
    /// That time in each of the first 100,000 cycles.
    pub sync_errors_ns: Vec<f32>,
    /// The clocks of all cores together.
    pub node_clocks: u64,
}

#[derive(Debug)]
pub(super) struct Meter {
    pub results: Measurements,
    half_cycle_fs: u64,
    /// The first and last rise of CON_CLK in the present cycle.
    rises_fs: Option<(u64, u64)>,
}

impl Meter {
    pub fn new(cycle_ns: u64) -> Self {
        Self {
            results: Measurements::default(),
            half_cycle_fs: to_fs(cycle_ns) / 2,
            rises_fs: None,
        }
    }

    pub fn reset(&mut self) {
        (self.results, self.rises_fs) = Default::default();
    }

    /// Notes a frame that a slave has sent, given the last that each of its ports received.
    pub fn forwarded(&mut self, sent: &PinFrame, received: [&PinFrame; 2]) {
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
            let (least, greatest) = self.results.forward_delay_ns.unwrap_or((delay_ns, delay_ns));
            self.results.forward_delay_ns = Some((least.min(delay_ns), greatest.max(delay_ns)));
        }
    }

    /// Notes a rise of a slave's CON_CLK. Those of one cycle may come in any order.
    pub fn con_clk_rose(&mut self, time_fs: u64) {
        self.rises_fs = Some(match self.rises_fs {
            Some((first, last)) if time_fs < first + self.half_cycle_fs => {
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
