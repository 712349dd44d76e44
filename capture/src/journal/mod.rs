//! What both generations of Sercos are followed with: the log, the service channel and the pace.

mod log;
mod pace;
mod service;
mod trouble;

pub(crate) use log::{Cases, Log, Moment, counted, listed, roughly};
pub(crate) use pace::Pace;
pub(crate) use service::{Ended, Service};
pub(crate) use trouble::{Trouble, judge, stopping_cause};
