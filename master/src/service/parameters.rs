//! Reading and writing one slave's parameters, and running its procedure commands.

use std::sync::Arc;

use sercore_files::Value;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{
    Attribute, CommandControl, DataStatus, Element, ListHeader, MAX_LIST_LEN, SvcError,
};
use sercore_protocol::{Idn, MAX_SLAVES};

use super::buffer::{Buffer, List, OWN_LIST_LEN};
use super::mail::{Origin, PostOffice, Receipt, Target};
use super::remote::{self, Remote};
use super::transfer::{Access, Transfer};
use crate::error::{Error, Problem};
use crate::item::{Data, Item, load};
use crate::request::Request;

/// All elements of a parameter. Values are raw; [`Value::decode`] gives them in display units.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Element 1.
    pub idn: Idn,
    /// Element 2.
    pub name: Option<String>,
    /// Element 3.
    pub attribute: Attribute,
    /// Element 4.
    pub unit: Option<String>,
    /// Element 5.
    pub minimum: Option<Vec<u8>>,
    /// Element 6.
    pub maximum: Option<Vec<u8>>,
    /// Element 7, without a list's header.
    pub data: Vec<u8>,
    /// The most bytes that it holds, if it is a list.
    pub capacity: Option<u16>,
}

/// One slave's parameters. It can be cloned and sent to other threads.
#[derive(Clone, Debug)]
pub struct Parameters(pub(super) Route);

#[derive(Clone, Debug)]
pub(super) enum Route {
    Bus(Arc<PostOffice>, Target),
    Remote(Arc<dyn Remote>),
}

impl Parameters {
    /// Reads the operation data, which must have the size of `T`.
    pub fn read<T: Data>(&self, idn: Idn) -> Request<T> {
        self.request(move |slave| async move {
            let attribute = slave.typed::<T>(idn).await?;
            Ok(T::decode(&slave.element(idn, Element::Data, attribute).await?.bytes))
        })
    }

    /// Writes the operation data, which must have the size of `T`.
    pub fn write<T: Data>(&self, idn: Idn, value: T) -> Request<()> {
        self.request(move |slave| async move {
            slave.typed::<T>(idn).await?;
            slave.put(idn, value).await
        })
    }

    /// Reads the operation data in display units.
    pub fn read_value(&self, idn: Idn) -> Request<Value> {
        self.request(move |slave| async move {
            let (attribute, origin) = slave.describe(idn).await?;
            let data = slave.element(idn, Element::Data, attribute).await?;
            Value::decode(attribute, &data.bytes)
                .map_err(|error| origin.error(Problem::Value(error)))
        })
    }

    /// Writes the operation data in display units.
    pub fn write_value(&self, idn: Idn, value: Value) -> Request<()> {
        self.request(move |slave| async move { slave.put_value(idn, &value).await })
    }

    /// Reads the attribute: size, format and write protection.
    pub fn attribute(&self, idn: Idn) -> Request<Attribute> {
        self.request(move |slave| async move { slave.get_attribute(idn).await })
    }

    /// Reads the bytes of an element, without a list's header.
    pub fn read_element(&self, idn: Idn, element: Element) -> Request<Vec<u8>> {
        self.request(move |slave| async move {
            let (attribute, _) = slave.describe(idn).await?;
            Ok(slave.element(idn, element, attribute).await?.bytes.to_vec())
        })
    }

    /// Writes the bytes of an element, without a list's header. Few slaves take any but the data.
    pub fn write_element(&self, idn: Idn, element: Element, bytes: &[u8]) -> Request<()> {
        let bytes = Buffer::from(bytes.to_vec());
        self.request(move |slave| async move {
            let (attribute, origin) = slave.describe(idn).await?;
            let list = match shape(element, attribute)? {
                Access::Read(item_size) if item_size != bytes.len() => {
                    return Err(origin.error(Problem::WrongType { item_size, list: false }));
                }
                access => matches!(access, Access::ReadList(_)),
            };
            slave.put_bytes(idn, element, list, bytes).await
        })
    }

