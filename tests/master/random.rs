//! Random calls, faults and stalls, for each model of a drive.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_master::{Axis, AxisState, OperatingMode, Phase, ProbeEdge, Request};
use sercore_sim::Fault;

use crate::bench::{HEAVY, MODELS, TWO_MODES, drive};
use crate::rig::{RING, Rig, extent};

const CYCLES: u32 = 5000;
/// In turns a cycle, and a cycle squared. The motor can take five times that acceleration.
const TOP_SPEED: f64 = 0.005;
const ACCELERATION: f64 = 0.000_03;
/// A drive may get a step that has added up over lost telegrams, or over a change of mode.
const STEP_CYCLES: f64 = 16.0;

/// An application that asks for nothing dangerous itself, and never for the torque to go.
#[derive(Default)]
struct Application {
    enabling: bool,
    /// In turns a cycle.
    speed: f64,
    wanted_speed: f64,
    position: Option<f64>,
    requests: Vec<Request<()>>,
}

impl Application {
    fn call(&mut self, axis: &mut Axis<'_>, random: &mut ChaCha8Rng) {
        match random.random_range(0..600) {
            0 => axis.halt(),
            1 => axis.quick_stop(),
            2 => _ = axis.switch_off(),
            3 => self.enabling = false,
            4..=12 => self.enabling = true,
            13..=15 => axis.select(OperatingMode::Position).unwrap(),
            16..=18 => axis.select(OperatingMode::Velocity).unwrap(),
            19..=22 => axis.reset_fault(),
            23 if self.speed == 0.0 => _ = axis.start_homing(),
            24 => axis.abort_homing(),
            25 => axis.start_probing(ProbeEdge::Rising1),
            26..=30 => self.wanted_speed = f64::from(random.random_range(-1..=1)) * TOP_SPEED,
            _ => {}
        }
    }

    fn steer(&mut self, axis: &mut Axis<'_>) {
        if self.enabling {
            axis.enable();
        }
        if !axis.is_following() {
            (self.speed, self.position) = (0.0, None);
            return;
        }
        self.speed += (self.wanted_speed - self.speed).clamp(-ACCELERATION, ACCELERATION);
        axis.set_velocity((self.speed * 60_000.0 * 10_000.0) as i32).unwrap();
        if axis.status().last().mode() != 0 {
            return;
        }
        let mut axis = axis.in_units().unwrap();
        let position = self.position.get_or_insert(axis.position_command().unwrap());
        *position += self.speed * 360.0;
        axis.set_position(*position).unwrap();
    }

    fn cycle(&mut self, rig: &mut Rig, random: Option<&mut ChaCha8Rng>) {
        rig.master.receive().unwrap();
        self.requests.retain_mut(|request| request.try_take().is_none());
        if let Some(mut data) = rig.master.data() {
            if let Ok(mut axis) = data.axis(1) {
                random.into_iter().for_each(|random| self.call(&mut axis, random));
                self.steer(&mut axis);
            }
            data.io(2).into_iter().for_each(|mut io| io.activate_outputs(true));
        } else {
            self.position = None;
        }
        rig.master.send().unwrap();
    }

    fn disturb(&mut self, rig: &mut Rig, random: &mut ChaCha8Rng) {
        match random.random_range(0..3000) {
            0..=1 => rig.sim.apply(Fault::DriveError { node: 1 }),
            2 => rig.sim.apply(Fault::Freewheel { node: 1 }),
            3..=8 => rig.sim.apply(Fault::LoseMsts(random.random_range(1..4))),
            9..=14 => rig.sim.run_for(random.random_range(1..8_000_000)),
            15 => stall(rig),
            16 => rig.sim.apply(Fault::Stall { node: 1, ns: random.random_range(1..6_000_000) }),
            17..=18 => rig.sim.apply(Fault::Cut(1)),
            19..=22 => rig.sim.apply(Fault::Mend(1)),
            23..=24 => self.requests.push(rig.master.request_stop(Duration::from_millis(50))),
            25..=44 if rig.master.fault().is_some() && self.requests.is_empty() => {
                self.requests.push(rig.master.recover());
            }
            _ => {}
        }
    }
}

/// However long the host is away, the outputs go off and the drive stops by itself.
fn stall(rig: &mut Rig) {
    rig.sim.run_for(30_000_000);
    assert!(
        !rig.active()[1] && (!rig.truth().has_torque || rig.truth().braking),
        "{:?}",
        rig.truth()
    );
}

fn run(model: &str, seed: u64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let contactor = if random.random() { ", contactor = '30ms'" } else { "" };
    let counts = if model == "atv340" { "counts_per_degree = 364.0889\n" } else { "" };
    let io = if random.random() { "sim.classes = ['FixCFG']" } else { "" };
    let file = drive(model, &format!("{HEAVY}{contactor}"), &format!("{TWO_MODES}{counts}"))
        + &format!("[[slave]]\naddress = 2\nprofile = 'io'\n{io}\n[sim]\n{RING}");
    let mut rig = Rig::running(&file);
    let counts_per_turn = rig.master.scaling(1).unwrap().counts_per_unit * 360.0;
    let mut application = Application { enabling: true, ..Application::default() };
    let allowed = STEP_CYCLES * TOP_SPEED * counts_per_turn;
    for cycle in 0..CYCLES {
        application.disturb(&mut rig, &mut random);
        application.cycle(&mut rig, Some(&mut random));
        let truth = rig.truth();
        let sound = truth.torque_cuts == 0 && f64::from(truth.largest_step) <= allowed;
        assert!(sound, "{model}, seed {seed}, cycle {cycle}: {truth:?}");
    }

    // Whatever has happened, the axis can be made to follow again, and stops with the master.
    let recovery = rig.master.recover();
    // A disturbance may have spoilt the start-up of an earlier recovery.
    rig.master.finish(recovery).or_else(|_| rig.master.go_to(Phase::Cp4)).unwrap();
    rig.with_axis(50, |axis| axis.abort_homing());
    rig.until(|axis| {
        if axis.state() == AxisState::Fault && !axis.resetting().is_busy() {
            axis.reset_fault();
        }
        axis.enable()
    });
    (application.enabling, application.wanted_speed, application.position) =
        (true, TOP_SPEED, None);
    (0..200).for_each(|_| application.cycle(&mut rig, None));
    rig.master.go_to(None).unwrap();
    let truth = rig.truth();
    assert!(
        rig.active() == [false; 2] && truth.torque_cuts == 0,
        "{model}, seed {seed}: {truth:?}"
    );
    assert!(
        truth.speed.abs() < 10.0 && f64::from(truth.largest_step) <= allowed,
        "{model}, seed {seed}: {truth:?}"
    );
}

#[test]
fn no_axis_jumps_or_loses_its_torque_and_no_output_stays_on() {
    for seed in 0..extent("SERCORE_RUNS", 5) {
        MODELS.into_iter().for_each(|model| run(model, seed));
    }
}
