//! Tests of iec104.
