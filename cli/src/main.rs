//! The `pairwire` command.

fn main() {}
