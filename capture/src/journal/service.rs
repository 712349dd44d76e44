//! Puts the steps of one service channel together into accesses.

use std::fmt::Display;

use sercore_files::Value;
use sercore_files::units::Time;
use sercore_protocol::Idn;
use sercore_protocol::fibre::{self, Record};
use sercore_protocol::svc::{
    Attribute, CommandControl, Control, DataStatus, Element, ListHeader, MAX_LIST_LEN, Request,
    Response, Status, SvcError,
};

use crate::Access;

/// The most characters of a value that are kept.
const MAX_VALUE: usize = 240;
/// The most commands of one slave that are followed at once.
const MAX_COMMANDS: usize = 8;
/// The most attributes of one slave that are remembered.
const MAX_ATTRIBUTES: usize = 32;
/// A step that is older than this has been given up, not merely cut off by the capture's end.
const OVERDUE_NS: u64 = 8_000_000;

/// Why an access did not succeed.
#[derive(Clone, Copy, PartialEq, Eq, Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("error {code:#06X}, {0}", code = .0.code())]
    Refused(SvcError),
    #[error("failed")]
    CommandFailed,
}

/// An access that has ended.
pub(crate) struct Ended {
    pub access: Access,
    pub idn: Idn,
    pub element: Element,
    /// The info of all steps.
    bytes: Vec<u8>,
    /// The type of those bytes, if it is known.
    attribute: Option<Attribute>,
    /// Whether the capture has all steps, up to a last one.
    whole: bool,
    pub failure: Option<Failure>,
}

impl Ended {
    /// The element's bytes without list header or padding, if the access succeeded.
    pub fn data(&self) -> Option<&[u8]> {
        self.contents().filter(|_| self.failure.is_none())
    }

    fn contents(&self) -> Option<&[u8]> {
        match self.attribute.filter(|_| self.whole)? {
            attribute if attribute.is_list() => {
                let (header, items) = self.bytes.split_first_chunk()?;
                items.get(..ListHeader::from_bytes(*header).length.into())
            }
            attribute => self.bytes.get(..attribute.item_size()),
        }
    }

    /// A value of at most 32 bits.
    pub fn number(&self) -> Option<u32> {
        Some(
            self.data()?
                .iter()
                .take(4)
                .rev()
                .fold(0, |number, &byte| number << 8 | u32::from(byte)),
        )
    }

    pub fn value(&self) -> String {
        if let (Some(word @ (0 | 1 | 3)), true) =
            (self.number(), self.attribute.is_some_and(Attribute::is_command))
        {
            return format!("{word} ({})", ["cancel", "interrupt", "", "start"][word as usize]);
        }
        // More would be cut off below. The limit is a multiple of every item size.
        let start = self.contents().map(|data| &data[..data.len().min(2 * MAX_VALUE)]);
        let decoded = self
            .attribute
            .zip(start)
            .and_then(|(attribute, data)| Value::decode(attribute, data).ok());
        let mut text = match (decoded, self.bytes.as_slice()) {
            (Some(Value::List(items)), _) if items.is_empty() => "(empty)".into(),
            (Some(value), _) => value.to_string(),
            _ if self.access == Access::Command && self.failure.is_none() => "done".into(),
            (None, &([a, b] | [a, b, _, _]))
                if self.attribute.is_some_and(Attribute::is_list)
                    && self.access == Access::Read =>
            {
                format!("(only its length: {} bytes)", u16::from_le_bytes([a, b]))
            }
            (None, bytes) => bytes
                .iter()
                .take(MAX_VALUE)
                .map(|byte| format!("{byte:02X}"))
                .collect::<Vec<_>>()
                .join(" "),
        };
        if text.len() > MAX_VALUE {
            text.truncate(text.floor_char_boundary(MAX_VALUE));
            text.push_str("...");
        }
        text.shrink_to_fit();
        text
    }
}

