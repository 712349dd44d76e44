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
use crate::parameter::{Dictionary, Output};
use crate::standard::{Changes, Connection, Standard};
use crate::{Commands, Device, Direction};

/// A parameter in a connection, with all that the cycle needs to reach it.
#[derive(Clone, Copy, Debug)]
struct Item {
    idn: Idn,
    row: u16,
    length: u16,
    level: u8,
    /// Whether its values must be checked before they are stored.
    checked: bool,
}

impl Item {
    #[inline(never)]
    fn check_and_store<D: Device>(&self, node: &mut Node<D>, bytes: &[u8]) -> Result<(), SvcError> {
        let Self { idn, level, row, .. } = *self;
        let description = node.table(level).and_then(|table| table.row(row.into()));
        node.store(
            Entry { idn, description: description.ok_or(SvcError::NoSuchIdn)?, level, row },
            bytes,
        )
    }
}

/// A real-time bit of C-CON that stands for a bit of a parameter.
#[derive(Clone, Copy, Debug)]
struct Bit {
    flag: ConnectionControl,
    entry: Entry,
    number: u16,
}

/// What both ends of a connection know.
#[derive(Debug)]
pub(crate) struct Mapping {
    instance: usize,
    pub field: Field,
    items: Vec<Item, MAX_CONTENTS>,
    bits: Vec<Bit, 2>,
    /// The producer cycle in bus cycles.
    every: u32,
}

impl Mapping {
    fn new(instance: usize, field: Field, every: u32) -> Self {
        Self { instance, field, every, items: Vec::new(), bits: Vec::new() }
    }

    #[inline(never)]
    fn gather_bits<D: Device>(&self, node: &mut Node<D>) -> ConnectionControl {
        let set = self.bits.iter().filter(|bit| node.number(bit.entry) >> bit.number & 1 != 0);
        set.map(|bit| bit.flag).collect()
    }

    #[inline(never)]
    fn spread_bits<D: Device>(
        &self,
        node: &mut Node<D>,
        word: ConnectionControl,
    ) -> Result<(), SvcError> {
        for &Bit { flag, entry, number } in &self.bits {
            let value =
                node.number(entry) & !(1 << number) | u64::from(word.contains(flag)) << number;
            node.store(entry, &value.to_le_bytes()[..entry.attribute().item_size()])?;
        }
        Ok(())
    }

    /// Finds the connection's parameters. Its lists have as much room as these.
    #[inline(never)]
    fn fill<D: Device>(&mut self, node: &mut Node<D>) {
        let mut place = 0..;
        while let Some(&idn) =
            place.next().and_then(|n| node.standard.connections[self.instance].contents.get(n))
        {
            let Ok(entry @ Entry { row, level, description, .. }) = node.find(idn) else {
                continue;
            };
            let (length, checked) =
                (node.size(entry).0 as u16, description.is_checked(node.limits(entry)));
            _ = self.items.push(Item { idn, row, length, level, checked });
        }
        let flags = [ConnectionControl::REAL_TIME_1, ConnectionControl::REAL_TIME_2];
        for (bit, flag) in flags.into_iter().enumerate() {
            let Connection { bit_idns, bit_numbers, .. } =
                &node.standard.connections[self.instance];
            if let (Some(&idn), Some(&number)) = (bit_idns.get(bit), bit_numbers.get(bit))
                && let Ok(entry) = node.find(idn)
            {
                _ = self.bits.push(Bit { flag, entry, number });
            }
        }
    }
}

#[derive(Debug)]
enum Stream {
    Inbound(Inbound),
    Outbound(Outbound),
}

/// The connections of a start-up.
#[derive(Debug, Default)]
pub(crate) struct Streams(Vec<Stream, MAX_CONNECTIONS>);

