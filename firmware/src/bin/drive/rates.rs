//! Between velocities, which count 0.0001 rpm, and steps per cycle.
//!
//! The divisions are done when a setting or the cycle time changes, and none in the cycle.

/// The fractional bits of a number of steps.
pub const FRACTION: u32 = 32;
/// Every cycle time is a multiple of this.
const SLICE_NS: u32 = 31_250;
/// The velocity at which a slice is one turn.
const TURN_PER_SLICE: u64 = 600_000 * 1_000_000_000 / SLICE_NS as u64;
/// The extra fractional bits of `Rates::steps_per_count`.
const GUARD: u32 = 8;
/// 20,000 rpm.
const TOP_VELOCITY: u64 = 200_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub steps_per_turn: u16,
    pub pulse_ns: u16,
    pub setup_ns: u16,
    /// In rpm per second.
    pub braking: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    /// The cycle time that they are for.
    pub cycle_ns: u32,
    /// The steps that the pulses leave room for in a cycle.
    pub most_steps: i32,
    top_velocity: i32,
    /// What braking takes off the velocity in a cycle.
    pub braking: i32,
    steps_per_count: i64,
    counts_per_step: i32,
    /// The whole steps in a cycle at the top velocity.
    top_steps: i32,
}

impl Rates {
    pub fn new(settings: Settings, cycle_ns: u32) -> Self {
        let slices = u64::from((cycle_ns / SLICE_NS).clamp(1, 4096));
        let slice_steps = slices * u64::from(settings.steps_per_turn);
        let most_steps = cycle_ns / (2 * u32::from(settings.pulse_ns));
        let top_velocity =
            (u64::from(most_steps) * TURN_PER_SLICE / slice_steps).min(TOP_VELOCITY) as i32;
        let counts_per_step = (TURN_PER_SLICE / slice_steps).min(TOP_VELOCITY) as i32;
        // Both terms leave out the twelve factors of 2 that they share, so nothing overflows.
        let steps_per_count = (slice_steps << (FRACTION + GUARD - 12)) / (TURN_PER_SLICE >> 12);
        Self {
            cycle_ns,
            most_steps: most_steps as i32,
            top_velocity,
            braking: (u64::from(settings.braking) * slices * 5 / 16).clamp(1, TOP_VELOCITY) as i32,
            steps_per_count: steps_per_count as i64,
            counts_per_step,
            top_steps: top_velocity / counts_per_step,
        }
    }

    /// The steps in a cycle at a velocity that is not above the top one.
    pub fn steps(&self, velocity: i32) -> i64 {
        (i64::from(velocity) * self.steps_per_count) >> GUARD
    }

    /// The velocity of so many steps in a cycle, as far as it can be reached.
    pub fn velocity(&self, steps: i32) -> i32 {
        steps.min(self.top_steps).max(-self.top_steps) * self.counts_per_step
    }

    pub fn limit(&self, velocity: i32) -> i32 {
        velocity.min(self.top_velocity).max(-self.top_velocity)
    }
}
