//! Adapters between PHY pins and the nibble stream.
