//! Runs a candidate on a live logic's inputs, with its outputs going nowhere.
//!
//! The task only copies samples into a ring. The candidate runs on whichever thread empties it, so
//! however slow it is, it cannot make the live logic late.

use std::time::Duration;

use bumpless_config::LogicPlan;
use bumpless_model::{Fault, Now, Sample, TagId};
use rtrb::{Consumer, RingBuffer};

use crate::hub::Slot;
use crate::task::{Turn, Word};
use crate::{Histogram, Snapshot, Tap, Version};

const RING_WORDS: usize = 1 << 16;

/// How one output differed from the live one's.
#[derive(Clone, Debug, PartialEq)]
pub struct Deviation {
    /// The output's tag.
    pub tag: TagId,
    /// When it first differed, counted from the start of the shadow.
    pub first: Duration,
    /// The live output then.
    pub live: Sample,
    /// The candidate's output then.
    pub candidate: Sample,
    /// In how many scans it differed.
    pub scans: u64,
    /// For how long in all.
    pub total: Duration,
    /// The largest difference in value.
    pub largest: f64,
}

impl Deviation {
    /// Whether the plant could tell the two apart.
    pub fn is_between(live: Sample, candidate: Sample) -> bool {
        candidate.value != live.value || candidate.quality.is_good() != live.quality.is_good()
    }

    /// One that has yet to count its first scan.
    pub fn new(tag: TagId, first: Duration, live: Sample, candidate: Sample) -> Self {
        Self { tag, first, live, candidate, scans: 0, total: Duration::ZERO, largest: 0.0 }
    }

    /// Counts a scan in which they differed.
    pub fn count(&mut self, live: Sample, candidate: Sample, period: Duration) {
        self.scans += 1;
        self.total = self.total.saturating_add(period);
        self.largest = self.largest.max((candidate.value - live.value).abs().min(f64::MAX));
    }
}

/// Why a shadow is over.
#[derive(Debug)]
pub enum ShadowEnd {
    /// It ran for the whole time.
    Complete,
    /// The candidate faulted.
    Fault(Fault),
    /// The task stopped feeding it: it fell behind, or the logic was changed.
    CutOff,
}

struct Compared {
    port: usize,
    last: Option<Sample>,
    deviation: Option<Deviation>,
}

/// A candidate, and the comparison so far.
pub struct Shadow {
    version: Version,
    words: Consumer<Word>,
    inputs: Vec<Slot>,
    image: Vec<Sample>,
    compared: Vec<Compared>,
    length: Duration,
    period: Duration,
    began: Option<Duration>,
    /// The time covered so far.
    pub elapsed: Duration,
    /// The scans in which the candidate ran, and was not held.
    pub scans: u64,
    /// What each of those cost.
    pub scan_time: Histogram,
}

impl Shadow {
    /// Makes a shadow of this length, and the tap that the task is to feed it through.
    pub fn new(version: Version, live: &LogicPlan, length: Duration, period: Duration) -> (Self, Box<Tap>) {
        let is_shared = |port: &usize| live.outputs.iter().any(|output| output.tag == version.outputs[*port].1.tag);
        let ports: Vec<usize> = (0..version.outputs.len()).filter(is_shared).collect();
        let inputs: Vec<Slot> = version.input_slots().collect();
        let (producer, words) = RingBuffer::new(RING_WORDS.max(64 * (inputs.len() + ports.len())));
        let tap = Tap {
            inputs: inputs.clone(),
            outputs: ports.iter().map(|&port| version.outputs[port].0).collect(),
            words: producer,
        };
        let shadow = Self {
            image: vec![Sample::default(); inputs.iter().map(|slot| slot.index() + 1).max().unwrap_or(0)],
            compared: ports.into_iter().map(|port| Compared { port, last: None, deviation: None }).collect(),
            began: None,
            elapsed: Duration::ZERO,
            scans: 0,
            scan_time: Histogram::default(),
            version,
            words,
            inputs,
            length,
            period,
        };
        (shadow, Box::new(tap))
    }

    /// Gives the candidate the state from which the tap starts.
    pub fn begin(&mut self, state: &Snapshot) -> Result<(), Fault> {
        self.version.pace = state.pace;
        self.version.instance.as_mut().map_or(Ok(()), |instance| instance.restore(&state.fields).map(drop))
    }

    /// Runs the scans that have come in. `stopwatch` only measures their cost.
    pub fn catch_up(&mut self, stopwatch: impl Fn() -> Duration) -> Option<ShadowEnd> {
        let is_cut_off = self.words.is_abandoned();
        while self.words.slots() > self.inputs.len() + self.compared.len() {
            let Ok(Word::Time(now)) = self.words.pop() else { return Some(ShadowEnd::CutOff) };
            self.elapsed = now.monotonic - *self.began.get_or_insert(now.monotonic);
            if let Err(fault) = self.scan(&now, &stopwatch) {
                return Some(ShadowEnd::Fault(fault));
            }
            if self.elapsed >= self.length {
                return Some(ShadowEnd::Complete);
            }
        }
        is_cut_off.then_some(ShadowEnd::CutOff)
    }

    fn scan(&mut self, now: &Now, stopwatch: impl Fn() -> Duration) -> Result<(), Fault> {
        let mut next = || if let Ok(Word::Sample(sample)) = self.words.pop() { sample } else { Sample::default() };
        self.inputs.iter().for_each(|slot| self.image[slot.index()] = next());
        let began = stopwatch();
        self.version.run(now, |slot| self.image[slot.index()])?;
        if let Turn::Ran(_) = self.version.turn {
            self.scans += 1;
            self.scan_time.record(stopwatch().saturating_sub(began));
        }
        for compared in &mut self.compared {
            let live = next();
            let candidate = self.version.output(compared.port, compared.last.unwrap_or(live));
            compared.last = Some(candidate);
            if Deviation::is_between(live, candidate) {
                let first = Deviation::new(self.version.outputs[compared.port].1.tag, self.elapsed, live, candidate);
                compared.deviation.get_or_insert(first).count(live, candidate, self.period);
            }
        }
        Ok(())
    }

    /// Each output that has differed.
    pub fn deviations(&self) -> impl Iterator<Item = &Deviation> {
        self.compared.iter().flat_map(|compared| &compared.deviation)
    }
}
