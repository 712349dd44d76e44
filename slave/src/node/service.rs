//! The slave's end of the service channel.

use sercore_protocol::svc::{
    Control, Element, ListHeader, MAX_LIST_LEN, Request, Response, Status, SvcError,
};
use sercore_protocol::{Idn, Phase};

use super::{Entry, Node, Writer};
use crate::Device;
use crate::parameter::Output;

const STEP: usize = 4;
type Info = [u8; STEP];

/// One element on its way, in either direction.
#[derive(Clone, Copy, Debug)]
struct Transfer {
    element: Element,
    writing: bool,
    /// The bytes of the element, without a list's header.
    length: usize,
    /// How many of them have been moved. The padding of the last step counts.
    position: usize,
}

/// A step that has been taken, and not yet answered.
#[derive(Clone, Copy, Debug)]
struct Step {
    request: Request,
    /// The cycles for which it is put off.
    cycles: u8,
    result: Option<Result<Info, SvcError>>,
}

/// A derived list that is being gathered over several steps.
#[derive(Clone, Copy, Debug)]
struct Gathering {
    next: Entry,
    length: usize,
}

/// `N` is the longest list that can be written. Longer ones can be read.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Service<const N: usize> {
    response: Response,
    open: Option<Entry>,
    transfer: Option<Transfer>,
    step: Option<Step>,
    gathering: Option<Gathering>,
    /// A write gathers here, so that one that is abandoned changes nothing. A read is served from a
    /// copy here, so that a value cannot change halfway.
    buffer: [u8; N],
}

impl<const N: usize> Service<N> {
    /// The part of the buffer that holds whole steps.
    const WINDOW: usize = {
        assert!(N >= 64, "the service channel's buffer needs at least 64 bytes");
        N / STEP * STEP
    };
    const IDLE: Response = Response { status: Status::VALID, info: [0; STEP] };

    pub fn new() -> Self {
        Self {
            response: Self::IDLE,
            open: None,
            transfer: None,
            step: None,
            gathering: None,
            buffer: [0; N],
        }
    }

    /// Returns to the state of a new CP1.
    pub fn reset(&mut self) {
        (self.response, self.open, self.transfer, self.step) = (Self::IDLE, None, None, None);
    }

    pub fn response(&self) -> Response {
        self.response
    }

    pub fn open_idn(&self) -> Option<Idn> {
        self.open.map(|entry| entry.idn)
    }

    /// Whether a request with this `control` word is a step that has not been served.
    pub fn is_new(&self, control: Control) -> bool {
        !self.response.status.acknowledges(control)
    }

    /// Takes `request` if it is new. One that is still busy is dropped: the master has given up.
    pub fn serve<D: Device>(&mut self, request: Request, node: &mut Node<D>) {
        if !self.is_new(request.control) {
            return;
        }
        let (element, writing) =
            (request.control.element(), request.control.contains(Control::WRITE));
        self.transfer.take_if(|old| (old.element, old.writing) != (element, writing));
        let slow = element != Element::Close;
        let cycles = if slow { node.standard.config.quirks().busy_cycles } else { 0 };
        (self.step, self.gathering) = (Some(Step { request, cycles, result: None }), None);
        self.response = Response::answer(request.control, Ok([0; STEP]));
        self.response.status |= Status::BUSY;
        self.resume(node, false);
    }

    pub fn is_busy(&self) -> bool {
        self.step.is_some()
    }

    /// Answers the step that has been taken, if it can be by now.
    pub fn resume<D: Device>(&mut self, node: &mut Node<D>, new_cycle: bool) {
        let Some(mut step) = self.step else { return };
        let control = step.request.control;
        let data = self.open.filter(|_| control.element() == Element::Data);
        let is_busy = |node: &mut Node<D>| data.is_some_and(|entry| node.is_busy(entry));
        step.cycles = step.cycles.saturating_sub(new_cycle.into());
        if step.cycles == 0 && step.result.is_none() && (self.transfer.is_some() || !is_busy(node))
        {
            step.result = self.carry_out(step.request, node).transpose();
            if step.result.is_some_and(|result| result.is_err() || control.contains(Control::LAST))
            {
                self.transfer = None;
            }
        }
        let stored = control.contains(Control::WRITE | Control::LAST);
        self.step = Some(step);
        if let Some(result) = step.result.filter(|r| !(stored && r.is_ok() && is_busy(node))) {
            (self.response, self.step) = (Response::answer(control, result), None);
        }
    }

    /// Gives `None` while it needs another call.
    fn carry_out<D: Device>(
        &mut self,
        request: Request,
        node: &mut Node<D>,
    ) -> Result<Option<Info>, SvcError> {
        let (element, writing) =
            (request.control.element(), request.control.contains(Control::WRITE));
        let last = request.control.contains(Control::LAST);
        match (element, writing) {
            (Element::Close, _) => {
                self.open = None;
                Ok(Some([0; STEP]))
            }
            (Element::Idn, true) => {
                let idn = Idn::from_bits(u32::from_le_bytes(request.info));
                self.open = None;
                self.open = Some(node.find(idn)?);
                Ok(Some(u32::from(node.data_status(idn).bits()).to_le_bytes()))
            }
            (Element::Data, true) => self.write(request.info, last, node).map(|()| Some([0; STEP])),
            (_, true) => {
                let entry = self.open.ok_or(SvcError::NotOpen)?;
                show(node, entry, element, &mut Output::new(&mut [], 0))?;
                Err(SvcError::ReadOnly(element))
            }
            (_, false) => self.read(element, last, node),
        }
    }

