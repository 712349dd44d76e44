//! A Sercos III master for the Sercore controller.
//!
//! A [`Master`] is a state machine that its owner advances once per bus cycle. Whatever takes
//! longer than a cycle is a [`Request`]. Cyclic data is reached through [`CyclicData`], which
//! exists only in CP4, and parameters through a [`Service`], which any thread may use.
//!
//! ```no_run
//! use sercore_master::{Bus, Error, Idn, Master, Network, Phase};
//!
//! fn hold_position(bus: impl Bus, network: &Network) -> Result<(), Error> {
//!     let mut master = Master::new(bus, network)?;
//!     master.go_to(Phase::Cp4)?;
//!     let name = master.service().slave(11).read::<String>(Idn::DEVICE_NAME);
//!     println!("enabling {}", master.finish(name)?);
//!     loop {
//!         master.exchange(|data| data.axis(11).map(|mut axis| axis.enable()))??;
//!     }
//! }
//! ```
//!
//! Types of other Sercore crates that show in this API are in [`driver`], [`files`] and
//! [`protocol`].

// Each module imports only from those above it.
mod item;
mod time;
mod watchdog;

mod error;
mod status;

mod event;
mod options;
mod process;
mod request;

mod service;

mod node;
pub mod sip;

mod axis;

mod state;

mod data;
mod sequence;

// All above holds for any generation of Sercos.
mod sercos3;

mod master;

pub use axis::{ProbeEdge, Progress, Scaling};
pub use data::{Axis, AxisState, CyclicData, Io, Sample, ScaledAxis, SlaveData};
pub use error::{Error, Hindrance, Misfit, Problem, SlaveId};
pub use event::Event;
pub use item::{Data, Item};
pub use master::Master;
pub use options::{DivClk, Options, Pulse, Waits};
pub use request::Request;
pub use sercore_driver::{self as driver, Bus, MAX_UC_FRAME};
pub use sercore_files::{self as files, Network};
pub use sercore_protocol::drive::OperatingMode;
pub use sercore_protocol::scaling::{TorqueUnit, Unit};
pub use sercore_protocol::{self as protocol, Idn, Phase, Port};
pub use sercos3::{Assumptions, Field, FieldKind, Plan, Topology};
#[doc(hidden)]
pub use service::fuzz_service_channel;
pub use service::{
    Channels, Diagnosis, Module, NamePlate, Parameter, Parameters, Service, TraceEntry,
};
pub use status::{SlaveInfo, SlaveState, Statistics};
