//! The slave's end of a service channel on any requests, without a bus.

use sercore_protocol::device::DeviceStatus;
use sercore_protocol::svc::{Control, Element, Request};
use sercore_protocol::{Idn, Phase};

use crate::node::Node;
use crate::node::service::Service;
use crate::parameter::Output;
use crate::{Commands, Config, Device};

const CYCLE_NS: u64 = 1_000_000;
/// The master gives up on a busy step after so many cycles.
const PATIENCE: usize = 4;

/// Serves the requests that `data` gives, from CP2 on. Panics unless the slave acknowledges each,
/// keeps every value in its format, and is not busy after the channel is closed.
///
/// Each takes seven bytes: its kind, a place in S-0-0017 or a control word, and the info.
#[doc(hidden)]
pub fn fuzz_service_channel<D: Device>(config: Config, device: D, data: &[u8]) {
    let mut bench = Bench { node: Node::unpowered(config, device), service: Service::new() };
    // A power-on would check the tables too, which takes ten times as long as all the rest.
    bench.node.forget_start_up();
    bench.node.set_phase(Some(Phase::Cp2));
    let mut list = [0; 4096];
    let length = bench.read(Idn::ALL_IDNS, &mut list);
    let idns = list[..length].as_chunks::<4>().0;

    for &[kind, low, high, ref info @ ..] in data.as_chunks::<7>().0 {
        let word = u16::from_le_bytes([low, high]);
        let (control, idn) =
            (Control::from_bits_retain(word), idns[usize::from(word) % idns.len()]);
        match kind % 16 {
            0..4 => bench.step(Control::OPEN, idn, PATIENCE),
            4..8 => {
                bench.step(Control::OPEN, idn, PATIENCE);
                bench.step(Control::write(Element::Data, kind < 0x80), *info, PATIENCE);
            }
            8..13 => bench.step(control, *info, PATIENCE),
            13 => bench.step(control, *info, 0),
            14 => bench.node.set_phase(Phase::from_number(low % 8)),
            _ => {
                bench.node.forget_start_up();
                bench.service.reset();
            }
        }
    }
    bench.step(Control::CLOSE, [0; 4], 0);
    assert!(!bench.service.is_busy());
}

/// The buffer is shorter than S-0-0017, and no whole number of steps.
struct Bench<D> {
    node: Node<D>,
    service: Service<130>,
}

impl<D: Device> Bench<D> {
    fn step(&mut self, control: Control, info: [u8; 4], patience: usize) {
        let control = control.with_handshake(!self.service.response().status.handshake());
        self.service.serve(Request { control, info }, &mut self.node);
        for _ in 0..patience {
            self.cycle();
            if !self.service.is_busy() {
                break;
            }
        }
        assert!(self.service.response().status.acknowledges(control));
        let stored = control.contains(Control::write(Element::Data, true));
        if let Some(idn) = self.service.open_idn().filter(|_| stored) {
            self.read(idn, &mut [0; 256]);
        }
    }

    fn cycle(&mut self) {
        self.node.standard.now_ns += CYCLE_NS;
        self.service.resume(&mut self.node, true);
        self.node.run_device(Commands::Withdrawn);
        self.node.continue_commands();
        self.node.update_status(DeviceStatus::empty(), false);
    }

    /// Reads as much of a value as fits, and returns how much that is.
    fn read(&mut self, idn: Idn, bytes: &mut [u8]) -> usize {
        let Ok(entry) = self.node.find(idn) else { return 0 };
        let mut out = Output::new(bytes, 0);
        self.node.read(entry, &mut out);
        let (length, attribute) = (out.length(), entry.attribute());
        let size = attribute.item_size();
        assert!(length == size || attribute.is_list() && length % size == 0, "{idn}");
        length.min(bytes.len())
    }
}
