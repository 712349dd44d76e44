//! Transports that need a Linux kernel.
