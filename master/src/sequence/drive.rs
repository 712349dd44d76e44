//! Setting a drive's modes, and reading what its counts stand for.

use std::time::Duration;

use sercore_files::network;
use sercore_protocol::Idn;
use sercore_protocol::drive::{DriveStatus, ModeWord, OperatingMode, Readiness};
use sercore_protocol::scaling::{ScalingType, Unit, Weight};

use super::rows::Rows;
use super::{Context, Slave};
use crate::axis::setup::{ACCELERATION, MODE_IDNS, Setup, TORQUE, VELOCITY};
use crate::axis::{Drive, Places, Scale, Stated, are_alike};
use crate::error::{Error, Problem};
use crate::item::Item;

/// The bits of a position mode that are the maker's or the machine's choice, such as "without lag".
const POSITION_OPTIONS: u16 = 0x0108;
/// One count of S-0-0206.
const DELAY_COUNT: Duration = Duration::from_micros(100);

/// Writes the network file's `modes`, in CP2.
pub(crate) async fn write_modes<M>(slave: &Slave<M>, modes: &[ModeWord]) -> Result<(), Error> {
    let mut rows = Rows::new(slave);
    for (&idn, wanted) in MODE_IDNS.iter().zip(modes) {
        let present = ModeWord(read(slave, idn).await?.unwrap_or(0));
        let both_position =
            [present, *wanted].map(ModeWord::mode) == [Some(OperatingMode::Position); 2];
        let word = wanted.0 | if both_position { present.0 & POSITION_OPTIONS } else { 0 };
        if word != present.0 {
            rows.put(idn, word);
        }
    }
    rows.write(slave).await
}

/// Starts to supervise the slave if it is a drive. Its connections must be laid out.
pub(crate) async fn meet<M>(slave: &Slave<M>) -> Result<(), Error> {
    let Some(places) = slave.node(|node| Places::find(&node.connections)) else { return Ok(()) };
    let setup = read_setup(slave, &places).await?;
    let status = read(slave, Idn::DRIVE_STATUS).await?.map(DriveStatus::from_bits_retain);
    slave.bus.with(|state| {
        let mut drive = Drive::new(places, setup, state.time.period(), state.time.now());
        if status.is_some_and(|status| status.readiness() == Readiness::Enabled) {
            drive.let_brake(&mut state.process.transmit);
        }
        state.drives.set(slave.index, Some(drive));
    });
    Ok(())
}

/// Reads the modes and the scaling of those drives again in which they may have changed.
pub(crate) async fn reread<M: Send + 'static>(bus: Context<M>) -> Result<(), Error> {
    bus.report("reading the drives' modes and scaling");
    let mut drives = bus.present(|node| !node.is_parameterizing());
    bus.with(|state| drives.retain(|node| state.drives.get(node).is_some_and(|d| d.outdated)));
    let result = bus.for_each(drives, |slave| async move { reread_one(&slave).await }).await;
    if result.is_err() {
        bus.sleep(bus.waits().retry).await;
    }
    result
}

async fn reread_one<M>(slave: &Slave<M>) -> Result<(), Error> {
    let places = slave.bus.with(|state| {
        let drive = state.drives.get_mut(slave.index)?;
        (drive.outdated, drive.rereading) = (false, true);
        Places::find(&state.nodes[slave.index].connections)
    });
    let Some(places) = places else { return Ok(()) };
    let setup = read_setup(slave, &places).await;
    slave.bus.with(|state| {
        let Some(drive) = state.drives.get_mut(slave.index) else { return Ok(()) };
        (drive.outdated, drive.rereading) = (drive.outdated || setup.is_err(), false);
        let mode = drive.control_word(&state.process.transmit).mode();
        drive.set_up(setup?, mode);
        Ok(())
    })
}

