//! A version outside any task, for trying a plugin on a recording.

use std::time::Duration;

use bumpless_config::LogicPlan;
use bumpless_model::plugin::{Image, Instance};
use bumpless_model::{Fault, Now, Sample, TagId};

use super::{Turn, Version};
use crate::Serial;
use crate::hub::Slot;

/// Holds, times and limits an instance just as a task would. A tag's id is its place among the samples.
pub struct Understudy {
    version: Version,
    outputs: Vec<Sample>,
}

impl Understudy {
    /// With no instance, it only shows what becomes of outputs that are given to [`Self::stand_in`].
    pub fn new(plan: &LogicPlan, instance: Option<Box<dyn Instance>>) -> Self {
        let version = Version::wired(Serial(0), [TagId(0); 2], plan, instance, |tag| Slot(tag.0));
        Self { version, outputs: vec![Sample::default(); plan.outputs.len()] }
    }

    /// Says when the logic last ran, and since when it has been held.
    pub fn pace(&mut self, last_scan: Option<Duration>, held_since: Option<Duration>) {
        (self.version.pace.last_scan, self.version.pace.held_since) = (last_scan, held_since);
    }

    /// Its instance.
    pub fn instance(&mut self) -> Option<&mut Box<dyn Instance>> {
        self.version.instance.as_mut()
    }

    /// Takes one turn.
    pub fn scan(&mut self, now: &Now, samples: &[Sample]) -> Result<(), Fault> {
        let result = self.version.run(now, |slot| samples[slot.index()]);
        self.settle();
        result
    }

    /// Takes a turn in which a plugin gave these outputs, or with `None` did not run.
    pub fn stand_in(&mut self, outputs: Option<&Image>) {
        self.version.turn = if outputs.is_some() { Turn::Ran(Duration::ZERO) } else { Turn::Stopped };
        if let Some(Image { values, quality }) = outputs {
            self.version.output_image.values.clone_from(values);
            self.version.output_image.quality.clone_from(quality);
        }
        self.settle();
    }

    /// What each output's tag would be given by now.
    pub fn outputs(&self) -> &[Sample] {
        &self.outputs
    }

    fn settle(&mut self) {
        for (port, output) in self.outputs.iter_mut().enumerate() {
            *output = self.version.output(port, *output);
        }
    }
}