/// A step that has no answer yet.
#[derive(Clone, Copy)]
struct Pending {
    request: Request,
    since_ns: u64,
    busy: bool,
}

/// Follows one slave's service channel.
#[derive(Default)]
pub(crate) struct Service {
    /// Whether it is that of a fibre ring, whose steps and IDNs have two bytes.
    narrow: bool,
    handshake: Option<bool>,
    pending: Option<Pending>,
    open: Option<Idn>,
    /// The commands that have been started and have not ended.
    running: Vec<Idn>,
    current: Option<Ended>,
    attributes: Vec<(Idn, Attribute)>,
}

impl Service {
    /// A channel that is known to start with both handshake bits clear.
    pub fn fresh() -> Self {
        Self { handshake: Some(false), ..Self::default() }
    }

    /// A channel of Sercos I or II.
    pub fn narrow() -> Self {
        Self { narrow: true, ..Self::default() }
    }

    fn step_len(&self) -> usize {
        if self.narrow { Record::INFO_LEN } else { 4 }
    }

    /// Whether no step is under way, and `control` starts none.
    pub fn is_idle(&self, control: Option<Control>) -> bool {
        self.pending.is_none()
            && control.is_none_or(|control| self.handshake == Some(control.handshake()))
    }

    /// The IDN that is open, or is being opened.
    fn subject(&self) -> Option<Idn> {
        let opening = self.pending.filter(|step| step.request.control.element() == Element::Idn);
        opening.map(|step| Idn::from_bits(u32::from_le_bytes(step.request.info))).or(self.open)
    }

    /// What the master is still waiting for from `slave`.
    pub fn overdue(&self, slave: impl Display, now_ns: u64) -> Option<String> {
        let about = self.subject().map(|idn| format!(" about {idn}")).unwrap_or_default();
        match self.pending.map(|step| (step.busy, now_ns.saturating_sub(step.since_ns))) {
            Some((true, age @ OVERDUE_NS..)) => {
                Some(format!("{slave} has been busy{about} for {}", Time(age)))
            }
            Some((false, age @ OVERDUE_NS..)) => Some(format!(
                "{slave} has not answered a service channel step{about} for {}",
                Time(age)
            )),
            _ => {
                let command = self.running.iter().find(|&&idn| Some(idn) == self.subject())?;
                Some(format!("the command {command} of {slave} has not ended"))
            }
        }
    }

    /// Takes the channel's fields of one cycle, and adds any access that ends to `ended`.
    pub fn observe(
        &mut self,
        now_ns: u64,
        request: Option<Request>,
        response: Option<Response>,
        ended: &mut Vec<Ended>,
    ) {
        if let Some(request) = request {
            let handshake = request.control.handshake();
            if self.handshake.replace(handshake) == Some(!handshake) {
                // In a capture of one direction, only the next step shows that the last one is over.
                if let Some(unanswered) =
                    self.pending.replace(Pending { request, since_ns: now_ns, busy: false })
                {
                    self.step(unanswered.request, None, ended);
                }
            }
        }
        let (Some(pending), Some(response)) = (&mut self.pending, response) else { return };
        pending.busy = response.status.contains(Status::BUSY);
        if let Some(answer) = response.result(pending.request.control) {
            let request = pending.request;
            self.pending = None;
            self.step(request, Some(answer), ended);
        }
    }

