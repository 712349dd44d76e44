//! `scan --write`: a network file for the slaves that are there.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::fs::File;
use std::io::Write as _;
use std::path::Path;

use sercore_files::units::Time;
use sercore_files::{Source, printable};
use sercore_master::{
    Error, Idn, Module, NamePlate, Network, OperatingMode, Parameters, Plan, Request,
};
use sercore_protocol::class::Profile;
use sercore_protocol::connection::ConnectionSetup;
use sercore_protocol::drive::ModeWord;
use sercore_protocol::io::FunctionGroup;
use sercore_protocol::svc::Element;

use crate::link::{Link, Refusal};
use crate::overview::{Entry, Overview};
use crate::{Failure, Output, Result};

/// A file that did not exist. It is removed again unless it is written.
pub struct NewFile<'a> {
    path: &'a Path,
    file: Option<File>,
}

impl<'a> NewFile<'a> {
    pub fn reserve(path: &'a Path) -> Result<Self> {
        let file = File::create_new(path).map_err(|error| {
            let cause = match error.kind() {
                std::io::ErrorKind::AlreadyExists => "it exists; name a new file".into(),
                _ => error.to_string(),
            };
            Failure::input(format_args!("cannot write {}: {cause}", path.display()))
        })?;
        Ok(Self { path, file: Some(file) })
    }

    pub fn write(mut self, text: &str, out: &Output) -> Result {
        let path = self.path.display();
        (self.file.iter_mut().try_for_each(|file| file.write_all(text.as_bytes())))
            .map_err(|error| Failure::new(format_args!("cannot write {path}: {error}")))?;
        self.file = None;
        out.note(format_args!("Wrote {path}. Start it with: sercore run {path} --device ..."));
        Ok(())
    }
}

impl Drop for NewFile<'_> {
    fn drop(&mut self) {
        if self.file.take().is_some() {
            _ = std::fs::remove_file(self.path);
        }
    }
}

/// What the file needs to know about a slave. What the slave lacks is `None`.
struct Facts {
    plate: NamePlate,
    label: Option<String>,
    shortest_cycle_ns: Option<u32>,
    produces_first: bool,
    mode: Option<ModeWord>,
    modules: Vec<Module>,
    container_bytes: [usize; 2],
}

async fn facts(slave: Parameters) -> Result<Facts, Error> {
    fn known<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
        Refusal::within(result).map(Result::ok)
    }
    let mut container_bytes = [0; 2];
    for (bytes, idn) in container_bytes.iter_mut().zip([Idn::IO_OUTPUTS, Idn::IO_INPUTS]) {
        *bytes = known(slave.read_element(idn, Element::Data).await)?.map_or(0, |data| data.len());
    }
    let least = known(slave.read_element(Idn::CYCLE_TIME, Element::Minimum).await)?;
    let first = known(slave.read(Idn::CONNECTION_SETUP).await)?;
    Ok(Facts {
        plate: slave.name_plate().await?,
        label: known(slave.read(Idn::APPLICATION_TYPE).await)?,
        shortest_cycle_ns: least.and_then(|bytes| Some(u32::from_le_bytes(bytes.try_into().ok()?))),
        produces_first: first.is_some_and(|bits| {
            ConnectionSetup::from_bits_retain(bits).contains(ConnectionSetup::PRODUCER)
        }),
        mode: known(slave.read(Idn::PRIMARY_MODE).await)?.map(ModeWord),
        modules: slave.modules().await?,
        container_bytes,
    })
}

pub fn describe(link: &mut Link) -> Result<String> {
    link.progress().stage("reading what the network file needs");
    let slaves = Overview::ask(link, |_| true, |slave, _| Request::new(facts(slave)))?.slaves;
    let addresses = BTreeSet::from_iter(slaves.iter().map(|slave| slave.address));
    if addresses.contains(&0) || addresses.len() < slaves.len() {
        return Err(Failure::new("no file is written until each slave has an address of its own"));
    }
    let mut names = BTreeSet::new();
    let tables = String::from_iter(slaves.iter().map(|slave| table(slave, &mut names)));
    let unknown = slaves.iter().any(|slave| slave.details.plate.profile.is_none());
    let more = if unknown { "allow_unlisted = true\n" } else { "" };
    let text = |cycle_ns: u32| {
        let cycle = Time(cycle_ns.into());
        format!("# The slaves in cable order.\n\n[bus]\ncycle = \"{cycle}\"\n{more}{tables}")
    };
    let least = slaves.iter().filter_map(|slave| slave.details.shortest_cycle_ns).max();
    let cycle_ns = least.unwrap_or(0).clamp(1, 65_000_000).next_multiple_of(1_000_000);
    let source = Source::from_bytes("the new file", text(cycle_ns).as_bytes(), usize::MAX)?;
    Ok(text(match Plan::new(&Network::from_source(&source)?) {
        Err(Error::DoesNotFit(misfit)) => misfit.shortest_cycle_ns.ok_or(misfit)?,
        plan => plan.map(|_| cycle_ns)?,
    }))
}