    fn read<D: Device>(
        &mut self,
        element: Element,
        last: bool,
        node: &mut Node<D>,
    ) -> Result<Option<Info>, SvcError> {
        let entry = self.open.ok_or(SvcError::NotOpen)?;
        let is_list = matches!(element, Element::Name | Element::Unit)
            || (element == Element::Data && entry.attribute().is_list());
        let mut transfer = match self.transfer {
            Some(transfer) => transfer,
            None => {
                let Some((length, mut capacity)) = self.fill(node, entry, element, 0)? else {
                    return Ok(None);
                };
                let transfer = Transfer { element, writing: false, length, position: 0 };
                self.transfer = Some(transfer);
                if is_list {
                    if element == Element::Data && !entry.attribute().is_read_only() {
                        capacity = capacity.min(N).max(length);
                    }
                    let [length, capacity] = [length, capacity].map(|bytes| bytes as u16);
                    return Ok(Some(ListHeader { length, capacity }.to_bytes()));
                }
                transfer
            }
        };
        // A master learns only from the header that a list is empty, and needs a last step then.
        if transfer.position >= transfer.length.max(1) {
            return Err(SvcError::TooLong(element));
        }
        let offset = transfer.position % Self::WINDOW;
        let used_up = offset == 0 && transfer.position > 0;
        if used_up && self.fill(node, entry, element, transfer.position)?.is_none() {
            return Ok(None);
        }
        let left = transfer.length - transfer.position;
        if last && !is_list && left > STEP {
            return Err(SvcError::TooShort(element));
        }
        transfer.position += STEP;
        self.transfer = Some(transfer);
        Ok(Some(core::array::from_fn(|i| if i < left { self.buffer[offset + i] } else { 0 })))
    }

    /// Copies an element from `start` on into the buffer, and returns its length and capacity once
    /// it has come to the end.
    fn fill<D: Device>(
        &mut self,
        node: &mut Node<D>,
        entry: Entry,
        element: Element,
        start: usize,
    ) -> Result<Option<(usize, usize)>, SvcError> {
        let earlier = self.gathering.take();
        let out = Output::new(&mut self.buffer[..Self::WINDOW], start);
        let mut out = out.resumed(earlier.map_or(0, |earlier| earlier.length));
        if element == Element::Data && entry.is_derived_list() {
            let limit = match node.standard.config.idns_per_step {
                limit @ 1.. if node.standard.phase >= Some(Phase::Cp3) => limit.into(),
                _ => usize::MAX,
            };
            if let Some(next) = node.list(entry, earlier.map(|e| e.next), limit, &mut out) {
                self.gathering = Some(Gathering { next, length: out.length() });
                return Ok(None);
            }
        } else {
            show(node, entry, element, &mut out)?;
        }
        let most = usize::from(MAX_LIST_LEN);
        Ok(Some((out.length().min(most), out.capacity().min(most))))
    }

    fn write<D: Device>(
        &mut self,
        info: Info,
        last: bool,
        node: &mut Node<D>,
    ) -> Result<(), SvcError> {
        let entry = self.open.ok_or(SvcError::NotOpen)?;
        let attribute = entry.attribute();
        let first = self.transfer.is_none();
        let mut transfer = self.transfer.unwrap_or(Transfer {
            element: Element::Data,
            writing: true,
            length: attribute.item_size(),
            position: 0,
        });
        if first {
            node.check_access(entry, Writer::Master)?;
        }
        if first && attribute.is_list() {
            transfer.length = ListHeader::from_bytes(info).length.into();
            if transfer.length > node.size(entry).1.min(N) {
                return Err(SvcError::TooLong(Element::Data));
            }
        } else if transfer.position >= transfer.length.max(1) {
            return Err(SvcError::TooLong(Element::Data));
        } else {
            let target = &mut self.buffer[transfer.position..transfer.length];
            target.iter_mut().zip(info).for_each(|(target, byte)| *target = byte);
            transfer.position += STEP;
        }
        self.transfer = Some(transfer);
        match last {
            false => Ok(()),
            true if transfer.position < transfer.length => Err(SvcError::TooShort(Element::Data)),
            true => node.write(entry, &self.buffer[..transfer.length], Writer::Master),
        }
    }
}

/// Puts out one element of a parameter.
pub(crate) fn show<D: Device>(
    node: &mut Node<D>,
    entry: Entry,
    element: Element,
    out: &mut Output<'_>,
) -> Result<(), SvcError> {
    let missing = SvcError::NoSuchElement(element);
    let (unit, decimals) = node.notation(entry);
    match element {
        Element::Close | Element::Idn => out.put(entry.idn),
        Element::Name => out.bytes(entry.description.name),
        Element::Attribute => out.put(entry.attribute().with_decimals(decimals).bits()),
        Element::Unit if unit.is_empty() => return Err(missing),
        Element::Unit => out.bytes(unit),
        Element::Minimum | Element::Maximum => {
            let limit =
                node.limits(entry).ok_or(missing)?[usize::from(element == Element::Maximum)];
            out.bytes(&limit.to_le_bytes()[..entry.attribute().item_size()]);
        }
        Element::Data => node.read(entry, out),
    }
    Ok(())
}
