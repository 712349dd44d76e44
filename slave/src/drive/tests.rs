//! Tests of the drive.