    fn step(
        &mut self,
        request: Request,
        answer: Option<Result<[u8; 4], SvcError>>,
        ended: &mut Vec<Ended>,
    ) {
        let element = request.control.element();
        let access =
            if request.control.contains(Control::WRITE) { Access::Write } else { Access::Read };
        if let Some(abandoned) =
            self.current.take_if(|current| (current.element, current.access) != (element, access))
        {
            ended.push(Ended { whole: false, ..abandoned });
        }
        match (element, access, self.open) {
            (Element::Idn, Access::Write, _) => {
                self.opened(Idn::from_bits(u32::from_le_bytes(request.info)), answer, ended)
            }
            (Element::Close, ..) | (.., None) => {}
            (.., Some(idn)) => {
                let mut current =
                    self.current.take().unwrap_or_else(|| self.start(access, idn, element));
                let info = if access == Access::Write {
                    Some(request.info)
                } else {
                    answer.and_then(Result::ok)
                };
                match info {
                    Some(info) if current.bytes.len() < usize::from(MAX_LIST_LEN) + 4 => {
                        current.bytes.extend(&info[..self.step_len()])
                    }
                    _ => current.whole = false,
                }
                current.failure = answer.and_then(Result::err).map(Failure::Refused);
                if current.failure.is_some() || request.control.contains(Control::LAST) {
                    // An old drive's value may be wider than is usual, which its steps show.
                    current.attribute.take_if(|usual| {
                        let size = usual.item_size().max(self.step_len());
                        self.narrow && !usual.is_list() && current.bytes.len() > size
                    });
                    self.remember(&current);
                    ended.push(current);
                } else {
                    self.current = Some(current);
                }
            }
        }
    }

    fn opened(
        &mut self,
        idn: Idn,
        answer: Option<Result<[u8; 4], SvcError>>,
        ended: &mut Vec<Ended>,
    ) {
        self.open = Some(idn);
        let (access, failure) = match answer
            .map(|answer| answer.map(|info| DataStatus::from_info(info).command()))
        {
            Some(Err(error)) => (Access::Open, Some(Failure::Refused(error))),
            Some(Ok(DataStatus::DONE)) if self.running.contains(&idn) => (Access::Command, None),
            Some(Ok(status))
                if status.contains(DataStatus::ERROR) && self.running.contains(&idn) =>
            {
                (Access::Command, Some(Failure::CommandFailed))
            }
            Some(Ok(status)) if !status.contains(DataStatus::SET) => {
                return self.running.retain(|&other| other != idn);
            }
            _ => return,
        };
        self.running.retain(|&other| other != idn);
        ended.push(Ended { attribute: None, failure, ..self.start(access, idn, Element::Idn) });
    }

    fn attribute(&self, idn: Idn) -> Option<Attribute> {
        self.attributes.iter().rfind(|known| known.0 == idn).map(|known| known.1).or(
            if self.narrow {
                fibre::parameter::usual_attribute(idn)
            } else {
                idn.usual_attribute()
            },
        )
    }

    fn start(&self, access: Access, idn: Idn, element: Element) -> Ended {
        use sercore_protocol::svc::Format::{Hex, Text};
        let attribute = match element {
            Element::Name | Element::Unit => Some(Attribute::new(Text, 1).list()),
            Element::Minimum | Element::Maximum => self.attribute(idn).map(Attribute::item),
            Element::Data => self.attribute(idn),
            _ => Some(Attribute::new(Hex, 4)),
        };
        Ended { access, idn, element, bytes: Vec::new(), attribute, whole: true, failure: None }
    }

    fn remember(&mut self, access: &Ended) {
        match (access.element, &access.bytes[..]) {
            _ if access.failure.is_some() => {}
            (Element::Attribute, &[a, b, c, d]) => {
                let attribute = Attribute::from_bits(u32::from_le_bytes([a, b, c, d]));
                push_bounded(&mut self.attributes, (access.idn, attribute), MAX_ATTRIBUTES);
            }
            (_, step @ &[low, high, ..])
                if step.len() == self.step_len()
                    && access.access == Access::Write
                    && access.attribute.is_none_or(Attribute::is_command) =>
            {
                self.running.retain(|&other| other != access.idn);
                if u16::from_le_bytes([low, high]) == CommandControl::START.bits() {
                    push_bounded(&mut self.running, access.idn, MAX_COMMANDS);
                }
            }
            _ => {}
        }
    }
}

fn push_bounded<T>(list: &mut Vec<T>, item: T, limit: usize) {
    if list.len() == limit {
        list.remove(0);
    }
    list.push(item);
}
