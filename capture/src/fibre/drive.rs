//! What is known of one drive, from its records and the parameters in its service channel.

use sercore_files::Value;
use sercore_protocol::drive::{DriveControl, DriveStatus};
use sercore_protocol::fibre::{Record, parameter};
use sercore_protocol::svc::Element;
use sercore_protocol::{Idn, Phase};

use crate::journal::{Ended, Log, Service, Trouble, judge};
use crate::{Access, DriveRecord, Level, Role, SlaveSummary};

/// The most IDNs of a list, or characters of a name, that are kept.
const MAX_ITEMS: usize = 64;
const FIRMWARE_VERSION: Idn = Idn::standard(30);

/// What the master writes to a drive before CP3.
#[derive(Default)]
pub(super) struct Setup {
    pub at_start_ns: Option<u64>,
    pub mdt_start_ns: Option<u64>,
    pub place: Option<u16>,
    telegram_type: Option<u16>,
    /// S-0-0024 and S-0-0016.
    lists: [Option<Vec<Idn>>; 2],
}

#[derive(Default)]
pub(super) struct Drive {
    pub summary: SlaveSummary,
    pub service: Service,
    pub trouble: Option<Trouble>,
    pub setup: Setup,
    /// Whether it exists. CP1 also asks for addresses that no drive has.
    pub present: bool,
    /// Whether its ATs reach this place on the ring, and whether one has in this cycle.
    pub heard: bool,
    pub answered: bool,
    pub losses_in_a_row: u64,
    enabled: bool,
    faulty: bool,
}

impl Drive {
    pub fn new(address: u8) -> Self {
        let summary = SlaveSummary { address: Some(address.into()), ..SlaveSummary::default() };
        Self { summary, service: Service::narrow(), ..Self::default() }
    }

    /// Forgets what a new start-up ends.
    pub fn restart(&mut self) {
        (self.service, self.heard, self.losses_in_a_row) = (Service::narrow(), false, 0);
    }

    /// Takes its record in an MDT or AT.
    pub fn observe(&mut self, role: Role, record: Record, phase: Phase, log: &mut Log) {
        let is_at = role == Role::At;
        self.present |= is_at || phase > Phase::Cp1;
        self.heard |= is_at;
        self.answered |= is_at;
        let (request, response) = match is_at {
            true => (None, Some(record.response())),
            false => (Some(record.request()), None),
        };
        let mut ended = Vec::new();
        self.service.observe(log.now.time_ns, request, response, &mut ended);
        for access in &ended {
            self.learn(access, log);
            judge(&self.summary, &mut self.trouble, access, phase, phase < Phase::Cp4, log);
        }
        // Up to CP2, a drive shows the error that the last stop of the ring has left.
        if phase >= Phase::Cp3 {
            if is_at { self.watch_status(record, log) } else { self.watch_control(record, log) }
        }
    }

    fn watch_status(&mut self, record: Record, log: &mut Log) {
        let (slave, faulty) = (&self.summary, record.drive_status().contains(DriveStatus::ERROR));
        match (std::mem::replace(&mut self.faulty, faulty), faulty) {
            (false, true) => log.find(
                Level::Error,
                format_args!("{slave} is shut down by a class 1 error; S-0-0011 says which"),
            ),
            (true, false) => log.find(Level::Note, format_args!("{slave} has no error any more")),
            _ => {}
        }
    }

    fn watch_control(&mut self, record: Record, log: &mut Log) {
        let enabled = record.drive_control().contains(DriveControl::ON | DriveControl::ENABLE);
        if std::mem::replace(&mut self.enabled, enabled) != enabled {
            let verb = if enabled { "enables" } else { "disables" };
            log.find(Level::Note, format_args!("the master {verb} {}", self.summary));
        }
    }

    fn learn(&mut self, access: &Ended, log: &mut Log) {
        let (Element::Data, Some(data), Some(number)) =
            (access.element, access.data(), access.number())
        else {
            return;
        };
        let (setup, word) = (&mut self.setup, number as u16);
        let time_ns = u32::from(word) * 1_000;
        let idns = data.as_chunks().0.iter().take(MAX_ITEMS);
        let idns = idns.map(|&idn| Idn::from_bits(u16::from_le_bytes(idn).into()));
        match access.idn {
            parameter::CYCLE_TIME if access.access == Access::Write => {
                log.analysis.timing.cycle_ns = Some(time_ns).filter(|&ns| ns > 0)
            }
            parameter::AT_START => setup.at_start_ns = Some(time_ns.into()),
            parameter::MDT_START => setup.mdt_start_ns = Some(time_ns.into()),
            parameter::RECORD_PLACE => setup.place = Some(word),
            Idn::TELEGRAM_TYPE => setup.telegram_type = Some(word),
            Idn::MDT_CONTENTS => setup.lists[0] = Some(idns.collect()),
            Idn::AT_CONTENTS => setup.lists[1] = Some(idns.collect()),
            Idn::CONTROLLER_TYPE | FIRMWARE_VERSION => {
                self.summary
                    .name
                    .get_or_insert(Value::text(data).chars().take(MAX_ITEMS).collect());
            }
            _ => {}
        }
    }

    /// Its cyclic data, if anything is known of them.
    pub fn record(&self, address: u8) -> Option<DriveRecord> {
        let Setup { place, telegram_type, ref lists, .. } = self.setup;
        let standard = telegram_type.and_then(parameter::standard_telegram);
        let [mdt, at] = [0, 1].map(|index| {
            let idns = standard.map(|both| both[index]).or(lists[index].as_deref())?;
            Some(idns.iter().map(Idn::to_string).collect())
        });
        place.or(telegram_type).map(|_| DriveRecord { address, place, telegram_type, mdt, at })
    }
}
