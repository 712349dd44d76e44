//! The telegrams' round trip, from the time stamps of returning MSTs.

use sercore_protocol::Port;

#[derive(Debug, Default)]
pub(crate) struct Stopwatch {
    running: bool,
    ports: [Laps; 2],
}

#[derive(Clone, Copy, Debug, Default)]
struct Laps {
    count: u64,
    sum_ns: u64,
    shortest_ns: u32,
    longest_ns: u32,
}

impl Stopwatch {
    pub fn restart(&mut self) {
        *self = Self { running: true, ..Self::default() };
    }

    pub fn stop(&mut self) {
        self.running = false;
    }

    #[inline]
    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn record(&mut self, port: Port, round_trip_ns: u32) {
        let laps = &mut self.ports[port.index()];
        laps.shortest_ns =
            if laps.count == 0 { round_trip_ns } else { laps.shortest_ns.min(round_trip_ns) };
        laps.longest_ns = laps.longest_ns.max(round_trip_ns);
        laps.sum_ns += u64::from(round_trip_ns);
        laps.count += 1;
    }

    /// tNet of the telegrams that arrive on `port`, or 0 if none did.
    pub fn mean_ns(&self, port: Port) -> u32 {
        let Laps { count, sum_ns, .. } = self.ports[port.index()];
        ((sum_ns + count / 2) / count.max(1)) as u32
    }

    /// The round trip that a break anywhere could lead to.
    pub fn worst_ns(&self) -> u32 {
        self.mean_ns(Port::One) + self.mean_ns(Port::Two)
    }

    pub fn jitter_ns(&self) -> u32 {
        self.ports.iter().map(|laps| laps.longest_ns - laps.shortest_ns).max().unwrap_or(0)
    }
}
