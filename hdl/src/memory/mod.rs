//! Block RAM, and the triple-buffered images in it.

mod ram;
mod receive_image;
mod transmit_image;
pub mod triple_buffer;
mod watchdog;

pub use ram::{RAM_ADDRESS_BITS, Ram};
pub use receive_image::ReceiveImage;
pub use transmit_image::TransmitImage;
