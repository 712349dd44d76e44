//! Files as people write and save them.

mod network;
mod value;
