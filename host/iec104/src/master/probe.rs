//! Interrogates an outstation of which nothing is known. It sends no command, and freezes no counter.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use bumpless_driver::Tracer;
use bumpless_model::duration;
use tokio::time::{Instant, timeout_at};

use super::connection::{Connection, Security};
use super::machine::Request;
use crate::codec::{Asdu, Cause, CommonAddress, Element, Ioa, Object, Reading, Time, TypeId};
use crate::link::{Event, Link, LinkSettings};

/// Nothing says how many stations answer a broadcast, so after the last termination it waits this long for more.
const STRAGGLERS: Duration = Duration::from_millis(300);
/// Many outstations ignore a request for counters that they do not have.
const COUNTERS: Duration = Duration::from_secs(2);

/// The latest that was heard of one point.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    /// The type that it came as.
    pub type_id: TypeId,
    /// Its value and quality.
    pub reading: Reading,
    /// Its time tag.
    pub time: Option<Time>,
}

/// What an outstation has shown.
#[derive(Debug, Default)]
pub struct Survey {
    /// The stations that have answered.
    pub stations: BTreeSet<CommonAddress>,
    /// Their points.
    pub points: BTreeMap<(CommonAddress, Ioa), Finding>,
    /// How many objects came in each type that is not supported.
    pub skipped: BTreeMap<u8, usize>,
    /// A station did not terminate its interrogation, so points may be missing.
    pub is_partial: bool,
}

struct Session {
    connection: Connection,
    link: Link,
    start: Instant,
    frames: VecDeque<Vec<u8>>,
    survey: Survey,
}

/// With no `station` it asks all, and failing that station 1. The error is a cause in words.
pub async fn probe(
    address: &str,
    security: Option<Security>,
    station: Option<CommonAddress>,
    limit: Duration,
    tracer: &Tracer,
) -> Result<Survey, String> {
    let settings = LinkSettings { t0: limit, t1: limit, ..LinkSettings::default() };
    let connection = Connection::open(&address.into(), security, &settings, tracer).await?;
    let (link, frames, survey) = (Link::new(&settings, Duration::ZERO), VecDeque::new(), Survey::default());
    let mut session = Session { connection, link, start: Instant::now(), frames, survey };
    session.link.start(Duration::ZERO);
    while !session.link.is_started() {
        session.next(session.start + 2 * limit).await?;
    }
    // An outstation that ignores a broadcast may not acknowledge it for a while either.
    session.link.configure(&LinkSettings { t1: 3 * limit + settings.t2, ..settings });

    let mut answer = session.ask(Request::Station, station.unwrap_or(CommonAddress::BROADCAST), limit).await?;
    if answer.is_err() && station.is_none() {
        let guess = session.survey.points.keys().next().map_or(CommonAddress(1), |(heard, _)| *heard);
        answer = session.ask(Request::Station, guess, limit).await?;
    }
    session.survey.is_partial = !answer?;
    for station in session.survey.stations.clone() {
        // Some outstations hang up on a request that they do not know.
        if session.ask(Request::Counters, station, limit.min(COUNTERS)).await.is_err() {
            break;
        }
    }
    session.connection.close().await;
    Ok(session.survey)
}

impl Session {
    /// Whether every station that answered has also terminated. The inner error leaves the connection usable.
    async fn ask(
        &mut self,
        request: Request,
        to: CommonAddress,
        limit: Duration,
    ) -> Result<Result<bool, String>, String> {
        let asdu = Asdu::new(Cause::ACTIVATION, to, &Object::of_station(request.element()));
        self.link.send(asdu, self.start.elapsed());
        let (mut ended, mut refusal, mut until) = (BTreeMap::new(), None, Instant::now() + limit);
        while Instant::now() < until {
            let Some(asdu) = self.next(until).await? else { continue };
            let (from, is_reply) = (asdu.common_address, asdu.type_id() == request.type_id());
            if !(is_reply || request.brings(&asdu)) || (to != from && to != CommonAddress::BROADCAST) {
                continue;
            }
            if asdu.is_refusal() {
                refusal = Some(asdu.cause);
            } else if from == CommonAddress::BROADCAST && asdu.cause == Cause::TERMINATION {
                ended.values_mut().for_each(|has_ended| *has_ended = true);
            } else if from != CommonAddress::BROADCAST {
                ended.insert(from, asdu.cause == Cause::TERMINATION);
            }
            let is_over = (asdu.is_refusal() || asdu.cause == Cause::TERMINATION) && ended.values().all(|ended| *ended);
            let linger = if to == CommonAddress::BROADCAST { STRAGGLERS } else { Duration::ZERO };
            until = Instant::now() + if is_over { linger } else { limit };
        }
        self.survey.stations.extend(ended.keys());
        Ok(match refusal {
            _ if !ended.is_empty() => Ok(ended.values().all(|has_ended| *has_ended)),
            Some(Cause::CONFIRMATION) => Err(format!("station {to} refuses the interrogation")),
            Some(cause) => Err(format!("station {to} refuses the interrogation: {cause}")),
            None => Err(format!("station {to} does not answer the interrogation within {}", duration::format(limit))),
        })
    }

    /// Takes one frame, or waits until a timer runs out.
    async fn next(&mut self, until: Instant) -> Result<Option<Asdu>, String> {
        self.link.handle_time(self.start.elapsed()).map_err(|error| error.to_string())?;
        self.connection.send(&self.link.take_output()).await?;
        if self.frames.is_empty()
            && let Ok(frames) =
                timeout_at(until.min(self.start + self.link.deadline()), self.connection.receive()).await
        {
            self.frames.extend(frames?);
        }
        let Some(frame) = self.frames.pop_front() else { return Ok(None) };
        let received = self.link.handle_frame(&frame, self.start.elapsed()).map_err(|error| error.to_string())?;
        let Some(Event::Asdu(asdu)) = received.event else { return Ok(None) };
        self.survey.note(&asdu);
        Ok(Some(asdu))
    }
}

impl Survey {
    fn note(&mut self, asdu: &Asdu) {
        if !asdu.is_known() {
            *self.skipped.entry(asdu.type_id().0).or_default() += asdu.count();
        }
        for Object { ioa, element, time } in asdu.objects().filter(|_| !asdu.is_test && !asdu.is_refusal()) {
            if let Element::Reading(reading) = element {
                self.points.insert((asdu.common_address, ioa), Finding { type_id: asdu.type_id(), reading, time });
            }
        }
    }
}
