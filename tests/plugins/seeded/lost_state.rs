//! `pump-alternation`, which does not save that it is in the middle of a fill.

include!(concat!(env!("OUT_DIR"), "/lost_state/lib.rs"));
