//! A task's interlocks, wired to its image.

use std::time::Duration;

use bumpless_config::interlocks::Guarded;
use bumpless_model::{Sample, TagId};

use super::ProcessImage;
use crate::hub::Slot;
use crate::interlock::{Interlocks, Process};

#[derive(Default)]
pub(crate) struct Guards {
    pub(crate) interlocks: Interlocks,
    /// By tag.
    slots: Vec<Option<Slot>>,
    /// Room for the positions of one logic's outputs.
    due: Vec<usize>,
}

struct Scan<'a> {
    image: &'a ProcessImage,
    slots: &'a [Option<Slot>],
}

impl Scan<'_> {
    fn slot(&self, tag: TagId) -> Option<Slot> {
        *self.slots.get(tag.index())?
    }
}

impl Process for Scan<'_> {
    fn asked(&self, output: TagId) -> Sample {
        self.slot(output).map(|slot| self.image.asked(slot)).unwrap_or_default()
    }

    fn shown(&self, tag: TagId) -> Sample {
        self.slot(tag).map(|slot| self.image.read(slot)).unwrap_or_default()
    }

    fn unforced(&self, tag: TagId) -> Sample {
        self.slot(tag).map(|slot| self.image.natural(slot)).unwrap_or_default()
    }

    fn confirmed(&self, output: TagId, changed: Duration) -> Option<Duration> {
        self.image.confirmed(self.slot(output)?, changed)
    }
}

impl Guards {
    pub(crate) fn new(outputs: &[Guarded], has_devices: bool, mut slot: impl FnMut(TagId) -> Slot) -> Self {
        let mut slots = Vec::new();
        for output in outputs {
            let needs = output.rules.iter().flat_map(|rule| &rule.needs).flat_map(|needs| &needs.0);
            for tag in needs.map(|(tag, _)| *tag).chain([output.tag]) {
                slots.resize(slots.len().max(tag.index() + 1), None);
                slots[tag.index()] = Some(slot(tag));
            }
        }
        let interlocks = Interlocks::new(outputs.iter(), true, has_devices);
        Self { due: Vec::with_capacity(outputs.len()), interlocks, slots }
    }

    /// Changes places with `next`, which takes over the timers.
    pub(super) fn hand_over(&mut self, next: &mut Self, image: &mut ProcessImage) {
        let published = |tag: TagId| next.slots[tag.index()].map(|slot| image.published(slot)).unwrap_or_default();
        next.interlocks.succeed(&self.interlocks, published);
        self.slots.iter().flatten().for_each(|slot| image.allow(*slot, None));
        std::mem::swap(self, next);
        (0..self.interlocks.len()).for_each(|position| self.show(position, image));
    }

    /// Judges what one logic has just written, so that later logic reads what is allowed.
    pub(super) fn preview(&mut self, written: impl Iterator<Item = TagId>, now: Duration, image: &mut ProcessImage) {
        if self.interlocks.len() == 0 {
            return;
        }
        self.due.extend(written.filter_map(|tag| self.interlocks.position(tag)));
        self.due.sort_unstable_by(|one, other| other.cmp(one));
        while let Some(position) = self.due.pop() {
            self.interlocks.judge(position, now, &Scan { image, slots: &self.slots });
            self.show(position, image);
        }
    }

    /// Has the last word, once all logic has run.
    pub(super) fn enforce(&mut self, now: Duration, image: &mut ProcessImage) {
        self.interlocks.settle(now, &Scan { image, slots: &self.slots });
        (0..self.interlocks.len()).for_each(|position| self.show(position, image));
    }

    fn show(&self, position: usize, image: &mut ProcessImage) {
        let (tag, sample) = self.interlocks.allowed(position);
        self.slots[tag.index()].into_iter().for_each(|slot| image.allow(slot, Some(sample)));
    }
}
