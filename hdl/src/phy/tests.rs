//! Each adapter forwards to itself through one register, as it does through a slave's core.

use super::*;
use crate::signals::Nibble;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rust_hdl::prelude::*;

/// Preamble, header, the longest payload and the FCS.
const LONGEST_FRAME_NIBBLES: usize = 2 * (8 + 20 + 1494 + 4);

fn settle(block: &mut impl Block) {
    assert!(simulate(block, 50));
}

fn frame(nibbles: usize, seed: u64) -> Vec<u8> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let preamble = [5; 15].into_iter().chain([0xD]);
    preamble.chain(std::iter::repeat_with(|| random.random_range(0..16))).take(nibbles).collect()
}

/// Checks the stream's rules, and returns each frame's nibbles with 0x10 added for an error.
fn frames_in(stream: &[Nibble]) -> Vec<Vec<u8>> {
    assert!(stream.iter().all(|step| step.active || !(step.strobe || step.error)));
    let frames = stream.split(|step| !step.active).filter(|steps| !steps.is_empty());
    let nibbles = |steps: &[Nibble]| {
        let nibbles = steps.chunk_by(|_, next| !next.strobe).enumerate().map(|(index, clocks)| {
            let first = clocks[0];
            let held = [first, Nibble { strobe: false, ..first }];
            assert!(first.strobe && (clocks == held || (clocks.len() == 1 && index < 16)));
            first.data.to_u8() | u8::from(first.error) << 4
        });
        nibbles.collect()
    };
    frames.map(nibbles).collect()
}

/// The levels of `rxd`, `crs_dv` and `rx_er` in one clock.
type RmiiStep = (u8, bool, bool);

fn rmii_steps(nibbles: &[u8], leading_zeros: usize, toggling: usize) -> Vec<RmiiStep> {
    let mut steps = vec![(0, true, false); leading_zeros];
    for (index, nibble) in nibbles.iter().enumerate() {
        steps.push((nibble & 3, index + toggling < nibbles.len(), false));
        steps.push((nibble >> 2, true, false));
    }
    steps.extend([(0, false, false); 8]);
    steps
}

/// Returns the received stream, and the dibit sent in each clock.
fn run_rmii(steps: &[RmiiStep]) -> (Vec<Nibble>, Vec<Option<u8>>) {
    let mut adapter = RmiiAdapter::default();
    let observe = |&(rxd, crs_dv, rx_er): &RmiiStep| {
        adapter.pins.rxd.next = rxd.to_bits();
        adapter.pins.crs_dv.next = crs_dv;
        adapter.pins.rx_er.next = rx_er;
        adapter.clock.next = false.into();
        settle(&mut adapter);
        let received = adapter.rx.val();
        let sent = adapter.pins.tx_en.val().then(|| adapter.pins.txd.val().to_u8());
        adapter.clock.next = true.into();
        settle(&mut adapter);
        adapter.tx.next = received;
        (received, sent)
    };
    steps.iter().map(observe).unzip()
}

fn paired(dibits: &[Option<u8>]) -> Vec<u8> {
    let dibits: Vec<u8> = dibits.iter().flatten().copied().collect();
    dibits.chunks(2).map(|pair| pair[0] | pair[1] << 2).collect()
}

#[test]
fn rmii_forwards_in_80_ns_whatever_the_carrier_does() {
    for (leading_zeros, toggling) in (0..5).flat_map(|zeros| (0..4).map(move |tail| (zeros, tail)))
    {
        let nibbles = frame(40 + toggling, leading_zeros as u64);
        let once = rmii_steps(&nibbles, leading_zeros, toggling);
        let (stream, sent) = run_rmii(&once.repeat(2));
        assert_eq!(frames_in(&stream), [nibbles.clone(), nibbles.clone()]);
        assert_eq!(paired(&sent), nibbles.repeat(2));
        let clocks = sent.iter().position(Option::is_some).unwrap() - leading_zeros;
        let Latency { send_ns, receive_ns } = RmiiAdapter::LATENCY;
        assert_eq!((20 * clocks, send_ns + 20 + receive_ns), (80, 80));
    }
}

