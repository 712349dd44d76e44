//! Setting the cycle up for a phase.

use std::time::Duration;

use sercore_driver::{IMAGE_STATUS_BYTES, RangeAction};
use sercore_protocol::cp0::{self, Times};
use sercore_protocol::timing::{self, STARTUP_GAP};
use sercore_protocol::{Telegram, cp1, svc};

use crate::error::Error;
use crate::sercos3::medium::{Clock, Connections, Devices, Layout, Piece, Program, State};
use crate::sercos3::plan::{Field, FieldKind, master_jitter_ns};
use crate::status::SlaveState;

/// In CP0 the transmit image holds the start of MDT0, each port's counter, and empty fields that
/// are sent over and over.
const CP0_MDT_BYTES: u16 = 16;
const CP0_COUNTERS: u16 = CP0_MDT_BYTES;
const CP0_BLANK: u16 = CP0_COUNTERS + 4;
const CP0_BLANK_BYTES: u16 = 64;

/// The cycle of CP0-CP2.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Startup {
    pub cycle_ns: u32,
    pub times: Times,
}

impl Startup {
    pub fn new(state: &State) -> Self {
        let telegrams = state.medium.telegrams.version.telegrams();
        let shortest_ns = if telegrams == 4 { 2_000_000 } else { 1_000_000 };
        let cycle_ns = state.config.network.bus.startup_cycle_ns.unwrap_or(0).max(shortest_ns);
        let mut times = cp0::Mdt::new(state.medium.telegrams.version).times;
        if state.medium.telegrams.version.contains(cp0::Version::TIMES) {
            const MARGIN_NS: u32 = 50_000;
            let block_ns = timing::block_ns(&[cp1::PAYLOAD_LEN; 4][..telegrams], STARTUP_GAP);
            let t1 = block_ns.next_multiple_of(10_000) + MARGIN_NS;
            times = Times { t1, t6: 2 * t1, t7: cycle_ns - MARGIN_NS };
        }
        Self { cycle_ns, times }
    }

    fn clock(self) -> Clock {
        let mut clock = Clock::new(self.cycle_ns, self.times.t1);
        clock.window = Some((self.times.t6, self.times.t7));
        clock
    }
}

/// Each of these takes effect at the end of the cycle. Nothing may have been sent in it.
impl State {
    pub fn program_nrt(&mut self) {
        let clock = Clock::new(Startup::new(self).cycle_ns, 0);
        self.process.reset(0, 0);
        self.install(Program::default(), Layout::default(), clock);
    }

    pub fn program_cp0(&mut self) {
        let startup = Startup::new(self);
        let mut program = Program::new(STARTUP_GAP, 0);
        let sent =
            |offset, length, image| Piece { action: RangeAction::Transmit, offset, length, image };
        program.send(Telegram::MDT0, |_| sent(0, CP0_MDT_BYTES, 0));
        program.send(Telegram::AT0, |port| sent(0, 2, CP0_COUNTERS + 2 * port as u16));
        for offset in (2..cp0::AT_LEN).step_by(CP0_BLANK_BYTES.into()) {
            let length = CP0_BLANK_BYTES.min(cp0::AT_LEN - offset);
            program.send(Telegram::AT0, |_| sent(offset, length, CP0_BLANK));
        }
        let room = self.medium.hardware.image_bytes.saturating_sub(IMAGE_STATUS_BYTES);
        let length = room.clamp(4, cp0::AT_LEN.into());
        let received = sent(0, length as u16, IMAGE_STATUS_BYTES as u16);
        program.receive(Telegram::AT0, Piece { action: RangeAction::Receive, ..received });

        let lengths = [cp0::MDT_LEN, 0, 0, 0, cp0::AT_LEN, 0, 0, 0];
        let mut layout = Layout::new(lengths, 0, 0);
        self.process.reset((CP0_BLANK + CP0_BLANK_BYTES).into(), 0);
        let mdt = cp0::Mdt::new(self.medium.telegrams.version).with_times(startup.times).to_bytes();
        self.process.transmit[..CP0_MDT_BYTES.into()].copy_from_slice(&mdt[..CP0_MDT_BYTES.into()]);
        self.process.transmit[CP0_BLANK.into()..].fill(0xFF);
        layout.echoes = [vec![0xFF; length], vec![0xFF; length]];
        // The round trip is not known yet, so the host is woken when the next cycle starts.
        self.install(program, layout, Startup { times: Times::TWO_TELEGRAMS, ..startup }.clock());
        self.set_cp0_counters([1, 1 | cp0::COUNTER_SECONDARY]);
    }

    pub fn cp0_counters(&self) -> [u16; 2] {
        [0, 2].map(|port| self.process.transmit.item(CP0_COUNTERS + port))
    }

