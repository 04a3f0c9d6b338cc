//! Builds plugin crates into components, and finds a compiler that can do so.

mod cargo;
mod debian;
mod rustc;
pub mod shell;

pub use cargo::{Component, build, componentise};

const TARGET: &str = "wasm32-unknown-unknown";
