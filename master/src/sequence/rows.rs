//! A list of parameters that the master writes to one slave.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Element, SvcError};

use super::Slave;
use super::refusal::{Written, explain};
use crate::error::{Error, Problem};
use crate::item::{Data, Item, load, store};
use crate::process::Connection;
use crate::service::{Buffer, optional};

/// A row's IDN, the length of its data, whether that is a list, and whether it is required.
const HEAD_BYTES: usize = 4 + 4 + 1 + 1;

/// The rows lie one after the other, each a head and its data.
pub(crate) struct Rows(Buffer);

struct Row<'a> {
    idn: Idn,
    bytes: &'a [u8],
    list: bool,
    required: bool,
}

impl Rows {
    pub fn new<M>(slave: &Slave<M>) -> Self {
        Self(slave.parameters.buffer())
    }

    pub fn put<T: Item>(&mut self, idn: Idn, value: T) {
        self.offer(idn, value, true);
    }

    pub fn put_list<T: Item>(&mut self, idn: Idn, items: impl IntoIterator<Item = T>) {
        self.offer_list(idn, items, true);
    }

    /// Adds a parameter that the slave may lack, unless it is `required`.
    pub fn offer<T: Item>(&mut self, idn: Idn, value: T, required: bool) {
        self.add(idn, [value], false, required);
    }

    pub fn offer_list<T: Item>(
        &mut self,
        idn: Idn,
        items: impl IntoIterator<Item = T>,
        required: bool,
    ) {
        self.add(idn, items, true, required);
    }

    fn add<T: Item>(
        &mut self,
        idn: Idn,
        items: impl IntoIterator<Item = T>,
        list: bool,
        required: bool,
    ) {
        let start = self.0.len();
        self.0.extend([0; HEAD_BYTES]);
        items.into_iter().for_each(|item| item.encode(&mut self.0));
        let (head, data) = self.0[start..].split_at_mut(HEAD_BYTES);
        store(head, idn);
        store(&mut head[4..], data.len() as u32);
        (head[8], head[9]) = (list.into(), required.into());
    }

    fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let head = rest.split_off(..HEAD_BYTES)?;
            let bytes = rest.split_off(..load::<u32>(&head[4..]) as usize)?;
            Some(Row { idn: load(head), bytes, list: head[8] != 0, required: head[9] != 0 })
        })
    }

    /// Adds an element of S-0-1050 for each connection.
    pub fn each<T: Item>(
        &mut self,
        connections: &[Connection],
        idn: Idn,
        value: impl Fn(&Connection) -> T,
    ) {
        for connection in connections {
            self.put(idn.with_instance(connection.setup.instance), value(connection));
        }
    }

    /// Writes the rows in order, but for those that the network file sets itself.
    pub async fn write<M>(self, slave: &Slave<M>) -> Result<(), Error> {
        for Row { idn, bytes, list, required } in self.iter() {
            if slave.has_own(idn) {
                continue;
            }
            let mut copy = slave.parameters.buffer();
            copy.extend_from_slice(bytes);
            let mut result = slave.parameters.put_bytes(idn, Element::Data, list, copy).await;
            if !required {
                result = optional(result).map(drop);
            }
            match result {
                Err(error) if idn == Idn::SYNC_JITTER && limit_jitter(slave, &error).await? => {}
                Err(error) => {
                    return Err(explain(slave, idn, Written::Planned(bytes), error).await);
                }
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

/// Writes the slave's own limit to S-0-1023 in place of a refused value, and says whether it has.
///
/// The limit is a window for the MSTs, which may well be kept. But a jitter that the network file
/// states is a fact, and the user must hear that the slave cannot bear it.
async fn limit_jitter<M>(slave: &Slave<M>, error: &Error) -> Result<bool, Error> {
    let element = match error.refusal() {
        Some(SvcError::BelowMinimum) => Element::Minimum,
        _ if slave.bus.with(|state| state.config.jitter_is_stated) => return Ok(false),
        Some(SvcError::AboveMaximum) => Element::Maximum,
        _ => return Ok(false),
    };
    let idn = Idn::SYNC_JITTER;
    let Some(limit) = optional(slave.parameters.limit(idn, element).await)? else {
        return Ok(false);
    };
    slave.parameters.put(idn, limit).await?;
    if element == Element::Maximum {
        slave.warn(slave.blame(idn, Problem::LimitsJitter(limit)));
    }
    Ok(true)
}
