//! Host ports.
