//! A device's outputs, and the order in which they are written.

use std::collections::{BTreeMap, HashMap, VecDeque};

use bumpless_config::modbus::{BitWrite, Point, Table};
use bumpless_model::{Kind, Quality, Sample, TagId};

use super::job::Job;
use crate::codec;

/// Every edge of a bit is written, so that no pulse is lost, unless this many are waiting.
const MAX_EDGES: usize = 8;

struct Output {
    point: Point,
    /// The latest value. There is none until the tag's writer has had its first say.
    wanted: Option<f64>,
    /// The value as of the front of the queue, from which a shared register is composed.
    current: Option<f64>,
    queued: usize,
    /// After a reload, another output has its place.
    is_passed_on: bool,
}

pub(super) struct Writes {
    outputs: Vec<Output>,
    by_tag: HashMap<TagId, usize>,
    queue: VecDeque<(usize, f64)>,
    /// Some change has been neither written nor queued.
    is_behind: bool,
}

impl Writes {
    pub(super) fn new(points: &[Point]) -> Self {
        let mut outputs: Vec<Output> = points
            .iter()
            .map(|point| Output { point: point.clone(), wanted: None, current: None, queued: 0, is_passed_on: false })
            .collect();
        outputs.sort_by_key(|output| output.point.address);
        let by_tag = outputs.iter().enumerate().map(|(index, output)| (output.point.tag, index)).collect();
        Self { outputs, by_tag, queue: VecDeque::new(), is_behind: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn has_values(&self) -> bool {
        self.outputs.iter().any(|output| output.wanted.is_some())
    }

    /// With `is_queued` false the value is only noted, for when the device is back.
    pub(super) fn handle(&mut self, tag: TagId, sample: Sample, is_queued: bool) {
        let Some(&index) = self.by_tag.get(&tag).filter(|_| !sample.quality.has(Quality::WAITING)) else { return };
        let output = &mut self.outputs[index];
        let Some(value) = sample.good().or(output.point.failsafe.value()) else { return };
        match output.wanted.replace(value) != Some(value) {
            true if is_queued => self.enqueue(index, value),
            has_changed => self.is_behind |= has_changed,
        }
    }

    fn enqueue(&mut self, index: usize, value: f64) {
        let output = &mut self.outputs[index];
        if output.point.kind != Kind::Bool && output.queued > 0 {
            self.queue.iter_mut().filter(|entry| entry.0 == index).for_each(|entry| entry.1 = value);
            return;
        }
        output.queued += 1;
        self.queue.push_back((index, value));
        if output.queued > MAX_EDGES {
            // The oldest pulse away from safety goes, so that nothing stays on longer than was asked.
            let safe = output.point.failsafe.value().unwrap_or(0.0);
            let mut pulse = [1.0 - safe, safe].into_iter().peekable();
            self.queue.retain(|entry| entry.0 != index || pulse.next_if_eq(&entry.1).is_none());
            output.queued -= 2 - pulse.count();
        }
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Empties the queue. `had_one_more` if a write had already left it, and did not arrive.
    pub(super) fn give_up(&mut self, had_one_more: bool) {
        self.is_behind |= had_one_more || !self.queue.is_empty();
        self.queue.clear();
        self.outputs.iter_mut().for_each(|output| output.queued = 0);
    }

    /// Queues the fail-safe value of each output, and forgets those whose place a successor writes.
    pub(super) fn fail_safe<'a>(&mut self, successors: impl Iterator<Item = &'a Point>, bit_write: BitWrite) {
        let cells = |point: &Point| {
            let (table, bit) = (point.address.table, point.address.bit.filter(|_| bit_write != BitWrite::Whole));
            (point.address.offset.into()..point.end())
                .map(move |offset| ((table, offset), bit.map_or(u16::MAX, |bit| 1 << bit)))
        };
        let mut taken = BTreeMap::<_, u16>::new();
        successors.flat_map(cells).for_each(|(cell, bits)| *taken.entry(cell).or_default() |= bits);
        for output in &mut self.outputs {
            output.is_passed_on |=
                cells(&output.point).any(|(cell, bits)| taken.get(&cell).is_some_and(|taken| taken & bits != 0));
            let last = output.point.failsafe.value().or(output.wanted.filter(|_| output.queued > 0));
            output.wanted = last.filter(|_| !output.is_passed_on);
        }
        self.give_up(false);
        self.rewrite();
    }

    /// Queues the latest value of every output that has none waiting already.
    pub(super) fn rewrite(&mut self) {
        self.is_behind = false;
        let mut values = Vec::new();
        for (index, output) in self.outputs.iter_mut().enumerate().filter(|(_, output)| output.queued == 0) {
            output.current = output.wanted;
            values.extend(output.wanted.map(|value| (index, value)));
        }
        // Break before make. A shared register is written once, so it goes with the makes if any bit does.
        let is_make = |index: usize| {
            self.register_of(index)
                .iter()
                .any(|output| output.wanted.is_some() && output.wanted != output.point.failsafe.value())
        };
        values.sort_by_cached_key(|(index, _)| is_make(*index));
        values.into_iter().for_each(|(index, value)| self.enqueue(index, value));
    }

    /// The outputs at the same address as this one, itself included.
    fn register_of(&self, index: usize) -> &[Output] {
        let register = |output: &Output| (output.point.address.table, output.point.address.offset);
        let own = register(&self.outputs[index]);
        &self.outputs[self.outputs.partition_point(|output| register(output) < own)
            ..self.outputs.partition_point(|output| register(output) <= own)]
    }

    fn pop(&mut self) -> Option<(usize, f64)> {
        let (index, value) = self.queue.pop_front()?;
        self.outputs[index].queued -= 1;
        self.outputs[index].current = Some(value);
        Some((index, value))
    }

    /// The next write, and a complaint if its value does not fit its format.
    pub(super) fn next(&mut self, bit_write: BitWrite) -> Option<(Job, Option<String>)> {
        let (index, value) = self.pop()?;
        let point = &self.outputs[index].point;
        let address = point.address.offset;
        if point.address.table == Table::Coil {
            return Some((Job::Coil { address, on: value != 0.0 }, None));
        }
        if point.address.bit.is_some() {
            return Some((self.compose(index, bit_write), None));
        }
        let (words, fits) = codec::encode(point.coding, value);
        let complaint = (!fits).then(|| {
            format!("`{}` does not fit {} and is limited; give it a wider `format`", point.name, point.address)
        });
        Some((Job::Registers { address, words: words[..point.width().into()].to_vec() }, complaint))
    }

    /// One write for all the bits of a register that changed together.
    fn compose(&mut self, index: usize, bit_write: BitWrite) -> Job {
        let first = self.outputs[index].point.address;
        let mut taken = vec![index];
        while let Some(&(next, _)) = self.queue.front().filter(|(next, _)| !taken.contains(next))
            && let address = self.outputs[next].point.address
            && (address.table, address.offset) == (first.table, first.offset)
        {
            taken.push(next);
            self.pop();
        }
        let known = self
            .register_of(index)
            .iter()
            .filter_map(|output| Some((output.point.address.bit?, output.current? != 0.0)));
        let (mask, bits) = known.fold((0, 0), |(mask, bits), (bit, on)| (mask | 1 << bit, bits | u16::from(on) << bit));
        let address = first.offset;
        match bit_write {
            BitWrite::ReadBack if mask != u16::MAX => Job::ReadBack { address, mask, bits },
            BitWrite::Mask => Job::Mask { address, mask, bits },
            _ => Job::Registers { address, words: vec![bits] },
        }
    }
}
