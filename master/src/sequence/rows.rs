//! A list of parameters that the master writes to one slave.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Element, SvcError};

use super::Slave;
use super::refusal::{Written, explain};
use crate::error::{Error, Problem};
use crate::item::Data;
use crate::process::Connection;
use crate::service::optional;

#[derive(Default)]
pub(crate) struct Rows(Vec<Row>);

struct Row {
    idn: Idn,
    bytes: Vec<u8>,
    list: bool,
    required: bool,
}

impl Rows {
    pub fn put<T: Data>(&mut self, idn: Idn, value: T) {
        self.offer(idn, value, true);
    }

    /// Adds a parameter that the slave may lack, unless it is `required`.
    pub fn offer<T: Data>(&mut self, idn: Idn, value: T, required: bool) {
        self.0.push(Row { idn, bytes: value.encode(), list: T::LIST, required });
    }

    /// Adds an element of S-0-1050 for each connection.
    pub fn each<T: Data>(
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
        for Row { idn, bytes, list, required } in self.0 {
            if slave.has_own(idn) {
                continue;
            }
            let mut result =
                slave.parameters.put_bytes(idn, Element::Data, list, bytes.clone()).await;
            if !required {
                result = optional(result).map(drop);
            }
            match result {
                Err(error) if idn == Idn::SYNC_JITTER && limit_jitter(slave, &error).await? => {}
                Err(error) => {
                    return Err(explain(slave, idn, Written::Planned(&bytes), error).await);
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
