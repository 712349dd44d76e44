//! Reads, explains and reports on Sercos III captures.
