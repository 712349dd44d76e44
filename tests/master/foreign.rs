//! A mock of another maker's device, with what Sercore's slaves lack: several slaves behind one
//! pair of ports, classes to activate, and connection capabilities.
//!
//! It can only be hot-plugged, on its port 1, into a bus with one MDT and one AT.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::{
    Bus, Causes, Controller, Error, IMAGE_STATUS_BYTES, Path, Range, RangeAction, Schedule,
    Selection, TimerAction,
};
use sercore_protocol::connection::Producer;
use sercore_protocol::device::{DeviceStatus, TopologyState};
use sercore_protocol::drive::DriveControl;
use sercore_protocol::hot_plug::{self, Control, NO_SLAVE, Parameter};
use sercore_protocol::position::ConnectionPosition;
use sercore_protocol::svc::{self, Element, ListHeader, SvcError};
use sercore_protocol::{Idn, Phase, Port, Telegram};

/// VarCFG in versions 1, 2 and 4, Sync 1 and 2, Cap, and Mux 1 and 2.
const CLASSES: [u16; 8] = [0x0201, 0x0202, 0x0204, 0x0301, 0x0302, 0x0F01, 0x0901, 0x0902];

/// Bytes for the AT, by their offset.
type Fields = BTreeMap<u16, Vec<u8>>;

/// A drive that has every standard parameter, and feeds its position command back.
#[derive(Default)]
pub struct Drive {
    address: u16,
    values: HashMap<Idn, Vec<u8>>,
    /// The parameters whose data the master has read, and written, in order.
    pub read: Vec<Idn>,
    pub written: Vec<Idn>,
    open: Option<Idn>,
    /// The bytes of the open parameter that have been read or written.
    moved: Vec<u8>,
    response: svc::Response,
    /// `None` until S-0-0128.
    producer: Option<Producer>,
}

impl Drive {
    pub fn new(address: u16) -> Self {
        let values = [
            (Idn::CLASSES, CLASSES.map(u16::to_le_bytes).concat()),
            (Idn::CONNECTION_SETUPS, vec![0; 4]),
            (Idn::CONNECTION_LENGTH.with_instance(0), vec![8, 0]),
            (Idn::CONNECTION_LENGTH.with_instance(1), vec![8, 0]),
        ];
        Self { address, values: values.into(), ..Self::default() }
    }

    pub fn words(&self, idn: Idn) -> Vec<u16> {
        let words = self.values.get(&idn).into_iter().flat_map(|bytes| bytes.as_chunks().0);
        words.map(|word| u16::from_le_bytes(*word)).collect()
    }

    fn word(&self, idn: Idn) -> u16 {
        self.words(idn).first().copied().unwrap_or(0)
    }

    fn cycle(&mut self, mdt: &[u8], at: &mut Fields) {
        let field = |offset: u16| &mdt[offset.into()..];
        let request = svc::Request::parse(field(self.word(Idn::SVC_MDT_POSITION))).unwrap();
        if !self.response.status.acknowledges(request.control) {
            self.response = svc::Response::answer(request.control, self.step(request));
        }
        at.insert(self.word(Idn::SVC_AT_POSITION), self.response.to_bytes().into());

        let [consumed, produced] = [0, 1].map(|instance| {
            let position = self.word(Idn::CONNECTION_POSITION.with_instance(instance));
            ConnectionPosition::from_bits(position).offset()
        });
        let Some(producer) = &mut self.producer else { return };
        let command = field(consumed);
        let control = DriveControl::from_bits_retain(u16::from_le_bytes([command[2], command[3]]));
        let status: u16 = if control.contains(DriveControl::OPERATE) { 0xC008 } else { 0x8000 };
        let words = [producer.produce(1).bits(), status].map(u16::to_le_bytes);
        at.insert(produced, [words.as_flattened(), &command[4..8]].concat());
        let device = DeviceStatus::SLAVE_VALID.with_topology(TopologyState::LoopbackPrimary);
        at.insert(self.word(Idn::DEVICE_STATUS_POSITION), device.bits().to_le_bytes().into());
    }

    fn step(&mut self, request: svc::Request) -> Result<[u8; 4], SvcError> {
        let element = request.control.element();
        if element == Element::Idn {
            self.open = Some(Idn::from_bits(u32::from_le_bytes(request.info)));
            self.moved.clear();
        }
        let (Some(idn), false) = (self.open, element == Element::Close) else { return Ok([0; 4]) };
        let attribute = idn.usual_attribute().ok_or(SvcError::NoSuchIdn)?;
        match element {
            // A command is done at once, so its status is what was written.
            Element::Idn if attribute.is_command() => Ok(u32::from(self.word(idn)).to_le_bytes()),
            Element::Idn => Ok([0; 4]),
            Element::Attribute => Ok(attribute.bits().to_le_bytes()),
            Element::Data if request.control.contains(svc::Control::WRITE) => {
                self.moved.extend(request.info);
                if request.control.contains(svc::Control::LAST) {
                    let length = ListHeader::from_bytes(*self.moved.first_chunk().unwrap()).length;
                    let list = 4..4 + usize::from(length);
                    self.store(
                        idn,
                        if attribute.is_list() { list } else { 0..attribute.item_size() },
                    );
                }
                Ok([0; 4])
            }
            Element::Data => Ok(self.next_bytes(idn, attribute.is_list())),
            _ => Err(SvcError::NoSuchElement(element)),
        }
    }

