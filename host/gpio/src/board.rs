//! The lines of one link: what to read and drive, and what to make of a line that fails.

use std::path::PathBuf;
use std::time::Duration;

use bumpless_config::gpio::{ChipPlan, Line, LinkPlan};
use bumpless_driver::Health;
use bumpless_model::{Quality, Sample, TagId};

use crate::kernel::{Claim, Pin, Role};

const RETRY: Duration = Duration::from_secs(1);

/// What has changed about one chip.
#[derive(Debug, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) health: Health,
    pub(crate) samples: Vec<(TagId, f64, Quality)>,
}

struct Wire {
    plan: Line,
    chip: PathBuf,
    is_output: bool,
    pin: Option<Box<dyn Pin>>,
    /// Why it has no pin, and when to try again.
    failure: Option<(String, Duration)>,
    /// An input's last steady value, or what an output is to be.
    value: Option<bool>,
    /// An input's last reading, and since when it has read so.
    reading: Option<(bool, Duration)>,
    shown: Option<(f64, Quality)>,
}

struct Chip {
    poll: Duration,
    online: TagId,
    wires: Vec<Wire>,
    due: Duration,
    health: Health,
}

pub(crate) struct Board {
    claim: Claim,
    chips: Vec<Chip>,
}

impl Wire {
    fn attempt<T>(
        &mut self,
        now: Duration,
        claim: &Claim,
        role: Role,
        work: impl FnOnce(&dyn Pin) -> Result<T, String>,
    ) -> Option<T> {
        if self.failure.as_ref().is_some_and(|(_, retry_at)| now < *retry_at) {
            return None;
        }
        let pin = self.pin.take().map_or_else(|| claim(&self.chip, self.plan.offset, role), Ok);
        let result = pin.and_then(|pin| work(&*pin).inspect(|_| self.pin = Some(pin)));
        let place = || format!("line {} of {}", self.plan.offset, self.chip.display());
        self.failure = result.as_ref().err().map(|cause| (format!("{}: {cause}", place()), now + RETRY));
        result.ok()
    }

    fn drive(&mut self, now: Duration, claim: &Claim) {
        if let Some(level) = self.value.map(|value| value != self.plan.invert) {
            self.attempt(now, claim, Role::Output(level), |pin| pin.drive(level));
        }
    }

    /// The sample, if it differs from the last one.
    fn read(&mut self, now: Duration, claim: &Claim) -> Option<(TagId, f64, Quality)> {
        let read = self
            .attempt(now, claim, Role::Input(self.plan.bias), |pin| pin.level())
            .map(|level| level != self.plan.invert);
        let before = self.reading;
        self.reading = read.map(|value| before.filter(|(last, _)| *last == value).unwrap_or((value, now)));
        let quality = match self.reading {
            Some((value, since)) if now - since >= self.plan.debounce => {
                self.value = Some(value);
                Quality::GOOD
            }
            // Logic waits for an input's first value, and must not wait for ever on one that chatters.
            Some(_) if self.shown.is_none() && before.is_some() && before != self.reading => Quality::INVALID,
            Some(_) => return None,
            None if self.value.is_some() => Quality::STALE,
            None => Quality::INVALID,
        };
        let sample = (f64::from(self.value == Some(true)), quality);
        (self.shown.replace(sample) != Some(sample)).then_some((self.plan.tag, sample.0, sample.1))
    }
}

impl Board {
    pub(crate) fn new(claim: Claim) -> Self {
        Self { claim, chips: Vec::new() }
    }

