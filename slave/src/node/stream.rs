//! A connection at work: moving values between its bytes and the parameters.

use heapless::Vec;
use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use sercore_protocol::connection::{
    CONTROL_LEN, ConnectionControl, ConnectionKind, Consumer, ConsumerState, Producer, Reception,
};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus};
use sercore_protocol::svc::SvcError;

use super::layout::{Field, Layout};
use super::{Entry, Node};
use crate::config::{MAX_CONNECTIONS, MAX_CONTENTS};
use crate::parameter::Output;
use crate::standard::Standard;
use crate::{Commands, Device, Direction};

/// What both ends of a connection know.
#[derive(Debug)]
pub(crate) struct Mapping {
    instance: usize,
    pub field: Field,
    /// Each parameter with its bytes.
    items: Vec<(Entry, u16), MAX_CONTENTS>,
    /// The parameter and bit number behind each real-time bit.
    bits: [Option<(Entry, u16)>; 2],
    /// The producer cycle in bus cycles.
    every: u32,
}

impl Mapping {
    fn new<D: Device>(node: &mut Node<D>, instance: usize, field: Field) -> Self {
        let connection = node.standard.connections[instance].clone();
        let sized = |&idn| node.find(idn).ok().map(|entry| (entry, node.size(entry).0 as u16));
        let items = connection.contents.iter().filter_map(sized).collect();
        let bits = core::array::from_fn(|bit| {
            let entry = node.find(*connection.bit_idns.get(bit)?).ok()?;
            Some((entry, *connection.bit_numbers.get(bit)?))
        });
        let every = (connection.producer_cycle_ns / node.standard.bus.cycle_ns.max(1)).max(1);
        Self { instance, field, items, bits, every }
    }

    /// Each parameter with its place in the connection.
    fn places(&self) -> impl Iterator<Item = (Entry, core::ops::Range<usize>)> {
        self.items.iter().scan(usize::from(CONTROL_LEN), |end, &(entry, length)| {
            let start = core::mem::replace(end, *end + usize::from(length));
            Some((entry, start..*end))
        })
    }
}

/// The connections of a start-up.
#[derive(Debug, Default)]
pub(crate) struct Streams {
    pub inbound: Vec<Inbound, MAX_CONNECTIONS>,
    pub outbound: Vec<Outbound, MAX_CONNECTIONS>,
}

impl Streams {
    pub fn open<D: Device>(&mut self, node: &mut Node<D>, layout: &Layout) {
        self.inbound.clear();
        self.outbound.clear();
        for instance in 0..node.standard.config.instances() {
            let idn = Idn::CONNECTION_POSITION.with_instance(instance as u8);
            let Some(&field) = layout.field(idn) else { continue };
            let mapping = Mapping::new(node, instance, field);
            // Either list has room for every instance.
            match node.standard.connections[instance].direction() {
                Direction::Consume => _ = self.inbound.push(Inbound::new(mapping, &node.standard)),
                Direction::Produce => {
                    _ = self.outbound.push(Outbound {
                        mapping,
                        producer: Producer::new(),
                        round: 0,
                    });
                }
            }
        }
    }
}

/// A connection that the slave produces.
#[derive(Debug)]
pub(crate) struct Outbound {
    mapping: Mapping,
    producer: Producer,
    /// The number of the last producer cycle.
    round: u64,
}

impl Outbound {
    /// Brings its part of the transmit `image` up to date for bus cycle number `turn`.
    ///
    /// Until it is `counting` it only announces that it is ready.
    pub fn produce<D: Device>(
        &mut self,
        node: &mut Node<D>,
        turn: u64,
        counting: bool,
        image: &mut [u8],
    ) {
        let Mapping { field, instance, every, bits, .. } = self.mapping;
        let round = turn / u64::from(every);
        let rounds = round.wrapping_sub(core::mem::replace(&mut self.round, round));
        if counting && rounds == 0 && !self.producer.control().is_empty() {
            return;
        }
        let Some(bytes) = image.get_mut(field.image_offset.into()..field.image_end()) else {
            return;
        };
        let bits = bits.map(|bit| bit.is_some_and(|(entry, n)| node.number(entry) >> n & 1 != 0));
        let word = self.producer.produce(if counting { rounds as u32 } else { 0 });
        let word = word.with_real_time_bits(bits);
        node.standard.connections[instance].control = word;
        bytes[..2].copy_from_slice(&word.bits().to_le_bytes());
        for (entry, place) in self.mapping.places() {
            node.read(entry, &mut Output::new(bytes.get_mut(place).unwrap_or_default(), 0));
        }
    }
}

/// A connection that the slave consumes.
#[derive(Debug)]
pub(crate) struct Inbound {
    pub mapping: Mapping,
    consumer: Consumer,
    /// The bus cycles after which data is too old, if the connection is monitored.
    limit: Option<u32>,
    /// Whether productions come at a fixed place in the producer cycle.
    paced: bool,
    /// Whether its data stands when producer-ready falls.
    holds: bool,
    /// Bus cycles since a production was last due.
    waited: u32,
    /// Bus cycles since the last fresh data, while that still stands.
    age: Option<u32>,
    /// What the device is told while no data stands.
    absence: Commands,
    last: ConnectionControl,
}