    pub fn set_cp0_counters(&mut self, counters: [u16; 2]) {
        let bytes = counters.map(u16::to_le_bytes);
        self.process.transmit[CP0_COUNTERS.into()..][..4].copy_from_slice(bytes.as_flattened());
    }

    /// The layout of CP1 and CP2.
    pub fn program_cp1(&mut self) -> Result<(), Error> {
        let mut fields = Vec::new();
        for (member, node) in self.nodes.by_position() {
            let places = [
                (FieldKind::Svc, cp1::svc_position(node.id.position), svc::FIELD_LEN),
                (FieldKind::Device, cp1::device_position(node.id.position), 4),
            ];
            for (kind, place, length) in
                places.into_iter().filter(|_| node.state != SlaveState::Absent)
            {
                let field = |telegram| Field {
                    member,
                    ..Field::new(kind, telegram, place.offset(), length)
                };
                fields.extend([field(place.mdt()), field(place.at())]);
            }
        }
        let used = |index: usize| index % 4 < self.medium.telegrams.version.telegrams();
        let lengths = std::array::from_fn(|index| if used(index) { cp1::PAYLOAD_LEN } else { 0 });
        let program = Program::new(STARTUP_GAP, 0);
        self.install_fields(
            program,
            &fields,
            lengths,
            Startup::new(self).clock(),
            self.round_trip_ns(),
        )
    }

    /// The layout of CP3 and CP4.
    pub fn program_cp3(&mut self) -> Result<(), Error> {
        let plan = self.medium.telegrams.plan.clone().ok_or(Error::Interrupted)?;
        let (timing, bus) = (plan.timing, &self.config.network.bus);
        let mut clock = Clock::new(timing.cycle_ns, timing.t1);
        clock.window = (timing.t6 != 0).then_some((timing.t6, timing.t7));
        clock.reference = Some(timing.reference);
        (clock.con_clk, clock.div_clk) = (self.config.options.con_clk, self.config.options.div_clk);
        clock.external = bus.external_clock.map(|edge| (edge, master_jitter_ns(bus)));
        clock.reference_limit = plan.reference_limit;
        let program = Program::new(timing.gap_bytes, plan.reference_limit);
        self.install_fields(program, &plan.fields, plan.lengths, clock, timing.reference)
    }

    /// The longest round trip that the present cabling can lead to.
    pub fn round_trip_ns(&self) -> u32 {
        self.config.options.round_trip.map_or(self.medium.stopwatch.worst_ns(), saturating_ns)
    }

    fn install_fields(
        &mut self,
        mut program: Program,
        fields: &[Field],
        lengths: [u16; 8],
        mut clock: Clock,
        round_trip_ns: u32,
    ) -> Result<(), Error> {
        let room = self.medium.hardware.image_bytes;
        let layout = program.map(fields, lengths, room, &mut self.nodes, &mut self.process)?;
        let bytes = self.process.transmit.len().max(self.process.held.len());
        let ats_ns = timing::block_ns(&lengths[4..], program.gap_bytes);
        let returned_ns = self.medium.hardware.zero_ns + clock.t1 + ats_ns + round_trip_ns;
        // Moving a word over the host bus takes a third of its time on the cable.
        let host_ns =
            (clock.cycle_ns / 4).max((bytes as u32 * timing::BYTE_NS).min(clock.cycle_ns / 2));
        clock.wake_after(returned_ns + saturating_ns(self.config.options.slack), host_ns);
        self.install(program, layout, clock);
        Ok(())
    }

    fn install(&mut self, program: Program, layout: Layout, clock: Clock) {
        let medium = &mut self.medium;
        (medium.devices, medium.connections) =
            (Devices::new(&layout), Connections::new(&self.nodes));
        (medium.program, medium.layout, medium.clock) = (Some(Box::new(program)), layout, clock);
        // The image is new, so each request must be written again.
        self.channels.wake_all();
    }

    /// Keeps the ports silent until slaves that were left in any phase have fallen back to NRT.
    pub fn let_slaves_time_out(&mut self) {
        let bus = &self.config.network.bus;
        let cycles = bus.allowed_mst_losses.saturating_add(2);
        let in_cp4 = Duration::from_nanos(bus.cycle_ns.into()).saturating_mul(cycles);
        let silence = in_cp4.clamp(Duration::from_millis(70), Duration::from_secs(2));
        self.medium.telegrams.quiet_until = self.time.after(silence);
    }
}

/// No time within a cycle is longer than a second.
fn saturating_ns(time: Duration) -> u32 {
    time.as_nanos().min(1_000_000_000) as u32
}
