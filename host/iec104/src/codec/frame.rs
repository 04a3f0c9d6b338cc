use std::fmt;

use super::{Asdu, Malformed};

const START: u8 = 0x68;

/// N(S) or N(R): a 15-bit counter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence(u16);

impl Sequence {
    /// The counter after this many frames.
    pub fn new(count: u16) -> Self {
        Self(count & 0x7FFF)
    }

    /// The one that follows.
    pub fn next(self) -> Self {
        Self::new(self.0 + 1)
    }

    /// How many frames it is ahead of an earlier one.
    pub fn since(self, earlier: Self) -> u16 {
        self.0.wrapping_sub(earlier.0) & 0x7FFF
    }

    fn octets(self) -> [u8; 2] {
        (self.0 << 1).to_le_bytes()
    }
}

impl fmt::Display for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a U-frame says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Control {
    /// STARTDT act.
    Start = 0x07,
    /// STARTDT con.
    Started = 0x0B,
    /// STOPDT act.
    Stop = 0x13,
    /// STOPDT con.
    Stopped = 0x23,
    /// TESTFR act.
    Test = 0x43,
    /// TESTFR con.
    Tested = 0x83,
}

impl fmt::Display for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Start => "STARTDT act",
            Self::Started => "STARTDT con",
            Self::Stop => "STOPDT act",
            Self::Stopped => "STOPDT con",
            Self::Test => "TESTFR act",
            Self::Tested => "TESTFR con",
        })
    }
}

/// An APDU.
#[derive(Clone, Debug, PartialEq)]
pub enum Frame {
    /// An I-frame.
    Information {
        /// N(S).
        sent: Sequence,
        /// N(R).
        received: Sequence,
        /// What it carries.
        asdu: Asdu,
    },
    /// An S-frame, with its N(R).
    Supervisory(Sequence),
    /// A U-frame.
    Unnumbered(Control),
}

impl Frame {
    /// Reads the octets of exactly one frame.
    pub fn parse(octets: &[u8]) -> Result<Self, Malformed> {
        let wrong_length = Malformed::Length(octets.get(1).copied().unwrap_or(0));
        let is_whole = length(octets)? == Some(octets.len());
        let (&[_, _, a, b, c, d], rest) = octets.split_first_chunk().filter(|_| is_whole).ok_or(wrong_length)?;
        let sequence = |low, high| Sequence(u16::from_le_bytes([low, high]) >> 1);
        if a & 1 == 0 {
            return Ok(Self::Information { sent: sequence(a, b), received: sequence(c, d), asdu: Asdu::parse(rest)? });
        }
        use Control::*;
        match [Start, Started, Stop, Stopped, Test, Tested].into_iter().find(|control| *control as u8 == a) {
            _ if !rest.is_empty() => Err(wrong_length),
            Some(control) => Ok(Self::Unnumbered(control)),
            None if a == 1 => Ok(Self::Supervisory(sequence(c, d))),
            None => Err(Malformed::Control([a, b, c, d])),
        }
    }

    /// Appends its octets.
    pub fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend([START, 0]);
        match self {
            Self::Information { sent, received, asdu } => {
                out.extend_from_slice([sent.octets(), received.octets()].as_flattened());
                asdu.write(out);
            }
            Self::Supervisory(received) => out.extend_from_slice([[1, 0], received.octets()].as_flattened()),
            Self::Unnumbered(control) => out.extend([*control as u8, 0, 0, 0]),
        }
        out[start + 1] = (out.len() - start - 2) as u8;
    }
}

/// The size of the frame that these octets begin, once they tell.
pub(super) fn length(octets: &[u8]) -> Result<Option<usize>, Malformed> {
    match *octets {
        [] | [START] => Ok(None),
        [START, length @ 4..=253, ..] => Ok(Some(usize::from(length) + 2)),
        [START, length, ..] => Err(Malformed::Length(length)),
        [other, ..] => Err(Malformed::Start(other)),
    }
}

/// Cuts a stream into frames, however it was segmented.
#[derive(Debug, Default)]
pub struct Framer {
    octets: Vec<u8>,
    taken: usize,
}

impl Framer {
    /// Takes what has arrived.
    pub fn extend(&mut self, octets: &[u8]) {
        self.octets.drain(..std::mem::take(&mut self.taken));
        self.octets.extend_from_slice(octets);
    }

    /// The octets of the next whole frame. After an error the stream is lost.
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, Malformed> {
        let rest = &self.octets[self.taken..];
        let frame = length(rest)?.and_then(|length| rest.get(..length));
        self.taken += frame.map_or(0, <[u8]>::len);
        Ok(frame)
    }
}
