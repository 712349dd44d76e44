//! The Sercore controller in software, behind the same registers.
