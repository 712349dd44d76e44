//! The `sercore` command.

fn main() {}
