//! The parameter channel, which tunnels reads and writes of a module's own objects.
//!
//! ```text
//! request   code  words  0 slot subslot 0  index  subindex length  data
//! response  code  words  0 slot subslot 0  index  subindex length  error  data or detail
//! bytes     2     2      4                 2      1        1       2
//! ```
//!
//! Numbers are big-endian. `words` counts what follows it, and messages are padded to whole words.

use heapless::Vec;

use super::module::Slot;
use crate::parameter::digits;

pub(super) const MESSAGE_BYTES: usize = 48;
pub(super) type Message = Vec<u8, MESSAGE_BYTES>;

const HEADER_BYTES: usize = 12;
const READ: u16 = 0x0041;
const WRITE: u16 = 0x0042;
const RESPONSE: u16 = 0x8000;
/// The module's type code as decimal text.
const ORDER_NUMBER: u16 = 0x000A;
/// Up to 16 bytes for the application.
const RECORD: u16 = 0x0080;

/// An error class, an error code and two bytes of detail.
type Refusal = [u8; 4];
const NO_SUCH_SLOT: Refusal = [0x0F, 0x21, 0, 0];
const BAD_LENGTH: Refusal = [0x0F, 0x23, 0, 0];
const BAD_WORD_COUNT: Refusal = [0x0F, 0x24, 0, 0];
const NOT_A_REQUEST: Refusal = [0x06, 0x05, 0, 0x12];
const NO_SUCH_SUBSLOT: Refusal = [0x06, 0x05, 0, 0x14];
const NO_SUCH_SUBINDEX: Refusal = [0x06, 0x05, 0, 0x11];
const READ_ONLY: Refusal = [0x06, 0x05, 0, 0x19];
const NO_SUCH_OBJECT: Refusal = [0x0F, 0x06, 0, 0];

type Object = Vec<u8, 22>;

/// The slot that a request names.
pub(super) fn slot_of(request: &[u8]) -> u8 {
    request.get(5).copied().unwrap_or(0)
}

/// The response to `request` of the module in slot `number`.
pub(super) fn answer(request: &[u8], number: u8, slot: Option<&mut Slot>) -> Message {
    let mut header = [0; HEADER_BYTES];
    header.iter_mut().zip(request).for_each(|(target, byte)| *target = *byte);
    let result = slot.ok_or(NO_SUCH_SLOT).and_then(|slot| serve(&header, request, slot));
    let (error, data) = match &result {
        Ok(data) => (&[0; 2][..], &data[..]),
        Err(refusal) => refusal.split_at(2),
    };
    let code = u16::from_be_bytes([header[0], header[1]]) | RESPONSE;
    let words = (HEADER_BYTES - 4 + error.len() + data.len()).div_ceil(2) as u16;
    header[..2].copy_from_slice(&code.to_be_bytes());
    header[2..4].copy_from_slice(&words.to_be_bytes());
    (header[5], header[11]) = (number, result.as_ref().map_or(0, |data| data.len() as u8));
    let padding = &[0][..data.len() % 2];
    let mut response = Message::new();
    for part in [&header, error, data, padding] {
        // A message has room for the longest object.
        _ = response.extend_from_slice(part);
    }
    response
}

fn serve(header: &[u8; HEADER_BYTES], request: &[u8], slot: &mut Slot) -> Result<Object, Refusal> {
    let word = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
    let (subslot, subindex, length) = (header[6], header[10], usize::from(header[11]));
    let data = request.get(HEADER_BYTES..).filter(|data| data.len() % 2 == 0).ok_or(BAD_LENGTH)?;
    match (word(0), word(8)) {
        _ if 4 + 2 * usize::from(word(2)) != request.len() => Err(BAD_WORD_COUNT),
        _ if subslot != 0 => Err(NO_SUCH_SUBSLOT),
        (READ | WRITE, ORDER_NUMBER | RECORD) if subindex != 0 => Err(NO_SUCH_SUBINDEX),
        (READ, ORDER_NUMBER) => {
            Ok(digits(slot.module.type_code()).into_iter().chain([0]).collect())
        }
        (READ, RECORD) => Ok(slot.record.iter().copied().collect()),
        (WRITE, ORDER_NUMBER) => Err(READ_ONLY),
        (WRITE, RECORD) => {
            let record = data.get(..length).and_then(|data| Vec::from_slice(data).ok());
            slot.record = record.ok_or(BAD_LENGTH)?;
            Ok(Object::new())
        }
        (READ | WRITE, _) => Err(NO_SUCH_OBJECT),
        _ => Err(NOT_A_REQUEST),
    }
}
