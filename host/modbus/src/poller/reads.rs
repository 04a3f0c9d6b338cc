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
                blocks.push(Block { start, count: 0, points: Vec::new(), due: Duration::ZERO });
            }
            if let Some(block) = blocks.last_mut() {
                block.count = block.count.max(span(block) as u16);
                let last =
                    known.get(&point.tag).filter(|(before, _)| before.kind == point.kind).and_then(|(_, last)| *last);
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

    /// What the tags are once the device is lost.
    pub(super) fn lost(&self) -> Samples {
        let points = self.blocks.iter().flat_map(|block| &block.points);
        points
            .map(|(point, last)| {
                last.map_or((point.tag, 0.0, Quality::INVALID), |value| (point.tag, value, Quality::STALE))
            })
            .collect()
    }
}
