//! One logic's place in a task: its live version, and the one that stands by.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Now, Quality, Sample};
use rtrb::Producer;

use super::image::ProcessImage;
use super::version::{Turn, Version};
use crate::Serial;
use crate::hub::Slot;

pub(crate) struct Logic {
    pub(crate) name: Arc<str>,
    pub(crate) live: Box<Version>,
    pub(super) fallback: Option<Fallback>,
    pub(super) tap: Option<Box<Tap>>,
    /// Its state is to be saved after the next scan.
    pub(super) is_due: bool,
}

/// The last proven version. It runs unseen, so that it can take over within a scan.
pub(super) struct Fallback {
    pub(super) version: Box<Version>,
    /// How much longer the live version must run.
    pub(super) remaining: Duration,
    /// Logic that was swapped together is rolled back together.
    pub(super) group: Serial,
}

impl Logic {
    pub(super) fn group(&self) -> Option<Serial> {
        self.fallback.as_ref().map(|fallback| fallback.group)
    }

    /// Makes `version` the live one, and returns the one that was.
    pub(super) fn switch(&mut self, version: Box<Version>) -> Box<Version> {
        self.is_due = true;
        std::mem::replace(&mut self.live, version)
    }

    pub(super) fn write_outputs(&self, image: &mut ProcessImage) {
        for (port, (slot, _)) in self.live.outputs.iter().enumerate() {
            image.write(*slot, self.live.output(port, image.natural(*slot)));
        }
        set(image, self.live.running.0, f64::from(matches!(self.live.turn, Turn::Ran(_))));
    }

    pub(super) fn count_fault(&self, image: &mut ProcessImage) {
        set(image, self.live.faults.0, image.natural(self.live.faults.0).value + 1.0);
    }
}

fn set(image: &mut ProcessImage, slot: Slot, value: f64) {
    image.write(slot, Sample { value, quality: Quality::GOOD, ..Sample::default() });
}

/// Copies each scan of one logic to a shadow on another thread.
pub struct Tap {
    pub(crate) inputs: Vec<Slot>,
    pub(crate) outputs: Vec<Slot>,
    pub(crate) words: Producer<Word>,
}

/// A scan on a tap is its time, its inputs, and then its outputs.
pub(crate) enum Word {
    Time(Now),
    Sample(Sample),
}

impl Tap {
    /// Whether the shadow is still there, and keeping up.
    pub(super) fn is_open(&self) -> bool {
        !self.words.is_abandoned() && self.words.slots() > self.inputs.len() + self.outputs.len()
    }

    pub(super) fn copy_inputs(&mut self, now: &Now, image: &ProcessImage) {
        let inputs = self.inputs.iter().map(|slot| Word::Sample(image.read(*slot)));
        [Word::Time(*now)].into_iter().chain(inputs).for_each(|word| drop(self.words.push(word)));
    }

    pub(super) fn copy_outputs(&mut self, image: &ProcessImage) {
        self.outputs.iter().for_each(|slot| drop(self.words.push(Word::Sample(image.natural(*slot)))));
    }
}
