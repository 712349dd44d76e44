//! The LinuxCNC driver of the Sercore master. `docs/linuxcnc.md` is its manual.
//!
//! Two threads take turns with the bus. LinuxCNC's [servo] thread has it whenever a drive may
//! move, and neither waits nor allocates. The driver's own [keeper] has it for all that does: the
//! start-up, recovery, hot-plug and closing a ring. Both run the same [machine].

mod driver;
mod edge;
mod hal;
mod keeper;
mod machine;
mod messages;
mod phase_lock;
mod servo;
mod shared;
mod slave;
#[cfg(test)]
mod tests;

/// Whatever keeps the driver from loading, to be shown to the user.
type LoadError = Box<dyn std::error::Error + Send + Sync>;
