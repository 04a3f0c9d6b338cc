//! What instances cost, for whoever wants to know.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use bumpless_model::plugin::{Field, Value};

/// Roughly the host's instructions for taking one state field across the border.
const FIELD_WORK: usize = 1000;

/// Adds up over all the instances that were given it.
#[derive(Debug, Default)]
pub struct Meter {
    scan_fuel: AtomicU64,
    work: AtomicU64,
    memory: AtomicUsize,
}

impl Meter {
    /// The most fuel that a scan has used since this was last asked, or zero if none has ended.
    pub fn take_scan_fuel(&self) -> u64 {
        self.scan_fuel.swap(0, Relaxed)
    }

    /// The fuel of all calls, and as much again as the host has spent on their memory and state.
    pub fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    /// The most bytes that an instance has held.
    pub fn memory(&self) -> usize {
        self.memory.load(Relaxed)
    }

    pub(crate) fn count_call(&self, fuel: u64, memory: usize, growth: usize) {
        self.work.fetch_add(fuel + growth as u64 / 8, Relaxed);
        self.memory.fetch_max(memory, Relaxed);
    }

    pub(crate) fn count_scan(&self, fuel: u64) {
        self.scan_fuel.fetch_max(fuel, Relaxed);
    }

    pub(crate) fn count_state(&self, fields: &[Field]) {
        self.work.fetch_add((fields.len() * FIELD_WORK + state_bytes(fields)) as u64, Relaxed);
    }
}

/// The size of a state's names and values.
pub fn state_bytes(fields: &[Field]) -> usize {
    let size = |field: &Field| match &field.value {
        Value::Text(text) => text.len(),
        Value::Bytes(bytes) => bytes.len(),
        _ => size_of::<u64>(),
    };
    fields.iter().map(|field| field.name.len() + size(field)).sum()
}
