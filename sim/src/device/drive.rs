//! How each model's drive behaves, and how it has been commissioned for its machine.

use sercore_files::network::{Model, Motor, SlaveSim};
use sercore_protocol::Idn;
use sercore_slave::Error;
use sercore_slave::drive::{Drive, Features, Machine, Outfit, Quirks, SimulatedMotor};

/// Of a millimetre or a degree, in preferred scaling.
const COUNTS_PER_UNIT: f64 = 10_000.0;
const LINEAR_AT_LOAD: u32 = 0x0041;
const ROTARY_AT_LOAD: u32 = 0x0042;
const ROTARY: u32 = 0x0002;
const MODULO: u32 = 0x0080;
/// S-0-0147: clockwise to the drive's switch, on to the marker, and to the reference point.
const HOME_BY_SWITCH: u32 = 0x0084;

const INDRADRIVE: [(Idn, u32); 4] = [
    (Idn::PRIMARY_MODE, 0x010B),
    (Idn::DRIVE_ON_DELAY, 430),
    (Idn::standard(207), 200),
    // It brakes when the commands stop.
    (Idn::product(100), 1),
];

pub(super) fn drive(sim: &SlaveSim) -> Result<Drive, Error> {
    let motor = sim.motor.unwrap_or_default();
    let features = features(sim.model, &motor);
    let scaled = features.contains(Features::SCALING);
    if motor.modulo.is_some() && !scaled {
        return Err(Error::Config("`modulo` needs a drive with scaling"));
    }
    let has_inputs = [motor.home_switch, motor.probe1, motor.probe2].iter().any(Option::is_some);
    if has_inputs && !features.contains(Features::HOMING | Features::PROBES) {
        return Err(Error::Config("its model has no inputs for `home_switch` or a probe"));
    }
    let outfit = Outfit {
        weightless: sim.motor.is_none(),
        machine: machine(&motor),
        features,
        shows_resolution: sim.motor.is_some() && motor.scaling && !scaled,
        quirks: quirks(sim, &motor),
    };
    let mut presets = if scaled { scaling(sim.model, &motor) } else { Vec::new() };
    presets.extend(motor.home_switch.map(|_| (Idn::HOMING_SETUP, HOME_BY_SWITCH)));
    if sim.model == Model::IndraDrive {
        presets.extend(INDRADRIVE);
    }
    let [inertia, torque, speed] =
        [motor.inertia, motor.max_torque, motor.max_speed].map(|value| value as f32);
    Drive::simulated(SimulatedMotor::new(inertia, torque, speed), &outfit, &presets)
        .or(Err(Error::Config("the figures of its `motor` are beyond what its parameters hold")))
}

fn features(model: Model, motor: &Motor) -> Features {
    let mut features = if model == Model::Atv340 { Features::empty() } else { Features::all() };
    features.set(Features::EXTERNAL_ENCODER, motor.external_encoder.is_some());
    if !motor.scaling {
        features.remove(Features::SCALING);
    }
    features
}

fn quirks(sim: &SlaveSim, motor: &Motor) -> Quirks {
    let (echoes, contactor_ns) = (sim.motor.is_none(), motor.contactor_ns);
    let ours = Quirks { echoes, contactor_ns, ..Quirks::default() };
    match sim.model {
        Model::Atv340 => Quirks { stays_disabled: true, mode_delay: 2, ..ours },
        Model::IndraDrive => {
            Quirks { echoes: false, positions_itself: true, mode_delay: 4, ..ours }
        }
        _ => ours,
    }
}

fn machine(motor: &Motor) -> Machine {
    let [input, output] = motor.gear.unwrap_or([1, 1]).map(f64::from);
    Machine {
        turn: motor.feed.unwrap_or(360.0) * output / input,
        period: motor.modulo,
        start: motor.position,
        referenced: motor.referenced,
        external_offset: motor.external_encoder.unwrap_or(0.0),
        marker: motor.marker,
        home_switch: motor.home_switch,
        probes: [motor.probe1, motor.probe2],
    }
}

/// Preferred scaling that fits the mechanics. Our own bare motor keeps its increments.
fn scaling(model: Model, motor: &Motor) -> Vec<(Idn, u32)> {
    let kind = match (motor.feed, motor.gear) {
        (Some(_), _) => LINEAR_AT_LOAD,
        (_, Some(_)) => ROTARY_AT_LOAD,
        _ if motor.modulo.is_some() || model == Model::IndraDrive => ROTARY,
        _ => return Vec::new(),
    };
    let counts = |length: f64| (length * COUNTS_PER_UNIT).round() as u32;
    let [input, output] = motor.gear.unwrap_or([1, 1]);
    let mut presets = vec![
        (Idn::POSITION_SCALING, kind | motor.modulo.map_or(0, |_| MODULO)),
        (Idn::VELOCITY_SCALING, kind),
        (Idn::ACCELERATION_SCALING, kind),
        (Idn::GEAR_INPUT, input),
        (Idn::GEAR_OUTPUT, output),
    ];
    presets.extend(motor.feed.map(|feed| (Idn::FEED_CONSTANT, counts(feed))));
    presets.extend(motor.modulo.map(|modulo| (Idn::MODULO, counts(modulo))));
    presets
}
