//! RTU framing, on the master's side. A reply says little about its request, so lateness is the danger.

use std::time::Duration;

use bumpless_config::modbus::{Timing, UnitId};

use super::{Failure, Framer, Heard, Meaning, Query};
use crate::rtu::{self, MAX_FRAME};

/// How many time-outs after its own a reply is still reckoned with.
const LATENESS: u32 = 3;
/// The time that slaves get to carry out a broadcast.
const TURNAROUND: Duration = Duration::from_millis(100);

#[derive(Clone)]
struct Exchange {
    query: Query,
    frame: Vec<u8>,
    /// The time-out, with the reply's air time.
    patience: Duration,
    /// For the request in flight, when it times out. Afterwards, until when its reply may still come.
    until: Duration,
}

pub(crate) struct RtuFramer {
    timing: Timing,
    /// Whether the adapter has been seen to echo.
    echoes: Option<bool>,
    in_flight: Option<Exchange>,
    has_echoed: bool,
    /// A whole frame has come from the right unit, but it was not the reply.
    has_mismatched: bool,
    /// Requests whose replies may still be on their way.
    unanswered: Vec<Exchange>,
    pending: Vec<u8>,
    last_byte: Duration,
    guard_until: Duration,
}

/// Where the first frame that passes starts, and the frame.
fn find(bytes: &[u8], passes: impl Fn(&[u8]) -> bool) -> Option<(usize, &[u8])> {
    (0..bytes.len())
        .find_map(|at| Some((at, rtu::whole(&bytes[at..], rtu::reply_length).filter(|frame| passes(frame))?)))
}

impl Exchange {
    fn accept(&self, frame: &[u8]) -> Option<super::Reply> {
        let (_, pdu) = rtu::open(frame).filter(|(unit, _)| *unit == self.query.unit)?;
        Some(self.query.accept(pdu)).filter(|reply| *reply != Err(Failure::Mismatch))
    }
}

impl RtuFramer {
    pub(crate) fn new(timing: Timing) -> Self {
        let (in_flight, unanswered, pending, last_byte, guard_until) = Default::default();
        let echoes = None;
        Self {
            timing,
            echoes,
            in_flight,
            has_echoed: false,
            has_mismatched: false,
            unanswered,
            pending,
            last_byte,
            guard_until,
        }
    }

    fn take(&mut self, at: usize, length: usize, meaning: Meaning, heard: &mut Heard) {
        self.drop_noise(at, heard);
        heard.frames.push((self.pending.drain(..length).collect(), meaning));
    }

    fn drop_noise(&mut self, length: usize, heard: &mut Heard) {
        heard.frames.extend((length > 0).then(|| (self.pending.drain(..length).collect(), Meaning::Noise)));
    }

    /// Whether a copy of the request would be its echo, and not its reply.
    fn awaits_echo(&self, exchange: &Exchange) -> bool {
        let could_be_reply =
            rtu::whole(&exchange.frame, rtu::reply_length).is_some_and(|frame| exchange.accept(frame).is_some());
        // A write's reply is a copy of it. For a read that is a rare accident, and a wrong value is the greater harm.
        let is_likely = self.echoes.unwrap_or(!matches!(exchange.query.function(), 5 | 6 | 22));
        !self.has_echoed && (self.timing.echo || is_likely || !could_be_reply)
    }

    fn find_reply(&mut self, now: Duration, exchange: &Exchange, heard: &mut Heard) {
        let request = &exchange.frame[..];
        let echo = self.pending.windows(request.len()).position(|bytes| bytes == request);
        if let Some(at) = echo.filter(|_| self.awaits_echo(exchange)) {
            self.take(at, request.len(), Meaning::Echo, heard);
            self.has_echoed = true;
        }
        let may_be_echo = |frame: &[u8]| request.starts_with(frame) && self.awaits_echo(exchange);
        let is_ours = |frame: &[u8]| frame[0] == exchange.query.unit && !may_be_echo(frame);
        let Some((at, frame)) = find(&self.pending, |frame| is_ours(frame) && exchange.accept(frame).is_some()) else {
            self.has_mismatched |= find(&self.pending, is_ours).is_some();
            return;
        };
        heard.reply = exchange.accept(frame);
        if frame != request {
            self.echoes = Some(self.has_echoed);
        }
        // It may have been the reply to an earlier try, or an exception to any request, with its own still to come.
        let is_doubtful = self.unanswered.iter().any(|earlier| earlier.until > now && earlier.accept(frame).is_some());
        self.take(at, frame.len(), Meaning::Reply, heard);
        if is_doubtful {
            let same = self.unanswered.iter().position(|earlier| earlier.query == exchange.query);
            same.into_iter().for_each(|index| drop(self.unanswered.remove(index)));
            self.unanswered.push(Exchange { until: exchange.until + exchange.patience * LATENESS, ..exchange.clone() });
        }
    }

