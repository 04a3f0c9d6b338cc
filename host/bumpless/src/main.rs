//! A soft PLC and RTU whose logic is swapped while the plant runs.
fn main() {}
