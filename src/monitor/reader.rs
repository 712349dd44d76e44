//! Asks the slaves, one request at a time, for what is on the screen. It only reads.

use std::time::{Duration, Instant};

use sercore_files::Value;
use sercore_files::par::Parameter;
use sercore_master::{Error, Idn, Parameters, Request, SlaveState};
use sercore_protocol::diagnosis::InterfaceStatus;
use sercore_protocol::svc::{Element, Format};

use super::model::{Health, List, PLOT_SECONDS, Row, Shared};
use crate::link::{Listed, Refusal};
use crate::read::described;

const SAMPLE: Duration = Duration::from_millis(50);
const REFRESH: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(5);

pub fn run(shared: &Shared) {
    let mut reader = Reader::new(shared);
    while !shared.is_over() {
        if !reader.turn() {
            std::thread::sleep(PAUSE);
        }
    }
}

pub struct Reader<'a> {
    shared: &'a Shared,
    sampled: Option<Instant>,
    /// When the present round over the slaves began, and who is next.
    round: (Instant, usize),
}

impl<'a> Reader<'a> {
    pub fn new(shared: &'a Shared) -> Self {
        Self { shared, sampled: None, round: (Instant::now(), 0) }
    }

    /// Gives each kind of work a turn, and says whether there was any.
    pub fn turn(&mut self) -> bool {
        [self.sample(), self.examine(), self.fill_list()].iter().any(Option::is_some)
    }

    fn wait<T>(&self, mut request: Request<T>) -> Option<Result<T, String>> {
        while !self.shared.is_over() {
            if let Some(result) = request.wait_for(SAMPLE) {
                return Some(result.map_err(|error| cause(&error)));
            }
        }
        None
    }

    fn sample(&mut self) -> Option<()> {
        let model = self.shared.lock();
        if model.plots.is_empty() || self.sampled.is_some_and(|when| when.elapsed() < SAMPLE) {
            return None;
        }
        self.sampled = Some(Instant::now());
        let requests = Vec::from_iter(model.plots.iter().map(|plot| {
            let (slave, idn) = (plot.slave, plot.parameter.idn);
            ((slave, idn), model.slaves[slave].parameters.read_element(idn, Element::Data))
        }));
        drop(model);
        for (which, request) in requests {
            let data = self.wait(request)?.ok();
            let mut model = self.shared.lock();
            let now = model.clock.seconds();
            for plot in model.plots.iter_mut().filter(|it| (it.slave, it.parameter.idn) == which) {
                let value = data.clone().and_then(|data| {
                    plot.parameter.data = data;
                    number(&plot.parameter)
                });
                plot.samples.push_back((now, value));
                while plot.samples.pop_front_if(|(when, _)| now - *when > PLOT_SECONDS).is_some() {}
            }
        }
        Some(())
    }

    fn examine(&mut self) -> Option<()> {
        let model = self.shared.lock();
        if self.round.1 >= model.slaves.len() && self.round.0.elapsed() >= REFRESH / 2 {
            self.round = (Instant::now(), 0);
        }
        let index = self.round.1;
        let slave = model.slaves.get(index)?;
        self.round.1 += 1;
        if slave.listed.state == SlaveState::Absent {
            return Some(());
        }
        let before = slave.health.clone().and_then(Result::ok);
        let request = Request::new(health(slave.parameters.clone(), slave.listed, before));
        drop(model);
        let health = self.wait(request)?;
        self.shared.lock().examined(index, health);
        Some(())
    }

    fn fill_list(&mut self) -> Option<()> {
        let model = self.shared.lock();
        let list = model.list.as_ref()?;
        let (index, slave) = (list.slave, model.slaves[list.slave].parameters.clone());
        let next = list.rows.is_some().then(|| neediest(list, model.page));
        drop(model);
        let store = |change: &mut dyn FnMut(&mut List)| {
            self.shared.lock().list.as_mut().filter(|list| list.slave == index).map(change)
        };
        let Some(next) = next else {
            let idns: Result<Vec<Idn>, _> = self.wait(slave.read(Idn::ALL_IDNS))?;
            let row = |idn| Row { idn, parameter: None, read: None };
            let mut rows = Some(idns.map(|idns| idns.into_iter().map(row).collect()));
            return store(&mut |list| list.rows = rows.take());
        };
        let (idn, known) = next?;
        let result = self.wait(Request::new(async move {
            let Some(mut known) = known else { return slave.parameter(idn).await.map(described) };
            known.data = slave.read_element(idn, Element::Data).await?;
            Ok(known)
        }))?;
        store(&mut |list| {
            for row in list.rows.iter_mut().flatten().flatten().filter(|row| row.idn == idn) {
                row.read = Some((Instant::now(), result.clone().err()));
                row.parameter = result.clone().ok().or(row.parameter.take());
            }
        })
    }
}

/// Without the slave and the IDN, which would fill a line and which the screen shows anyway.
fn cause(error: &Error) -> String {
    let text = error.to_string();
    text.split_once(": ").map_or(text.as_str(), |(_, cause)| cause).into()
}

/// A row in view that is new or old, or else one that the search does not know the name of yet.
fn neediest(list: &List, page: usize) -> Option<(Idn, Option<Parameter>)> {
    let in_view = list.matching().skip(list.cursor.offset()).take(page);
    let oldest =
        in_view.filter(|row| row.age() > REFRESH).min_by_key(|row| Duration::MAX - row.age());
    let row = oldest.or_else(|| list.all().iter().find(|row| row.read.is_none()))?;
    Some((row.idn, row.parameter.clone()))
}

async fn health(
    slave: Parameters,
    listed: Listed,
    before: Option<Health>,
) -> Result<Health, Error> {
    let status = listed.device_status(&slave).await?;
    let number = Refusal::within(slave.read(Idn::DIAGNOSTIC_NUMBER).await)?.ok();
    if let Some(before) = before.filter(|before| number.is_some() && before.number == number) {
        return Ok(Health { status, ..before });
    }
    let diagnosis = slave.diagnose().await?;
    let phase = diagnosis.interface.and_then(InterfaceStatus::phase);
    let number = diagnosis.number.map(|number| number.bits());
    Ok(Health { phase, status, number, diagnosis: diagnosis.to_string() })
}

/// The value in its display unit, if it is one number.
pub fn number(parameter: &Parameter) -> Option<f64> {
    let Parameter { attribute, data, .. } = parameter;
    let numeric = match attribute.format() {
        _ if attribute.is_list() => return None,
        Format::Binary | Format::Hex => {
            sercore_protocol::svc::Attribute::new(Format::Unsigned, attribute.item_size())
        }
        _ => *attribute,
    };
    let value: f64 = Value::decode(numeric, data).ok()?.to_string().parse().ok()?;
    value.is_finite().then_some(value)
}