impl Streams {
    pub fn open<D: Device>(&mut self, node: &mut Node<D>, layout: &Layout) {
        self.0.clear();
        for instance in 0..node.standard.instances().len() {
            let idn = Idn::CONNECTION_POSITION.with_instance(instance as u8);
            let Some(&field) = layout.field(idn) else { continue };
            let connection = &node.standard.connections[instance];
            let every = connection.producer_cycle_ns / node.standard.bus.cycle_ns.max(1);
            let mapping = Mapping::new(instance, field, every.max(1));
            // The list has room for every instance.
            _ = self.0.push(match connection.direction() {
                Direction::Consume => Stream::Inbound(Inbound::new(mapping, &node.standard)),
                Direction::Produce => {
                    Stream::Outbound(Outbound { mapping, producer: Producer::new(), round: 0 })
                }
            });
        }
        for stream in &mut self.0 {
            let (Stream::Inbound(Inbound { mapping, .. })
            | Stream::Outbound(Outbound { mapping, .. })) = stream;
            mapping.fill(node);
        }
    }

    pub fn inbound(&mut self) -> impl Iterator<Item = &mut Inbound> {
        self.0.iter_mut().filter_map(|stream| match stream {
            Stream::Inbound(inbound) => Some(inbound),
            Stream::Outbound(_) => None,
        })
    }

    pub fn outbound(&mut self) -> impl Iterator<Item = &mut Outbound> {
        self.0.iter_mut().filter_map(|stream| match stream {
            Stream::Outbound(outbound) => Some(outbound),
            Stream::Inbound(_) => None,
        })
    }

    pub fn consume_ats(&self) -> bool {
        self.0.iter().any(|s| matches!(s, Stream::Inbound(s) if s.mapping.field.telegram.is_at()))
    }

    /// Forgets the producers, so that they may start afresh.
    pub fn withdraw<D: Device>(&mut self, node: &mut Node<D>) {
        self.inbound().for_each(|stream| stream.withdraw(node));
    }
}

