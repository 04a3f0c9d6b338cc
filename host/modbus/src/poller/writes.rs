//! A device's outputs, and the order in which they are written.

use std::collections::{BTreeMap, HashMap, VecDeque};

use bumpless_config::modbus::{BitWrite, Delivery, DevicePlan, Point, Table};
use bumpless_model::{Kind, Quality, Refusal, Sample, TagId};

use super::Ticket;
use super::job::{Action, Write};
use crate::codec;

/// Every edge of a bit and every command is written, unless this many of one tag are waiting.
const MAX_WAITING: usize = 8;
const MAX_COILS: usize = 1968;

struct Output {
    point: Point,
    /// The latest value. There is none until the tag's writer has had its first say.
    seen: Option<f64>,
    /// What a refresh writes. For a one-shot, that is only a fail-safe value that has not arrived yet.
    wanted: Option<f64>,
    /// A held value as of the front of the queue, from which a shared register is composed.
    current: Option<f64>,
    queued: usize,
    /// After a reload, another output has its place.
    is_passed_on: bool,
    /// The device fell silent at this write, and may be ignoring it alone.
    is_suspect: bool,
    /// Its last write was refused or ignored, and is to be tried again.
    is_owed: bool,
}

struct Entry {
    output: usize,
    value: f64,
    ticket: Option<Ticket>,
}

pub(super) struct Writes {
    outputs: Vec<Output>,
    by_tag: HashMap<TagId, usize>,
    queue: VecDeque<Entry>,
    /// Some change has been neither written nor queued.
    is_behind: bool,
}

impl Output {
    fn may_repeat(&self, value: f64) -> bool {
        match self.point.delivery {
            Delivery::Held => true,
            Delivery::Pulse => value == 0.0,
            Delivery::Once | Delivery::Command => self.wanted == Some(value),
        }
    }
}

