//! The timers, and what they time.

mod clock_outputs;
mod cycle;
mod cycle_start;
mod events;
mod extended_field;
mod mst_record;
mod mst_window;
mod port;
mod probes;
mod rate;
mod reference_counter;
mod sercos_time;
mod timer;
mod uc_window;

pub use cycle::{CycleTiming, TimeBase};
pub use events::Events;
pub use extended_field::ExtendedField;
pub use port::{PortTimes, PortTiming};
pub use probes::Probes;
