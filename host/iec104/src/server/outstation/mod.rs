//! The outstation's core. It has no socket, no clock and no file.

mod centre;
mod commands;
mod connections;
mod image;
mod job;
mod queue;
mod report;
mod requests;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::{NAME, ServerPlan};
use bumpless_driver::{Direction, Tracer};
use bumpless_model::{Gate, Now, Sample, TagId, Utc};
use tracing::warn;

use crate::codec;
use centre::Centre;
use commands::Commands;
pub(super) use commands::{Order, Progress};
use connections::Connection;
pub(super) use connections::ConnectionId;
use image::Image;
use job::{Job, Scope};
pub(super) use queue::{Class, Contents, Event};
pub(super) use report::Summary;

/// What the shell is to do.
#[derive(Debug, Default)]
pub(super) struct Effects {
    pub(super) octets: Vec<(ConnectionId, Vec<u8>)>,
    /// These are closed after their octets.
    pub(super) closed: Vec<ConnectionId>,
    pub(super) orders: Vec<Order>,
    /// What the station's clock is to read.
    pub(super) time: Option<Utc>,
}

impl Effects {
    fn write(&mut self, id: ConnectionId, connection: &mut Connection, tracer: &Tracer) {
        let octets = connection.link.take_output();
        if !octets.is_empty() {
            codec::trace(tracer, Direction::Sent, connection.peer, &octets);
            self.octets.push((id, octets));
        }
    }
}

pub(super) struct Outstation {
    plan: Arc<ServerPlan>,
    gate: Arc<dyn Gate>,
    tracer: Tracer,
    image: Image,
    /// At their groups' positions in the plan.
    centres: Vec<Centre>,
    connections: BTreeMap<ConnectionId, Connection>,
    commands: Commands,
    /// When each period of cyclic data is next due.
    cycles: BTreeMap<Duration, Duration>,
    /// When the change stream has last overflowed, and how often it has.
    gaps: Option<(Duration, u64)>,
    /// A group has been removed, and the disk still has its queue.
    is_regrouped: bool,
    effects: Effects,
}

impl Outstation {
    /// `present` has a sample of each tag that a point shows.
    pub(super) fn new(
        plan: &Arc<ServerPlan>,
        present: &HashMap<TagId, Sample>,
        gate: Arc<dyn Gate>,
        tracer: Tracer,
        now: Now,
    ) -> Self {
        let (centres, connections, commands, cycles, gaps, is_regrouped, effects) = Default::default();
        let (plan, image) = (plan.clone(), Image::new(plan, present));
        let mut outstation =
            Self { plan, gate, tracer, image, centres, connections, commands, cycles, gaps, is_regrouped, effects };
        outstation.arrange(now);
        outstation
    }

    pub(super) fn plan(&self) -> &Arc<ServerPlan> {
        &self.plan
    }

    /// Takes the queues that an earlier run left, by group. It comes before any change.
    pub(super) fn restore(&mut self, queues: Vec<(Arc<str>, Contents)>, now: Now) {
        let mut outputs = BTreeMap::new();
        for event in queues.iter().flat_map(|(_, contents)| &contents.events) {
            let index = self.image.position(event.ioa).filter(|index| self.plan.points[*index].is_output);
            outputs.extend(index.map(|index| (index, event.reading)));
        }
        self.recover(queues);
        outputs.into_iter().for_each(|(index, reading)| self.image.recall(index, reading, now));
        self.queue_events();
    }

    /// Puts the events of an earlier run ahead of this one's, unless their group has had newer values since.
    pub(super) fn recover(&mut self, queues: Vec<(Arc<str>, Contents)>) {
        for (name, contents) in queues {
            let count = contents.events.len();
            match self.centres.iter_mut().find(|centre| centre.name == name) {
                Some(centre) if centre.knows_of_start => {
                    centre.queue.count_lost(contents.lost + count as u64);
                    if count > 0 {
                        warn!(
                            "server `{NAME}`: {count} stored events of group `{name}` were read too late, and are lost"
                        );
                    }
                }
                Some(centre) => centre.queue.restore(contents),
                None => self.drop_queue(&name, count),
            }
        }
    }

    /// Takes on an edited plan. A connection is closed only if it could not have been made under it.
    pub(super) fn update(&mut self, plan: &Arc<ServerPlan>, present: &HashMap<TagId, Sample>, now: Now) {
        let is_unfit = |connection: &Connection| {
            let group = plan.group_of(connection.peer.ip()).map(|position| &plan.groups[position].name);
            group != Some(&self.centres[connection.centre].name) || plan.tls != self.plan.tls
        };
        let unfit: Vec<_> = self.connections.iter().filter(|(_, open)| is_unfit(open)).map(|(id, _)| *id).collect();
        unfit.into_iter().for_each(|id| self.close(id, "a reload has changed its group, the allowed peers or TLS"));
        self.commands.adopt(&self.plan, plan);
        self.plan = plan.clone();
        self.arrange(now);
        self.image.adopt(plan, present, now);
        self.queue_events();
    }