impl Writes {
    /// A one-shot that one of the `earlier` has sent is not sent again, whatever its tag or device is called now.
    pub(super) fn new<'a>(points: &[Point], earlier: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let sent = |point: &Point| {
            let there = earlier
                .clone()
                .flat_map(|writes| &writes.outputs)
                .filter(|before| before.point.address == point.address);
            let before = there.max_by_key(|before| before.point.tag == point.tag)?;
            before.seen.filter(|_| before.wanted.is_none() || before.point.delivery != Delivery::Once)
        };
        let output = |point: &Point| {
            let (seen, point) = ((point.delivery == Delivery::Once).then(|| sent(point)).flatten(), point.clone());
            Output {
                point,
                seen,
                wanted: None,
                current: None,
                queued: 0,
                is_passed_on: false,
                is_suspect: false,
                is_owed: false,
            }
        };
        let mut outputs: Vec<Output> = points.iter().map(output).collect();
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

    pub(super) fn takes_commands_for(&self, tag: TagId) -> bool {
        self.by_tag.get(&tag).is_some_and(|index| self.outputs[*index].point.delivery == Delivery::Command)
    }

    /// With `is_queued` false the value is only noted, for when the device is back.
    /// Returns the name of a one-shot that is left out.
    pub(super) fn handle(&mut self, tag: TagId, sample: Sample, is_queued: bool) -> Option<&str> {
        let index = *self.by_tag.get(&tag).filter(|_| !sample.quality.has(Quality::WAITING))?;
        let output = &mut self.outputs[index];
        let value = sample.good().or(output.point.failsafe.value()).filter(|value| output.seen != Some(*value))?;
        output.seen = Some(value);
        output.wanted = match output.point.delivery {
            Delivery::Held => Some(value),
            Delivery::Pulse => Some(0.0),
            Delivery::Once | Delivery::Command => output.point.failsafe.value().filter(|safe| *safe == value),
        };
        // Each try at an ignored write costs a time-out, so a new value waits for the next.
        let is_queued = is_queued && !(output.is_suspect && output.is_owed);
        if output.wanted.is_none() && (!is_queued || output.queued >= MAX_WAITING) {
            return Some(&self.outputs[index].point.name);
        }
        match is_queued {
            true => self.enqueue(index, value, None),
            false => self.is_behind = true,
        }
        None
    }

    /// Queues an operator's command, unless it does not fit or too many wait.
    pub(super) fn command(&mut self, ticket: Ticket, tag: TagId, value: f64) -> Result<(), Refusal> {
        let index = self.by_tag[&tag];
        let Output { point, queued, .. } = &self.outputs[index];
        if !point.address.is_bit() && !codec::encode(point.coding, value).1 {
            return Err(Refusal::Value(format!("{value} does not fit the format of `{}` at its device", point.name)));
        } else if *queued >= MAX_WAITING {
            return Err(Refusal::Busy(format!("earlier commands for `{}` are still waiting; send fewer", point.name)));
        }
        self.enqueue(index, value, Some(ticket));
        Ok(())
    }

    fn enqueue(&mut self, index: usize, value: f64, ticket: Option<Ticket>) {
        let output = &mut self.outputs[index];
        let is_one_shot = output.point.delivery.is_one_shot();
        if output.point.kind != Kind::Bool && output.queued > 0 && !is_one_shot {
            self.queue.iter_mut().filter(|entry| entry.output == index).for_each(|entry| entry.value = value);
            return;
        }
        output.queued += 1;
        self.queue.push_back(Entry { output: index, value, ticket });
        if output.queued > MAX_WAITING && !is_one_shot {
            // The oldest pulse away from safety goes, so that nothing stays on longer than was asked.
            let safe = output.point.failsafe.value().unwrap_or(0.0);
            let mut pulse = [1.0 - safe, safe].into_iter().peekable();
            self.queue.retain(|entry| entry.output != index || pulse.next_if_eq(&entry.value).is_none());
            output.queued -= 2 - pulse.count();
        }
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Notes that the device has answered a write, and whether it has carried it out.
    pub(super) fn handle_answer(&mut self, write: &Write, is_done: bool) {
        let output = &mut self.outputs[write.output];
        (output.is_suspect, output.is_owed) = (false, false);
        if is_done && write.may_repeat && output.point.delivery.is_one_shot() && output.queued == 0 {
            output.wanted = None;
        }
    }

    /// Notes the outputs of a write that has not been carried out, for [`Self::retry`].
    pub(super) fn owe(&mut self, write: &Write) {
        let count = if let Action::Coils { bits, .. } = &write.action { bits.len() } else { 1 };
        self.outputs[write.output..][..count].iter_mut().for_each(|output| output.is_owed = true);
        if self.outputs[write.output].is_suspect && !self.outputs[write.output].point.delivery.is_one_shot() {
            self.queue.retain(|entry| entry.output != write.output);
            self.outputs[write.output].queued = 0;
        }
    }

    /// Returns whether it was suspect before.
    pub(super) fn suspect(&mut self, write: &Write) -> bool {
        std::mem::replace(&mut self.outputs[write.output].is_suspect, true)
    }

    /// Whether the device is known to ignore this write, and something else can show that it is there.
    pub(super) fn is_ignored_alone(&self, write: &Write, has_polls: bool) -> bool {
        let is_witness = |output: &Output| !output.is_suspect && output.wanted.is_some();
        self.outputs[write.output].is_suspect && (has_polls || self.outputs.iter().any(is_witness))
    }

    /// Empties the queue, and returns the commands in it. `had_one_more` if a write had already left it, and did not arrive.
    pub(super) fn give_up(&mut self, had_one_more: bool) -> Vec<Ticket> {
        self.is_behind |= had_one_more || !self.queue.is_empty();
        self.outputs.iter_mut().for_each(|output| output.queued = 0);
        self.queue.drain(..).filter_map(|entry| entry.ticket).collect()
    }

    /// Queues the fail-safe value of each output in place of all else, and forgets those whose place a
    /// successor writes. Returns the commands that are left out.
    pub(super) fn fail_safe<'a>(
        &mut self,
        successors: impl Iterator<Item = &'a Point>,
        bit_write: BitWrite,
    ) -> Vec<Ticket> {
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
            let has_arrived = output.point.delivery == Delivery::Once && output.seen == last && output.wanted.is_none();
            output.wanted = last.filter(|_| !output.is_passed_on && !has_arrived);
        }
        let left_out = self.give_up(false);
        self.rewrite(false);
        left_out
    }

    /// Queues the latest value of every output that has none waiting already.
    /// With `spares_ignored`, those that the device ignores are left to [`Self::retry`].
    pub(super) fn rewrite(&mut self, spares_ignored: bool) {
        self.is_behind = false;
        self.queue_again(|output| !(spares_ignored && output.is_suspect && output.is_owed));
    }

    /// The same for those that are owed.
    pub(super) fn retry(&mut self) {
        self.queue_again(|output| output.is_owed);
    }

    fn queue_again(&mut self, is_wanted: impl Fn(&Output) -> bool) {
        let mut values = Vec::new();
        for (index, output) in
            self.outputs.iter_mut().enumerate().filter(|(_, output)| output.queued == 0 && is_wanted(output))
        {
            output.is_owed &= output.wanted.is_some();
            output.current = output.wanted.filter(|_| !output.point.delivery.is_one_shot());
            values.extend(output.wanted.map(|value| (index, value)));
        }
        // Break before make. A shared register is written once, so it goes with the makes if any bit does.
        let is_make = |index: usize| {
            self.register_of(index)
                .iter()
                .any(|output| output.wanted.is_some() && output.wanted != output.point.failsafe.value())
        };
        values.sort_by_cached_key(|(index, _)| is_make(*index));
        values.into_iter().for_each(|(index, value)| self.enqueue(index, value, None));
    }

    /// The outputs at the same address as this one, itself included.
    fn register_of(&self, index: usize) -> &[Output] {
        let register = |output: &Output| (output.point.address.table, output.point.address.offset);
        let own = register(&self.outputs[index]);
        &self.outputs[self.outputs.partition_point(|output| register(output) < own)
            ..self.outputs.partition_point(|output| register(output) <= own)]
    }

    fn pop(&mut self) -> Option<Entry> {
        let entry = self.queue.pop_front()?;
        let output = &mut self.outputs[entry.output];
        output.queued -= 1;
        output.current = Some(entry.value).filter(|_| !output.point.delivery.is_one_shot());
        Some(entry)
    }

    /// Takes the next entry too, if it is held and goes into the same request.
    fn pop_joining(&mut self, write: &Write, joins: impl FnOnce(usize, &Point) -> bool) -> Option<Entry> {
        let next = self.queue.front()?.output;
        let is_held = |index: usize| self.outputs[index].point.delivery == Delivery::Held;
        (is_held(write.output) && is_held(next) && joins(next, &self.outputs[next].point)).then(|| self.pop())?
    }

    /// The next write, and a complaint if its value does not fit its format.
    pub(super) fn next(&mut self, plan: &DevicePlan) -> Option<(Write, Option<String>)> {
        let Entry { output, value, ticket } = self.pop()?;
        let (point, may_repeat) = (&self.outputs[output].point, self.outputs[output].may_repeat(value));
        let (words, fits) = codec::encode(point.coding, value);
        let complaint = (!fits).then(|| {
            format!("`{}` does not fit {} and is limited; give it a wider `format`", point.name, point.address)
        });
        let (place, words) = (point.address, words[..point.width().into()].to_vec());
        let action = Action::Registers { address: place.offset, words };
        let mut write = Write { action, output, ticket, may_repeat, silences: 0, merged: None };
        if place.table == Table::Coil {
            write.action = self.gather_coils(&write, value, plan);
        } else if let Some(bit) = place.bit {
            write.action = self.compose(&write, (bit, value != 0.0), plan.bit_write);
        }
        Some((write, complaint))
    }

    /// One write for neighbouring coils that changed together, if the device takes that.
    fn gather_coils(&mut self, write: &Write, first: f64, plan: &DevicePlan) -> Action {
        let (address, mut bits) = (self.outputs[write.output].point.address.offset, vec![first != 0.0]);
        while plan.writes_many_coils && bits.len() < MAX_COILS {
            let next = (Table::Coil, usize::from(address) + bits.len());
            let is_next = |_, point: &Point| (point.address.table, point.address.offset.into()) == next;
            let Some(entry) = self.pop_joining(write, is_next) else { break };
            bits.push(entry.value != 0.0);
        }
        Action::Coils { address, bits }
    }

    /// One write for all the bits of a register that changed together.
    fn compose(&mut self, write: &Write, own: (u8, bool), bit_write: BitWrite) -> Action {
        let first = self.outputs[write.output].point.address;
        let mut taken = vec![write.output];
        while let Some(entry) = self.pop_joining(write, |next, point| {
            !taken.contains(&next) && (point.address.table, point.address.offset) == (first.table, first.offset)
        }) {
            taken.push(entry.output);
        }
        let held = self.register_of(write.output).iter();
        let known = held.filter_map(|output| Some((output.point.address.bit?, output.current? != 0.0))).chain([own]);
        let (mask, bits) = known.fold((0, 0), |(mask, bits), (bit, on)| (mask | 1 << bit, bits | u16::from(on) << bit));
        let address = first.offset;
        match bit_write {
            BitWrite::ReadBack if mask != u16::MAX => Action::ReadBack { address, mask, bits },
            BitWrite::Mask => Action::Mask { address, mask, bits },
            _ => Action::Registers { address, words: vec![bits] },
        }
    }
}
