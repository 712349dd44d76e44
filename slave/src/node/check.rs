//! S-0-0127: whether the communication parameters describe a cycle that can work.

use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use sercore_protocol::connection::{ConnectionKind, Contents};
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::position::ConnectionPosition;
use sercore_protocol::timing::{MST_NS, block_ns, is_legal_cycle};

use super::Node;
use super::layout::{Layout, MAX_IMAGE_BYTES};
use crate::parameter::Flags;
use crate::standard::{BusSettings, Connection, InvalidIdns, Standard};
use crate::{Device, Direction};

/// Every parameter at fault, and the reason of the first.
#[derive(Default)]
struct Findings {
    idns: InvalidIdns,
    reason: Option<DiagnosticNumber>,
}

impl Findings {
    #[inline(never)]
    fn require(&mut self, holds: bool, idn: Idn, reason: DiagnosticNumber) {
        if !holds && !self.idns.contains(&idn) {
            _ = self.idns.push(idn);
            self.reason.get_or_insert(reason);
        }
    }
}

impl<D: Device> Node<D> {
    /// Lists what is wrong in S-0-0021, and returns the first reason.
    pub fn check_communication(&mut self) -> Result<(), DiagnosticNumber> {
        let mut findings = Findings::default();
        let (standard, general) = (&self.standard, DiagnosticNumber::CP3_CHECK);
        findings.require(standard.address != 0, Idn::ADDRESS, general);
        // It may never have been written, or have come unchecked from a hot-plug's broadcast.
        let cycle_ns = standard.bus.cycle_ns;
        let legal = is_legal_cycle(cycle_ns) && standard.config.cycle_ns.contains(&cycle_ns);
        findings.require(legal, Idn::CYCLE_TIME, general);
        if legal {
            check_times(&standard.bus, self.host_time_ns(), &mut findings);
        }
        let layout = Layout::cyclic(standard, false);
        layout
            .faults()
            .chain(self.ready.clash)
            .for_each(|idn| findings.require(false, idn, general));

        for instance in 0..self.standard.instances().len() {
            let connection = self.standard.connections[instance].clone();
            if connection.is_used() {
                self.check_connection(instance as u8, &connection, &layout, &mut findings);
                self.check_contents(instance as u8, &connection, &mut findings);
            }
        }
        self.standard.invalid_for_cp3 = findings.idns;
        findings.reason.map_or(Ok(()), Err)
    }

    /// What the host needs of each cycle.
    fn host_time_ns(&self) -> u32 {
        let Standard { config, bus, .. } = &self.standard;
        if config.longest_work_ns == 0 {
            return config.processing_ns;
        }
        // It is woken once the ATs have passed in any topology, however the master jitters.
        let spread_ns = self.ready.delays.map_or(0, |delays| delays.reference_ns());
        let waiting_ns = spread_ns.saturating_add(bus.sync_jitter_ns.saturating_mul(2));
        config.longest_work_ns.saturating_add(waiting_ns).max(config.processing_ns)
    }

    fn check_connection(&self, x: u8, connection: &Connection, layout: &Layout, f: &mut Findings) {
        use DiagnosticNumber as Reason;
        let (standard, setup) = (&self.standard, connection.setup());
        let known = match setup.contents() {
            Contents::StandardTelegram => {
                self.device.standard_telegram(connection.direction()).is_some()
            }
            contents => matches!(contents, Contents::IdnList | Contents::Container),
        };
        f.require(known, Idn::CONNECTION_SETUP.with_instance(x), Reason::CONNECTION_IMPOSSIBLE);

        let position = Idn::CONNECTION_POSITION.with_instance(x);
        let in_at = ConnectionPosition::from_bits(connection.position).telegram().is_at();
        let possible = in_at || connection.direction() == Direction::Consume;
        f.require(possible, position, Reason::CONNECTION_IMPOSSIBLE);

        let room = standard.image_bytes.min(MAX_IMAGE_BYTES);
        let fits = layout.field(position).is_some_and(|field| field.image_end() <= room);
        f.require(fits, Idn::CONNECTION_LENGTH.with_instance(x), Reason::CONNECTION_TOO_LONG);

        let whole = connection.producer_cycle_ns.is_multiple_of(standard.bus.cycle_ns.max(1));
        f.require(whole, Idn::PRODUCER_CYCLE_TIME.with_instance(x), Reason::BAD_PRODUCER_CYCLE);

        let synchronous =
            setup.kind() == ConnectionKind::Synchronous && standard.uses(&[Class::SYNC]);
        let measured = !synchronous || self.ready.delays.is_some();
        f.require(measured, Idn::MEASURE_SYNC_DELAY, Reason::SYNC_DELAY_NOT_MEASURED);
    }

