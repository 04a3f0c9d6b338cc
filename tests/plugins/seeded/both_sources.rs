//! `transfer-switch`, which closes both sources after a rare order of events.

include!(concat!(env!("OUT_DIR"), "/both_sources/lib.rs"));
