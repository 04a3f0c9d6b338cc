//! `pump-alternation`, which works hard whenever the lead changes.

include!(concat!(env!("OUT_DIR"), "/fuel_spike/lib.rs"));
