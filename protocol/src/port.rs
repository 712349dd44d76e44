//! The two Ethernet ports of every Sercos device.

use core::fmt;

/// One of a device's two ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Port {
    /// Port 1. A master sends its primary telegrams here.
    One,
    /// Port 2. A master sends its secondary telegrams here.
    Two,
}

impl Port {
    /// Both ports, in order.
    pub const BOTH: [Self; 2] = [Self::One, Self::Two];

    /// 0 for port 1 and 1 for port 2.
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The opposite port.
    pub const fn other(self) -> Self {
        match self {
            Self::One => Self::Two,
            Self::Two => Self::One,
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "port {}", self.index() + 1)
    }
}

/// Which of its two ports the master sent a telegram from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Channel {
    /// P telegrams leave master port 1.
    Primary,
    /// S telegrams leave master port 2.
    Secondary,
}

impl Channel {
    /// The channel that the master sends on `port`.
    pub const fn sent_on(port: Port) -> Self {
        match port {
            Port::One => Self::Primary,
            Port::Two => Self::Secondary,
        }
    }

    /// 0 for P and 1 for S.
    pub const fn index(self) -> usize {
        self as usize
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["P", "S"][self.index()])
    }
}