    fn find_late_replies(&mut self, heard: &mut Heard) {
        let late = |(index, exchange): (usize, &Exchange), pending: &[u8]| {
            find(pending, |frame| exchange.accept(frame).is_some()).map(|(at, frame)| (index, at, frame.len()))
        };
        while let Some((index, at, length)) =
            self.unanswered.iter().enumerate().find_map(|each| late(each, &self.pending))
        {
            self.take(at, length, Meaning::Late, heard);
            self.unanswered.remove(index);
        }
    }

    /// Whether what has come is the reply, in full but damaged.
    fn is_damaged(&self, query: &Query) -> bool {
        self.pending.len() == query.reply_length() + 3
            && self.pending.starts_with(&[query.unit, query.function()])
            && rtu::reply_length(&self.pending) == Some(self.pending.len())
            && rtu::open(&self.pending).is_none()
            // The start of an echo looks much the same.
            && (self.has_echoed || !self.timing.echo && self.echoes == Some(false))
    }
}

impl Framer for RtuFramer {
    fn set_timing(&mut self, timing: Timing) {
        self.timing = timing;
    }
    fn quiet_at(&self) -> Duration {
        // Half a frame may be waiting for its other half.
        let pause = if self.pending.len() > 1 { self.timing.gap.max(self.timing.silence) } else { self.timing.gap };
        self.guard_until.max(self.last_byte + pause)
    }

    fn safe_at(&self, query: &Query) -> Duration {
        let confusable = self.unanswered.iter().filter(|earlier| earlier.query.is_confusable_with(query));
        confusable.map(|earlier| earlier.until).max().unwrap_or_default()
    }

    fn send(&mut self, now: Duration, query: Query, timeout: Duration, heard: &mut Heard) -> Vec<u8> {
        self.drop_noise(self.pending.len(), heard);
        self.unanswered.retain(|earlier| earlier.until > now);
        let frame = rtu::frame(query.unit, &query.pdu);
        let patience = match UnitId(query.unit) {
            UnitId::BROADCAST => TURNAROUND,
            _ => timeout + self.timing.air_time(query.reply_length() + 3),
        };
        let until = now + self.timing.air_time(frame.len()) + patience;
        (self.has_echoed, self.has_mismatched) = (false, false);
        self.in_flight = Some(Exchange { query, frame: frame.clone(), patience, until });
        frame
    }

    fn handle_bytes(&mut self, now: Duration, bytes: &[u8], heard: &mut Heard) {
        self.last_byte = now;
        self.pending.extend_from_slice(bytes);
        if let Some(exchange) = self.in_flight.take() {
            self.find_reply(now, &exchange, heard);
            self.in_flight = Some(exchange).filter(|_| heard.reply.is_none());
        }
        if self.in_flight.is_none() {
            self.find_late_replies(heard);
        }
        self.drop_noise(self.pending.len().saturating_sub(2 * MAX_FRAME), heard);
    }

    fn deadline(&self) -> Option<Duration> {
        let Exchange { query, until, .. } = self.in_flight.as_ref()?;
        Some(if self.is_damaged(query) { (self.last_byte + self.timing.silence).min(*until) } else { *until })
    }

    fn handle_deadline(&mut self, now: Duration, heard: &mut Heard) {
        let Some(exchange) = self.in_flight.take() else { return };
        let is_foreign = find(&self.pending, |frame| frame.len() == self.pending.len()).is_some();
        heard.reply = Some(match UnitId(exchange.query.unit) {
            UnitId::BROADCAST => Ok(Vec::new()),
            _ if self.has_mismatched => Err(Failure::Mismatch),
            // A driver that switches can make one stray byte.
            _ if self.pending.len() > 1 && !is_foreign => Err(Failure::Damaged),
            _ => Err(Failure::Timeout),
        });
        if UnitId(exchange.query.unit) == UnitId::BROADCAST || self.is_damaged(&exchange.query) {
            self.drop_noise(self.pending.len(), heard);
        } else {
            self.guard_until = now + exchange.patience;
            self.unanswered.push(Exchange { until: now + exchange.patience * LATENESS, ..exchange });
        }
    }

    fn handle_close(&mut self) {
        // A converter may hand the reply to the next connection.
        self.unanswered.extend(self.in_flight.take());
        self.pending.clear();
    }
}
