//! What happens to frames at one port: parsing, walking the descriptors, editing and sending.

mod collector;
mod crc;
mod editor;
mod gate;
mod header_words;
mod parser;
mod preamble;
mod receiver;
mod relay;
mod router;
mod sender;
mod sequencer;
mod walker;

pub use editor::Editor;

pub use parser::{Frame, Header};
pub use receiver::{Receiver, Reception, Selection};
pub use relay::Relay;
pub use router::{Router, Source};
pub use sender::{Dispatch, Sender};
pub use walker::Task;