    /// Writes the bytes of the operation data, without a list's header.
    pub fn write_data(&self, idn: Idn, bytes: &[u8]) -> Request<()> {
        self.write_element(idn, Element::Data, bytes)
    }

    /// Reads all elements.
    pub fn parameter(&self, idn: Idn) -> Request<Parameter> {
        if let Route::Remote(remote) = &self.0 {
            return remote.parameter(idn);
        }
        self.request(move |slave| async move {
            let (attribute, _) = slave.describe(idn).await?;
            let data = slave.element(idn, Element::Data, attribute).await?;
            let mut others = [None, None, None, None];
            let elements = [Element::Name, Element::Unit, Element::Minimum, Element::Maximum];
            for (bytes, element) in others.iter_mut().zip(elements) {
                *bytes = optional(slave.element(idn, element, attribute).await)?
                    .map(|read| read.bytes.to_vec());
            }
            let [name, unit, minimum, maximum] = others;
            let [name, unit] = [name, unit].map(|text| text.as_deref().map(Value::text));
            let capacity = attribute.is_list().then_some(data.header.capacity);
            Ok(Parameter {
                idn,
                name,
                attribute,
                unit,
                minimum,
                maximum,
                data: data.bytes.to_vec(),
                capacity,
            })
        })
    }

    /// Runs a procedure command to its end, and cancels it again.
    ///
    /// If it fails, the error has S-0-0390 and, for a transition check, the IDNs at fault.
    pub fn execute(&self, idn: Idn) -> Request<()> {
        self.request(move |slave| async move {
            slave.require_command(idn).await?;
            slave.run(idn).await
        })
    }

    /// Starts, interrupts or cancels a procedure command. See [`data_status`](Self::data_status).
    pub fn command(&self, idn: Idn, control: CommandControl) -> Request<()> {
        self.request(move |slave| async move {
            slave.require_command(idn).await?;
            slave.put(idn, control.bits()).await
        })
    }

    /// Reads whether the data is valid, and how far a procedure command has come.
    pub fn data_status(&self, idn: Idn) -> Request<DataStatus> {
        self.request(move |slave| async move { Ok(slave.open(idn).await?.transfer.status) })
    }

    /// Gives the slave a new address, in CP2. The master learns it in the next CP0.
    pub fn assign_address(&self, address: u16) -> Request<()> {
        self.request(move |slave| async move {
            if !(1..=MAX_SLAVES).contains(&address) {
                return Err(Error::Unsupported("an address is 1 to 511"));
            }
            slave.put(Idn::ADDRESS, address).await
        })
    }
}

/// The steps of those requests, and the start-up's accesses to parameters of known size.
impl Parameters {
    pub(crate) fn through(remote: Arc<dyn Remote>) -> Self {
        Self(Route::Remote(remote))
    }

    pub(crate) async fn data(&self, idn: Idn) -> Result<(Attribute, Vec<u8>), Error> {
        let (attribute, _) = self.describe(idn).await?;
        Ok((attribute, self.element(idn, Element::Data, attribute).await?.bytes.to_vec()))
    }

    pub(super) fn request<T: Send + 'static, F>(&self, work: impl FnOnce(Self) -> F) -> Request<T>
    where
        F: Future<Output = Result<T, Error>> + Send + 'static,
    {
        Request::new(work(self.clone()))
    }

    pub(crate) async fn get<T: Data>(&self, idn: Idn) -> Result<T, Error> {
        let access =
            if T::LIST { Access::ReadList(OWN_LIST_LEN) } else { Access::Read(T::ITEM_SIZE) };
        Ok(T::decode(&self.access(idn, Element::Data, access).await?.transfer.bytes))
    }

