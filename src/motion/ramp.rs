//! A trapezoid of velocity, made one cycle at a time so that it can brake at any point.

/// Distances have no sign, and time counts in cycles.
pub struct Ramp {
    left: f64,
    step: f64,
    longest_step: f64,
    /// By how much a step may differ from the one before.
    change: f64,
}

impl Ramp {
    pub fn new(distance: f64, longest_step: f64, change: f64) -> Self {
        Self { left: distance, step: 0.0, longest_step, change }
    }

    /// Comes to rest as soon as it can.
    pub fn brake(&mut self) {
        self.longest_step = 0.0;
    }
}

/// Gives the distance that is left after each cycle.
impl Iterator for Ramp {
    type Item = f64;

    fn next(&mut self) -> Option<f64> {
        let Self { left, step, longest_step, change } = *self;
        // The longest step from which ever shorter ones still end within the distance.
        let braking_steps = ((0.25 + 2.0 * left / change).sqrt() + 0.5).floor();
        let stoppable = left / braking_steps + change * (braking_steps - 1.0) / 2.0;
        self.step = longest_step.clamp(step - change, step + change).min(stoppable).min(left);
        self.left -= self.step;
        (self.step > 0.0).then_some(self.left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps from rest to rest, after checking them against the limits.
    fn steps(distance: f64, brake_after: usize) -> Vec<f64> {
        let (mut ramp, mut left, mut steps) = (Ramp::new(distance, 1.0, 0.03), distance, vec![0.0]);
        while let Some(now) = ramp.next() {
            steps.push(std::mem::replace(&mut left, now) - now);
            if steps.len() > brake_after {
                ramp.brake();
            }
        }
        steps.push(0.0);
        assert!(steps.iter().all(|step| (0.0..1.000_001).contains(step)));
        assert!(steps.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.030_001), "{steps:?}");
        steps
    }

    #[test]
    fn it_ends_at_its_distance_in_about_the_least_time() {
        for distance in [0.0, 0.001, 0.03, 0.07, 5.0, 33.3, 1000.0] {
            let steps = steps(distance, usize::MAX);
            assert!((steps.iter().sum::<f64>() - distance).abs() < 1e-9);
            assert!(steps.len() as f64 <= distance + 1.0 / 0.03 + 4.0, "{distance}");
        }
    }

    #[test]
    fn it_brakes_on_the_same_ramp() {
        assert_eq!(steps(1000.0, 100).len(), 2 + 100 + 33);
    }
}
