//! One common address: whether it is online, and what it is asked next.

use std::collections::HashSet;
use std::time::Duration;

use bumpless_config::iec104::link::{DevicePlan, LinkPlan};
use bumpless_driver::Health;
use bumpless_model::{Now, Quality, Refusal, Sample, TagId, duration, text};
use jiff::tz::TimeZone;

use super::commands::{Commands, Failure, Outcome};
use super::points::{Arrival, Points};
use super::repeats::Repeats;
use super::requests::{Ending, Open, Request, Requests};
use super::{Effects, News, Ticket};
use crate::codec::{Asdu, Cause, CommonAddress, Element, Ioa, Object, TypeId};

/// A stop waits for no more unanswered commands than this.
const PATIENCE_AT_STOP: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Line {
    Up,
    /// Since this time no path is started, but one may yet be.
    Pending(Duration),
    Lost,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    Planned,
    /// A reload has removed it. It stays until its outputs are safe.
    Retired,
    /// With this many time-outs to go.
    Stopping(u8),
}

pub(super) struct Device {
    plan: DevicePlan,
    line: Line,
    duty: Duty,
    points: Points,
    repeats: Repeats,
    requests: Requests,
    commands: Commands,
    /// Each point has come, or has been marked as missing.
    is_settled: bool,
    /// When a path went down, if no data has come since.
    cut_at: Option<Duration>,
    /// When the last station interrogation was refused, if it was.
    refused_at: Option<Duration>,
    /// ASDUs of a type that is not known.
    unknown: u64,
    health: Health,
    news: Vec<News>,
}

impl Device {
    pub(super) fn new(plan: &DevicePlan, now: Now) -> Self {
        let (points, repeats, requests, commands, is_settled, cut_at, refused_at, unknown, health, news) =
            Default::default();
        let (line, duty) = (Line::Pending(now.monotonic), Duty::Retired);
        Self {
            plan: plan.clone(),
            line,
            duty,
            points,
            repeats,
            requests,
            commands,
            is_settled,
            cut_at,
            refused_at,
            unknown,
            health,
            news,
        }
    }

    pub(super) fn common_address(&self) -> CommonAddress {
        self.plan.common_address
    }

    pub(super) fn handle_plan(&mut self, plan: &DevicePlan, heirs: &[DevicePlan], is_up: bool, now: Now) {
        let is_new = std::mem::replace(&mut self.duty, Duty::Planned) != Duty::Planned;
        let is_renamed = self.plan.name != plan.name;
        let asking = |plan: &DevicePlan| (plan.poll, plan.counter_poll, plan.clock_sync);
        let must_ask = is_new || self.plan.inputs != plan.inputs || asking(&self.plan) != asking(plan);
        if is_new {
            (self.points, self.health) = Default::default();
        }
        self.plan = plan.clone();
        self.points.adopt(&plan.inputs, is_renamed);
        if is_renamed && let Some(is_online) = self.health.online {
            self.show_online(is_online, now);
        }
        self.commands.adopt(&plan.outputs, &self.inherited(heirs));
        match self.line {
            Line::Up if must_ask => self.ask_afresh(now),
            Line::Pending(_) if is_up => self.handle_up(now),
            Line::Lost if must_ask => self.lose("there is no connection".into(), now),
            _ => {}
        }
    }

    pub(super) fn retire(&mut self, heirs: &[DevicePlan], is_stop: bool) {
        self.duty = if is_stop { Duty::Stopping(PATIENCE_AT_STOP) } else { Duty::Retired };
        self.requests = Requests::default();
        // What the fail-safe values cause is still news, unless another link reads it from now on.
        if !is_stop || !heirs.is_empty() {
            self.points = Points::default();
        }
        self.commands.adopt(&[], &self.inherited(heirs));
    }

    pub(super) fn is_finished(&self) -> bool {
        self.duty != Duty::Planned && self.commands.is_idle()
    }

    pub(super) fn handle_up(&mut self, now: Now) {
        self.line = Line::Up;
        self.commands.outputs.handle_up(self.plan.resend);
        self.points.begin();
        self.repeats.begin();
        self.ask_afresh(now);
    }