/// A connection that the slave produces.
#[derive(Debug)]
pub(crate) struct Outbound {
    mapping: Mapping,
    producer: Producer,
    /// The number of the last producer cycle.
    round: u32,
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
        let Mapping { ref field, instance, every, ref items, ref bits } = self.mapping;
        let round = if every > 1 { turn / u64::from(every) } else { turn } as u32;
        let rounds = round.wrapping_sub(core::mem::replace(&mut self.round, round));
        if counting && rounds == 0 && !self.producer.control().is_empty() {
            return;
        }
        let bytes = image.get_mut(field.image_offset.into()..field.image_end());
        let Some((control, mut rest)) = bytes.and_then(<[u8]>::split_first_chunk_mut) else {
            return;
        };
        let mut word = self.producer.produce(if counting { rounds } else { 0 });
        if !bits.is_empty() {
            word |= self.mapping.gather_bits(node);
        }
        (node.standard.connections[instance].control, *control) = (word, word.bits().to_le_bytes());
        for item in items {
            let Some(bytes) = rest.split_off_mut(..item.length.into()) else { return };
            let (row, out) = (item.row.into(), &mut Output::new(bytes, 0));
            // Most are in the device's own table, which takes no indirect call.
            if item.level == 1 {
                node.device.get(row, item.idn, out);
            } else if let Some(table) = node.table(item.level) {
                table.get(row, item.idn, out);
            }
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
        let holds = standard.config.quirks().holds_outputs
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

    fn withdraw<D: Device>(&mut self, node: &mut Node<D>) {
        self.drop_data(Commands::Withdrawn);
        let state = &mut node.standard.connections[self.mapping.instance].state;
        if !matches!(state, ConsumerState::Error | ConsumerState::Prepare) {
            *state = ConsumerState::Prepare;
            node.standard.changes |= Changes::STATUS;
        }
    }

    fn drop_data(&mut self, absence: Commands) {
        self.consumer.reset();
        (self.age, self.absence) = (None, absence);
    }

    /// Takes the connection's `bytes`, `cycles` bus cycles after the last call. They are `None` if
    /// their telegram did not arrive whole.
    #[inline(always)]
    pub fn consume<D: Device>(
        &mut self,
        node: &mut Node<D>,
        cycles: u32,
        bytes: Option<&[u8]>,
    ) -> Commands {
        let instance = self.mapping.instance;
        let word = bytes.and_then(|bytes| bytes.first_chunk().copied().map(u16::from_le_bytes));
        let word = word.map(ConnectionControl::from_bits_retain);
        // The usual case: the last cycle's data was fresh, and this comes the same way.
        let way = ConnectionControl::READY | ConnectionControl::DELAYED;
        let usual = word.filter(|&word| {
            (self.age, cycles, self.mapping.every) == (Some(0), 1, 1)
                && !(word ^ self.last).intersects(way)
        });
        let (reception, has_data) = match usual {
            Some(word) => {
                self.last = word;
                let reception = self.consumer.consume(1, Some(word));
                (reception, reception == Reception::Fresh)
            }
            None if node.standard.connections[instance].state == ConsumerState::Error => {
                return Commands::Lost;
            }
            None => self.judge(cycles, word),
        };
        let refused = has_data && self.deliver(node, bytes.unwrap_or_default()).is_err();
        match usual {
            Some(word) if has_data && !refused => {
                node.standard.connections[instance].control = word;
                Commands::Fresh
            }
            _ => self.conclude(node, cycles, word, reception, refused),
        }
    }

    #[cold]
    fn conclude<D: Device>(
        &mut self,
        node: &mut Node<D>,
        cycles: u32,
        word: Option<ConnectionControl>,
        reception: Reception,
        refused: bool,
    ) -> Commands {
        if self.consumer.state() == ConsumerState::Stopped {
            (self.age, self.absence) = (None, Commands::Withdrawn);
        }
        let (fresh, was_standing) = (reception == Reception::Fresh, self.age.is_some());
        self.age = if fresh { Some(0) } else { self.age.map(|age| age.saturating_add(cycles)) };
        let expired = self.age.zip(self.limit).is_some_and(|(age, limit)| age >= limit);
        let failed = refused || expired || self.consumer.state() == ConsumerState::Error;

        let connection = &mut node.standard.connections[self.mapping.instance];
        connection.control = word.unwrap_or(connection.control);
        let state = if failed { ConsumerState::Error } else { self.consumer.state() };
        if core::mem::replace(&mut connection.state, state) != state {
            node.standard.changes |= Changes::STATUS;
        }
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

    /// Also says whether the connection has data to deliver.
    #[cold]
    fn judge(&mut self, cycles: u32, word: Option<ConnectionControl>) -> (Reception, bool) {
        let was_preparing = self.consumer.state() == ConsumerState::Prepare;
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
        // A producer that has just become ready has data too, but nothing shows yet that it lives.
        let announced = was_preparing && self.consumer.state() == ConsumerState::Waiting;
        (reception, reception == Reception::Fresh || announced)
    }

    fn deliver<D: Device>(&self, node: &mut Node<D>, bytes: &[u8]) -> Result<(), SvcError> {
        let mut rest = bytes.get(CONTROL_LEN.into()..).unwrap_or_default();
        for item in &self.mapping.items {
            let bytes = rest.split_off(..item.length.into()).ok_or(SvcError::InvalidValue)?;
            match item {
                Item { level: 1, checked: false, .. } => {
                    node.device.set(item.row.into(), item.idn, bytes)?
                }
                Item { checked: false, .. } => {
                    let table = node.table(item.level).ok_or(SvcError::NoSuchIdn)?;
                    table.set(item.row.into(), item.idn, bytes)?;
                }
                _ => item.check_and_store(node, bytes)?,
            }
        }
        if self.mapping.bits.is_empty() {
            Ok(())
        } else {
            self.mapping.spread_bits(node, self.last)
        }
    }

    /// Whether the device depends on it.
    pub fn carries_commands(&self) -> bool {
        !self.mapping.items.is_empty() || !self.mapping.bits.is_empty()
    }
}