    /// Keeps each line that the plan still has, and fails the other outputs safe. Returns why any of those could not be.
    pub(crate) fn handle_plan(&mut self, now: Duration, plan: &LinkPlan) -> Vec<String> {
        let mut old: Vec<Wire> = self.chips.iter_mut().flat_map(|chip| chip.wires.drain(..)).collect();
        let mut wire = |chip: &ChipPlan, plan: &Line, is_output| {
            let is_same = |wire: &Wire| {
                (&wire.chip, wire.plan.offset, wire.is_output, wire.plan.bias)
                    == (&chip.path, plan.offset, is_output, plan.bias)
            };
            let mut kept = old.iter().position(is_same).map(|index| old.remove(index));
            let pin = kept.as_mut().and_then(|wire| wire.pin.take());
            let (value, reading) =
                kept.filter(|wire| wire.plan == *plan).map(|wire| (wire.value, wire.reading)).unwrap_or_default();
            Wire {
                plan: plan.clone(),
                chip: chip.path.clone(),
                is_output,
                pin,
                failure: None,
                value,
                reading,
                shown: None,
            }
        };
        let chip = |plan: &ChipPlan| {
            let lines =
                plan.inputs.iter().map(|line| (line, false)).chain(plan.outputs.iter().map(|line| (line, true)));
            Chip {
                poll: plan.poll,
                online: plan.online,
                wires: lines.map(|(line, is_output)| wire(plan, line, is_output)).collect(),
                due: now,
                health: Health { name: plan.name.to_string(), ..Health::default() },
            }
        };
        self.chips = plan.chips.iter().map(chip).collect();
        let fail_safe = |mut wire: Wire| {
            (wire.value, wire.failure) = (wire.plan.failsafe.value().map(|value| value != 0.0), None);
            wire.drive(now, &self.claim);
            wire.failure.map(|(cause, _)| cause)
        };
        old.into_iter().filter(|wire| wire.is_output).filter_map(fail_safe).collect()
    }

    /// A line is not claimed until its tag's writer has had its first say.
    pub(crate) fn handle_output(&mut self, now: Duration, tag: TagId, sample: Sample) {
        let wires = self.chips.iter_mut().flat_map(|chip| &mut chip.wires);
        for wire in wires.filter(|wire| wire.is_output && wire.plan.tag == tag && !sample.quality.has(Quality::WAITING))
        {
            wire.value = sample.good().or(wire.plan.failsafe.value()).map(|value| value != 0.0).or(wire.value);
            wire.drive(now, &self.claim);
        }
    }

    /// Whether an output's line has its latest value. `None` if it is not this link's.
    pub(crate) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        let wire =
            self.chips.iter().flat_map(|chip| &chip.wires).find(|wire| wire.is_output && wire.plan.tag == tag)?;
        Some(wire.value.is_some() && wire.pin.is_some() && wire.failure.is_none())
    }

    /// When a chip is next sampled.
    pub(crate) fn due(&self) -> Option<Duration> {
        self.chips.iter().map(|chip| chip.due).min()
    }

    /// Samples the chips that are due, and tries failed lines again.
    pub(crate) fn handle_time(&mut self, now: Duration) -> Vec<Outcome> {
        self.chips.iter_mut().filter(|chip| chip.due <= now).filter_map(|chip| chip.sample(now, &self.claim)).collect()
    }

    pub(crate) fn health(&self) -> impl Iterator<Item = &Health> {
        self.chips.iter().map(|chip| &chip.health)
    }
}

impl Chip {
    fn sample(&mut self, now: Duration, claim: &Claim) -> Option<Outcome> {
        self.due = Some(self.due + self.poll).filter(|next| *next > now).unwrap_or(now + self.poll);
        let mut samples = Vec::new();
        for wire in &mut self.wires {
            match wire.is_output {
                true if wire.pin.is_none() => wire.drive(now, claim),
                true => {}
                false => samples.extend(wire.read(now, claim)),
            }
        }
        let failure = self.wires.iter().find_map(|wire| wire.failure.as_ref()).map(|(cause, _)| cause.clone());
        let is_online = failure.is_none();
        if is_online {
            self.health.last_reply = Some(now);
        }
        self.health.last_error = failure.or(self.health.last_error.take());
        if self.health.online.replace(is_online) != Some(is_online) {
            samples.push((self.online, f64::from(is_online), Quality::GOOD));
        }
        (!samples.is_empty()).then(|| Outcome { health: self.health.clone(), samples })
    }
}
