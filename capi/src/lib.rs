//! The C API of the Sercore master.
