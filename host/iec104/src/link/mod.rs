//! One connection's numbering, windows and timers, for either role.
//!
//! Its shell cuts what it reads into frames with a [`Framer`](crate::codec::Framer) and hands each to
//! [`Link::handle_frame`], calls [`Link::handle_time`] at [`Link::deadline`], and writes
//! [`Link::take_output`]. After an error it closes the connection.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

pub use bumpless_config::iec104::LinkSettings;

use crate::codec::{Asdu, Control, Frame, Malformed, Sequence};

/// Why a connection must close.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    /// The peer's octets are not a frame.
    #[error(transparent)]
    Malformed(#[from] Malformed),
    /// A frame was lost or repeated: the N(S) that came, and the one that was due.
    #[error("a frame has the sequence number N(S) {0}, where {1} was due")]
    OutOfSequence(Sequence, Sequence),
    /// The peer acknowledged what was not sent.
    #[error("the acknowledged sequence number N(R) {0} is outside the window")]
    OutsideWindow(Sequence),
    /// Data came without STARTDT.
    #[error("an I-frame came while data transfer was stopped")]
    Stopped,
    /// t1 ran out for an I-frame.
    #[error("an I-frame was not acknowledged within t1")]
    Unacknowledged,
    /// t1 ran out for a U-frame.
    #[error("{0} was not confirmed within t1")]
    Unconfirmed(Control),
}

/// What a frame from the peer has brought.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Received {
    /// How many more of our I-frames it acknowledges, oldest first.
    pub acknowledged: usize,
    /// What else it means.
    pub event: Option<Event>,
}

/// What a role must know of.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Data transfer has started, at either side's request.
    Started,
    /// The peer has asked to stop it, or has confirmed our request.
    Stopped,
    /// Data.
    Asdu(Asdu),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Transfer {
    Stopped,
    /// We sent STARTDT at this time.
    Starting(Duration),
    Started,
    /// We sent STOPDT at this time.
    Stopping(Duration),
    /// The peer sent STOPDT, and has yet to acknowledge some frames.
    Draining,
}

/// The link layer of one connection. Times are on a monotonic clock.
#[derive(Debug)]
pub struct Link {
    settings: LinkSettings,
    transfer: Transfer,
    next_sent: Sequence,
    next_received: Sequence,
    /// When each unacknowledged I-frame was sent.
    outstanding: VecDeque<Duration>,
    held: VecDeque<Asdu>,
    /// How many I-frames we have yet to acknowledge, and when the first came.
    owed: Option<(u16, Duration)>,
    last_heard: Duration,
    testing_since: Option<Duration>,
    output: Vec<u8>,
}

impl Link {
    /// For a connection that has just opened. Data transfer is stopped.
    pub fn new(settings: &LinkSettings, now: Duration) -> Self {
        Self {
            settings: settings.clone(),
            transfer: Transfer::Stopped,
            next_sent: Sequence::default(),
            next_received: Sequence::default(),
            outstanding: VecDeque::new(),
            held: VecDeque::new(),
            owed: None,
            last_heard: now,
            testing_since: None,
            output: Vec::new(),
        }
    }

    /// Takes on edited settings.
    pub fn configure(&mut self, settings: &LinkSettings) {
        self.settings = settings.clone();
    }

    /// Sends STARTDT.
    pub fn start(&mut self, now: Duration) {
        self.transfer = Transfer::Starting(now);
        self.control(Control::Start);
    }

    /// Sends STOPDT.
    pub fn stop(&mut self, now: Duration) {
        self.transfer = Transfer::Stopping(now);
        self.acknowledge();
        self.control(Control::Stop);
    }

    /// Stops data transfer without a word, because another connection has taken over.
    pub fn stand_by(&mut self) {
        if self.is_started() {
            self.transfer = Transfer::Stopped;
        }
    }

    /// Whether data transfer is started.
    pub fn is_started(&self) -> bool {
        self.transfer == Transfer::Started
    }

    /// How many of our I-frames are not yet acknowledged.
    pub fn outstanding(&self) -> usize {
        self.outstanding.len()
    }

    /// Whether an ASDU would go out at once.
    pub fn has_room(&self) -> bool {
        self.is_started() && self.outstanding.len() < self.settings.k.into()
    }

    /// Sends an ASDU, or holds it until there is room.
    pub fn send(&mut self, asdu: Asdu, now: Duration) {
        self.held.push_back(asdu);
        self.release(now);
    }

    /// Acknowledges all that has been received, without waiting for w or t2.
    pub fn acknowledge(&mut self) {
        if self.owed.take().is_some() {
            Frame::Supervisory(self.next_received).write(&mut self.output);
        }
    }

