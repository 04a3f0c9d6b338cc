//! Black-box tests of the built binary, against real peers on loopback.

mod alarms;
mod change;
mod doctor;
mod field;
mod fleet;
mod history;
mod iec104;
mod install;
mod interlocks;
mod limits;
mod master;
mod mqtt;
mod notify;
mod panel;
mod pictures;
mod plants;
mod recorder;
mod review;
mod runtime;
mod sdk;
mod service;
mod signals;
mod soak;
mod support;
mod trust;
mod web;