    pub(crate) async fn get_list<T: Item>(&self, idn: Idn) -> Result<List<T>, Error> {
        let receipt = self.access(idn, Element::Data, Access::ReadList(OWN_LIST_LEN)).await?;
        Ok(List::new(receipt.transfer.bytes))
    }

    pub(crate) async fn get_attribute(&self, idn: Idn) -> Result<Attribute, Error> {
        Ok(self.describe(idn).await?.0)
    }

    /// The minimum or maximum of a parameter of four bytes.
    pub(crate) async fn limit(&self, idn: Idn, element: Element) -> Result<u32, Error> {
        Ok(load(&self.access(idn, element, Access::Read(4)).await?.transfer.bytes))
    }

    pub(crate) async fn list_header(&self, idn: Idn) -> Result<ListHeader, Error> {
        Ok(self.access(idn, Element::Data, Access::ReadHeader).await?.transfer.header)
    }

    pub(crate) async fn list_length(&self, idn: Idn) -> Result<u16, Error> {
        Ok(self.list_header(idn).await?.length)
    }

    pub(crate) async fn put<T: Data>(&self, idn: Idn, value: T) -> Result<(), Error> {
        let mut bytes = self.buffer();
        value.encode(&mut bytes);
        self.put_bytes(idn, Element::Data, T::LIST, bytes).await
    }

    pub(crate) async fn put_list<T: Item>(
        &self,
        idn: Idn,
        items: impl Iterator<Item = T>,
    ) -> Result<(), Error> {
        let mut bytes = self.buffer();
        items.for_each(|item| item.encode(&mut bytes));
        self.put_bytes(idn, Element::Data, true, bytes).await
    }

    pub(crate) async fn put_value(&self, idn: Idn, value: &Value) -> Result<(), Error> {
        let (attribute, origin) = self.describe(idn).await?;
        let mut bytes = self.buffer();
        let encoded = value.encode_into(attribute, &mut bytes);
        encoded.map_err(|error| origin.error(Problem::Value(error)))?;
        self.put_bytes(idn, Element::Data, attribute.is_list(), bytes).await
    }

    /// An empty one. Those for the master's own accesses have their room already.
    pub(crate) fn buffer(&self) -> Buffer {
        match &self.0 {
            Route::Bus(post, Target::Node(_)) => post.stock.lend(),
            _ => Buffer::default(),
        }
    }

    /// Runs a procedure command.
    pub(crate) async fn run(&self, idn: Idn) -> Result<(), Error> {
        self.cancel(idn).await?;
        self.put(idn, CommandControl::START.bits()).await?;
        let outcome = self.complete(idn).await;
        let cancelled = self.cancel(idn).await;
        outcome.and(cancelled)
    }

    pub(crate) async fn cancel(&self, idn: Idn) -> Result<(), Error> {
        self.put(idn, CommandControl::CANCEL.bits()).await
    }

    /// Waits for the end of a procedure command that has been started.
    pub(crate) async fn complete(&self, idn: Idn) -> Result<(), Error> {
        let mut receipt = self.open(idn).await?;
        let deadline = receipt.time.saturating_add(receipt.command_limit);
        while receipt.transfer.status.command() == DataStatus::RUNNING && receipt.time < deadline {
            receipt = self.open(idn).await?;
        }
        let problem = match receipt.transfer.status.command() {
            DataStatus::DONE => return Ok(()),
            DataStatus::RUNNING => Problem::CommandTimeout,
            _ => self.explain_failure(idn).await,
        };
        Err(receipt.origin.error(problem))
    }

    async fn explain_failure(&self, command: Idn) -> Problem {
        let diagnostic =
            self.get(Idn::DIAGNOSTIC_NUMBER).await.ok().map(DiagnosticNumber::from_bits);
        let list = match command {
            Idn::CP3_CHECK => Idn::INVALID_FOR_CP3,
            Idn::CP4_CHECK => Idn::INVALID_FOR_CP4,
            Idn::EXIT_PARAMETERIZATION => Idn::INVALID_FOR_OPERATION,
            _ => return Problem::CommandFailed { diagnostic, invalid: Vec::new() },
        };
        Problem::CommandFailed { diagnostic, invalid: self.get(list).await.unwrap_or_default() }
    }

