//! A device's inputs, merged into as few requests as their addresses allow.

use std::collections::HashMap;
use std::time::Duration;

use bumpless_config::modbus::{Address, Point};
use bumpless_model::{Quality, TagId};

use super::job::Job;
use crate::codec;

pub(super) type Samples = Vec<(TagId, f64, Quality)>;

struct Block {
    start: Address,
    count: u16,
    /// Each with its last usable value.
    points: Vec<(Point, Option<f64>)>,
    due: Duration,
    /// Polls in a row that got no answer.
    silences: u32,
}

#[derive(Default)]
pub(super) struct Reads {
    blocks: Vec<Block>,
}

impl Reads {
    /// No gap is bridged, since a device may refuse a register that it lacks, and no value is split.
    pub(super) fn new(points: &[Point], earlier: Option<&Self>) -> Self {
        let known = earlier.iter().flat_map(|reads| &reads.blocks).flat_map(|block| &block.points);
        let known: HashMap<TagId, (&Point, Option<f64>)> =
            known.map(|(point, last)| (point.tag, (point, *last))).collect();
        let mut points = points.to_vec();
        points.sort_by_key(|point| point.address);
        let mut blocks: Vec<Block> = Vec::new();
        for point in points {
            let start = Address { bit: None, ..point.address };
            let limit = if start.table.holds_bits() { 2000 } else { 125 };
            let span = |block: &Block| point.end() - u32::from(block.start.offset);
            let joins = |block: &Block| {
                block.start.table == start.table
                    && start.offset - block.start.offset <= block.count
                    && span(block) <= limit
            };
            if !blocks.last().is_some_and(joins) {
                blocks.push(Block { start, count: 0, points: Vec::new(), due: Duration::ZERO, silences: 0 });
            }
            if let Some(block) = blocks.last_mut() {
                block.count = block.count.max(span(block) as u16);
                let last = known
                    .get(&point.tag)
                    .filter(|(before, _)| {
                        (before.kind, before.address, before.coding) == (point.kind, point.address, point.coding)
                    })
                    .and_then(|(_, last)| *last);
                block.points.push((point, last));
            }
        }
        Self { blocks }
    }

    /// The poll that has waited longest, and when it was due.
    pub(super) fn next(&self) -> Option<(Duration, Job)> {
        let (index, block) = self.blocks.iter().enumerate().min_by_key(|(_, block)| block.due)?;
        Some((block.due, Job::Poll { block: index, start: block.start, count: block.count }))
    }

    pub(super) fn make_due(&mut self, now: Duration) {
        self.blocks.iter_mut().for_each(|block| block.due = now);
    }

    /// Takes a block's registers, or with `None` the device's refusal to give them.
    pub(super) fn handle(&mut self, block: usize, registers: Option<&[u16]>, now: Duration, poll: Duration) -> Samples {
        let block = &mut self.blocks[block];
        block.silences = 0;
        // It keeps its rhythm, but does not make up for polls that it missed.
        block.due = if block.due + poll > now { block.due + poll } else { now + poll };
        let sample = |(point, last): &mut (Point, Option<f64>)| {
            let start = usize::from(point.address.offset - block.start.offset);
            let reading =
                registers.and_then(|all| codec::reading(point, all.get(start..start + usize::from(point.width()))?));
            let (value, quality) = reading.unwrap_or((last.unwrap_or(0.0), Quality::INVALID));
            *last = reading.map(|_| value).or(*last);
            (point.tag, value, quality)
        };
        block.points.iter_mut().map(sample).collect()
    }

    /// Notes a poll with no answer. Once its retries are used up, its tags are stale and it waits for `back_off`.
    pub(super) fn handle_silence(&mut self, block: usize, retries: u32, now: Duration, back_off: Duration) -> Samples {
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
    fn stale(&self) -> impl Iterator<Item = (TagId, f64, Quality)> {
        self.points.iter().map(|(point, last)| {
            last.map_or((point.tag, 0.0, Quality::INVALID), |value| (point.tag, value, Quality::STALE))
        })
    }
}