#[test]
fn rmii_realigns_on_the_delimiter_and_sends_whole_nibbles() {
    let nibbles = frame(60, 1);
    let odd = &rmii_steps(&nibbles, 0, 2)[1..];
    let (stream, sent) = run_rmii(&[odd, &rmii_steps(&nibbles, 1, 0)].concat());
    assert_eq!(frames_in(&stream), [nibbles.clone(), nibbles.clone()]);
    assert_eq!(paired(&sent), nibbles.repeat(2));
}

#[test]
fn rmii_marks_an_error_on_either_dibit() {
    for dibit in [40, 41] {
        let mut nibbles = frame(30, 2);
        let mut steps = rmii_steps(&nibbles, 0, 0);
        steps[dibit].2 = true;
        nibbles[20] |= 0x10;
        assert_eq!(frames_in(&run_rmii(&steps).0), [nibbles]);
    }
}

#[test]
fn rmii_ignores_a_false_carrier_and_data_without_carrier() {
    let steps = [[(0, true, false); 4], [(2, true, true); 4], [(1, false, false); 4]].concat();
    assert!(frames_in(&run_rmii(&steps).0).is_empty());
}

/// What the bench needs of an adapter that has a receive clock of its own.
trait NibblePhy: Block + Default {
    fn core_side(&mut self) -> (&mut Signal<In, Clock>, Nibble, &mut Signal<In, Nibble>);
    /// Moves the receive clock, then shows the levels for its next edge.
    fn receive_edge(&mut self, rising: bool, nibble: Option<u8>);
    /// Offers the PHY's transmit clock, and returns the clock in use and what is being sent.
    fn send_side(&mut self, phy_clock: bool) -> (bool, Option<u8>);
}

impl NibblePhy for MiiAdapter {
    fn core_side(&mut self) -> (&mut Signal<In, Clock>, Nibble, &mut Signal<In, Nibble>) {
        (&mut self.clock, self.rx.val(), &mut self.tx)
    }

    fn receive_edge(&mut self, rising: bool, nibble: Option<u8>) {
        self.pins.rx_clk.next = rising.into();
        settle(self);
        self.pins.rxd.next = (nibble.unwrap_or(0) & 0xF).to_bits();
        self.pins.rx_dv.next = nibble.is_some();
        self.pins.rx_er.next = nibble.is_some_and(|nibble| nibble > 0xF);
    }

    fn send_side(&mut self, phy_clock: bool) -> (bool, Option<u8>) {
        let sent = self.pins.tx_en.val().then(|| self.pins.txd.val().to_u8());
        self.pins.tx_clk.next = phy_clock.into();
        (phy_clock, sent)
    }
}

/// MII as a board has it, with registers in the I/O cells.
#[derive(LogicBlock)]
struct PaddedMii {
    adapter: MiiAdapter,
}

impl Default for PaddedMii {
    fn default() -> Self {
        let cells = IoCells { family: Some(Family::Ice40), has_error_pin: true };
        Self { adapter: MiiAdapter::new(cells) }
    }
}

impl Logic for PaddedMii {
    fn update(&mut self) {}
}

impl NibblePhy for PaddedMii {
    fn core_side(&mut self) -> (&mut Signal<In, Clock>, Nibble, &mut Signal<In, Nibble>) {
        self.adapter.core_side()
    }

    fn receive_edge(&mut self, rising: bool, nibble: Option<u8>) {
        self.adapter.receive_edge(rising, nibble);
    }

    fn send_side(&mut self, phy_clock: bool) -> (bool, Option<u8>) {
        self.adapter.send_side(phy_clock)
    }
}

impl NibblePhy for RgmiiAdapter {
    fn core_side(&mut self) -> (&mut Signal<In, Clock>, Nibble, &mut Signal<In, Nibble>) {
        (&mut self.clock, self.rx.val(), &mut self.tx)
    }

