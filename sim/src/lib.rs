//! A cycle-accurate Sercos III network simulator.
