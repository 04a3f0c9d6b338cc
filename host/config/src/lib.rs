//! Station files to a checked plan.
