//! uc