    fn receive_edge(&mut self, rising: bool, nibble: Option<u8>) {
        self.pins.rx_clk.next = rising.into();
        settle(self);
        // The data need not be repeated for the falling edge.
        self.pins.rxd.next =
            if rising { 0xA.into() } else { (nibble.unwrap_or(0) & 0xF).to_bits() };
        self.pins.rx_ctl.next = nibble.is_some_and(|nibble| !rising || nibble <= 0xF);
    }

    fn send_side(&mut self, _: bool) -> (bool, Option<u8>) {
        (self.pins.tx_clk.val(), self.pins.tx_ctl.val().then(|| self.pins.txd.val().to_u8()))
    }
}

/// A 25 MHz clock against the core's: its first edge in ps, and how much faster it runs.
#[derive(Clone, Copy, Debug)]
struct Oscillator {
    phase_ps: i64,
    ppm: i64,
}

impl Oscillator {
    fn edge_ps(self, edge: usize) -> i64 {
        self.phase_ps + edge as i64 * (20_000_000 - 20 * self.ppm) / 1000
    }
}

#[derive(Debug, PartialEq)]
struct Forwarded {
    received: Vec<Vec<u8>>,
    sent: Vec<u8>,
    /// From the edge that samples the first nibble in to the edge that samples it out.
    delay_ps: i64,
}

/// Plays `wire`, one entry per receive clock. The receive clock stops at its end.
fn forward<P: NibblePhy>(wire: &[Option<u8>], rx: Oscillator, tx: Oscillator) -> Forwarded {
    let mut phy = P::default();
    let (mut core_edges, mut rx_edges, mut tx_edges) = (0, 0, 0);
    let (mut stream, mut sent, mut first_out_ps, mut last_tx_clock) = (vec![], vec![], None, false);
    while core_edges < 4 * wire.len() + 80 {
        let rx_ps = if rx_edges < 2 * wire.len() { rx.edge_ps(rx_edges) } else { i64::MAX };
        let now = (core_edges as i64 * 10_000).min(rx_ps).min(tx.edge_ps(tx_edges));
        if now == rx_ps {
            phy.receive_edge(rx_edges % 2 == 1, wire[rx_edges / 2]);
            rx_edges += 1;
        } else if now == tx.edge_ps(tx_edges) {
            tx_edges += 1;
        } else {
            let rising = core_edges % 2 == 0;
            let (clock, received, _) = phy.core_side();
            clock.next = rising.into();
            settle(&mut phy);
            if rising {
                phy.core_side().2.next = received;
                stream.push(received);
            }
            core_edges += 1;
        }
        let (tx_clock, nibble) = phy.send_side(tx_edges % 2 == 1);
        if let (true, false, Some(nibble)) = (tx_clock, last_tx_clock, nibble) {
            first_out_ps.get_or_insert(now);
            sent.push(nibble);
        }
        last_tx_clock = tx_clock;
        settle(&mut phy);
    }
    let first_in_ps = rx.edge_ps(2 * wire.iter().position(Option::is_some).unwrap() + 1);
    Forwarded { received: frames_in(&stream), sent, delay_ps: first_out_ps.unwrap() - first_in_ps }
}

fn wire(frames: &[&[u8]], gap: usize) -> Vec<Option<u8>> {
    let with_gap =
        |frame: &&[u8]| [vec![None; gap], frame.iter().copied().map(Some).collect()].concat();
    frames.iter().flat_map(with_gap).chain([None; 2]).collect()
}

const NOMINAL: Oscillator = Oscillator { phase_ps: 3_300, ppm: 0 };

/// The least and the greatest delay over all phases of the receive clock.
fn delay_range_ps<P: NibblePhy>(tx: Oscillator) -> (i64, i64) {
    let delays = (100..40_000).step_by(1_990).map(|phase_ps| {
        let frames = [frame(20, 3), frame(21, 4), frame(22, 5), frame(23, 6)];
        let wire = wire(&frames.each_ref().map(Vec::as_slice), 4);
        let result = forward::<P>(&wire, Oscillator { phase_ps, ppm: 0 }, tx);
        assert_eq!((&result.received[..], result.sent), (&frames[..], frames.concat()));
        result.delay_ps
    });
    delays.fold((i64::MAX, 0), |(least, most), delay| (least.min(delay), most.max(delay)))
}

