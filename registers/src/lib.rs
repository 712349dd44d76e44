//! The register map of the Sercore controller.

#![no_std]
