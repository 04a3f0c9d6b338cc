//! A sample as a task keeps it.

use bumpless_model::{Quality, Sample};

/// A task never looks at a time stamp, and stamps its outputs as it publishes them. It is packed because a large
/// task's scan spends most of its time waiting for memory.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(crate) struct Reading {
    value: f64,
    quality: Quality,
}

impl Reading {
    #[inline]
    pub(crate) fn of(Sample { value, quality, .. }: Sample) -> Self {
        Self { value, quality }
    }

    #[inline]
    pub(crate) fn sample(self) -> Sample {
        Sample { value: self.value, quality: self.quality, ..Sample::default() }
    }
}

impl Default for Reading {
    fn default() -> Self {
        Self::of(Sample::default())
    }
}

/// A number without alignment, so that an `Option` of it takes one byte more and not eight.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(crate) struct Packed<T>(pub(crate) T);
