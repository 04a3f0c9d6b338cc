//! `pump-alternation`, which panics with the most pumps that it allows.

include!(concat!(env!("OUT_DIR"), "/range_limit/lib.rs"));