fn table(slave: &Entry<Facts>, names: &mut BTreeSet<String>) -> String {
    let Entry { address, details: facts, .. } = slave;
    let NamePlate { vendor_name, device_name, profile, .. } = &facts.plate;
    let device = Vec::from_iter([vendor_name, device_name].into_iter().flatten().cloned());
    let device = printable(&device.join(" ")).into_owned();
    let (profile, keys) = match profile {
        Some(Profile::Drive) => ("drive", drive_keys(facts.mode)),
        Some(Profile::Io) => ("io", io_keys(facts)),
        Some(Profile::Encoder) => ("encoder", String::new()),
        _ => {
            return format!(
                "\n# Slave {address} ({device}) states no profile that is known here.\n"
            );
        }
    };
    let name = name(facts.label.as_deref(), format!("{profile}{address}"), names);
    let mut text = format!("\n# {device}\n[[slave]]\naddress = {address}\nname = \"{name}\"\n");
    _ = write!(text, "profile = \"{profile}\"\n{keys}");
    if facts.produces_first {
        text += "producer_instance = 0\n";
    }
    text
}

/// The slave's own label, as far as a name can hold it, unless another slave has that.
fn name(label: Option<&str>, plain: String, taken: &mut BTreeSet<String>) -> String {
    let words = label.unwrap_or_default().split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let mut own = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
    own.truncate(32);
    let own = Some(own).filter(|own| own.starts_with(|c: char| c.is_ascii_alphabetic()));
    let numbered = (2..).map(|number| format!("{plain}-{number}"));
    let mut choices = own.into_iter().chain([plain.clone()]).chain(numbered);
    choices.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
}

/// The data that the drive's present mode needs, so that the file need not change the mode.
fn drive_keys(mode: Option<ModeWord>) -> String {
    let (command, feedback) = match mode.map(|word| (word.mode(), word.uses_external_encoder())) {
        Some((Some(OperatingMode::Velocity), _)) => (Idn::VELOCITY_COMMAND, Idn::VELOCITY_FEEDBACK),
        Some((Some(OperatingMode::Torque), _)) => (Idn::TORQUE_COMMAND, Idn::POSITION_FEEDBACK),
        Some((_, true)) => (Idn::POSITION_COMMAND, Idn::POSITION_FEEDBACK_2),
        _ => (Idn::POSITION_COMMAND, Idn::POSITION_FEEDBACK),
    };
    let (control, status) = (Idn::DRIVE_CONTROL, Idn::DRIVE_STATUS);
    format!("consume = [\"{control}\", \"{command}\"]\nproduce = [\"{status}\", \"{feedback}\"]\n")
}

/// The modules, if a file can describe them all, and otherwise just the containers.
fn io_keys(Facts { modules, container_bytes: [outputs, inputs], .. }: &Facts) -> String {
    let word = |(module, slot): (&Module, u8)| {
        let (kind, channels, other) = match module.group {
            FunctionGroup::DIGITAL_OUTPUT => ("DO", module.outputs, module.inputs),
            FunctionGroup::DIGITAL_INPUT => ("DI", module.inputs, module.outputs),
            FunctionGroup::ANALOG_OUTPUT => ("AO", module.outputs, module.inputs),
            FunctionGroup::ANALOG_INPUT => ("AI", module.inputs, module.outputs),
            _ => return None,
        };
        let listed = sercore_files::network::Module::new(module.group, channels.count as u8);
        let plain = (1..=64).contains(&channels.count) && channels.bits == listed.channel_bits();
        (plain && other.count == 0 && module.slot == slot)
            .then(|| (format!("\"{kind}{}\"", channels.count), listed))
    };
    let listed: Option<(Vec<_>, Vec<_>)> = modules.iter().zip(1..=u8::MAX).map(word).collect();
    let fills_the_containers = |(words, modules): &(Vec<String>, Vec<_>)| {
        let mut slave = sercore_files::network::Slave::io(1, 0, 0);
        slave.set_modules(modules.clone());
        (1..=63).contains(&words.len())
            && [slave.outputs, slave.inputs].map(usize::from)
                == [outputs, inputs].map(|bytes| bytes.next_multiple_of(2))
    };
    match listed.filter(fills_the_containers) {
        Some((words, _)) => format!("modules = [{}]\n", words.join(", ")),
        None => format!("outputs = {outputs}\ninputs = {inputs}\n"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_label_gives_a_name_of_its_own() {
        let mut taken = BTreeSet::new();
        let labels = [Some("X Achse \"1\"\n"), Some("x-achse-1"), Some("7"), Some("io1"), None];
        let names = labels.map(|label| name(label, "io1".into(), &mut taken));
        assert_eq!(names, ["X-Achse-1", "io1", "io1-2", "io1-3", "io1-4"]);
    }
}