    async fn open(&self, idn: Idn) -> Result<Receipt, Error> {
        self.access(idn, Element::Idn, Access::Open).await
    }

    async fn describe(&self, idn: Idn) -> Result<(Attribute, Origin), Error> {
        let receipt = self.access(idn, Element::Attribute, Access::Read(4)).await?;
        Ok((Attribute::from_bits(load(&receipt.transfer.bytes)), receipt.origin))
    }

    async fn require_command(&self, idn: Idn) -> Result<(), Error> {
        let (attribute, origin) = self.describe(idn).await?;
        if !attribute.is_command() {
            return Err(origin.error(Problem::Lacks("this IDN as a procedure command")));
        }
        Ok(())
    }

    async fn typed<T: Data>(&self, idn: Idn) -> Result<Attribute, Error> {
        let (attribute, origin) = self.describe(idn).await?;
        let (item_size, list) = (attribute.item_size(), attribute.is_list());
        if (item_size, list) != (T::ITEM_SIZE, T::LIST) {
            return Err(origin.error(Problem::WrongType { item_size, list }));
        }
        Ok(attribute)
    }

    async fn element(
        &self,
        idn: Idn,
        element: Element,
        attribute: Attribute,
    ) -> Result<Transfer, Error> {
        Ok(self.access(idn, element, shape(element, attribute)?).await?.transfer)
    }

    async fn access(&self, idn: Idn, element: Element, access: Access) -> Result<Receipt, Error> {
        match &self.0 {
            Route::Bus(post, target) => {
                let bytes = if access == Access::Open { Buffer::default() } else { self.buffer() };
                post.run(*target, Transfer::new(idn, element, access, bytes)).await
            }
            Route::Remote(far) => remote::access(&**far, idn, element, access).await,
        }
    }

    pub(crate) async fn put_bytes(
        &self,
        idn: Idn,
        element: Element,
        list: bool,
        mut bytes: Buffer,
    ) -> Result<(), Error> {
        let length = u16::try_from(bytes.len()).ok().filter(|&length| length <= MAX_LIST_LEN);
        let length = length.ok_or(Error::Unsupported("a list holds at most 65532 bytes"))?;
        let (post, target) = match &self.0 {
            Route::Bus(post, target) => (post, *target),
            Route::Remote(far) => return remote::write(&**far, idn, element, bytes.to_vec()).await,
        };
        if list {
            bytes.splice(..0, ListHeader { length, capacity: length }.to_bytes());
        }
        post.run(target, Transfer::new(idn, element, Access::Write, bytes)).await.map(drop)
    }
}

/// How an element of such a parameter is read.
fn shape(element: Element, attribute: Attribute) -> Result<Access, Error> {
    match element {
        Element::Close | Element::Idn => Err(Error::Unsupported("only elements 2 to 7 hold data")),
        Element::Attribute => Ok(Access::Read(4)),
        Element::Name | Element::Unit => Ok(Access::ReadList(MAX_LIST_LEN)),
        Element::Data if attribute.is_list() => Ok(Access::ReadList(MAX_LIST_LEN)),
        Element::Minimum | Element::Maximum | Element::Data => {
            Ok(Access::Read(attribute.item_size()))
        }
    }
}

/// `None` if the slave lacks the IDN or the element.
pub(crate) fn optional<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    let lacking = |error: &Error| {
        matches!(error.refusal(), Some(SvcError::NoSuchIdn | SvcError::NoSuchElement(_)))
    };
    match result {
        Err(error) if lacking(&error) => Ok(None),
        result => result.map(Some),
    }
}
