//! What the PHYs are told and asked.

const CONTROL: u8 = 0;
const STATUS: u8 = 1;
const ADVERTISEMENT: u8 = 4;
const GIGABIT_CONTROL: u8 = 9;
const MMD_CONTROL: u8 = 13;
const MMD_DATA: u8 = 14;

pub const ONLY_100_FULL_DUPLEX: u16 = 0x0101;
const RESTART_NEGOTIATION: u16 = 0x3300;
/// Clears the EEE advertisement, register 60 of device 7: waking a link takes some 20 us. A PHY
/// without EEE has no registers 13 and 14, and ignores this.
const EEE_OFF: [(u8, u16); 4] =
    [(MMD_CONTROL, 0x0007), (MMD_DATA, 60), (MMD_CONTROL, 0x4007), (MMD_DATA, 0)];

/// The first four bits of a frame.
pub const WRITE: u32 = 0b0101 << 28;
pub const READ: u32 = 0b0110 << 28;
pub const ADDRESS_SHIFT: u32 = 23;
pub const REGISTER_SHIFT: u32 = 18;
pub const TURNAROUND: u32 = 0b10 << 16;

/// The steps of [`Mdio::frames`] that read. The set-up's writes follow them.
pub const AWAIT_ANSWER: u32 = 0;
pub const CHECK_SET_UP: u32 = 1;
pub const POLL_LINK: u32 = 2;

/// The PHYs' management bus.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Mdio {
    /// The addresses of the PHYs of port 1 and port 2.
    pub addresses: [u8; 2],
    /// Registers and values that this type of PHY needs, written to both before the standard set-up.
    pub writes: Vec<(u8, u16)>,
    /// Whether the host can read and write the PHYs' registers.
    pub host_access: bool,
}

impl Mdio {
    /// The most entries that `writes` may have.
    pub const MOST_WRITES: usize = 12;

    /// A bus with host access, whose PHYs need only the standard set-up.
    pub fn new(addresses: [u8; 2]) -> Self {
        Self { addresses, writes: Vec::new(), host_access: true }
    }

    pub(crate) fn is_valid(&self) -> bool {
        let registers = self.writes.iter().map(|(register, _)| register);
        self.writes.len() <= Self::MOST_WRITES
            && registers.chain(&self.addresses).all(|field| *field < 32)
    }

    /// The frame of each step, without the PHY's address.
    pub(super) fn frames(&self, gigabit: bool) -> Vec<u32> {
        let mut writes = self.writes.clone();
        writes.extend(EEE_OFF);
        writes.extend(gigabit.then_some((GIGABIT_CONTROL, 0)));
        writes.extend([(ADVERTISEMENT, ONLY_100_FULL_DUPLEX), (CONTROL, RESTART_NEGOTIATION)]);
        let reads = [STATUS, ADVERTISEMENT, STATUS].map(|register| (READ, register, 0));
        let writes = writes.into_iter().map(|(register, value)| (WRITE, register, value));
        let frame = |(start, register, value): (u32, u8, u16)| {
            start | u32::from(register) << REGISTER_SHIFT | TURNAROUND | u32::from(value)
        };
        reads.into_iter().chain(writes).map(frame).collect()
    }
}
