//! One finding for several slaves.

use std::fmt::Display;

use super::slave::Slave;
use crate::Level;
use crate::journal::{Log, listed};

/// The slaves, by number, to which one thing has happened in a cycle. They share one finding.
#[derive(Default)]
pub(super) struct Group(Vec<usize>);

impl Group {
    pub fn add_if(&mut self, happened: bool, number: usize) {
        if happened && self.0.last() != Some(&number) {
            self.0.push(number);
        }
    }

    pub fn is_several(&self) -> bool {
        self.0.len() > 1
    }

    pub fn report(&self, slaves: &[Slave], log: &mut Log, level: Level, what: impl Display) {
        if !self.0.is_empty() {
            let names = std::fmt::from_fn(|f| {
                f.write_str(&listed(self.0.iter().map(|&number| &slaves[number])))
            });
            log.find(level, format_args!("{names}: {what}"));
        }
    }
}
