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
    text::shortened(&text::one_line(&format!("{error:#}")), 500)
}

#[derive(Debug)]
struct Stopped(wasmtime::Error);

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const REMEDY: &str = "look for endless recursion, or move large arrays into a Vec";
        match self.0.downcast_ref() {
            Some(Trap::StackOverflow) => write!(f, "it had a stack overflow; {REMEDY}"),
            // A plugin's own stack lies at the start of its memory, and grows down out of it.
            Some(Trap::MemoryOutOfBounds) => {
                write!(f, "it reached outside its memory, which in safe Rust means a stack overflow; {REMEDY}")
            }
            Some(_) => write!(f, "it trapped: {}", one_line(&self.0)),
            None => write!(f, "it broke the plugin contract: {}", one_line(&self.0)),
        }
    }
}

impl std::error::Error for Stopped {}
