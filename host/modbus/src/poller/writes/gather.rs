//! From the front of the queue to one write.

use bumpless_config::modbus::{BitWrite, Delivery, DevicePlan, Point, Table};

use super::{Entry, Writes};
use crate::codec;
use crate::poller::job::{Action, Write};

const MAX_COILS: usize = 1968;

impl Writes {
    fn pop(&mut self) -> Option<Entry> {
        let entry = self.queue.pop_front()?;
        let output = &mut self.outputs[entry.output];
        output.queued -= 1;
        output.current = Some(entry.value).filter(|_| !output.point.delivery.is_one_shot());
        Some(entry)
    }

    /// Takes the next entry too, if it is held and goes into the same request.
    fn pop_joining(&mut self, write: &Write, joins: impl FnOnce(usize, &Point) -> bool) -> Option<Entry> {
        let next = self.queue.front().filter(|next| next.ticket.or(write.ticket).is_none())?.output;
        let is_held = |index: usize| self.outputs[index].point.delivery == Delivery::Held;
        (is_held(write.output) && is_held(next) && joins(next, &self.outputs[next].point)).then(|| self.pop())?
    }

    /// The next write, and a complaint if its value does not fit its format.
    pub(in crate::poller) fn next(&mut self, plan: &DevicePlan) -> Option<(Write, Option<String>)> {
        let Entry { output, value, ticket } = self.pop()?;
        let (point, may_repeat) = (&self.outputs[output].point, self.outputs[output].may_repeat(value));
        let (words, fits) = codec::encode(point.coding, value);
        let complaint = (!fits).then(|| {
            format!("`{}` does not fit {} and is limited; give it a wider `format`", point.name, point.address)
        });
        let (place, words) = (point.address, words[..point.width().into()].to_vec());
        let action = Action::Registers { address: place.offset, words };
        let may_repeat = may_repeat && ticket.is_none();
        let mut write = Write { action, output, ticket, value, may_repeat, silences: 0, merged: None };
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