    fn check_contents(&mut self, x: u8, connection: &Connection, findings: &mut Findings) {
        let reason = DiagnosticNumber::CONNECTION_IDN_NOT_CONFIGURABLE;
        let consumed = connection.direction() == Direction::Consume;
        let fits = connection.contents.len() <= self.standard.config.connection_idns.into();
        let too_long = DiagnosticNumber::CONNECTION_TOO_LONG;
        findings.require(fits, Idn::CONNECTION_CONTENTS.with_instance(x), too_long);
        let flag = if consumed { Flags::CONSUMABLE } else { Flags::PRODUCIBLE };
        for &idn in connection.contents.iter() {
            let sources = self.standard.instances().iter();
            let sources = sources.filter(|c| c.is_used() && c.direction() == Direction::Consume);
            let twice =
                sources.flat_map(|c| c.contents.iter()).filter(|&&other| other == idn).count() > 1;
            let allowed = self.find(idn).is_ok_and(|entry| entry.has(flag)) && !(consumed && twice);
            findings.require(allowed, Idn::CONNECTION_CONTENTS.with_instance(x), reason);
        }
        // A master writes IDN 0 for a bit that it does not use.
        for (bit, &idn) in connection.bit_idns.iter().enumerate().filter(|(_, idn)| idn.bits() != 0)
        {
            let entry = self.find(idn).ok().filter(|e| e.has(flag) && !e.attribute().is_list());
            findings.require(entry.is_some(), Idn::REAL_TIME_BIT_IDNS.with_instance(x), reason);
            let bits = entry.map_or(64, |entry| 8 * entry.attribute().item_size());
            let exists = connection.bit_numbers.get(bit).is_some_and(|&n| usize::from(n) < bits);
            findings.require(exists, Idn::REAL_TIME_BIT_NUMBERS.with_instance(x), reason);
        }
    }
}

/// Telegrams are counted without their gaps, so that only the impossible is refused.
fn check_times(bus: &BusSettings, host_ns: u32, findings: &mut Findings) {
    let mut require =
        |holds, idn| findings.require(holds, idn, DiagnosticNumber::TIME_BEYOND_CYCLE);
    let (mdts, ats) = (block_ns(&bus.mdt_lengths, 0), block_ns(&bus.at_lengths, 0));
    let mdts_end = mdts.saturating_sub(MST_NS);
    let ats_end = bus.t1.saturating_add(ats);
    // The host works between one cycle's ATs and the next one's, while the MDTs may pass.
    require(mdts.max(host_ns).saturating_add(ats) <= bus.cycle_ns, Idn::CYCLE_TIME);
    require(bus.t1 == 0 || (bus.t1 >= mdts_end && ats_end <= bus.cycle_ns), Idn::AT_START);
    require(bus.t3 <= bus.cycle_ns, Idn::COMMAND_VALID_TIME);
    require(bus.t9 <= bus.cycle_ns, Idn::AT_COMMAND_VALID_TIME);
    let longest_cycle = bus.cycle_ns.saturating_mul(u32::from(bus.max_reference) + 1);
    require(bus.t_sync <= longest_cycle, Idn::SYNC_TIME);
    require(bus.sync_jitter_ns <= bus.cycle_ns / 4, Idn::SYNC_JITTER);

    let [t6, t7] = bus.uc_window;
    let clear_of_ats = bus.t1 == 0 || t7 <= bus.t1 || t6 >= ats_end;
    let placed = t6 >= mdts_end && t6 <= t7 && t7 <= bus.cycle_ns && clear_of_ats;
    require(t6 == 0 || placed, Idn::UC_WINDOW);
}