#[test]
fn mii_forwards_within_200_ns_and_varies_by_40() {
    for phase_ps in [100, 9_000, 19_900] {
        let (least, most) = delay_range_ps::<MiiAdapter>(Oscillator { phase_ps, ppm: 0 });
        assert!(least >= 140_000 && most <= 200_000 && most - least <= 40_000, "{least} {most}");
    }
}

#[test]
fn registers_at_mii_pins_change_nothing() {
    let mut frames = [frame(20, 3), frame(21, 4), frame(22, 5), frame(23, 6), frame(60, 7)];
    frames[1][18] |= 0x10;
    let wire = wire(&frames.each_ref().map(Vec::as_slice), 4);
    // At 10,000 ppm, 60 nibbles drift as far as the longest frame does at 200.
    for ppm in [-10_000, 0, 10_000] {
        for phase_ps in (100..40_000).step_by(6_600) {
            let rx = Oscillator { phase_ps, ppm };
            let padded = forward::<PaddedMii>(&wire, rx, NOMINAL);
            assert_eq!(padded.received, frames);
            assert_eq!(padded, forward::<MiiAdapter>(&wire, rx, NOMINAL));
        }
    }
}

#[test]
fn rgmii_forwards_within_170_ns_and_varies_by_40() {
    let (least, most) = delay_range_ps::<RgmiiAdapter>(NOMINAL);
    assert!(least >= 130_000 && most <= 170_000, "{least} {most}");
}

#[test]
fn the_longest_frame_survives_200_ppm_at_the_worst_phases() {
    let nibbles = frame(LONGEST_FRAME_NIBBLES, 7);
    // A slow writer that starts just before a reading edge leaves the least slack.
    for (phase_ps, ppm) in [(19_900, 200), (100, -200)] {
        let rx = Oscillator { phase_ps, ppm: -ppm };
        for tx_phase_ps in [100, 20_100] {
            let tx = Oscillator { phase_ps: tx_phase_ps, ppm };
            assert_eq!(forward::<MiiAdapter>(&wire(&[&nibbles], 1), rx, tx).sent, nibbles);
        }
        assert_eq!(forward::<RgmiiAdapter>(&wire(&[&nibbles], 1), rx, NOMINAL).sent, nibbles);
    }
}

#[test]
fn too_much_drift_cuts_the_frame_short_and_spares_the_next() {
    for ppm in [-20_000, 20_000] {
        let (long, short) = (frame(400, 8), frame(20, 9));
        let rx = Oscillator { ppm, ..NOMINAL };
        for forward in [forward::<MiiAdapter>, forward::<PaddedMii>] {
            let received = forward(&wire(&[&long, &short], 8), rx, NOMINAL).received;
            assert!(received[0].len() < long.len() && long.starts_with(&received[0]));
            assert_eq!(received[1..], [&short[..]]);
        }
    }
}

#[test]
fn a_receive_clock_that_stops_ends_the_frame() {
    let nibbles = frame(30, 10);
    for forward in [forward::<MiiAdapter>, forward::<PaddedMii>] {
        let result = forward(&wire(&[&nibbles], 1)[..=nibbles.len()], NOMINAL, NOMINAL);
        assert_eq!(result.sent, nibbles);
    }
}

#[test]
fn mii_and_rgmii_mark_coding_errors() {
    let mut nibbles = frame(30, 11);
    nibbles[22] |= 0x10;
    let wire = wire(&[&nibbles], 1);
    assert_eq!(forward::<MiiAdapter>(&wire, NOMINAL, NOMINAL).received, [nibbles.clone()]);
    assert_eq!(forward::<RgmiiAdapter>(&wire, NOMINAL, NOMINAL).received, [nibbles]);
}
