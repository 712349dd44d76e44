//! A Sercos III slave stack for the Sercore controller.

#![no_std]
