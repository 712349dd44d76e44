//! The timers, and what they time.

mod clock_outputs;
mod cycle;
mod cycle_start;
mod mst_record;
mod mst_window;
mod port;
mod rate;
mod sercos_time;
mod timer;
mod uc_window;

pub use cycle::{CycleTiming, TimeBase};
pub use port::{PortTimes, PortTiming};
pub use sercos_time::SercosTime;
pub use timer::Events;
