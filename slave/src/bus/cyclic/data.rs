//! Each cycle's work on the images.

use sercore_driver::{Bus, Status};
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Phase, Port};

use super::Cyclic;
use crate::bus::controller::{Core, Failed};
use crate::bus::images::{Images, read, read_into_inline};
use crate::bus::members::Member;
use crate::bus::phase::State;
use crate::node::layout::Field;
use crate::{Commands, Device, Slave};

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// The images of this cycle. In a long network the later port's can be from the one before.
    #[inline(always)]
    pub(super) fn new_images(&mut self, status: Status, cycles: u32) -> Result<Images, Failed> {
        let mut images = self.images(status)?;
        let Some(Cyclic { clock, served, .. }) = &mut self.cyclic else { return Ok(images) };
        // Unless each cycle publishes an image, one that a late host finds may be of any age.
        if cycles > 1 && clock.timetable.publish_ns.is_none() {
            images.drop_if(|_| true);
        } else if let Some(served) = served.filter(|_| cycles == 1) {
            images.drop_if(|counter| counter == served);
        }
        *served = images.counter().filter(|_| self.ports.are_counted());
        Ok(images)
    }

    /// Takes this cycle's telegrams for the slave `index`, and says what has become of its commands.
    #[inline(always)]
    pub(super) fn receive(
        &mut self,
        images: &Images,
        index: usize,
        cycles: u32,
    ) -> Result<Commands, Failed> {
        let has_control = self.take_control(images, index)?;
        let Member { node, streams, control_losses, .. } = &mut self.members[index];
        *control_losses = if has_control { 0 } else { control_losses.saturating_add(cycles) };
        let standard = &node.standard;
        let heeds_master = !standard.config.quirks().holds_outputs;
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
        streams.withdraw(node);
        Ok(absence)
    }

    #[inline(always)]
    pub(super) fn take_extended_field(&mut self, images: &Images) -> Result<(), Failed> {
        let Some(Cyclic { clock, served, .. }) = &mut self.cyclic else { return Ok(()) };
        let phase = self.members.standard().phase;
        if phase == Some(Phase::Cp4) && clock.skips_fragment(*served) {
            return Ok(());
        }
        let Some((telegram, offset)) = self.members[0].fields.extended else { return Ok(()) };
        let Some(port) = images.best(telegram) else { return Ok(()) };
        // The first slave's field fills a word.
        let mut word = [0];
        self.controller.read_image_words(port, offset.into(), &mut word)?;
        let Some(field) = ExtendedField::parse(&word[0].to_le_bytes()) else { return Ok(()) };
        // In CP4 the producers count by the cycle's number, so it must not jump.
        if phase == Some(Phase::Cp3) {
            clock.take_reference(field.reference_counter);
        }
        let latest = || self.ports.newest(self.members.earlier())?.1.counter;
        if let Some(exchange_ns) = clock.take_time(*served, latest, field) {
            let ahead_ns = clock.exchanges.due_after_ns(self.timer_cycle);
            for standard in self.members.standards() {
                let own_ns = standard.now_ns.wrapping_add_signed(ahead_ns);
                standard.time_offset_ns = Some(exchange_ns.wrapping_sub(own_ns));
            }
        }
        Ok(())
    }

    /// Returns the state of the worst connection that the slave `index` depends on.
    #[inline(always)]
    fn consume(
        &mut self,
        images: &Images,
        index: usize,
        cycles: u32,
    ) -> Result<Option<Commands>, Failed> {
        let Self { members, controller, scratch, .. } = self;
        let Member { node, streams, .. } = &mut members[index];
        let (mut worst, mut any) = (Commands::Fresh, false);
        for stream in streams.inbound() {
            let Field { telegram, image_offset, length, .. } = stream.mapping.field;
            let mut port = images.best(telegram);
            if let Some(best) =
                port.filter(|best| telegram.is_at() && images.have(telegram, best.other()))
            {
                port = Some(better_copy(controller, best, image_offset)?);
            }
            let bytes = match port {
                Some(port) => {
                    Some(read_into_inline(controller, port, image_offset, length.into(), scratch)?)
                }
                None => None,
            };
            let commands = stream.consume(node, cycles, bytes);
            if stream.carries_commands() {
                (worst, any) = (worst.max(commands), true);
            }
        }
        Ok(any.then_some(worst))
    }

    /// Publishes the image for the next ATs.
    #[inline(always)]
    pub(super) fn produce(&mut self, cycles: u32) -> Result<(), Failed> {
        let Some(Cyclic { clock, tripped, .. }) = &mut self.cyclic else { return Ok(()) };
        let tripped = core::mem::take(tripped);
        let counting = self.members.standard().phase == Some(Phase::Cp4);
        for Member { node, streams, produced_turn, .. } in self.members.iter_mut() {
            let stands = node.standard.config.quirks().counts_telegrams && clock.mst_losses > 0;
            *produced_turn = match counting {
                true => *produced_turn + if stands { 0 } else { u64::from(cycles) },
                false => clock.turn + u64::from(!clock.timetable.before_ats),
            };
            if counting || self.state == State::Switching(Phase::Cp4) {
                node.device.sample();
                for stream in streams.outbound() {
                    stream.produce(node, *produced_turn, counting, self.image.bytes_mut());
                }
            }
        }
        self.put_answers_inline();
        self.publish()?;
        if tripped {
            self.controller.rearm_watchdog()?;
        }
        Ok(())
    }
}

/// The port to take a connection in an AT from, if both have it. Another slave's data is in only
/// one pass, and the other may hold the master's copy from the previous cycle.
#[inline(never)]
fn better_copy<B: Bus>(controller: &mut Core<B>, usual: Port, offset: u16) -> Result<Port, Failed> {
    let mut rank = |port| {
        let word = ConnectionControl::from_bits_retain(read(controller, port, offset)?);
        Ok((word.contains(ConnectionControl::READY), !word.contains(ConnectionControl::DELAYED)))
    };
    Ok(if rank(usual.other())? > rank(usual)? { usual.other() } else { usual })
}