    fn store(&mut self, idn: Idn, data: std::ops::Range<usize>) {
        self.values.insert(idn, self.moved[data].into());
        self.written.push(idn);
        if idn == Idn::CP4_CHECK && self.word(idn) != 0 {
            self.producer = Some(Producer::default());
        }
    }

    fn next_bytes(&mut self, idn: Idn, list: bool) -> [u8; 4] {
        let mut bytes = self.values.get(&idn).cloned().unwrap_or_default();
        if list {
            let length = bytes.len() as u16;
            bytes.splice(..0, ListHeader { length, capacity: length }.to_bytes());
        }
        let info = std::array::from_fn(|i| bytes.get(self.moved.len() + i).copied().unwrap_or(0));
        self.moved.extend(info);
        self.read.push(idn);
        info
    }
}

/// The host of a device that holds `drives`.
pub fn host(drives: Rc<RefCell<Vec<Drive>>>) -> impl FnOnce(&mut dyn Bus) {
    move |bus| run(&mut Controller::open(bus).unwrap(), &drives).unwrap()
}

fn run(core: &mut Controller<impl Bus>, drives: &RefCell<Vec<Drive>>) -> Result<(), Error> {
    let [mdt_length, at_length] = listen(core)?;
    core.run_port_timers(Schedule::once().at(0, TimerAction::SwapTransmit), false)?;
    core.set_path(Path::Loopback(Port::One), false)?;
    let (mut at, mut serving) = (Fields::new(), false);
    loop {
        // The cycle's telegrams have passed, so the lists can be replaced.
        core.select(Selection::NONE)?;
        core.set_receive_ranges(Telegram::MDT0, Some(mdt_length), &[received(mdt_length)])?;
        let (mut image, mut ranges) = (vec![0; at_length.into()], Vec::new());
        for (offset, bytes) in std::mem::take(&mut at) {
            image[offset.into()..][..bytes.len()].copy_from_slice(&bytes);
            ranges.push(Range::new(RangeAction::Transmit, offset, bytes.len() as u16, offset));
        }
        core.set_receive_ranges(Telegram::AT0, Some(at_length), &ranges)?;
        core.publish(&image)?;
        core.select(Selection::new(Phase::Cp4, [Telegram::MDT0, Telegram::AT0]))?;

        let mdt = next_mdt(core, mdt_length)?;
        let (request, mut drives) = (hot_plug::Request::parse(&mdt).unwrap(), drives.borrow_mut());
        serving |= request.control.contains(Control::SWITCH_TO_SVC);
        if serving {
            drives.iter_mut().for_each(|drive| drive.cycle(&mdt, &mut at));
        } else if let Some(response) = answer(request, &mut drives) {
            at.insert(0, response.to_bytes().into());
        }
    }
}

/// HP0. Returns the lengths of MDT0 and AT0.
fn listen(core: &mut Controller<impl Bus>) -> Result<[u16; 2], Error> {
    core.set_receive_ranges(Telegram::MDT0, None, &[received(hot_plug::FIELD_LEN)])?;
    core.select(Selection::new(Phase::Cp4, [Telegram::MDT0]))?;
    core.enable_interrupts(Causes::RECEIVED_1)?;
    let mut heard = HashMap::new();
    while !Parameter::broadcast().all(|parameter| heard.contains_key(&parameter)) {
        let request = hot_plug::Request::parse(&next_mdt(core, hot_plug::FIELD_LEN)?).unwrap();
        heard.insert(request.parameter, request.value as u16);
    }
    Ok([Telegram::MDT0, Telegram::AT0].map(|telegram| heard[&Parameter::Length(telegram)]))
}

/// HP1.
fn answer(request: hot_plug::Request, drives: &mut [Drive]) -> Option<hot_plug::Response> {
    let hot_plug::Selection { index, address } = request.selection;
    let drive = drives.get_mut(usize::from(index));
    let own = drive.as_ref().map_or(NO_SLAVE, |drive| drive.address);
    let response = |code| hot_plug::Response {
        selection: hot_plug::Selection { index, address: own },
        result: Ok(code),
    };
    let idn = match request.parameter {
        Parameter::None if address == 0 => return Some(response(Parameter::CycleTime)),
        Parameter::SvcMdtPosition if address == own => Idn::SVC_MDT_POSITION,
        Parameter::SvcAtPosition if address == own => Idn::SVC_AT_POSITION,
        _ => return None,
    };
    drive?.values.insert(idn, request.value.to_le_bytes()[..2].into());
    Some(response(request.parameter))
}

fn received(length: u16) -> Range {
    Range::new(RangeAction::Receive, 0, length, IMAGE_STATUS_BYTES as u16)
}

fn next_mdt(core: &mut Controller<impl Bus>, length: u16) -> Result<Vec<u8>, Error> {
    loop {
        core.wait(Duration::from_secs(1))?;
        let status = core.poll()?;
        if core.image_status(status, Port::One)?.has(Telegram::MDT0) {
            let mut payload = vec![0; length.into()];
            core.read_image(Port::One, IMAGE_STATUS_BYTES, &mut payload)?;
            return Ok(payload);
        }
    }
}
