//! `pump-alternation`, which pumps on while the level is bad.

include!(concat!(env!("OUT_DIR"), "/blind_pump/lib.rs"));
