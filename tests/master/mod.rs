//! Tests of master.