impl Inbound {
    fn new(mapping: Mapping, standard: &Standard) -> Self {
        let connection = &standard.connections[mapping.instance];
        let monitoring = [Class::VAR_CFG, Class::SYNC, Class::WATCHDOG, Class::WATCHDOG_LOSSES];
        let (kind, allowed_losses) = (connection.setup().kind(), connection.allowed_losses);
        let holds = standard.config.quirks.holds_outputs
            && (kind == ConnectionKind::Asynchronous || !standard.uses(&monitoring));
        let kind = if holds { ConnectionKind::Asynchronous } else { kind };
        let limit = mapping.every.saturating_mul(u32::from(allowed_losses) + 1);
        Self {
            mapping,
            consumer: Consumer::new(kind, allowed_losses),
            limit: (kind != ConnectionKind::Asynchronous).then_some(limit),
            paced: matches!(kind, ConnectionKind::Synchronous | ConnectionKind::Cyclic),
            holds,
            waited: 0,
            age: None,
            absence: Commands::Withdrawn,
            last: ConnectionControl::empty(),
        }
    }

    /// Forgets the producer, so that it may start afresh.
    pub fn withdraw<D: Device>(&mut self, node: &mut Node<D>) {
        self.drop_data(Commands::Withdrawn);
        let state = &mut node.standard.connections[self.mapping.instance].state;
        if *state != ConsumerState::Error {
            *state = ConsumerState::Prepare;
        }
    }

    fn drop_data(&mut self, absence: Commands) {
        self.consumer.reset();
        (self.age, self.absence) = (None, absence);
    }

    /// Takes the connection's `bytes`, `cycles` bus cycles after the last call. They are `None` if
    /// their telegram did not arrive whole.
    pub fn consume<D: Device>(
        &mut self,
        node: &mut Node<D>,
        cycles: u32,
        bytes: Option<&[u8]>,
    ) -> Commands {
        let instance = self.mapping.instance;
        if node.standard.connections[instance].state == ConsumerState::Error {
            return Commands::Lost;
        }
        let word = bytes.and_then(|bytes| bytes.first_chunk().copied().map(u16::from_le_bytes));
        let word = word.map(ConnectionControl::from_bits_retain);
        let was_standing = self.age.is_some();
        let was_preparing = self.consumer.state() == ConsumerState::Prepare;
        let reception = self.judge(cycles, word);

        let fresh = reception == Reception::Fresh;
        // A producer that has just become ready has data too, but nothing shows yet that it lives.
        let announced = was_preparing && self.consumer.state() == ConsumerState::Waiting;
        let refused =
            (fresh || announced) && self.deliver(node, bytes.unwrap_or_default()).is_err();
        self.age = if fresh { Some(0) } else { self.age.map(|age| age.saturating_add(cycles)) };
        let expired = self.age.zip(self.limit).is_some_and(|(age, limit)| age >= limit);
        let failed = refused || expired || self.consumer.state() == ConsumerState::Error;

        let connection = &mut node.standard.connections[instance];
        connection.control = word.unwrap_or(connection.control);
        connection.state = if failed { ConsumerState::Error } else { self.consumer.state() };
        if reception == Reception::Lost && self.limit.is_some() {
            connection.losses = connection.losses.saturating_add(1);
        } else if fresh && !was_standing {
            connection.losses = 0;
        }
        if failed {
            self.drop_data(Commands::Lost);
            let interface = InterfaceStatus::MDT_LOSS;
            node.standard.diagnostics.latch(DiagnosticNumber::CONNECTION_LOSS, interface);
        }
        match self.age {
            Some(0) => Commands::Fresh,
            Some(_) => Commands::Held,
            None => self.absence,
        }
    }

    fn judge(&mut self, cycles: u32, word: Option<ConnectionControl>) -> Reception {
        let ready = word.filter(|word| word.contains(ConnectionControl::READY));
        // In an AT, zeros only say that the telegram has not passed the producer.
        if word.is_some() && ready.is_none() && !self.mapping.field.telegram.is_at() && !self.holds
        {
            self.drop_data(if self.age.is_some() { Commands::Lost } else { self.absence });
        }
        let last = self.last;
        self.last = ready.unwrap_or(last);
        if (last ^ self.last).contains(ConnectionControl::DELAYED) && self.age.is_some() {
            // The counter has slipped by the cycle that the master's copy takes.
            self.consumer.reset();
            self.consumer.consume(1, Some(last));
        }
        self.waited = self.waited.saturating_add(cycles);
        let running =
            matches!(self.consumer.state(), ConsumerState::Consuming | ConsumerState::Warning);
        let mut due = self.waited / self.mapping.every;
        self.waited %= self.mapping.every;
        // The producer cycle is taken to start wherever the first change is seen.
        if !running || (!self.paced && last != self.last) {
            (due, self.waited) = (1, 0);
        }
        let reception = self.consumer.consume(due, ready);
        if self.consumer.state() == ConsumerState::Stopped {
            (self.age, self.absence) = (None, Commands::Withdrawn);
        }
        reception
    }

    fn deliver<D: Device>(&self, node: &mut Node<D>, bytes: &[u8]) -> Result<(), SvcError> {
        for (entry, place) in self.mapping.places() {
            node.store(entry, bytes.get(place).ok_or(SvcError::InvalidValue)?)?;
        }
        for (bit, set) in self.mapping.bits.into_iter().zip(self.last.real_time_bits()) {
            let Some((entry, number)) = bit else { continue };
            let value = node.number(entry) & !(1 << number) | u64::from(set) << number;
            node.store(entry, &value.to_le_bytes()[..entry.attribute().item_size()])?;
        }
        Ok(())
    }

    /// Whether the device depends on it.
    pub fn carries_commands(&self) -> bool {
        !self.mapping.items.is_empty() || self.mapping.bits.iter().any(Option::is_some)
    }
}