    pub(super) fn handle_down(&mut self, now: Now) {
        self.cut_at.get_or_insert(now.monotonic);
        self.requests.open().into_iter().for_each(|request| self.points.age(request, now.utc));
        (self.line, self.requests) = (Line::Pending(now.monotonic), Requests::default());
        self.commands.handle_down();
    }

    /// No path is left.
    pub(super) fn lose(&mut self, cause: String, now: Now) {
        self.line = Line::Lost;
        self.commands.refuse_waiting("there is no connection");
        self.go_offline(cause, now);
    }

    pub(super) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        if let Some(complaint) = self.commands.outputs.handle(tag, sample) {
            self.complain(complaint);
        }
    }

    pub(super) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        self.commands.outputs.has_arrived(tag)
    }

    pub(super) fn handle_trips(&mut self, is_tripped: &impl Fn(TagId) -> bool) {
        self.commands.outputs.handle_trips(is_tripped);
    }

    pub(super) fn handle_command(&mut self, ticket: Ticket, tag: TagId, value: f64, now: Now) -> Result<(), Refusal> {
        if self.line == Line::Lost {
            return Err(Refusal::Failed(format!("device `{}` is not connected, so nothing was sent", self.plan.name)));
        }
        self.commands.submit(ticket, tag, value, now.monotonic)
    }

    pub(super) fn handle_asdu(&mut self, asdu: &Asdu, link: &LinkPlan, now: Now) {
        if !asdu.is_refusal() {
            self.health.last_reply = Some(now.monotonic);
        }
        self.unknown += u64::from(!asdu.is_known());
        if asdu.type_id().reads().is_some() && !asdu.is_refusal() {
            self.take_readings(asdu, &link.settings.zone, now);
        } else if asdu.type_id() == TypeId::END_OF_INITIALISATION && self.line == Line::Up {
            self.news.push(News::Good(format!("device `{}` reports that it has started", self.plan.name)));
            self.handle_up(now);
        } else if ![0, link.originator].contains(&asdu.originator) {
            // It answers another master.
            return;
        }
        self.commands.handle_asdu(asdu, self.plan.timeout, now.monotonic);
        if let Some((open, ending)) = self.requests.handle_asdu(asdu, now.monotonic) {
            self.conclude(open, ending, now);
        }
        if self.points.are_all_heard() && !asdu.is_refusal() {
            self.set_online(true, now);
        }
    }

    pub(super) fn handle_time(&mut self, now: Now) {
        let timeout = self.plan.timeout;
        if matches!(self.line, Line::Pending(since) if now.monotonic >= since + timeout) {
            self.lose(format!("no connection was started within {}", duration::format(timeout)), now);
        }
        if self.cut_at.is_some_and(|since| now.monotonic >= since + timeout) {
            self.go_offline(format!("no connection has brought data within {}", duration::format(timeout)), now);
        }
        self.commands.handle_time(timeout, now.monotonic);
        if let Some((open, ending)) = self.requests.handle_time(timeout, now.monotonic) {
            self.conclude(open, ending, now);
        }
    }

    /// What to send, given room for it.
    pub(super) fn next(&mut self, zone: &TimeZone, now: Now) -> Option<(Cause, Object)> {
        let request = self.requests.next(&self.plan, zone, now).map(|object| (Cause::ACTIVATION, object));
        request.or_else(|| self.commands.next(&self.plan, zone, now))
    }

    pub(super) fn deadline(&self, has_room: bool) -> Option<Duration> {
        let timeout = self.plan.timeout;
        let line = if let Line::Pending(since) = self.line { Some(since + timeout) } else { None };
        let cut = self.cut_at.map(|since| since + timeout);
        [line, cut, self.requests.deadline(timeout, has_room), self.commands.deadline(timeout)]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn report(&mut self, effects: &mut Effects) {
        std::mem::take(&mut self.points.complaints).into_iter().for_each(|complaint| self.complain(complaint));
        std::mem::take(&mut self.commands.outcomes).into_iter().for_each(|outcome| self.answer(outcome, effects));
        if matches!((self.duty, self.line), (Duty::Stopping(0), _) | (Duty::Stopping(_), Line::Lost)) {
            self.give_up();
        }
        if !self.points.samples.is_empty() {
            effects.samples.push((self.plan.name.clone(), std::mem::take(&mut self.points.samples)));
        }
        effects.news.append(&mut self.news);
    }

    pub(super) fn health(&self, paths: &str, strays: u64) -> Health {
        let counts =
            [(self.points.skipped, "with no tag"), (self.unknown, "of unknown type"), (strays, "from other stations")];
        let skipped: Vec<_> =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")).collect();
        let detail = if skipped.is_empty() { paths.into() } else { format!("{paths}; skipped {}", skipped.join(", ")) };
        let output_error = self.commands.missed.values().next().cloned();
        Health { name: self.plan.name.to_string(), detail: Some(detail), output_error, ..self.health.clone() }
    }

    fn inherited(&self, heirs: &[DevicePlan]) -> HashSet<Ioa> {
        let same = heirs.iter().filter(|heir| heir.common_address == self.plan.common_address);
        same.flat_map(|heir| &heir.outputs).map(|output| output.ioa).collect()
    }

    fn ask_afresh(&mut self, now: Now) {
        if self.duty == Duty::Planned {
            self.is_settled = false;
            self.requests.begin(&self.plan, now.monotonic);
        }
    }

    fn take_readings(&mut self, asdu: &Asdu, zone: &TimeZone, now: Now) {
        let (is_event, request) = (matches!(asdu.cause.0, 3 | 11 | 12), Request::answered_by(asdu));
        self.cut_at = None;
        for Object { ioa, element, time } in asdu.objects() {
            let (Element::Reading(reading), time) = (element, time.filter(|time| time.is_valid())) else { continue };
            if is_event {
                if time.is_some_and(|time| self.repeats.has(ioa, reading, time, self.plan.timeout, now.monotonic)) {
                    continue;
                }
                self.points.end_waiting(ioa, now.utc);
            }
            let time = time.and_then(|time| time.to_utc(zone));
            let is_dated = is_event && time.is_some();
            self.points.handle(ioa, reading, Arrival { time: time.unwrap_or(now.utc), is_dated, request });
        }
    }

    /// Acts on the end of a request, and plans the next.
    fn conclude(&mut self, open: Open, ending: Ending, now: Now) {
        let what = open.request.type_id();
        let trouble = match ending {
            Ending::Done => None,
            Ending::Refused(Cause::CONFIRMATION) => Some(format!("it refuses the {what}")),
            Ending::Refused(cause) => Some(format!("it refuses the {what}: {cause}")),
            Ending::Silent => {
                Some(format!("it does not answer the {what} within {}", duration::format(self.plan.timeout)))
            }
        };
        self.health.round_trip = open.round_trip.or(self.health.round_trip);
        self.health.timeouts += u64::from(ending == Ending::Silent);
        self.health.exceptions += u64::from(matches!(ending, Ending::Refused(_)));
        self.points.age(open.request, now.utc);
        if open.is_outdated {
            return;
        }
        let may_count = self.points.may_have_counters() && ending != Ending::Refused(Cause::UNKNOWN_TYPE);
        let DevicePlan { clock_sync, poll, counter_poll, timeout, .. } = self.plan;
        let counting = if self.plan.counter_freeze { Request::Freeze } else { Request::Counters };
        let (next, pause) = match open.request {
            Request::Clock => (Request::Clock, clock_sync),
            Request::Station => (Request::Station, if trouble.is_some() { Some(timeout) } else { poll }),
            Request::Freeze => (Request::Counters, Some(Duration::ZERO)),
            Request::Counters => (counting, counter_poll.filter(|_| may_count || self.points.has_counters())),
        };
        pause.into_iter().for_each(|pause| self.requests.schedule(next, now.monotonic + pause));

        let is_there = open.request != Request::Station || self.judge(open, ending, now);
        match (open.request, trouble) {
            (_, Some(cause)) if !is_there => return self.go_offline(cause, now),
            // It was only a guess that the missing points are counters.
            (Request::Counters, _) if !self.points.has_counters() => {}
            (_, trouble) => trouble.into_iter().for_each(|trouble| self.complain(trouble)),
        }
        match open.request {
            Request::Station if !self.is_settled && self.points.may_have_counters() => {
                self.requests.schedule(counting, now.monotonic)
            }
            Request::Station | Request::Counters if !std::mem::replace(&mut self.is_settled, true) => {
                self.repeats.handle_interrogated(now.monotonic);
                self.points.settle(now.utc)
            }
            _ => {}
        }
        if open.request == Request::Station {
            self.set_online(true, now);
        }
    }

    /// Whether the device is there, by how a station interrogation has ended.
    fn judge(&mut self, open: Open, ending: Ending, now: Now) -> bool {
        let is_refused = matches!(ending, Ending::Refused(cause) if cause != Cause::UNKNOWN_COMMON_ADDRESS);
        let refused_before = std::mem::replace(&mut self.refused_at, is_refused.then_some(now.monotonic));
        let has_replied = |since| self.health.last_reply.is_some_and(|time| time > since);
        self.cut_at = None;
        if is_refused && self.health.online == Some(true) {
            // A gateway refuses in the name of a device that it has lost, and `poll` is there to find that out.
            self.plan.poll.is_none() || refused_before.is_none_or(has_replied)
        } else {
            has_replied(open.sent) || ending == Ending::Done
        }
    }

    fn answer(&mut self, Outcome { ticket, result }: Outcome, effects: &mut Effects) {
        let (Failure::Refused(words) | Failure::Silent(words) | Failure::Cut(words)) = match &result {
            Ok(round_trip) => {
                self.health.round_trip = Some(*round_trip);
                return effects.answers.extend(ticket.map(|ticket| (ticket, Ok(()))));
            }
            Err(failure) => failure,
        };
        let is_silent = matches!(result, Err(Failure::Silent(_)));
        self.health.timeouts += u64::from(is_silent);
        self.health.exceptions += u64::from(matches!(result, Err(Failure::Refused(_))));
        self.health.last_error = Some(format!("it {words}"));
        if let Duty::Stopping(patience) = &mut self.duty {
            *patience = patience.saturating_sub(is_silent.into());
        }
        let message = format!("device `{}` {words}", self.plan.name);
        match ticket {
            Some(ticket) => effects.answers.push((ticket, Err(Refusal::Failed(message)))),
            None => self.news.push(News::Unsafe(message)),
        }
    }

    fn give_up(&mut self) {
        let names: Vec<&str> = self.commands.outputs.behind().take(8).collect();
        if !names.is_empty() {
            let (name, names) = (&self.plan.name, text::either(&names));
            self.news.push(News::Unsafe(format!(
                "device `{name}` did not get its fail-safe values, so its outputs may still be on, such as {names}"
            )));
        }
        self.commands = Commands::default();
    }

    fn go_offline(&mut self, cause: String, now: Now) {
        self.cut_at = None;
        if self.health.online != Some(false) && self.duty == Duty::Planned {
            self.news.push(News::Trouble(format!("device `{}` is lost: {cause}", self.plan.name)));
        }
        (self.health.last_error, self.is_settled) = (Some(cause), false);
        if self.duty == Duty::Planned {
            self.points.lose(now.utc);
        }
        self.set_online(false, now);
    }

    fn set_online(&mut self, is_online: bool, now: Now) {
        if self.health.online.replace(is_online) != Some(is_online) && self.duty == Duty::Planned {
            self.show_online(is_online, now);
            self.news.extend(is_online.then(|| News::Good(format!("device `{}` is online", self.plan.name))));
        }
    }

    fn show_online(&mut self, is_online: bool, now: Now) {
        let sample = Sample { value: is_online.into(), quality: Quality::GOOD, time: now.utc };
        self.points.samples.push((self.plan.online, sample, false));
    }

    fn complain(&mut self, trouble: String) {
        if self.health.last_error.replace(trouble.clone()).as_ref() != Some(&trouble) {
            self.news.push(News::Trouble(format!("device `{}`: {trouble}", self.plan.name)));
        }
    }
}
