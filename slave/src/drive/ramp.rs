//! Position commands that the drive makes for itself, within a velocity and an acceleration.

/// All of it is in the motor's counts and in seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    origin: i32,
    travel: f64,
    velocity: f64,
    top_speed: f64,
    acceleration: f64,
}

impl Ramp {
    pub fn new(origin: i32, velocity: f64, top_speed: f64, acceleration: f64) -> Self {
        Self { origin, travel: 0.0, velocity, top_speed, acceleration }
    }

    pub fn position(&self) -> i32 {
        self.origin.wrapping_add(libm::round(self.travel) as i64 as i32)
    }

    pub fn velocity(&self) -> f64 {
        self.velocity
    }

    pub fn rest_at(&mut self, position: i32) {
        (self.origin, self.travel, self.velocity) = (position, 0.0, 0.0);
    }

    /// Goes on at the top speed in `direction`, which is 1 or -1, or brakes if it is 0.
    pub fn cruise(&mut self, direction: i32, seconds: f64) {
        self.steer(f64::from(direction) * self.top_speed, seconds);
    }

    /// Goes on towards `goal`, and says whether it rests there.
    pub fn approach(&mut self, goal: i32, seconds: f64) -> bool {
        let rounding = libm::round(self.travel) - self.travel;
        let left = f64::from(goal.wrapping_sub(self.position())) + rounding;
        let change = self.acceleration * seconds;
        if left.abs() < 0.5 && self.velocity.abs() <= change {
            self.rest_at(goal);
            return true;
        }
        // The fastest from which whole cycles of braking end at the goal.
        let stoppable = libm::sqrt(2.0 * self.acceleration * left.abs() + change * change / 4.0);
        let speed = self.top_speed.min(stoppable - change / 2.0).min(left.abs() / seconds);
        self.steer(speed.copysign(left), seconds);
        false
    }

    fn steer(&mut self, wanted: f64, seconds: f64) {
        let change = self.acceleration * seconds;
        self.velocity = wanted.min(self.velocity + change).max(self.velocity - change);
        self.travel += self.velocity * seconds;
    }
}
