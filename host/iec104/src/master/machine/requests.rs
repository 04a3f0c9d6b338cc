//! Clock synchronisation and interrogations, one at a time.

use std::time::Duration;

use bumpless_config::iec104::link::DevicePlan;
use bumpless_model::Now;
use jiff::tz::TimeZone;

use crate::codec::{Asdu, Cause, Element, Object, Time, TypeId};

/// Of those that are due together, the first goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::master) enum Request {
    Clock,
    Station,
    Freeze,
    Counters,
}

impl Request {
    const ALL: [Self; 4] = [Self::Clock, Self::Station, Self::Freeze, Self::Counters];

    pub(in crate::master) fn element(self) -> Element {
        match self {
            Self::Clock => Element::ClockSynchronisation,
            Self::Station => Element::Interrogation(Cause::STATION_INTERROGATION.0),
            Self::Freeze => Element::CounterInterrogation(0x45),
            Self::Counters => Element::CounterInterrogation(0x05),
        }
    }

    /// The interrogation that this is data for.
    pub(super) fn answered_by(asdu: &Asdu) -> Option<Self> {
        Self::ALL.into_iter().find(|request| request.brings(asdu))
    }

    pub(in crate::master) fn type_id(self) -> TypeId {
        Object::of_station(self.element()).type_id()
    }

    /// Whether this is data that it has asked for.
    pub(in crate::master) fn brings(self, asdu: &Asdu) -> bool {
        match self {
            Self::Station => (20..=36).contains(&asdu.cause.0),
            Self::Counters => (37..=41).contains(&asdu.cause.0),
            Self::Clock | Self::Freeze => false,
        }
    }
}

/// How a request has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Done,
    Refused(Cause),
    Silent,
}

/// A request that has been sent.
#[derive(Clone, Copy)]
pub(super) struct Open {
    pub(super) request: Request,
    pub(super) sent: Duration,
    /// When it was sent, or last brought something.
    progress: Duration,
    /// How long its first answer took.
    pub(super) round_trip: Option<Duration>,
    /// The station or its tags have changed since it was sent.
    pub(super) is_outdated: bool,
}

#[derive(Default)]
pub(super) struct Requests {
    due: [Option<Duration>; 4],
    open: Option<Open>,
}

impl Requests {
    /// Has a request sent at this time, unless it is due earlier.
    pub(super) fn schedule(&mut self, request: Request, time: Duration) {
        let due = &mut self.due[request as usize];
        *due = Some(due.map_or(time, |due| due.min(time)));
    }

    /// The request whose end is awaited.
    pub(super) fn open(&self) -> Option<Request> {
        self.open.map(|open| open.request)
    }

    /// Asks for everything afresh.
    pub(super) fn begin(&mut self, plan: &DevicePlan, now: Duration) {
        self.due = [plan.clock_sync.map(|_| now), Some(now), None, None];
        self.open.iter_mut().for_each(|open| open.is_outdated = true);
    }

    pub(super) fn next(&mut self, plan: &DevicePlan, zone: &TimeZone, now: Now) -> Option<Object> {
        let (_, request) = self.first().filter(|(due, _)| self.open.is_none() && *due <= now.monotonic)?;
        self.due[request as usize] = None;
        // A wrong time is worse than the one that the outstation has.
        if request == Request::Clock && !now.trusted {
            self.due[request as usize] = Some(now.monotonic + plan.timeout);
            return self.next(plan, zone, now);
        }
        let (sent, time) = (now.monotonic, (request == Request::Clock).then(|| Time::new(now.utc, zone, true)));
        self.open = Some(Open { request, sent, progress: sent, round_trip: None, is_outdated: false });
        Some(Object { time, ..Object::of_station(request.element()) })
    }

    pub(super) fn handle_asdu(&mut self, asdu: &Asdu, now: Duration) -> Option<(Open, Ending)> {
        let open = self.open.as_mut()?;
        let is_reply = asdu.type_id() == open.request.type_id();
        if is_reply || open.request.brings(asdu) {
            open.progress = now;
            open.round_trip.get_or_insert(now - open.sent);
        }
        let last = if open.request == Request::Clock { Cause::CONFIRMATION } else { Cause::TERMINATION };
        let ending = if asdu.is_refusal() { Ending::Refused(asdu.cause) } else { Ending::Done };
        self.open.take_if(|_| is_reply && (asdu.is_refusal() || asdu.cause == last)).map(|open| (open, ending))
    }

    pub(super) fn handle_time(&mut self, timeout: Duration, now: Duration) -> Option<(Open, Ending)> {
        let open = self.open.take_if(|open| now >= open.progress + timeout)?;
        // Some outstations send no termination.
        Some((open, if open.round_trip.is_some() { Ending::Done } else { Ending::Silent }))
    }

    pub(super) fn deadline(&self, timeout: Duration, has_room: bool) -> Option<Duration> {
        self.open.map(|open| open.progress + timeout).or(self.first().filter(|_| has_room).map(|(due, _)| due))
    }

    fn first(&self) -> Option<(Duration, Request)> {
        let due = self.due.iter().zip(Request::ALL).filter_map(|(due, request)| Some(((*due)?, request)));
        due.min_by_key(|(due, _)| *due)
    }
}
