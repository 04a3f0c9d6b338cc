//! `pump-alternation`, with the hysteresis of its dry-run guard upside down.

include!(concat!(env!("OUT_DIR"), "/chatter/lib.rs"));
