//! The slave stack in whole networks.

mod awkward;
mod connections;
mod cost;
mod ethernet;
mod led;
mod other_masters;
mod outside;
mod own_device;
mod parameters;
mod phases;
mod pins;
mod recording;
mod replay;
mod rig;
mod ring;
mod safety;
mod several;
mod silence;
