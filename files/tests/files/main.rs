//! Files as people write and save them.

mod hostile;
mod network;
mod par;
mod stored;
mod value;
