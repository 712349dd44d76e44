//! Hands transfers from any thread to the master's, and back.
//!
//! While the bus runs, the master only tries the lock, and comes back in the next cycle if it is taken.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::task::{Poll, Waker};
use std::time::Duration;

use sercore_protocol::{Idn, Phase};

use super::ServiceChannels;
use super::buffer::Stock;
use super::transfer::Transfer;
use crate::error::{Error, Problem, SlaveId};
use crate::request::lock;

/// The master needs a buffer for each slave, and two more for each of a device that it hot-plugs.
const SPARE_BUFFERS: usize = 2 * 16;

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Address(u16),
    Position(u16),
    /// Only the master names a slave so.
    Node(usize),
}

#[derive(Debug, Default)]
pub(crate) struct PostOffice {
    mail: Mutex<Mail>,
    /// Whether a transfer may be waiting. It spares an idle cycle the lock.
    posted: AtomicBool,
    pub(super) stock: Stock,
}

#[derive(Debug, Default)]
struct Mail {
    /// One for each of the master's nodes.
    boxes: Vec<Mailbox>,
    /// `None` while the service channels are down.
    phase: Option<Phase>,
    now: Duration,
    command_limit: Duration,
    tickets: u64,
}

#[derive(Debug, Default)]
struct Mailbox {
    slave: SlaveId,
    entries: VecDeque<Entry>,
}

#[derive(Debug)]
struct Entry {
    ticket: u64,
    waker: Waker,
    stage: Stage,
}

#[derive(Debug)]
enum Stage {
    Waiting(Transfer),
    Running,
    Done(Transfer),
}

/// A finished transfer, and the circumstances.
#[derive(Debug)]
pub(super) struct Receipt {
    pub transfer: Transfer,
    pub origin: Origin,
    pub time: Duration,
    pub command_limit: Duration,
}

/// What an error says about where it comes from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    pub slave: SlaveId,
    pub phase: Phase,
    pub idn: Idn,
}

impl Origin {
    pub fn error(self, problem: Problem) -> Error {
        self.slave.error(self.phase, Some(self.idn), problem)
    }
}

/// The master's side.
impl PostOffice {
    /// Takes transfers for `slaves`, or learns their new phase and positions. Says whether it could.
    pub fn open(
        &self,
        slaves: impl ExactSizeIterator<Item = SlaveId>,
        phase: Option<Phase>,
        command_limit: Duration,
    ) -> bool {
        let Some(mut mail) = self.try_lock() else { return false };
        (mail.phase, mail.command_limit) = (phase, command_limit);
        self.stock.fill(slaves.len() + SPARE_BUFFERS);
        mail.boxes.resize_with(slaves.len(), Mailbox::default);
        for (mailbox, slave) in mail.boxes.iter_mut().zip(slaves) {
            mailbox.slave = slave;
            mailbox.entries.reserve(usize::from(mailbox.entries.is_empty()));
        }
        true
    }

    /// Interrupts all transfers, and refuses new ones.
    pub fn close(&self) {
        let mut mail = lock(&self.mail);
        mail.phase = None;
        let boxes = mem::take(&mut mail.boxes);
        drop(mail);
        boxes.into_iter().flat_map(|mailbox| mailbox.entries).for_each(|entry| entry.waker.wake());
    }

    /// Gives each idle channel its next transfer.
    pub fn collect(&self, channels: &mut ServiceChannels, is_absent: impl Fn(usize) -> bool) {
        if !self.posted.load(Ordering::Relaxed) {
            return;
        }
        let Some(mut mail) = self.try_lock() else { return };
        let mut left = false;
        for (node, mailbox) in mail.boxes.iter_mut().enumerate() {
            for entry in &mut mailbox.entries {
                match mem::replace(&mut entry.stage, Stage::Running) {
                    Stage::Waiting(transfer) if channels[node].is_idle() => {
                        channels[node].begin(entry.ticket, transfer);
                        if is_absent(node) {
                            channels[node].abort(Problem::Absent);
                        }
                    }
                    stage => {
                        left |= matches!(stage, Stage::Waiting(_));
                        entry.stage = stage;
                    }
                }
            }
        }
        self.posted.store(left, Ordering::Relaxed);
    }

    /// Returns finished transfers to those who wait for them.
    pub fn deliver(&self, channels: &mut ServiceChannels, now: Duration) {
        let Some(mut mail) = self.try_lock() else { return };
        mail.now = now;
        channels.for_each_awake(|node, channel| {
            if let Some(mailbox) = mail.boxes.get_mut(node)
                && let Some((ticket, transfer)) = channel.take_finished()
                && let Some(entry) = mailbox.entries.iter_mut().find(|entry| entry.ticket == ticket)
            {
                entry.stage = Stage::Done(transfer);
                entry.waker.wake_by_ref();
            }
        });
    }

