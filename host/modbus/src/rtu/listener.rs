//! Picks a slave's own requests out of all that passes on a shared bus.

use super::{MAX_FRAME, frame, open, reply_length, request_length, whole};

/// An echoed write looks like the same write again, and would be answered for ever.
const MAX_REPEATS: u32 = 32;

/// What has passed on the bus.
#[derive(Debug, PartialEq)]
pub(crate) enum Overheard {
    /// A request to answer.
    Request(Vec<u8>),
    /// A write that is either our reply's echo or a prompt repeat, to be answered but not carried out again.
    Repeat(Vec<u8>),
    /// A request to carry out in silence.
    Broadcast(Vec<u8>),
    /// A request for another slave, or one that the master has given up on.
    OtherRequest(Vec<u8>),
    OtherReply(Vec<u8>),
    /// Our own reply.
    Echo(Vec<u8>),
    /// Bytes that make no frame.
    Noise(Vec<u8>),
}

pub(crate) struct Listener {
    unit: u8,
    /// Whether the adapter echoes, once that is set or has been seen.
    echoes: Option<bool>,
    /// What has made no frame yet. It outlasts a silence, since a radio may pause within a frame.
    pending: Vec<u8>,
    /// Where in that the last silence fell.
    resumed_at: usize,
    /// The last reply, until the next frame shows whether it was echoed.
    sent: Option<Vec<u8>>,
    repeats: u32,
}

impl Listener {
    pub(crate) fn new(unit: u8, echo: bool) -> Self {
        Self { unit, echoes: echo.then_some(true), pending: Vec::new(), resumed_at: 0, sent: None, repeats: 0 }
    }

    /// Whether a silence would change anything.
    pub(crate) fn awaits_silence(&self) -> bool {
        self.resumed_at < self.pending.len()
    }

    /// The frame for a reply.
    pub(crate) fn reply(&mut self, pdu: &[u8]) -> Vec<u8> {
        self.sent.insert(frame(self.unit, pdu)).clone()
    }

    /// An echo of the last reply would have come by now.
    pub(crate) fn rule_out_echo(&mut self) {
        if self.echoes.is_none() && self.pending.is_empty() {
            (self.sent, self.repeats) = (None, 0);
        }
    }

    pub(crate) fn handle_bytes(&mut self, bytes: &[u8]) -> Vec<Overheard> {
        self.pending.extend_from_slice(bytes);
        let mut heard = Vec::new();
        // A frame is believed only where one can begin, so that another slave's data is never taken for a request.
        while let Some((start, length)) =
            [0, self.resumed_at].into_iter().find_map(|start| Some((start, self.frame_at(start)?)))
        {
            self.take(start, length, &mut heard);
        }
        if let Some(excess) = self.pending.len().checked_sub(4 * MAX_FRAME) {
            heard.push(Overheard::Noise(self.pending.drain(..excess + 2 * MAX_FRAME).collect()));
            self.resumed_at = 0;
        }
        heard
    }

    /// The bus has fallen quiet, as it does when the master waits for an answer.
    pub(crate) fn handle_silence(&mut self) -> Vec<Overheard> {
        let (mut heard, end) = (Vec::new(), self.pending.len());
        let ends_here = |start: &usize| {
            let rest = &self.pending[*start..];
            let length = request_length(rest);
            // A request that is unknown or malformed gets an exception. One that lacks its last byte may only be late.
            let is_odd = [0, self.resumed_at].contains(start) && length != Some(rest.len() + 1);
            [self.unit, 0].contains(&rest[0])
                && (length == Some(rest.len()) || is_odd)
                && open(rest).is_some_and(|(_, pdu)| pdu[0] < 0x80)
        };
        match (0..end).find(ends_here) {
            Some(start) => self.take(start, end - start, &mut heard),
            None => self.resumed_at = end,
        }
        heard
    }

    fn frame_at(&self, start: usize) -> Option<usize> {
        let rest = &self.pending[start..];
        match &self.sent {
            Some(sent) if rest.starts_with(sent) => Some(sent.len()),
            Some(sent) if sent.starts_with(rest) && self.echoes == Some(true) => None,
            _ if *rest.first()? == self.unit => whole(rest, request_length).map(<[u8]>::len),
            // Any frame with a zero behind it has a right CRC too, so the shorter reading wins.
            _ => [request_length, reply_length].into_iter().filter_map(|length| Some(whole(rest, length)?.len())).min(),
        }
    }

    fn take(&mut self, start: usize, length: usize, heard: &mut Vec<Overheard>) {
        // Only the latest request is answered: the master no longer waits for the others.
        for earlier in heard.iter_mut() {
            if let Overheard::Request(frame) | Overheard::Repeat(frame) = earlier {
                *earlier = Overheard::OtherRequest(std::mem::take(frame));
            }
        }
        heard.extend((start > 0).then(|| Overheard::Noise(self.pending.drain(..start).collect())));
        let frame: Vec<u8> = self.pending.drain(..length).collect();
        self.resumed_at = self.resumed_at.saturating_sub(start + length);
        let is_request = request_length(&frame) == Some(length);
        heard.push(match frame[0] {
            _ if self.is_echo(&frame, is_request) => Overheard::Echo(frame),
            unit if unit == self.unit && self.echoes.is_none() && self.repeats > 0 => Overheard::Repeat(frame),
            unit if unit == self.unit => Overheard::Request(frame),
            0 => Overheard::Broadcast(frame),
            _ if is_request => Overheard::OtherRequest(frame),
            _ => Overheard::OtherReply(frame),
        });
    }

    fn is_echo(&mut self, frame: &[u8], is_request: bool) -> bool {
        let Some(sent) = self.sent.take() else {
            self.repeats = 0;
            return false;
        };
        if sent != frame {
            self.echoes.get_or_insert(false);
            self.repeats = 0;
            return false;
        }
        self.repeats = self.repeats.saturating_add(1);
        if !is_request {
            self.echoes = Some(true);
        }
        self.echoes.unwrap_or(self.repeats.is_multiple_of(MAX_REPEATS))
    }
}
