//! Modbus TCP framing, on the master's side. Each request has a number, so a late reply is harmless.

use std::time::Duration;

use bumpless_config::modbus::Timing;

use super::{Failure, Framer, Heard, Meaning, Query};
use crate::rtu::word;

pub(super) const HEADER: usize = 7;
/// How far back a reply's number may lie, and still be taken for a late one.
const MAX_LATE: u16 = 1024;

#[derive(Default)]
pub(super) struct TcpFramer {
    gap: Duration,
    number: u16,
    in_flight: Option<(Query, Duration)>,
    pending: Vec<u8>,
    last_reply: Duration,
}

impl TcpFramer {
    pub(super) fn new(gap: Duration) -> Self {
        Self { gap, ..Self::default() }
    }

    /// A stream has no way back into step, so this must end the connection.
    fn lose_step(&mut self, heard: &mut Heard) {
        heard.frames.push((std::mem::take(&mut self.pending), Meaning::Noise));
        (self.in_flight, heard.reply) = (None, Some(Err(Failure::Mismatch)));
    }
}

impl Framer for TcpFramer {
    fn set_timing(&mut self, timing: Timing) {
        self.gap = timing.gap;
    }
    fn quiet_at(&self) -> Duration {
        self.last_reply + self.gap
    }

    fn send(&mut self, now: Duration, query: Query, timeout: Duration, _: &mut Heard) -> Vec<u8> {
        self.number = self.number.wrapping_add(1);
        let frame =
            [&self.number.to_be_bytes()[..], &[0, 0, 0, query.pdu.len() as u8 + 1, query.unit], &query.pdu].concat();
        self.in_flight = Some((query, now + timeout));
        frame
    }

    fn handle_bytes(&mut self, now: Duration, bytes: &[u8], heard: &mut Heard) {
        self.pending.extend_from_slice(bytes);
        while self.pending.len() >= HEADER {
            let [_, _, 0, 0, 0, length @ 2..=254, unit, ..] = self.pending[..] else { return self.lose_step(heard) };
            let age = self.number.wrapping_sub(word(&self.pending, 0).unwrap_or_default());
            let Some(frame) = self.pending.get(..6 + usize::from(length)).map(<[u8]>::to_vec) else { return };
            if age > MAX_LATE {
                return self.lose_step(heard);
            }
            self.pending.drain(..frame.len());
            self.last_reply = now;
            let answered = self.in_flight.take_if(|_| age == 0);
            if let Some((query, _)) = &answered {
                heard.reply =
                    Some(if unit == query.unit { query.accept(&frame[HEADER..]) } else { Err(Failure::Mismatch) });
            }
            heard.frames.push((frame, if answered.is_some() { Meaning::Reply } else { Meaning::Late }));
        }
    }

    fn deadline(&self) -> Option<Duration> {
        self.in_flight.as_ref().map(|(_, deadline)| *deadline)
    }

    fn handle_deadline(&mut self, _: Duration, heard: &mut Heard) {
        // If the rest of this frame never comes, the next one would be read as its data.
        if !self.pending.is_empty() {
            return self.lose_step(heard);
        }
        (self.in_flight, heard.reply) = (None, Some(Err(Failure::Timeout)));
    }

    fn handle_close(&mut self) {
        self.in_flight = None;
        self.pending.clear();
    }
}
