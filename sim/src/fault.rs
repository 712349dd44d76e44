//! What can be done to a simulated network.

use sercore_protocol::Telegram;

/// One direction of a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The way of the primary telegrams in a ring: from node k to node k + 1.
    Forward,
    /// The other way.
    Backward,
}

impl Direction {
    /// Both directions.
    pub const BOTH: [Self; 2] = [Self::Forward, Self::Backward];
}

/// What happens to one frame. Bytes count from the destination address, and include the FCS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// Some bits of one byte are inverted.
    Flip {
        /// Which byte.
        byte: usize,
        /// Which of its bits.
        mask: u8,
    },
    /// The frame ends early.
    Truncate {
        /// How much of it is left.
        bytes: usize,
    },
    /// Random bytes follow its FCS. They swallow any frame that starts meanwhile.
    Extend {
        /// How many.
        bytes: usize,
    },
}

impl Damage {
    /// Spoils the header CRC of a telegram.
    pub const HEADER_CRC: Self = Self::Flip { byte: crate::wiring::HEADER_CRC_BYTE, mask: 1 };
}

/// A change to the network.
///
/// Node 0 is the master and node k the k-th slave of the file. Cable k leaves node k towards node
/// k + 1, and the last one ends at port 2 of the master. In a device with several slaves, a fault of
/// a drive or a module hits the first.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The cable carries nothing more. Both PHYs drop their link after the file's `link_loss`.
    Cut(usize),
    /// The same for one direction. Only the PHY that it leads to drops its link.
    CutOneWay(usize, Direction),
    /// The cable is whole again, or is plugged in where the topology has none.
    Mend(usize),
    /// From now on each bit in the cable's frames is inverted with this probability.
    BitErrors {
        /// The cable.
        cable: usize,
        /// From 0, which ends the errors, to 1.
        rate: f64,
    },
    /// The next frames in one direction of a cable are damaged.
    Damage {
        /// The cable.
        cable: usize,
        /// Its direction.
        direction: Direction,
        /// Hits only this telegram. The first 15 bytes, which tell it from others, are then spared.
        telegram: Option<Telegram>,
        /// How many frames are hit.
        frames: u32,
        /// What happens to each.
        damage: Damage,
    },
    /// This many MDT0s leave the master with a wrong header CRC, on both ports.
    LoseMsts(u32),
    /// A foreign frame appears in the next gap. It swallows any frame that starts meanwhile.
    Inject {
        /// The cable.
        cable: usize,
        /// Its direction.
        direction: Direction,
        /// The frame without its FCS, which is added.
        frame: Vec<u8>,
    },
    /// The node's core, PHYs and host stop.
    PowerOff(usize),
    /// They start afresh.
    PowerOn(usize),
    /// The node's host oversleeps, while its core runs on.
    Stall {
        /// The node.
        node: usize,
        /// For how long.
        ns: u64,
    },
    /// From now on the node's host dawdles for a random time before each access.
    Jitter {
        /// The node.
        node: usize,
        /// The longest delay; 0 ends it.
        ns: u64,
    },
    /// The outputs of a module of an I/O device are shorted, or are sound again.
    ShortCircuit {
        /// The node.
        node: usize,
        /// The module's slot, from 1.
        slot: u8,
        /// Whether the short circuit begins or ends.
        shorted: bool,
    },
    /// A drive finds an error. It brakes under torque, and then waits for S-0-0099.
    DriveError {
        /// The node.
        node: usize,
    },
    /// An input of a drive removes its torque at once, without an error.
    Freewheel {
        /// The node.
        node: usize,
    },
}

impl Fault {
    /// The cable or node that it is about. A network has as many of one as of the other.
    pub(crate) fn place(&self) -> usize {
        match *self {
            Self::Cut(cable)
            | Self::CutOneWay(cable, _)
            | Self::Mend(cable)
            | Self::BitErrors { cable, .. }
            | Self::Damage { cable, .. }
            | Self::Inject { cable, .. } => cable,
            Self::PowerOff(node)
            | Self::PowerOn(node)
            | Self::Stall { node, .. }
            | Self::Jitter { node, .. }
            | Self::DriveError { node }
            | Self::Freewheel { node }
            | Self::ShortCircuit { node, .. } => node,
            Self::LoseMsts(_) => 0,
        }
    }
}
