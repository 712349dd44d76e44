//! The sequences of Sercos III: phase switches, parameterization, ring recovery and hot-plug.

mod configure;
mod discovery;
mod hot_plug;
mod phases;
mod redundancy;
mod repair;
mod roster;
mod silence;
mod survey;

pub(crate) use phases::{go_to, recover};
pub(crate) use redundancy::{close_ring, open_ring};
pub(crate) use repair::Repair;

use super::medium::Sercos3;

type Context = crate::sequence::Context<Sercos3>;
type Slave = crate::sequence::Slave<Sercos3>;

impl Context {
    /// Times the telegrams' round trips afresh.
    async fn measure_round_trips(&self) {
        // The first stamps may be of telegrams that took the old way.
        self.cycles(3).await;
        self.with(|state| state.medium.stopwatch.restart());
        self.cycles(self.waits().stable_cycles).await;
        self.with(|state| state.medium.stopwatch.stop());
    }
}
