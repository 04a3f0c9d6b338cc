//! Black-box tests of the built binary, against real peers on loopback.

mod change;
mod runtime;
mod sdk;
mod support;
