//! Puts the engine's errors into an integrator's words.

use std::fmt;

use bumpless_model::{Fault, text};
use wasmtime::Trap;

pub(crate) fn fault(error: wasmtime::Error, fuel: u64) -> Fault {
    match error.downcast::<Fault>() {
        Ok(fault) => fault,
        Err(error) if error.downcast_ref() == Some(&Trap::OutOfFuel) => Fault::OutOfFuel(fuel),
        Err(error) => Fault::Trap(Box::new(Stopped(error))),
    }
}

pub(crate) fn one_line(error: &wasmtime::Error) -> String {
    text::shortened(&format!("{error:#}").split_whitespace().collect::<Vec<_>>().join(" "), 500)
}

#[derive(Debug)]
struct Stopped(wasmtime::Error);

impl Stopped {
    /// The stack lies at the start of memory and grows down, so that it overflows to the top addresses.
    fn is_stack_overflow(&self) -> bool {
        match self.0.downcast_ref() {
            Some(Trap::StackOverflow) => true,
            Some(Trap::MemoryOutOfBounds) => {
                let evidence = one_line(&self.0);
                let address = evidence.split("wasm address 0x").nth(1).and_then(|rest| rest.split(' ').next());
                address
                    .and_then(|digits| u64::from_str_radix(digits, 16).ok())
                    .is_some_and(|address| address >= 0xFF00_0000)
            }
            _ => false,
        }
    }
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_stack_overflow() {
            write!(f, "it had a stack overflow; look for endless recursion, or move large arrays into a Vec")
        } else if self.0.is::<Trap>() {
            write!(f, "it trapped: {}", one_line(&self.0))
        } else {
            write!(f, "it broke the plugin contract: {}", one_line(&self.0))
        }
    }
}

impl std::error::Error for Stopped {}
