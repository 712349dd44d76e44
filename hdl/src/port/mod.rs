//! What happens to frames at one port: parsing, walking the descriptors, editing and sending.

mod address_fields;
mod collector;
mod crc;
mod editor;
mod gate;
mod header_reader;
mod header_words;
mod ledger;
mod parser;
mod preamble;
mod receiver;
mod relay;
mod router;
mod selector;
mod sender;
mod sequencer;
mod serializer;
mod task;
mod walker;

pub use address_fields::{Cp0Slaves, FieldCounter};
pub use editor::Editor;
pub use header_reader::Header;
pub use parser::Frame;
pub use receiver::Receiver;
pub use relay::Relay;
pub use router::{Router, Source};
pub use selector::{Reception, Selection};
pub use sender::{Dispatch, Sender};
pub use task::Task;
