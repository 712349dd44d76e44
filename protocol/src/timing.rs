//! When each part of a cycle happens.
