//! `pump-alternation`, which will not pump on one day in 2031.

include!(concat!(env!("OUT_DIR"), "/date/lib.rs"));