async fn read_setup<M>(slave: &Slave<M>, places: &Places) -> Result<Setup, Error> {
    let mut modes = heapless::Vec::new();
    for idn in MODE_IDNS {
        let Some(word) = read(slave, idn).await? else { break };
        modes.extend([ModeWord(word)]);
    }
    let on_delay =
        DELAY_COUNT * read::<u16, _>(slave, Idn::DRIVE_ON_DELAY).await?.unwrap_or(0).into();
    let stated = read_scaling(slave, places).await?;
    let (listed, unlisted) = (slave.listed(), network::Axis::default());
    let file = listed.as_ref().map_or(&unlisted, |listed| &listed.axis);
    let scaling = stated.scaling(file);
    match (file.max_speed, scaling) {
        (Some(_), None) => Err(slave.blame(Idn::POSITION_SCALING, Problem::NoScaling)),
        (Some((_, unit)), Some(scaling)) if unit != scaling.unit => {
            Err(slave.blame(Idn::POSITION_SCALING, Problem::OtherUnit(scaling.unit)))
        }
        _ => Ok(Setup { modes, scaling, modulo: stated.modulo, on_delay }),
    }
}

/// Reads no more than is needed, since each access adds to the start-up.
async fn read_scaling<M>(slave: &Slave<M>, places: &Places) -> Result<Stated, Error> {
    let number = async |idn| Ok::<_, Error>(read::<u32, _>(slave, idn).await?.unwrap_or(0));
    let mut stated = Stated::default();
    let kind = ScalingType(read(slave, Idn::POSITION_SCALING).await?.unwrap_or(0));
    stated.position.kind = kind;
    if kind.is_modulo() {
        let modulo = number(Idn::MODULO).await?;
        stated.modulo = Some(modulo).filter(|modulo| (2..=i32::MAX as u32).contains(modulo));
    }
    match kind.unit() {
        None => return Ok(stated),
        Some(Unit::Degree) if kind.by_parameters() => {
            stated.resolution = number(Idn::POSITION_RESOLUTION).await?;
        }
        _ => {
            stated.position =
                weigh(slave, kind, Idn::POSITION_FACTOR, Idn::POSITION_EXPONENT).await?
        }
    }
    stated.velocity = read_scale(slave, VELOCITY).await?.unwrap_or_default();
    stated.velocity_limit = number(Idn::VELOCITY_LIMIT).await?;
    stated.acceleration_limit = number(Idn::ACCELERATION_LIMIT).await?;
    if stated.acceleration_limit > 0 {
        stated.acceleration = read_scale(slave, ACCELERATION).await?.unwrap_or_default();
    }
    if places.torque.is_some() || places.torque_command.is_some() {
        stated.torque = read_scale(slave, TORQUE).await?;
    }
    let rates = [stated.velocity.kind, stated.acceleration.kind];
    if rates.iter().any(|&rate| rate.unit().is_some() && !are_alike(rate, kind)) {
        stated.gear = [number(Idn::GEAR_INPUT).await?, number(Idn::GEAR_OUTPUT).await?];
        stated.feed = number(Idn::FEED_CONSTANT).await?;
    }
    Ok(stated)
}

async fn read_scale<M>(
    slave: &Slave<M>,
    [kind, factor, exponent]: [Idn; 3],
) -> Result<Option<Scale>, Error> {
    let Some(kind) = read(slave, kind).await? else { return Ok(None) };
    weigh(slave, ScalingType(kind), factor, exponent).await.map(Some)
}

async fn weigh<M>(
    slave: &Slave<M>,
    kind: ScalingType,
    factor: Idn,
    exponent: Idn,
) -> Result<Scale, Error> {
    let mut weight = Weight::default();
    if kind.by_parameters() {
        let both = read(slave, factor).await?.zip(read(slave, exponent).await?);
        (weight.factor, weight.exponent) = both.unwrap_or_default();
    }
    Ok(Scale { kind, weight })
}

/// `None` if the drive refuses, for whatever reason: it can run without any of these.
async fn read<T: Item, M>(slave: &Slave<M>, idn: Idn) -> Result<Option<T>, Error> {
    match slave.parameters.get(idn).await {
        Err(error) if error.refusal().is_some() => Ok(None),
        result => result.map(Some),
    }
}