    fn try_lock(&self) -> Option<MutexGuard<'_, Mail>> {
        match self.mail.try_lock() {
            Ok(mail) => Some(mail),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

/// The requester's side. It may run on the master's thread too, so it does not block either.
impl PostOffice {
    pub(super) async fn run(&self, target: Target, transfer: Transfer) -> Result<Receipt, Error> {
        let mut transfer = Some(transfer);
        let mut claim = Claim { post: self, place: None };
        let mut receipt = poll_fn(|context| {
            let Some(mut mail) = self.try_lock() else {
                context.waker().wake_by_ref();
                return Poll::Pending;
            };
            if let Some(transfer) = transfer.take() {
                claim.place = Some(mail.post(target, transfer, context.waker())?);
                self.posted.store(true, Ordering::Relaxed);
            }
            let poll =
                claim.place.map_or(Poll::Pending, |place| mail.fetch(place, context.waker()));
            if poll.is_ready() {
                claim.place = None;
            }
            poll
        })
        .await?;
        match receipt.transfer.problem.take() {
            Some(problem) => Err(receipt.origin.error(problem)),
            None => Ok(receipt),
        }
    }
}

/// A mailbox and a ticket.
type Place = (usize, u64);

/// Withdraws a transfer when its request is dropped.
struct Claim<'a> {
    post: &'a PostOffice,
    place: Option<Place>,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if let Some((node, ticket)) = self.place
            && let Some(mailbox) = lock(&self.post.mail).boxes.get_mut(node)
        {
            mailbox.entries.retain(|entry| entry.ticket != ticket);
        }
    }
}

impl Mail {
    fn post(&mut self, target: Target, transfer: Transfer, waker: &Waker) -> Result<Place, Error> {
        self.phase.ok_or(Error::WrongPhase { needed: "CP2, CP3 or CP4" })?;
        let node = self.find(target)?;
        self.tickets += 1;
        let entry =
            Entry { ticket: self.tickets, waker: waker.clone(), stage: Stage::Waiting(transfer) };
        let entries = &mut self.boxes.get_mut(node).ok_or(Error::Interrupted)?.entries;
        if !matches!(target, Target::Node(_)) {
            // Others leave room for the master's own entry.
            entries.reserve(2);
        }
        entries.push_back(entry);
        Ok((node, self.tickets))
    }

    fn find(&self, target: Target) -> Result<usize, Error> {
        let slaves = || self.boxes.iter().map(|mailbox| mailbox.slave).enumerate();
        match target {
            Target::Node(node) => Ok(node),
            Target::Position(position) => slaves()
                .find(|(_, slave)| position != 0 && slave.position == position)
                .map(|(node, _)| node)
                .ok_or(Error::NoSuchPosition(position)),
            Target::Address(address) => {
                let named = || slaves().filter(|(_, slave)| slave.address == address);
                match (named().next(), named().count()) {
                    (None, _) => Err(Error::NoSuchAddress(address)),
                    (Some((node, _)), 1) => Ok(node),
                    _ => Err(Error::DuplicateAddress {
                        address,
                        positions: named().map(|(_, slave)| slave.position).collect(),
                    }),
                }
            }
        }
    }

    fn fetch(&mut self, (node, ticket): Place, waker: &Waker) -> Poll<Result<Receipt, Error>> {
        let (Some(phase), Some(mailbox)) = (self.phase, self.boxes.get_mut(node)) else {
            return Poll::Ready(Err(Error::Interrupted));
        };
        let index = mailbox.entries.iter().position(|entry| entry.ticket == ticket);
        let index = index.ok_or(Error::Interrupted)?;
        let entry = &mut mailbox.entries[index];
        match mem::replace(&mut entry.stage, Stage::Running) {
            Stage::Done(transfer) => {
                mailbox.entries.remove(index);
                let origin = Origin { slave: mailbox.slave, phase, idn: transfer.idn };
                let (time, command_limit) = (self.now, self.command_limit);
                Poll::Ready(Ok(Receipt { transfer, origin, time, command_limit }))
            }
            stage => {
                entry.stage = stage;
                entry.waker.clone_from(waker);
                Poll::Pending
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use sercore_protocol::svc::{DataStatus, Response};

    use super::*;
    use crate::options::Waits;
    use crate::service::Service;

    #[test]
    fn a_requester_that_holds_the_lock_delays_its_transfer_and_not_the_cycle() {
        let service = Service::new();
        let post = &service.post;
        let mut channels = ServiceChannels::new(1);
        channels[0].acknowledged = true;
        assert!(post.open(
            [SlaveId { address: 1, position: 1 }].into_iter(),
            Some(Phase::Cp4),
            Duration::ZERO
        ));
        let mut request = service.slave(1).data_status(Idn::CP3_CHECK);
        assert!(request.try_take().is_none());

        let held = lock(&post.mail);
        post.collect(&mut channels, |_| false);
        assert!(channels[0].is_idle());
        drop(held);
        post.collect(&mut channels, |_| false);
        let answer = Response::answer(channels[0].request.control, Ok([3, 0, 0, 0]));
        channels[0].receive(Some(answer), Duration::ZERO, &Waits::default());

        let held = lock(&post.mail);
        post.deliver(&mut channels, Duration::ZERO);
        assert!(channels[0].is_finished() && request.try_take().is_none());
        drop(held);
        post.deliver(&mut channels, Duration::ZERO);
        assert_eq!(request.try_take(), Some(Ok(DataStatus::DONE)));
    }
}
