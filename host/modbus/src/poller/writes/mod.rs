//! A device's outputs, and the order in which they are written.

mod gather;

use std::collections::{BTreeMap, HashMap, VecDeque};

use bumpless_config::modbus::{BitWrite, Delivery, Point};
use bumpless_model::{Kind, Quality, Refusal, Sample, TagId};

use super::Ticket;
use super::job::Write;
use crate::codec;

/// Every edge of a bit and every command is written, unless this many of one tag are waiting.
const MAX_WAITING: usize = 8;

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
    /// The device has acknowledged `seen`, and nothing else is on its way.
    has_arrived: bool,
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
                has_arrived: false,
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
        self.by_tag.get(&tag).is_some_and(|index| self.outputs[*index].point.delivery != Delivery::Once)
    }

    /// `None` if the tag is not one of these outputs.
    pub(super) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        Some(self.outputs[*self.by_tag.get(&tag)?].has_arrived)
    }

    /// With `is_queued` false the value is only noted, for when the device is back.
    /// Returns the name of a one-shot that is left out.
    pub(super) fn handle(&mut self, tag: TagId, sample: Sample, is_queued: bool) -> Option<&str> {
        let index = *self.by_tag.get(&tag).filter(|_| !sample.quality.has(Quality::WAITING))?;
        let output = &mut self.outputs[index];
        let value = sample.good().or(output.point.failsafe.value()).filter(|value| output.seen != Some(*value))?;
        (output.seen, output.has_arrived) = (Some(value), false);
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
        let has_command = ticket.is_some()
            || (output.queued > 0 && self.queue.iter().any(|entry| entry.output == index && entry.ticket.is_some()));
        let is_one_shot = is_one_shot || has_command;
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

    /// Leaves only the fail-safe value of each output that an interlock has tripped, in the place of its oldest edge.
    pub(super) fn handle_trips(&mut self, is_tripped: &impl Fn(TagId) -> bool) {
        if self.queue.len() < 2 {
            return;
        }
        for (index, output) in self.outputs.iter_mut().enumerate().filter(|(_, output)| output.queued > 1) {
            let Some(safe) = output.seen.filter(|_| output.seen == output.point.failsafe.value()) else { continue };
            let has_command = self.queue.iter().any(|entry| entry.output == index && entry.ticket.is_some());
            if !has_command && is_tripped(output.point.tag) {
                let mut is_first = true;
                self.queue.retain(|entry| entry.output != index || std::mem::take(&mut is_first));
                self.queue.iter_mut().filter(|entry| entry.output == index).for_each(|entry| entry.value = safe);
                output.queued = 1;
            }
        }
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Notes that the device has answered a write, and whether it has carried it out.
    pub(super) fn handle_answer(&mut self, write: &Write, is_done: bool) {
        self.outputs[write.outputs()].iter_mut().for_each(|output| output.is_owed = false);
        let output = &mut self.outputs[write.output];
        output.is_suspect = false;
        // Its tag is about to follow, and need not be written again.
        if is_done && write.ticket.is_some() && !output.point.delivery.is_one_shot() {
            output.seen = Some(write.value);
            output.wanted = Some(if output.point.delivery == Delivery::Pulse { 0.0 } else { write.value });
        }
        if is_done && write.may_repeat && output.point.delivery.is_one_shot() && output.queued == 0 {
            output.wanted = None;
        }
        // A write of one bit also carries the `current` values of the others in its register.
        let register = self.register_range(write.output);
        for output in self.outputs[register.start..register.end.max(write.outputs().end)].iter_mut().filter(|_| is_done)
        {
            output.has_arrived |= output.queued == 0 && output.current.is_some() && output.current == output.seen;
        }
    }

    /// Notes the outputs of a write that has not been carried out, for [`Self::retry`].
    /// After a failed command to a held output, what is owed is the value from before.
    pub(super) fn owe(&mut self, write: &Write) {
        let output = &mut self.outputs[write.output];
        if !write.may_repeat && (write.ticket.is_none() || output.point.delivery.is_one_shot()) {
            return;
        } else if write.ticket.is_some() {
            output.current = output.wanted;
        }
        self.outputs[write.outputs()].iter_mut().for_each(|output| output.is_owed = true);
        if self.outputs[write.output].is_suspect && !self.outputs[write.output].point.delivery.is_one_shot() {
            self.queue.retain(|entry| entry.output != write.output || entry.ticket.is_some());
            self.outputs[write.output].queued = self.queue.iter().filter(|entry| entry.output == write.output).count();
        }
    }

    pub(super) fn is_owing(&self) -> bool {
        self.outputs.iter().any(|output| output.is_owed)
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
        &self.outputs[self.register_range(index)]
    }

    fn register_range(&self, index: usize) -> std::ops::Range<usize> {
        let register = |output: &Output| (output.point.address.table, output.point.address.offset);
        let own = register(&self.outputs[index]);
        self.outputs.partition_point(|output| register(output) < own)
            ..self.outputs.partition_point(|output| register(output) <= own)
    }
}
