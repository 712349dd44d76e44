//! Parameters behind something other than our own bus, which moves whole elements at once.

use std::fmt::Debug;
use std::time::Duration;

use sercore_protocol::svc::{DataStatus, Element, ListHeader};
use sercore_protocol::{Idn, Phase};

use super::mail::{Origin, Receipt};
use super::transfer::{Access, Transfer};
use super::{Buffer, Parameter};
use crate::error::{Error, Problem, SlaveId};
use crate::request::Request;

/// One slave, elsewhere. No list has a header here.
pub(crate) trait Remote: Debug + Send + Sync {
    fn slave(&self) -> (SlaveId, Phase);
    /// The time since some start, and how long a procedure command may take.
    fn clock(&self) -> (Duration, Duration);
    fn status(&self, idn: Idn) -> Request<DataStatus>;
    fn read(&self, idn: Idn, element: Element) -> Request<Vec<u8>>;
    fn write(&self, idn: Idn, data: Vec<u8>) -> Request<()>;
    fn parameter(&self, idn: Idn) -> Request<Parameter>;
}

/// Gives what the service channel would have given for this access.
pub(super) async fn access(
    remote: &dyn Remote,
    idn: Idn,
    element: Element,
    access: Access,
) -> Result<Receipt, Error> {
    let mut transfer = Transfer::new(idn, element, Access::Open, Buffer::default());
    match access {
        Access::Open => transfer.status = remote.status(idn).await?,
        _ => transfer.bytes = remote.read(idn, element).await?.into(),
    }
    let length = transfer.bytes.len();
    transfer.header = ListHeader { length: length as u16, capacity: length as u16 };
    let ((slave, phase), (time, command_limit)) = (remote.slave(), remote.clock());
    let origin = Origin { slave, phase, idn };
    match access {
        Access::Read(size) if size != length => {
            Err(origin.error(Problem::WrongType { item_size: length, list: false }))
        }
        _ => Ok(Receipt { transfer, origin, time, command_limit }),
    }
}

pub(super) async fn write(
    remote: &dyn Remote,
    idn: Idn,
    element: Element,
    bytes: Vec<u8>,
) -> Result<(), Error> {
    if element != Element::Data {
        return Err(Error::Unsupported("only the operation data can be written over S/IP"));
    }
    remote.write(idn, bytes).await
}
