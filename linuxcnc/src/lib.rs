//! The LinuxCNC driver of the Sercore master.
