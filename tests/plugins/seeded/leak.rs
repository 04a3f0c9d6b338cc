//! `pump-alternation`, which loses a few bytes in each scan of pumping.

include!(concat!(env!("OUT_DIR"), "/leak/lib.rs"));
