//! A frame on a cable.

use sercore_protocol::Port;
use sercore_protocol::frame::{self as wire, FCS_LEN, HEADER_LEN, Header};

pub(crate) const BYTE_NS: u64 = 80;
const PREAMBLE_BYTES: usize = 8;

/// From the start of a preamble to the end of the Sercos header.
pub const HEADER_NS: u64 = (PREAMBLE_BYTES + HEADER_LEN) as u64 * BYTE_NS;
/// From the start of a frame at one of a slave's pins to its start at another.
pub const FORWARD_NS: u64 = 80;

/// An Ethernet frame, good or damaged.
///
/// It keeps its FCS as the difference from the right one. A slave's edits leave that difference
/// as it is, so a frame passes any number of slaves without one CRC being computed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// Everything after the start delimiter. The last four bytes hold that difference.
    bytes: Vec<u8>,
    /// The header, if this is a telegram and its header CRC is good.
    header: Option<Header>,
}

/// A frame that a core starts by itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent {
    /// Where it leaves.
    pub port: Port,
    /// The start of its preamble.
    pub start_ns: u64,
    /// The frame.
    pub frame: Frame,
}

impl Frame {
    /// An undamaged frame of `bytes`, from the destination address to just before the FCS.
    pub fn new(bytes: &[u8]) -> Self {
        let mut frame = Self::default();
        frame.assign(bytes);
        frame
    }

    /// The frame whose bytes, FCS included, are `bytes`.
    pub fn from_wire(bytes: &[u8]) -> Self {
        let mut frame = Self::default();
        frame.assign_wire(bytes);
        frame
    }

    /// The same as [`new`](Self::new), in this frame's buffer.
    pub(crate) fn assign(&mut self, bytes: &[u8]) {
        self.bytes.clear();
        self.bytes.reserve(bytes.len() + FCS_LEN);
        self.bytes.extend_from_slice(bytes);
        self.bytes.extend_from_slice(&[0; FCS_LEN]);
        self.header = parse(bytes);
    }

    /// Its bytes, without the FCS.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.bytes.len().saturating_sub(FCS_LEN)]
    }

    /// Its bytes, with the FCS.
    pub fn to_wire(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_wire(&mut bytes);
        bytes
    }

    /// Whether it has a good FCS.
    pub fn is_intact(&self) -> bool {
        self.bytes.ends_with(&[0; FCS_LEN])
    }

    /// From the start of its preamble to the end of its FCS.
    pub fn duration_ns(&self) -> u64 {
        (PREAMBLE_BYTES + self.bytes.len()) as u64 * BYTE_NS
    }

    /// Cuts it off after `length` bytes, the last four of which are then taken for its FCS.
    pub fn truncate(&mut self, length: usize) {
        self.edit_on_wire(|bytes| bytes.truncate(length));
    }

    /// Starts an undamaged telegram with `payload_bytes` of zeros.
    pub(crate) fn begin_telegram(&mut self, source: [u8; 6], header: Header, payload_bytes: usize) {
        self.bytes.clear();
        // Room for any telegram, so that a recycled buffer never grows.
        self.bytes.reserve(wire::MAX_LEN + FCS_LEN);
        self.bytes.extend_from_slice(&header.encode(source));
        self.bytes.resize(HEADER_LEN + payload_bytes + FCS_LEN, 0);
        self.header = Some(header);
    }

    pub(crate) fn assign_wire(&mut self, bytes: &[u8]) {
        bytes.clone_into(&mut self.bytes);
        self.leave_wire_form();
    }

    pub(crate) fn write_wire(&self, bytes: &mut Vec<u8>) {
        bytes.clone_from(&self.bytes);
        toggle_fcs(bytes);
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.bytes.clone_from(&other.bytes);
        self.header = other.header;
    }

    pub(crate) fn header(&self) -> Option<Header> {
        self.header
    }

    /// The header, even if its CRC is wrong.
    pub(crate) fn unchecked_header(&self) -> Option<Header> {
        self.header.or_else(|| {
            let bytes =
                *self.bytes().get(14..)?.first_chunk().filter(|_| wire::is_sercos(&self.bytes))?;
            parse(&Header::from_bytes(bytes).encode([0; 6]))
        })
    }

    /// Its length, FCS included.
    pub(crate) fn wire_length(&self) -> usize {
        self.bytes.len()
    }

    /// What lies between the Sercos header and the FCS.
    pub(crate) fn payload_mut(&mut self) -> &mut [u8] {
        let end = self.bytes.len().saturating_sub(FCS_LEN);
        self.bytes.get_mut(HEADER_LEN..end).unwrap_or_default()
    }

    /// Lets `edit` see the true FCS. This costs two CRCs, and is only for damaged frames.
    pub(crate) fn edit_on_wire(&mut self, edit: impl FnOnce(&mut Vec<u8>)) {
        toggle_fcs(&mut self.bytes);
        edit(&mut self.bytes);
        self.leave_wire_form();
    }

    fn leave_wire_form(&mut self) {
        self.header = parse(&self.bytes);
        toggle_fcs(&mut self.bytes);
    }
}

fn parse(bytes: &[u8]) -> Option<Header> {
    wire::Frame::parse(bytes).ok().map(|telegram| telegram.header())
}

/// Turns the last four bytes from an FCS into its difference from the right one, or back.
fn toggle_fcs(bytes: &mut [u8]) {
    if let Some((body, fcs)) = bytes.split_last_chunk_mut::<FCS_LEN>() {
        let right = wire::crc(body);
        fcs.iter_mut().zip(right).for_each(|(byte, right)| *byte ^= right);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_good_frame_gets_the_ethernet_fcs() {
        let frame = Frame::new(&[0; 60]);
        assert_eq!(frame.to_wire()[60..], [0x08, 0x89, 0x12, 0x04]);
        assert_eq!(Frame::from_wire(&frame.to_wire()), frame);
        assert_eq!(frame.duration_ns(), 5760);
    }

    #[test]
    fn damage_survives_an_edit() {
        let mut frame = Frame::new(&[0; 60]);
        frame.edit_on_wire(|bytes| bytes[37] ^= 0x10);
        frame.payload_mut().fill(0);
        assert!(!frame.is_intact());
        assert!(wire::strip_fcs(&frame.to_wire()).is_err());
    }

    #[test]
    fn a_frame_can_be_cut_to_any_length() {
        for length in 0..64 {
            let mut frame = Frame::new(&[7; 60]);
            let whole = frame.to_wire();
            frame.truncate(length);
            assert_eq!(frame.to_wire(), whole[..length]);
            assert!(!frame.is_intact());
        }
    }
}
