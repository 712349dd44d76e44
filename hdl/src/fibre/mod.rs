//! The line stages of a Sercos I/II fibre ring.