    /// Fits the groups, connections and cycles to the plan.
    fn arrange(&mut self, now: Now) {
        let mut old = std::mem::take(&mut self.centres);
        for group in &self.plan.groups {
            let kept = old.iter().position(|centre| centre.name == group.name).map(|position| old.remove(position));
            let mut centre = kept.unwrap_or_default();
            centre.name = group.name.clone();
            centre.queue.set_bound(group.max_events);
            self.centres.push(centre);
        }
        old.iter().for_each(|centre| self.drop_queue(&centre.name, centre.queue.len()));
        for connection in self.connections.values_mut() {
            connection.centre = self.plan.group_of(connection.peer.ip()).expect("the others have been closed");
            connection.link.configure(&self.plan.link);
        }
        let due = |period| (period, self.cycles.get(&period).copied().unwrap_or(now.monotonic + period));
        self.cycles = self.plan.points.iter().filter_map(|point| point.cycle).map(due).collect();
    }

    /// Takes changes of tags, in order. With `has_gap`, some before them were lost.
    pub(super) fn handle_changes(&mut self, changes: &[(TagId, Sample)], has_gap: bool, now: Now) {
        if has_gap {
            self.gaps = Some((now.monotonic, self.gaps.map_or(0, |(_, count)| count) + 1));
        }
        for moment in changes.chunk_by(|(_, one), (_, other)| one.time == other.time) {
            self.image.handle_moment(moment, now);
        }
        self.image.handle_time(now);
        self.queue_events();
    }

    fn queue_events(&mut self) {
        for centre in &mut self.centres {
            let was_overflowing = centre.queue.is_overflowing();
            self.image.events.iter().for_each(|event| centre.queue.push(*event));
            if centre.queue.is_overflowing() && !was_overflowing {
                warn!("server `{NAME}`: the queue of group `{}` has overflowed, so events are lost", centre.name);
            }
        }
        self.image.events.clear();
    }

    /// When [`Self::turn`] is next needed, if nothing happens before then.
    pub(super) fn deadline(&self) -> Option<Duration> {
        let links = self.connections.values().map(|connection| connection.link.deadline());
        let cycles = self.cycles.values().copied().filter(|_| !self.connections.is_empty());
        links.chain(cycles).chain(self.centres.iter().filter_map(Centre::deadline)).chain(self.image.deadline()).min()
    }

    /// Acts on the time, fills the windows, and returns all that is to be done. It follows every other call.
    pub(super) fn turn(&mut self, now: Now) -> Effects {
        self.image.handle_time(now);
        self.queue_events();
        self.begin_cycles(now.monotonic);
        self.centres.iter_mut().for_each(|centre| centre.handle_time(now.monotonic));
        let mut late = Vec::new();
        for (id, connection) in &mut self.connections {
            if let Err(error) = connection.link.handle_time(now.monotonic) {
                late.push((*id, error));
                continue;
            }
            if connection.link.is_started() {
                self.centres[connection.centre].send(&mut connection.link, &self.image, &self.plan, now.monotonic);
            }
            self.effects.write(*id, connection, &self.tracer);
        }
        late.into_iter().for_each(|(id, error)| self.close(id, error));
        std::mem::take(&mut self.effects)
    }

    /// Cyclic data is never queued: a cycle is left out while nobody listens, or the last is still being sent.
    fn begin_cycles(&mut self, now: Duration) {
        for (period, due) in self.cycles.iter_mut().filter(|(_, due)| **due <= now) {
            *due = Some(*due + *period).filter(|next| *next > now).unwrap_or(now + *period);
            for connection in self.connections.values().filter(|connection| connection.link.is_started()) {
                let jobs = self.centres[connection.centre].jobs();
                if jobs.iter().all(|job| job.scope != Scope::Cycle(*period)) {
                    jobs.push_back(Job::new(Scope::Cycle(*period), None));
                }
            }
        }
    }

    /// Whether the disk lags behind a queue.
    pub(super) fn is_dirty(&self) -> bool {
        self.is_regrouped || self.centres.iter().any(|centre| centre.queue.is_dirty())
    }

    /// For every group, what the disk lacks, or with `is_whole` everything.
    pub(super) fn take_unstored(&mut self, is_whole: bool) -> Vec<(Arc<str>, Contents)> {
        self.centres.iter_mut().map(|centre| (centre.name.clone(), centre.queue.take_unstored(is_whole))).collect()
    }

    /// Whether the next write must be of everything, since a group that comes back numbers its events anew.
    pub(super) fn take_regrouped(&mut self) -> bool {
        std::mem::take(&mut self.is_regrouped)
    }

    fn drop_queue(&mut self, group: &str, events: usize) {
        self.is_regrouped = true;
        if events > 0 {
            warn!("server `{NAME}` has no group `{group}` any more, so the {events} events in its queue are dropped");
        }
    }
}
