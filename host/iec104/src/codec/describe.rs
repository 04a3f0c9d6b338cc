//! Frames in words, for `bumpless trace`.

use std::fmt;

use bumpless_driver::{Direction, Tracer};

use super::{Asdu, Cause, Command, Element, Frame, Object, Reading, Setting, TypeId, Value, frame};

/// How many objects of an ASDU are spelt out.
const SHOWN: usize = 8;

/// One line on the octets of one frame.
pub fn describe(octets: &[u8]) -> String {
    match Frame::parse(octets) {
        Ok(Frame::Information { sent, received, asdu }) => format!("I({sent},{received}) {asdu}"),
        Ok(Frame::Supervisory(received)) => format!("S({received})"),
        Ok(Frame::Unnumbered(control)) => control.to_string(),
        Err(malformed) => malformed.to_string(),
    }
}

/// Shows each frame in these octets, which went to or came from `peer`.
pub fn trace(tracer: &Tracer, direction: Direction, peer: impl fmt::Display, mut octets: &[u8]) {
    while !octets.is_empty() {
        let (frame, rest) =
            octets.split_at(frame::length(octets).ok().flatten().unwrap_or(usize::MAX).min(octets.len()));
        tracer.show(direction, frame, || format!("{peer} {}", describe(frame)));
        octets = rest;
    }
}

impl fmt::Display for Asdu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (test, negative) =
            (if self.is_test { "test " } else { "" }, if self.is_negative { "negative " } else { "" });
        write!(f, "station {}, {}, {test}{negative}{}", self.common_address, self.type_id(), self.cause)?;
        if self.originator != 0 {
            write!(f, ", originator {}", self.originator)?;
        }
        for (index, object) in self.objects().take(SHOWN).enumerate() {
            write!(f, "{} {object}", if index == 0 { ':' } else { ';' })?;
        }
        if self.is_known() && self.count() > SHOWN { write!(f, "; and {} more", self.count() - SHOWN) } else { Ok(()) }
    }
}

impl fmt::Display for TypeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.reads(), self.commands(), *self) {
            (Some(kind), ..) => write!(f, "{kind}"),
            (_, Some(kind), _) => write!(f, "{kind} {}", if kind.is_measurand() { "set point" } else { "command" }),
            (.., Self::END_OF_INITIALISATION) => f.write_str("end of initialisation"),
            (.., Self::INTERROGATION) => f.write_str("interrogation"),
            (.., Self::COUNTER_INTERROGATION) => f.write_str("counter interrogation"),
            (.., Self::READ) => f.write_str("read"),
            (.., Self::CLOCK_SYNCHRONISATION) => f.write_str("clock synchronisation"),
            (.., Self::RESET_PROCESS) => f.write_str("reset process"),
            (.., Self::TEST) => f.write_str("test command"),
            _ => f.write_str("unsupported"),
        }?;
        write!(f, " (type {})", self.0)
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            1 => "cyclic",
            2 => "background scan",
            3 => "spontaneous",
            4 => "initialised",
            5 => "requested",
            6 => "activation",
            7 => "confirmation",
            8 => "deactivation",
            9 => "deactivation confirmation",
            10 => "termination",
            11 => "after a remote command",
            12 => "after a local command",
            20 => "interrogated",
            21..=36 => return write!(f, "interrogated in group {}", self.0 - 20),
            37 => "counter request",
            38..=41 => return write!(f, "counter request for group {}", self.0 - 37),
            44 => "unknown type",
            45 => "unknown cause",
            46 => "unknown common address",
            47 => "unknown object address",
            other => return write!(f, "cause {other}"),
        })
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.element {
            Element::Reading(reading) => write!(f, "{} = {reading}", self.ioa),
            Element::Command(command) => write!(f, "{} {command}", self.ioa),
            Element::EndOfInitialisation(qualifier)
            | Element::Interrogation(qualifier)
            | Element::CounterInterrogation(qualifier)
            | Element::ResetProcess(qualifier) => write!(f, "qualifier {qualifier}"),
            Element::Read => write!(f, "{}", self.ioa),
            Element::ClockSynchronisation => f.write_str("clock"),
            Element::Test(counter) => write!(f, "number {counter}"),
        }?;
        self.time.map_or(Ok(()), |time| write!(f, " at {time}"))
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.flags.quality().names().join(", ").as_str() {
            "" => write!(f, "{}", self.value),
            names => write!(f, "{} ({names})", self.value),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Single(false) | Self::Double(1) => f.write_str("off"),
            Self::Single(true) | Self::Double(2) => f.write_str("on"),
            Self::Double(0) => f.write_str("in transit"),
            Self::Double(_) => f.write_str("faulty"),
            Self::Step { position, is_moving: true } => write!(f, "{position}, moving"),
            Self::Bits(bits) => write!(f, "{bits:#010x}"),
            Self::Float(value) => write!(f, "{value}"),
            _ => write!(f, "{}", self.number()),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_select { "select " } else { "execute " })?;
        match self.setting {
            Setting::Step(1) => f.write_str("down"),
            Setting::Step(2) => f.write_str("up"),
            Setting::Double(state @ (0 | 3)) | Setting::Step(state) => write!(f, "state {state}"),
            other => write!(f, "{}", other.as_value()),
        }?;
        if self.qualifier == 0 { Ok(()) } else { write!(f, ", qualifier {}", self.qualifier) }
    }
}