    /// Takes the octets of one frame from the peer.
    pub fn handle_frame(&mut self, octets: &[u8], now: Duration) -> Result<Received, LinkError> {
        self.last_heard = now;
        let received = match Frame::parse(octets)? {
            Frame::Information { sent, received, asdu } => {
                self.count(sent, now)?;
                Received { acknowledged: self.take_acknowledgement(received)?, event: Some(Event::Asdu(asdu)) }
            }
            Frame::Supervisory(received) => {
                Received { acknowledged: self.take_acknowledgement(received)?, event: None }
            }
            Frame::Unnumbered(control) => Received { acknowledged: 0, event: self.handle_control(control) },
        };
        self.release(now);
        // The peer confirms our STOPDT only once we have acknowledged everything.
        let window = if matches!(self.transfer, Transfer::Stopping(_)) { 1 } else { self.settings.w };
        if self.owed.is_some_and(|(count, _)| count >= window) {
            self.acknowledge();
        }
        if self.transfer == Transfer::Draining && self.outstanding.is_empty() {
            self.transfer = Transfer::Stopped;
            self.control(Control::Stopped);
        }
        Ok(received)
    }

    /// When [`Self::handle_time`] is next needed.
    pub fn deadline(&self) -> Duration {
        let t1 = self.waits().map(|(since, _)| since + self.settings.t1);
        let t2 = self.owed.map(|(_, since)| since + self.settings.t2);
        let t3 = self.testing_since.is_none().then(|| self.last_heard + self.settings.t3);
        t1.chain(t2).chain(t3).min().expect("either t3 or a test's t1 is running")
    }

    /// Acts on the timers that have run out. It may be called at any time.
    pub fn handle_time(&mut self, now: Duration) -> Result<(), LinkError> {
        if let Some((_, error)) = self.waits().find(|(since, _)| now >= *since + self.settings.t1) {
            return Err(error);
        }
        if self.owed.is_some_and(|(_, since)| now >= since + self.settings.t2) {
            self.acknowledge();
        }
        if self.testing_since.is_none() && now >= self.last_heard + self.settings.t3 {
            self.testing_since = Some(now);
            self.control(Control::Test);
        }
        Ok(())
    }

    /// The whole frames that are to be written.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    /// Since when t1 runs for each thing that the peer owes us.
    fn waits(&self) -> impl Iterator<Item = (Duration, LinkError)> + use<> {
        let transfer = match self.transfer {
            Transfer::Starting(since) => Some((since, LinkError::Unconfirmed(Control::Start))),
            Transfer::Stopping(since) => Some((since, LinkError::Unconfirmed(Control::Stop))),
            _ => None,
        };
        let test = self.testing_since.map(|since| (since, LinkError::Unconfirmed(Control::Test)));
        [self.outstanding.front().map(|since| (*since, LinkError::Unacknowledged)), transfer, test]
            .into_iter()
            .flatten()
    }

    fn count(&mut self, sent: Sequence, now: Duration) -> Result<(), LinkError> {
        // Data that overtakes the confirmation of our STARTDT does no harm.
        if matches!(self.transfer, Transfer::Stopped | Transfer::Draining) {
            return Err(LinkError::Stopped);
        }
        if sent != self.next_received {
            return Err(LinkError::OutOfSequence(sent, self.next_received));
        }
        self.next_received = sent.next();
        self.owed.get_or_insert((0, now)).0 += 1;
        Ok(())
    }

    fn take_acknowledgement(&mut self, received: Sequence) -> Result<usize, LinkError> {
        let left = self.next_sent.since(received).into();
        let count = self.outstanding.len().checked_sub(left).ok_or(LinkError::OutsideWindow(received))?;
        self.outstanding.drain(..count);
        Ok(count)
    }

    fn handle_control(&mut self, control: Control) -> Option<Event> {
        let (transfer, event) = match (control, self.transfer) {
            (Control::Start, _) => {
                self.control(Control::Started);
                (Transfer::Started, Some(Event::Started))
            }
            (Control::Stop, _) => {
                self.acknowledge();
                (Transfer::Draining, Some(Event::Stopped))
            }
            (Control::Started, Transfer::Starting(_)) => (Transfer::Started, Some(Event::Started)),
            (Control::Stopped, Transfer::Stopping(_)) => (Transfer::Stopped, Some(Event::Stopped)),
            (Control::Test, same) => {
                self.control(Control::Tested);
                (same, None)
            }
            (Control::Tested, same) => {
                self.testing_since = None;
                (same, None)
            }
            (Control::Started | Control::Stopped, same) => (same, None),
        };
        self.transfer = transfer;
        event
    }

    fn release(&mut self, now: Duration) {
        while self.has_room()
            && let Some(asdu) = self.held.pop_front()
        {
            Frame::Information { sent: self.next_sent, received: self.next_received, asdu }.write(&mut self.output);
            self.next_sent = self.next_sent.next();
            self.outstanding.push_back(now);
            self.owed = None;
        }
    }

    fn control(&mut self, control: Control) {
        Frame::Unnumbered(control).write(&mut self.output);
    }
}
