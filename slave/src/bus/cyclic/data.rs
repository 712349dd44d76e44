//! Each cycle's work on the images.

use sercore_driver::{Bus, Status};
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::Cyclic;
use crate::bus::images::Images;
use crate::bus::members::Member;
use crate::bus::phase::State;
use crate::node::layout::Field;
use crate::{Commands, Device, Error, Slave};

#[derive(Debug, Default)]
pub(super) struct Data {
    /// The cycle counter of the images served in this cycle, if the master runs one.
    served: Option<u8>,
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// The images of this cycle. In a long network the later port's can be from the one before.
    pub(super) fn new_images(
        &mut self,
        Cyclic { clock, data, .. }: &mut Cyclic,
        status: Status,
        cycles: u32,
    ) -> Result<Images, Error> {
        // Unless each cycle publishes an image, one that a late host finds may be of any age.
        let dated = cycles == 1 || clock.timetable.publish_ns.is_some();
        let mut images = if dated { self.images(status)? } else { Images::none() };
        if let Some(served) = data.served.filter(|_| cycles == 1) {
            images = images.without(served);
        }
        let counted = self.ports.headers.iter().flatten().any(|header| header.counter.is_some());
        data.served = images.counter().filter(|_| counted);
        Ok(images)
    }

    /// Takes this cycle's telegrams for the slave `index`, and says what has become of its commands.
    pub(super) fn receive(
        &mut self,
        images: Images,
        index: usize,
        cycles: u32,
    ) -> Result<Commands, Error> {
        if !matches!(self.state, State::Running(_)) {
            return Ok(Commands::Withdrawn);
        }
        let has_control = self.take_control(images, index)?;
        self.take_request(images, index)?;

        let Member { node, streams, control_losses, .. } = &mut self.members[index];
        *control_losses = if has_control { 0 } else { control_losses.saturating_add(cycles) };
        let standard = &node.standard;
        let heeds_master = !standard.config.quirks.holds_outputs;
        let absence = if standard.phase != Some(Phase::Cp4) {
            Commands::Withdrawn
        } else if heeds_master && *control_losses > standard.allowed_mst_losses {
            Commands::Lost
        } else if heeds_master && !standard.control.contains(DeviceControl::MASTER_VALID) {
            Commands::Withdrawn
        } else {
            let own = if has_control { Commands::Fresh } else { Commands::Held };
            return Ok(self.consume(images, index, cycles)?.unwrap_or(own));
        };
        streams.inbound.iter_mut().for_each(|stream| stream.withdraw(node));
        Ok(absence)
    }

    pub(super) fn take_extended_field(
        &mut self,
        Cyclic { clock, data, .. }: &mut Cyclic,
        images: Images,
    ) -> Result<(), Error> {
        if !matches!(self.state, State::Running(_)) {
            return Ok(());
        }
        let bytes: Option<[u8; 4]> = self.read_field(images, 0, Idn::COMMUNICATION_CONTROL)?;
        let Some(field) = bytes.and_then(|bytes| ExtendedField::parse(&bytes)) else {
            return Ok(());
        };
        // In CP4 the producers count by the cycle's number, so it must not jump.
        if self.members.standard().phase == Some(Phase::Cp3) {
            clock.take_reference(field.reference_counter);
        }
        let latest = self.ports.newest(self.members.earlier()).and_then(|(_, mst)| mst.counter);
        if let Some(offset_ns) = clock.take_time(data.served, latest, field) {
            self.members.standards().for_each(|standard| standard.time_offset_ns = Some(offset_ns));
        }
        Ok(())
    }

    /// Returns the state of the worst connection that the slave `index` depends on.
    fn consume(
        &mut self,
        images: Images,
        index: usize,
        cycles: u32,
    ) -> Result<Option<Commands>, Error> {
        let mut worst = None;
        let mut buffer = [0; Telegram::MAX_PAYLOAD as usize];
        for number in 0..self.members[index].streams.inbound.len() {
            let field = self.members[index].streams.inbound[number].mapping.field;
            let bytes = &mut buffer[..field.length.into()];
            let port = self.best_copy(images, field)?;
            if let Some(port) = port {
                self.controller.read_image(port, field.image_offset.into(), bytes)?;
            }
            let Member { node, streams, .. } = &mut self.members[index];
            let stream = &mut streams.inbound[number];
            let commands = stream.consume(node, cycles, port.map(|_| &*bytes));
            worst = worst.max(stream.carries_commands().then_some(commands));
        }
        Ok(worst)
    }

    /// The port to take a connection from. Another slave's data is in only one pass of the AT, and
    /// the other may hold the master's copy from the previous cycle.
    fn best_copy(&mut self, images: Images, field: Field) -> Result<Option<Port>, Error> {
        let mut ports = images.with(field.telegram);
        let first = ports.next();
        let Some(second) = ports.next().filter(|_| field.telegram.is_at()) else {
            return Ok(first);
        };
        let mut rank = |port| -> Result<_, Error> {
            let mut bytes = [0; 2];
            self.controller.read_image(port, field.image_offset.into(), &mut bytes)?;
            let word = ConnectionControl::from_bits_retain(u16::from_le_bytes(bytes));
            Ok((
                word.contains(ConnectionControl::READY),
                !word.contains(ConnectionControl::DELAYED),
            ))
        };
        Ok(if rank(second)? > rank(second.other())? { Some(second) } else { first })
    }

    /// Publishes the image for the next ATs.
    pub(super) fn produce(&mut self, cyclic: &mut Cyclic, cycles: u32) -> Result<(), Error> {
        let Cyclic { clock, tripped, .. } = cyclic;
        let counting = self.members.standard().phase == Some(Phase::Cp4);
        for Member { node, streams, produced_turn, .. } in self.members.iter_mut() {
            let stands = node.standard.config.quirks.counts_telegrams && clock.mst_losses > 0;
            *produced_turn = match counting {
                true => *produced_turn + if stands { 0 } else { u64::from(cycles) },
                false => clock.turn + u64::from(!clock.timetable.before_ats),
            };
            if counting || self.state == State::Switching(Phase::Cp4) {
                node.device.sample();
                for stream in &mut streams.outbound {
                    stream.produce(node, *produced_turn, counting, &mut self.image);
                }
            }
        }
        self.put_answers();
        self.publish()?;
        if core::mem::take(tripped) {
            self.controller.rearm_watchdog()?;
        }
        Ok(())
    }
}
