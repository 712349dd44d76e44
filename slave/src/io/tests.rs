//! Tests of the coupler.
