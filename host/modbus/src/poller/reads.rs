//! A device's polls: when each is due, and what its tags are worth.

use std::collections::HashMap;
use std::time::Duration;

use bumpless_config::modbus::{Point, ReadPlan, Table};
use bumpless_model::{Quality, TagId};

use super::job::Poll;
use crate::codec;

pub(super) type Samples = Vec<(TagId, f64, Quality)>;

struct Block {
    plan: ReadPlan,
    /// Each point's last usable value.
    values: Vec<Option<f64>>,
    due: Duration,
    /// Polls in a row that got no answer.
    silences: u32,
    /// Its last request brought values.
    is_sound: bool,
}

#[derive(Default)]
pub(super) struct Reads {
    blocks: Vec<Block>,
}

impl Reads {
    pub(super) fn new(plans: &[ReadPlan], earlier: Option<&Self>) -> Self {
        let known = earlier.iter().flat_map(|reads| &reads.blocks).flat_map(Block::points);
        let known: HashMap<TagId, (&Point, Option<f64>)> =
            known.map(|(point, last)| (point.tag, (point, last))).collect();
        let last = |point: &Point| {
            let (before, last) = known.get(&point.tag)?;
            last.filter(|_| (before.kind, before.address, before.coding) == (point.kind, point.address, point.coding))
        };
        let block = |plan: &ReadPlan| Block {
            plan: plan.clone(),
            values: plan.points.iter().map(last).collect(),
            due: Duration::ZERO,
            silences: 0,
            is_sound: false,
        };
        Self { blocks: plans.iter().map(block).collect() }
    }

    /// The poll that has waited longest, and when it was due.
    pub(super) fn next(&self) -> Option<(Duration, Poll)> {
        self.next_where(|_| true)
    }

    /// The poll that best rides along with a write.
    pub(super) fn companion(&self) -> Option<Poll> {
        let suits = |block: &Block| block.plan.start.table == Table::HoldingRegister && block.is_sound;
        self.next_where(suits).map(|(_, poll)| poll)
    }

    fn next_where(&self, suits: impl Fn(&Block) -> bool) -> Option<(Duration, Poll)> {
        let suitable = self.blocks.iter().enumerate().filter(|(_, block)| suits(block));
        let (index, block) = suitable.min_by_key(|(_, block)| block.due)?;
        Some((block.due, Poll { block: index, start: block.plan.start, count: block.plan.count }))
    }

    /// Keeps a block from riding along until it has been read by itself.
    pub(super) fn doubt(&mut self, block: usize) {
        self.blocks[block].is_sound = false;
    }

    pub(super) fn make_due(&mut self, now: Duration) {
        self.blocks.iter_mut().for_each(|block| block.due = now);
    }

    /// Takes a block's registers, or with `None` the device's refusal to give them.
    pub(super) fn handle(&mut self, block: usize, registers: Option<&[u16]>, now: Duration) -> Samples {
        let Block { plan, values, due, silences, is_sound } = &mut self.blocks[block];
        (*silences, *is_sound) = (0, registers.is_some());
        // It keeps its rhythm, but does not make up for polls that it missed.
        *due = Some(*due + plan.poll).filter(|next| *next > now && *due <= now).unwrap_or(now + plan.poll);
        let sample = |(point, last): (&Point, &mut Option<f64>)| {
            let start = usize::from(point.address.offset - plan.start.offset);
            let reading =
                registers.and_then(|all| codec::reading(point, all.get(start..start + usize::from(point.width()))?));
            let (value, quality) = reading.unwrap_or((last.unwrap_or(0.0), Quality::INVALID));
            *last = reading.map(|_| value).or(*last);
            (point.tag, value, quality)
        };
        plan.points.iter().zip(values).map(sample).collect()
    }

    /// Notes a poll with no answer. Once its retries are used up, its tags are stale and it waits for `back_off`.
    pub(super) fn handle_silence(&mut self, block: usize, retries: u32, now: Duration, back_off: Duration) -> Samples {
        self.doubt(block);
        self.blocks[block].silences = self.blocks[block].silences.saturating_add(1);
        // Another range goes next, which shows whether the device is silent or only this range.
        if let Some(witness) = self.blocks.iter_mut().find(|other| other.silences == 0) {
            witness.due = Duration::ZERO;
        }
        let is_given_up = self.blocks[block].silences > retries;
        self.put_off(block, if is_given_up { now + back_off } else { now });
        self.blocks[block].stale().filter(|_| is_given_up).collect()
    }

    /// Puts a block behind all others that are due by `time`.
    pub(super) fn put_off(&mut self, block: usize, time: Duration) {
        self.blocks[block].due = time + Duration::from_nanos(1);
    }

    /// Whether this block has been given up while some other is answered.
    pub(super) fn is_ignored_alone(&self, block: usize, retries: u32) -> bool {
        self.blocks[block].silences > retries && self.blocks.iter().any(|other| other.silences == 0)
    }

    /// What the tags are once the device is lost.
    pub(super) fn lost(&self) -> Samples {
        self.blocks.iter().flat_map(Block::stale).collect()
    }
}

impl Block {
    fn points(&self) -> impl Iterator<Item = (&Point, Option<f64>)> {
        self.plan.points.iter().zip(self.values.iter().copied())
    }

    fn stale(&self) -> impl Iterator<Item = (TagId, f64, Quality)> {
        self.points().map(|(point, last)| {
            last.map_or((point.tag, 0.0, Quality::INVALID), |value| (point.tag, value, Quality::STALE))
        })
    }
}
