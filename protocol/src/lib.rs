//! Sercos III telegrams, IDNs, control words, layout and timing.

#![no_std]
