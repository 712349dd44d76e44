//! One drive with a motor, and what it really does.

use sercore_master::{Axis, Idn, Item};
use sercore_slave::drive::Truth;

use crate::rig::Rig;

pub const MODELS: [&str; 3] = ["generic", "indradrive", "atv340"];
/// Its cyclic data suits the position and the velocity mode.
pub const TWO_MODES: &str = "consume = ['S-0-0134', 'S-0-0047', 'S-0-0036']\n\
                             produce = ['S-0-0135', 'S-0-0051', 'S-0-0040']\n";
/// It takes 63 ms to brake from `FAST`.
pub const HEAVY: &str = "inertia = 5e-3";
/// 600 rpm.
pub const FAST: i32 = 6_000_000;

/// Slave 1 at a cycle of 1 ms. `keys` are those of its table, and may go on with other tables.
pub fn drive(model: &str, motor: &str, keys: &str) -> String {
    format!(
        "[[slave]]\naddress = 1\nprofile = 'drive'\nsim = {{ model = '{model}', motor = {{ {motor} }} }}\n{keys}\n"
    )
}

impl Rig {
    pub fn truth(&self) -> Truth {
        self.sim.with_slave(1, |slave| slave.device().truth()).unwrap()
    }

    /// Does `work` in each of so many cycles, and returns what it gave last.
    pub fn with_axis<R>(&mut self, cycles: u32, mut work: impl FnMut(&mut Axis<'_>) -> R) -> R {
        let mut cycle = |_| self.master.exchange(|data| work(&mut data.axis(1).unwrap())).unwrap();
        (0..cycles).map(&mut cycle).reduce(|_, last| last).unwrap()
    }

    /// Does `work` until it says `true`, and returns the cycles that this took.
    #[track_caller]
    pub fn until(&mut self, mut work: impl FnMut(&mut Axis<'_>) -> bool) -> u32 {
        let cycles = (1..60_000).find(|_| self.with_axis(1, &mut work));
        cycles.unwrap_or_else(|| panic!("never, with {:?} and {:?}", self.truth(), self.events()))
    }

    #[track_caller]
    pub fn enabled(mut self) -> Self {
        self.until(|axis| axis.enable());
        self
    }

    /// Turning at `FAST` in the first secondary mode, which is the velocity mode.
    pub fn spinning(file: &str) -> Self {
        let mut rig = Self::running(file);
        rig.with_axis(1, |axis| axis.select_mode(1).unwrap());
        rig = rig.enabled();
        rig.with_axis(100, |axis| axis.set_velocity(FAST).unwrap());
        assert!(rig.truth().speed > 3500.0, "{:?}", rig.truth());
        rig
    }

    pub fn write<T: Item>(&mut self, idn: Idn, value: T) {
        let request = self.master.service().slave(1).write(idn, value);
        self.master.finish(request).unwrap();
    }

    #[track_caller]
    pub fn assert_at(&self, place: f64) {
        let position = self.truth().position;
        assert!((position - place).abs() < 0.01, "it is at {position}, not at {place}");
    }
}
