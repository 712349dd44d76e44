//! Each cycle's work on the images.

use sercore_driver::{Bus, Status};
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::{Clock, Cyclic};
use crate::bus::images::Images;
use crate::bus::phase::State;
use crate::node::layout::Field;
use crate::{Commands, Device, Error, Slave};

#[derive(Debug, Default)]
pub(super) struct Data {
    /// The cycle counter of the images served in this cycle, if the master runs one.
    served: Option<u8>,
    /// Cycles since C-DEV last arrived.
    control_losses: u32,
    /// The number of the cycle last produced for.
    produced_turn: u64,
}

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// The images of this cycle. In a long network the later port's can be from the one before.
    pub(super) fn new_images(
        &mut self,
        data: &mut Data,
        status: Status,
        cycles: u32,
    ) -> Result<Images, Error> {
        let mut images = self.images(status)?;
        if let Some(served) = data.served.filter(|_| cycles == 1) {
            images = images.without(served);
        }
        let counted = self.ports.headers.iter().flatten().any(|header| header.counter.is_some());
        data.served = images.counter().filter(|_| counted);
        Ok(images)
    }

    /// Takes this cycle's telegrams, and says what has become of the commands.
    pub(super) fn receive(
        &mut self,
        Cyclic { clock, data, .. }: &mut Cyclic,
        images: Images,
        cycles: u32,
    ) -> Result<Commands, Error> {
        if !matches!(self.state, State::Running(_)) {
            return Ok(Commands::Withdrawn);
        }
        let has_control = self.take_control(images)?;
        data.control_losses =
            if has_control { 0 } else { data.control_losses.saturating_add(cycles) };
        self.take_request(images)?;
        self.take_extended_field(clock, images, data.served)?;

        let standard = &self.node.standard;
        let absence = if standard.phase != Some(Phase::Cp4) {
            Commands::Withdrawn
        } else if data.control_losses > standard.allowed_mst_losses {
            Commands::Lost
        } else if !standard.control.contains(DeviceControl::MASTER_VALID) {
            Commands::Withdrawn
        } else {
            let own = if has_control { Commands::Fresh } else { Commands::Held };
            return Ok(self.consume(images, cycles)?.unwrap_or(own));
        };
        self.streams.inbound.iter_mut().for_each(|stream| stream.withdraw(&mut self.node));
        Ok(absence)
    }

    fn take_extended_field(
        &mut self,
        clock: &mut Clock,
        images: Images,
        counter: Option<u8>,
    ) -> Result<(), Error> {
        let bytes: Option<[u8; 4]> = self.read_field(images, Idn::COMMUNICATION_CONTROL)?;
        let Some(field) = bytes.and_then(|bytes| ExtendedField::parse(&bytes)) else {
            return Ok(());
        };
        let standard = &mut self.node.standard;
        // In CP4 the producers count by the cycle's number, so it must not jump.
        if standard.phase == Some(Phase::Cp3) {
            clock.take_reference(field.reference_counter);
        }
        let offset_ns = counter.and_then(|counter| clock.take_time(counter, field));
        standard.time_offset_ns = offset_ns.or(standard.time_offset_ns);
        Ok(())
    }

    /// Returns the state of the worst connection that the device depends on.
    fn consume(&mut self, images: Images, cycles: u32) -> Result<Option<Commands>, Error> {
        let mut worst = None;
        let mut buffer = [0; Telegram::MAX_PAYLOAD as usize];
        for index in 0..self.streams.inbound.len() {
            let field = self.streams.inbound[index].mapping.field;
            let bytes = &mut buffer[..field.length.into()];
            let port = self.best_copy(images, field)?;
            if let Some(port) = port {
                self.controller.read_image(port, field.image_offset.into(), bytes)?;
            }
            let stream = &mut self.streams.inbound[index];
            let commands = stream.consume(&mut self.node, cycles, port.map(|_| &*bytes));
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
        let Cyclic { clock, data, tripped } = cyclic;
        let counting = self.phase() == Some(Phase::Cp4);
        data.produced_turn = match counting {
            true => data.produced_turn + u64::from(cycles),
            false => clock.turn + u64::from(!clock.timetable.before_ats),
        };
        if counting || self.state == State::Switching(Phase::Cp4) {
            self.node.device.sample();
            for stream in &mut self.streams.outbound {
                stream.produce(&mut self.node, data.produced_turn, counting, &mut self.image);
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
