//! C-DEV and S-DEV: who answers, on which port, and where the lines end.
//!
//! Most cycles bring the same words as the one before. Those take one comparison for all slaves.

use std::ops::Range;

use sercore_driver::{Bus, Controller, Error};
use sercore_protocol::Port;
use sercore_protocol::device::{DeviceStatus, TopologyState};

use super::{Arrivals, Layout, Section};
use crate::event::{Event, Log};
use crate::node::Nodes;
use crate::process::Image;
use crate::status::SlaveState;

#[derive(Debug, Default)]
pub(crate) struct Devices {
    /// Where all S-DEV lie in the receive image, and as they were last taken.
    section: Range<usize>,
    taken: Vec<u8>,
    /// The ATs and the nodes' revision at that time, if every slave on the bus was answering.
    calm: Option<([u8; 2], u64)>,
    /// The nodes' revision when C-DEV was last written.
    written: Option<u64>,
    /// The nodes that report loopback P and S.
    ends: [Option<usize>; 2],
    vacancy: bool,
    joining: bool,
}

/// How a slave's silence or error is taken in a cycle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strictness {
    /// The cycles in a row that a slave may miss. `None` if this one does not count.
    pub allowed_misses: Option<u32>,
    pub reports_losses: bool,
    pub reports_errors: bool,
}

impl Devices {
    pub fn new(layout: &Layout) -> Self {
        let section = layout.extent(Section::Device);
        Self { taken: vec![0; section.len()], section, ..Self::default() }
    }

    #[inline]
    pub fn ends(&self) -> [Option<usize>; 2] {
        self.ends
    }

    /// Whether a slave is lost or absent.
    #[inline]
    pub fn has_vacancy(&self) -> bool {
        self.vacancy
    }

    /// Whether one is being hot-plugged.
    #[inline]
    pub fn has_newcomer(&self) -> bool {
        self.joining
    }

    /// Reads each S-DEV, from the other port if need be, and marks the nodes that have answered.
    ///
    /// Says whether all is calm: each slave on the bus has answered just as before, and there is
    /// nothing to [`supervise`](Self::supervise).
    pub fn fetch<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        layout: &mut Layout,
        nodes: &mut Nodes,
        arrivals: &Arrivals,
    ) -> Result<bool, Error> {
        layout.fetch(controller, Section::Device, nodes, arrivals)?;
        if self.calm == Some((arrivals.ats, nodes.revision()))
            && layout.receive[self.section.clone()] == self.taken
        {
            return Ok(true);
        }
        self.joining = false;
        for (index, node) in nodes.iter_mut().enumerate() {
            self.joining |= node.state == SlaveState::Joining;
            if node.state == SlaveState::Absent {
                continue;
            }
            let fields = layout.fields[index];
            let arrived = |port: Port| arrivals.has_all(port, fields.ats);
            let is_valid = |image| status(image, fields.status).contains(DeviceStatus::SLAVE_VALID);
            node.valid = arrived(node.port) && is_valid(&layout.receive);
            if !node.valid && arrived(node.port.other()) {
                let word = &mut layout.receive[fields.status.into()..][..2];
                controller.read_image(node.port.other(), fields.status.into(), word)?;
                if status(&layout.receive, fields.status).contains(DeviceStatus::SLAVE_VALID) {
                    (node.valid, node.port) = (true, node.port.other());
                    layout.reroute();
                }
            }
        }
        Ok(false)
    }

    /// Takes each slave's S-DEV, and notes who is missing and where the lines end.
    pub fn supervise(
        &mut self,
        layout: &Layout,
        nodes: &mut Nodes,
        arrivals: &Arrivals,
        strictness: Strictness,
        log: &mut Log,
    ) {
        let mut calm = true;
        (self.ends, self.vacancy) = ([None; 2], false);
        for (index, (node, fields)) in nodes.iter_mut().zip(&layout.fields).enumerate() {
            if node.valid {
                let healthy = !node.reports_error();
                (node.status, node.missed) = (status(&layout.receive, fields.status), 0);
                match node.status.topology() {
                    TopologyState::LoopbackPrimary => self.ends[0] = Some(index),
                    TopologyState::LoopbackSecondary => self.ends[1] = Some(index),
                    _ => {}
                }
                if strictness.reports_errors && healthy && node.reports_error() {
                    log.push(Event::SlaveError(node.id.address));
                }
                if node.state == SlaveState::Lost {
                    node.state = SlaveState::Present;
                    log.push(Event::SlaveBack(node.id.address));
                }
            } else if let Some(allowed) = strictness.allowed_misses.filter(|_| node.is_present()) {
                node.missed += 1;
                if node.missed > allowed {
                    node.state = SlaveState::Lost;
                    if strictness.reports_losses {
                        log.push(Event::SlaveLost(node.id.address));
                    }
                }
            }
            self.vacancy |= node.is_missing();
            calm &= node.valid && node.is_present() || node.state == SlaveState::Absent;
        }
        self.taken.copy_from_slice(&layout.receive[self.section.clone()]);
        self.calm = calm.then_some((arrivals.ats, nodes.revision()));
    }

    /// Puts each C-DEV into the image, if one may have changed. Absent slaves have one only if the
    /// layout is `planned`.
    #[inline]
    pub fn write(&mut self, layout: &Layout, nodes: &Nodes, planned: bool, transmit: &mut Image) {
        if self.written.replace(nodes.revision()) != Some(nodes.revision()) {
            for (node, fields) in nodes.iter().zip(&layout.fields) {
                if planned || node.state != SlaveState::Absent {
                    transmit.set_item(fields.control, node.control.bits());
                }
            }
        }
    }
}

#[inline]
fn status(image: &Image, offset: u16) -> DeviceStatus {
    DeviceStatus::from_bits_retain(image.item(offset))
}
