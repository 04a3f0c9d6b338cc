//! A redundancy group: what is owed to one control centre, and the order in which it is sent.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::ServerPlan;

use super::image::Image;
use super::job::{Job, Source};
use super::queue::Queue;
use super::{ConnectionId, Event};
use crate::codec::{Asdu, Cause, Element, Ioa, Object, Reading, Time};
use crate::link::Link;

/// A termination follows the events that its command has caused, unless more than these are waiting.
const SHORT_BACKLOG: usize = 16;
/// The longest that events wait for the confirmation of a command that may have caused them.
const MAX_HOLD: Duration = Duration::from_millis(250);

/// What is owed to the connection that was started last, and is void once another has taken over.
#[derive(Default)]
struct Owed {
    /// Each with the mark that it waits for.
    replies: VecDeque<(Asdu, u64)>,
    jobs: VecDeque<Job>,
    /// How many events each unacknowledged frame holds.
    in_flight: VecDeque<usize>,
    /// Unacknowledged frames from before the connection was last passed over.
    void_frames: usize,
    /// The events from this mark on wait for a command's confirmation, until this time at the latest.
    hold: Option<(u64, Duration)>,
}

#[derive(Default)]
pub(super) struct Centre {
    pub(super) name: Arc<str>,
    pub(super) queue: Queue,
    /// The connection that was started last. It may have been stopped since.
    holder: Option<ConnectionId>,
    owed: Owed,
    /// It has started data transfer in this run.
    pub(super) knows_of_start: bool,
    /// The counters that this centre has frozen, and not read yet.
    pub(super) frozen: HashMap<Ioa, Reading>,
    pub(super) freezes: u8,
}

impl Centre {
    pub(super) fn holder(&self) -> Option<ConnectionId> {
        self.holder
    }

    /// Gives the queue to a connection that has been started, and returns the one that it is taken from.
    pub(super) fn hand_to(&mut self, id: ConnectionId, link: &Link, plan: &ServerPlan) -> Option<ConnectionId> {
        if self.holder == Some(id) {
            return None;
        }
        let before = self.release();
        (self.holder, self.owed.void_frames) = (Some(id), link.outstanding());
        if !std::mem::replace(&mut self.knows_of_start, true) {
            let object = Object::of_station(Element::EndOfInitialisation(0));
            self.reply(Asdu::new(Cause::INITIALISED, plan.common_address, &object));
        }
        before
    }

    /// Whatever the holder acknowledges from now on is sent again all the same, so that the order holds.
    pub(super) fn release(&mut self) -> Option<ConnectionId> {
        self.queue.rewind();
        self.owed = Owed::default();
        self.holder.take()
    }

    /// Takes the holder's acknowledgement of its oldest frames.
    pub(super) fn acknowledge(&mut self, frames: usize) {
        let void = frames.min(self.owed.void_frames);
        self.owed.void_frames -= void;
        self.queue.acknowledge(self.owed.in_flight.drain(..frames - void).sum());
    }

    pub(super) fn reply(&mut self, asdu: Asdu) {
        self.owed.hold.take_if(|_| asdu.cause == Cause::CONFIRMATION && asdu.type_id().commands().is_some());
        let waits = asdu.cause == Cause::TERMINATION && self.queue.unsent() <= SHORT_BACKLOG;
        self.owed.replies.push_back((asdu, if waits { self.queue.mark() } else { 0 }));
    }

    /// Lets a command's confirmation go ahead of its events, although the gate first writes its journal.
    pub(super) fn hold_events(&mut self, now: Duration) {
        self.owed.hold.get_or_insert((self.queue.mark(), now + MAX_HOLD));
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.owed.hold.map(|(_, until)| until)
    }

    pub(super) fn handle_time(&mut self, now: Duration) {
        self.owed.hold.take_if(|(_, until)| *until <= now);
    }

    pub(super) fn jobs(&mut self) -> &mut VecDeque<Job> {
        &mut self.owed.jobs
    }

    /// How many answers the holder has yet to get.
    pub(super) fn backlog(&self) -> usize {
        self.owed.replies.len() + self.owed.jobs.len()
    }

    /// Fills the holder's window.
    pub(super) fn send(&mut self, link: &mut Link, image: &Image, plan: &ServerPlan, now: Duration) {
        while link.has_room()
            && let Some((asdu, events)) = self.next_frame(image, plan)
        {
            self.owed.in_flight.push_back(events);
            link.send(asdu, now);
        }
    }

    /// The second part is how many events it holds.
    fn next_frame(&mut self, image: &Image, plan: &ServerPlan) -> Option<(Asdu, usize)> {
        if let Some((reply, _)) = self.owed.replies.pop_front_if(|(_, mark)| self.queue.has_passed(*mark)) {
            return Some((reply, 0));
        }
        let mut source =
            Source { image, frozen: &mut self.frozen, common_address: plan.common_address, mark: self.queue.mark() };
        while let Some(job) = self.owed.jobs.front_mut() {
            match job.prepare(&mut source) {
                Some(mark) if self.queue.has_passed(mark) => return Some((job.take_frame()?, 0)),
                Some(mark) => return self.pack_events(mark, plan),
                None => self.owed.jobs.pop_front(),
            };
        }
        self.pack_events(u64::MAX, plan)
    }

    fn pack_events(&mut self, mark: u64, plan: &ServerPlan) -> Option<(Asdu, usize)> {
        let object = |event: &Event| {
            let time = Time::new(event.time, &plan.link.zone, event.is_time_trusted);
            Object { ioa: event.ioa, element: Element::Reading(event.reading), time: Some(time) }
        };
        let mark = self.owed.hold.map_or(mark, |(held, _)| held.min(mark));
        let first = self.queue.peek().filter(|event| event.number < mark)?;
        let mut asdu = Asdu::new(Cause::SPONTANEOUS, plan.common_address, &object(first));
        self.queue.advance();
        while self.queue.peek().is_some_and(|event| event.number < mark && asdu.push(&object(event))) {
            self.queue.advance();
        }
        let count = asdu.count();
        Some((asdu, count))
    }
}
