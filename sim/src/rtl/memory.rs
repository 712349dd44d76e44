//! An AXI4 subordinate, which carries out the DMA of a core on the memory of its host.

use std::collections::VecDeque;
use std::rc::Rc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::attachment::Attachment;
use super::clock::{FS_PER_PS, to_fs};
use super::verilated::{Design, PortNumber, Verilated};
use crate::host::Mailbox;

const SLVERR: u32 = 0b10;
/// The bursts that each direction takes before it has finished the first.
const DEPTH: usize = 8;

/// The two pins of a handshake.
#[derive(Clone, Copy)]
struct Handshake {
    valid: PortNumber,
    ready: PortNumber,
}

impl Handshake {
    fn happens(self, core: &Verilated) -> bool {
        core.sample(self.valid) != 0 && core.sample(self.ready) != 0
    }
}

struct AddressChannel {
    handshake: Handshake,
    address: PortNumber,
    length: PortNumber,
}

impl AddressChannel {
    fn take(&self, core: &Verilated, due_fs: u64) -> Option<Burst> {
        self.handshake.happens(core).then(|| Burst {
            address: core.sample_wide(self.address),
            words: core.sample(self.length) as usize + 1,
            due_fs,
        })
    }
}

/// What is left of a burst.
#[derive(Clone, Copy)]
struct Burst {
    address: u64,
    words: usize,
    due_fs: u64,
}

/// Each direction keeps its order, and neither waits for the other.
pub(super) struct Memory {
    mailbox: Rc<Mailbox>,
    random: ChaCha8Rng,
    now_fs: u64,
    resets: [PortNumber; 2],
    write_address: AddressChannel,
    write_data: Handshake,
    write_response: Handshake,
    read_address: AddressChannel,
    read_data: Handshake,
    wdata: PortNumber,
    bresp: PortNumber,
    rdata: PortNumber,
    rresp: PortNumber,
    rlast: PortNumber,
    traffic: Traffic,
}

/// What is under way, and lost in a reset.
#[derive(Default)]
struct Traffic {
    /// Writes whose data has not all come.
    announced: VecDeque<Burst>,
    gathered: Vec<u32>,
    /// Writes on their way to the memory, and whether they have been answered.
    posted: VecDeque<(Burst, Vec<u32>, bool)>,
    /// Whether each write was good.
    responses: VecDeque<bool>,
    reads: VecDeque<Burst>,
    /// An offer stands until it is taken.
    offers_response: bool,
    offers_data: bool,
}

impl Memory {
    /// Takes over the pins of the AXI4 master.
    pub fn new(design: &Design, _core: &mut Verilated, mailbox: Rc<Mailbox>) -> Self {
        let port = |name: &str| design.port(&format!("m_axi_{name}"));
        let handshake = |channel: &str| Handshake {
            valid: port(&format!("{channel}valid")),
            ready: port(&format!("{channel}ready")),
        };
        let address_channel = |channel: &str| AddressChannel {
            handshake: handshake(channel),
            address: port(&format!("{channel}addr")),
            length: port(&format!("{channel}len")),
        };
        mailbox.ram.borrow_mut().connect();
        Self {
            mailbox,
            random: ChaCha8Rng::seed_from_u64(0),
            now_fs: 0,
            resets: ["rst", "dma_rst"].map(|name| design.port(name)),
            write_address: address_channel("aw"),
            write_data: handshake("w"),
            write_response: handshake("b"),
            read_address: address_channel("ar"),
            read_data: handshake("r"),
            wdata: port("wdata"),
            bresp: port("bresp"),
            rdata: port("rdata"),
            rresp: port("rresp"),
            rlast: port("rlast"),
            traffic: Traffic::default(),
        }
    }
}

impl Attachment for Memory {
    fn before_edge(&mut self, core: &mut Verilated) {
        let (ram, traffic) = (self.mailbox.ram.borrow(), &mut self.traffic);
        if self.write_data.happens(core) {
            traffic.gathered.push(core.sample(self.wdata));
            let gathered = traffic.gathered.len();
            if let Some(burst) = traffic.announced.pop_front_if(|burst| burst.words == gathered) {
                let burst = Burst { due_fs: self.now_fs + to_fs(ram.write_ns), ..burst };
                let words = std::mem::take(&mut traffic.gathered);
                traffic.posted.push_back((burst, words, ram.answers_early));
                traffic.responses.extend(ram.answers_early.then_some(!ram.refuses_writes));
            }
        }
        traffic.announced.extend(self.write_address.take(core, 0));
        traffic.reads.extend(self.read_address.take(core, self.now_fs + to_fs(ram.read_ns)));
        traffic.offers_response = traffic.offers_response && !self.write_response.happens(core);
        traffic.offers_data = traffic.offers_data && !self.read_data.happens(core);
    }

    fn after_edge(&mut self, core: &mut Verilated, time_fs: u64) {
        self.now_fs = time_fs;
        if self.resets.iter().any(|&reset| core.sample(reset) != 0) {
            self.traffic = Traffic::default();
        }
        let (mut ram, traffic) = (self.mailbox.ram.borrow_mut(), &mut self.traffic);
        let stalls = ram.stalls;
        let mut moves = || stalls == 0.0 || !self.random.random_bool(stalls);

        let due = traffic.posted.pop_front_if(|(burst, ..)| burst.due_fs <= time_fs);
        if let Some((burst, words, answered)) = due {
            let mut places = (burst.address..).step_by(4).zip(words);
            let good = places.all(|(address, word)| ram.write(address, word, time_fs / FS_PER_PS));
            traffic.responses.extend((!answered).then_some(good));
        }
        if let Some(good) = traffic.responses.pop_front_if(|_| !traffic.offers_response && moves())
        {
            core.drive(self.bresp, if good { 0 } else { SLVERR });
            traffic.offers_response = true;
        }
        let reading = traffic.reads.front_mut().filter(|burst| burst.due_fs <= time_fs);
        if let Some(burst) = reading.filter(|_| !traffic.offers_data && moves()) {
            let word = ram.read(burst.address);
            (burst.address, burst.words) = (burst.address + 4, burst.words - 1);
            core.drive(self.rdata, word.unwrap_or(u32::MAX));
            core.drive(self.rresp, if word.is_some() { 0 } else { SLVERR });
            core.drive(self.rlast, (burst.words == 0).into());
            traffic.reads.pop_front_if(|burst| burst.words == 0);
            traffic.offers_data = true;
        }

        let has_room = traffic.announced.len() + traffic.posted.len() < DEPTH;
        for (pin, high) in [
            (self.write_address.handshake.ready, has_room && moves()),
            (self.write_data.ready, !traffic.announced.is_empty() && moves()),
            (self.read_address.handshake.ready, traffic.reads.len() < DEPTH && moves()),
            (self.write_response.valid, traffic.offers_response),
            (self.read_data.valid, traffic.offers_data),
        ] {
            core.drive(pin, high.into());
        }
    }
}
