//! Merges a device's inputs into as few requests as their addresses allow.

use std::time::Duration;

use super::{Address, Point};

/// One request that is repeated.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadPlan {
    /// Its first coil or register.
    pub start: Address,
    /// How many it asks for.
    pub count: u16,
    /// How often.
    pub poll: Duration,
    /// The tags in it.
    pub points: Vec<Point>,
}

impl ReadPlan {
    pub(super) fn data_bytes(&self) -> usize {
        let count = usize::from(self.count);
        if self.start.table.holds_bits() { count.div_ceil(8) } else { 2 * count }
    }
}

/// How much a device can be asked at once.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) registers: u16,
    pub(super) bits: u16,
    /// The most addresses in a row that no tag needs. A device may refuse those that it lacks.
    pub(super) gap: u16,
}

/// No value is split, and tags with different poll rates are never read together.
pub(super) fn merge(mut points: Vec<(Duration, Point)>, limits: Limits) -> Vec<ReadPlan> {
    points.sort_by_key(|(poll, point)| (*poll, point.address));
    let mut reads: Vec<ReadPlan> = Vec::new();
    for (poll, point) in points {
        let start = Address { bit: None, ..point.address };
        let limit = if start.table.holds_bits() { limits.bits } else { limits.registers };
        let span = |read: &ReadPlan| point.end() - u32::from(read.start.offset);
        let joins = |read: &&mut ReadPlan| {
            (read.poll, read.start.table) == (poll, start.table)
                && start.offset - read.start.offset <= read.count + limits.gap
                && span(read) <= limit.into()
        };
        match reads.last_mut().filter(joins) {
            Some(read) => {
                read.count = read.count.max(span(read) as u16);
                read.points.push(point);
            }
            None => reads.push(ReadPlan { start, count: point.width(), poll, points: vec![point] }),
        }
    }
    reads
}
