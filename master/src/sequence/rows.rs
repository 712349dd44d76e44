//! A list of parameters that the master writes to one slave.

use sercore_protocol::Idn;
use sercore_protocol::svc::Element;

use super::Slave;
use crate::cycle::Connection;
use crate::service::optional;
use crate::{Data, Error};

#[derive(Default)]
pub(super) struct Rows(Vec<Row>);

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
    pub async fn write(self, slave: &Slave) -> Result<(), Error> {
        for Row { idn, bytes, list, required } in self.0 {
            if slave.has_own(idn) {
                continue;
            }
            let result = slave.parameters.put_bytes(idn, Element::Data, list, bytes).await;
            if required { result? } else { optional(result).map(drop)? }
        }
        Ok(())
    }
}
