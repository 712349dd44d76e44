//! Tests of the parameters and the service channel.
