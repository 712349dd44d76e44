//! Records commands and feedback, thinning them out as a capture grows.

use sercore_protocol::Idn;
use sercore_protocol::connection::CONTROL_LEN;
use sercore_protocol::position::ConnectionPosition;

use super::cycle::Cycle;
use super::slave::Slave;
use crate::{Plot, Series};

const MAX_PLOTS: usize = 8;
const MAX_POINTS: usize = 2_048;
/// A command and its feedback, with their title and size in bytes.
const PAIRS: [(&str, [Idn; 2], usize); 4] = [
    ("position", [Idn::POSITION_COMMAND, Idn::POSITION_FEEDBACK], 4),
    ("velocity", [Idn::VELOCITY_COMMAND, Idn::VELOCITY_FEEDBACK], 4),
    ("torque", [Idn::TORQUE_COMMAND, Idn::TORQUE_FEEDBACK], 2),
    ("first byte of I/O", [Idn::IO_OUTPUTS, Idn::IO_INPUTS], 1),
];

/// Where the value of one curve lies.
struct Probe {
    plot: usize,
    series: usize,
    connection: ConnectionPosition,
    offset: usize,
    size: usize,
}

impl Probe {
    fn read(&self, cycle: &Cycle) -> Option<f64> {
        let (_, bytes) = cycle.connection(self.connection)?;
        match *bytes.get(usize::from(CONTROL_LEN) + self.offset..)?.get(..self.size)? {
            [byte] => Some(byte.into()),
            [a, b] => Some(i16::from_le_bytes([a, b]).into()),
            [a, b, c, d] => Some(i32::from_le_bytes([a, b, c, d]).into()),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Plots {
    plots: Vec<Plot>,
    probes: Vec<Probe>,
    /// The slaves that had answered in CP4 when the probes were placed.
    probed: usize,
    seen: u64,
    /// One cycle in 2 to the power of this is kept.
    thinning: u32,
}

impl Plots {
    pub fn forget_places(&mut self) {
        self.probes.clear();
        self.probed = 0;
    }

    pub fn observe(&mut self, cycle: &Cycle, slaves: &[Slave]) {
        self.seen += 1;
        if (self.seen - 1).trailing_zeros() < self.thinning {
            return;
        }
        let placed = || {
            slaves.iter().filter(|slave| {
                slave.places.status.is_some()
                    && slave.connections.iter().any(|c| c.position().is_some())
            })
        };
        if self.probed != placed().count() {
            self.probes.clear();
            self.probed = placed().count();
            placed().for_each(|slave| self.probe(slave));
        }
        let mut full = false;
        for probe in &self.probes {
            let points = &mut self.plots[probe.plot].series[probe.series].points;
            points.push((cycle.start_ns as f64 / 1e9, probe.read(cycle).unwrap_or(f64::NAN)));
            full |= points.len() >= MAX_POINTS;
        }
        if full {
            self.thinning += 1;
            for series in self.plots.iter_mut().flat_map(|plot| &mut plot.series) {
                series.points = series.points.iter().copied().step_by(2).collect();
            }
        }
    }

    fn probe(&mut self, slave: &Slave) {
        for (what, idns, size) in PAIRS {
            for (series, idn) in idns.into_iter().enumerate() {
                let place =
                    slave.connections.iter().find_map(|c| c.position().zip(c.offset_of(idn)));
                let Some((connection, offset)) = place else { continue };
                let title = format!("{slave}: {what}, raw");
                let plot = self
                    .plots
                    .iter()
                    .position(|plot| plot.title == title)
                    .unwrap_or(self.plots.len());
                if plot == MAX_PLOTS {
                    return;
                } else if plot == self.plots.len() {
                    let curves = idns.map(|idn| Series::new(idn.name().unwrap_or_default(), []));
                    self.plots.push(Plot::new(title, curves.into()));
                }
                self.probes.push(Probe { plot, series, connection, offset, size });
            }
        }
    }

    pub fn finish(mut self) -> Vec<Plot> {
        for plot in &mut self.plots {
            plot.series.retain(|series| series.points.iter().any(|point| !point.1.is_nan()));
        }
        self.plots.retain(|plot| !plot.series.is_empty());
        self.plots
    }
}
