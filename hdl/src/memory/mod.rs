//! Block RAM, and the lists and triple-buffered images in it.

mod image_ram;
mod list;
mod ram;
mod receive_image;
mod transmit_image;
pub mod triple_buffer;
mod watchdog;

pub use list::List;
pub use ram::{Lane, RAM_ADDRESS_BITS, Ram};
pub use receive_image::ReceiveImage;
pub use transmit_image::TransmitImage;
