//! What carries a link's frames, and how fast.

use std::time::Duration;

use crate::file::{Item, Section};
use crate::serial::Port;

const MINUTE: Duration = Duration::from_secs(60);

/// The keys of any serial port that carries RTU frames.
pub(super) const SERIAL_KEYS: [&str; 8] = ["port", "baud", "framing", "rs485", "rts_cts", "echo", "gap", "silence"];

/// Where frames go, and in which form.
#[derive(Clone, Debug, PartialEq)]
pub enum Transport {
    /// Modbus TCP, to `HOST:PORT`.
    Tcp(String),
    /// RTU frames to a serial converter at `HOST:PORT`.
    RtuOverTcp(String),
    /// RTU frames on a serial port.
    Rtu(Port),
}

impl Transport {
    /// Its address or its port, for messages.
    pub fn place(&self) -> String {
        match self {
            Self::Tcp(address) | Self::RtuOverTcp(address) => address.clone(),
            Self::Rtu(port) => port.path.display().to_string(),
        }
    }
}

/// A line's pace and habits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// How long one character takes on the slowest part of the way.
    pub character: Duration,
    /// The quiet before each frame that is sent.
    pub gap: Duration,
    /// The quiet after which bytes that make no frame are judged.
    pub silence: Duration,
    /// All that is sent is also received.
    pub echo: bool,
}

impl Timing {
    /// The defaults for a serial port, or with none for a socket.
    pub fn of(port: Option<&Port>) -> Self {
        let character = port.map(Port::character_time).unwrap_or_default();
        let gap = match port {
            Some(port) if port.baud > 19_200 => Duration::from_micros(1750),
            _ => character * 7 / 2,
        };
        // A USB adapter holds bytes back for up to 16 ms.
        Self { character, gap, silence: gap.max(Duration::from_millis(20)), echo: false }
    }

    pub(super) fn read(section: &Section<'_>, port: Option<&Port>) -> Self {
        let standard = Self::of(port);
        let span = |key| section.read(key, |item| item.duration(Duration::ZERO..=MINUTE));
        let on_air = section.read("air_baud", |item| item.integer(Port::BAUDS));
        Self {
            character: standard.character.max(on_air.map(|baud| Duration::from_secs(11) / baud).unwrap_or_default()),
            gap: standard.gap.max(span("gap").unwrap_or_default()),
            silence: span("silence").map_or(standard.silence, |silence| silence.max(standard.gap)),
            echo: section.read("echo", Item::bool).unwrap_or(false),
        }
    }

    /// How long these bytes take to travel.
    pub fn air_time(&self, bytes: usize) -> Duration {
        self.character * bytes as u32
    }
}

/// How a master reaches its devices.
#[derive(Clone, Debug, PartialEq)]
pub struct LinePlan {
    /// Where its frames go.
    pub transport: Transport,
    /// How fast.
    pub timing: Timing,
    /// The wait between connecting and the first request.
    pub connect_delay: Duration,
    /// The connection is closed whenever there is nothing to ask.
    pub close_after_poll: bool,
}

impl LinePlan {
    /// A line with every default.
    pub fn new(transport: Transport) -> Self {
        let port = if let Transport::Rtu(port) = &transport { Some(port) } else { None };
        Self { timing: Timing::of(port), transport, connect_delay: Duration::ZERO, close_after_poll: false }
    }

    pub(super) fn read(section: &Section<'_>, transport: Transport) -> Self {
        let port = if let Transport::Rtu(port) = &transport { Some(port) } else { None };
        Self {
            timing: Timing::read(section, port),
            connect_delay: section
                .read("connect_delay", |item| item.duration(Duration::ZERO..=MINUTE))
                .unwrap_or_default(),
            close_after_poll: section.read("close_after_poll", Item::bool).unwrap_or(false),
            transport,
        }
    }

    /// Whether its frames are RTU frames, for which unit 0 is the broadcast.
    pub fn is_rtu(&self) -> bool {
        !matches!(self.transport, Transport::Tcp(_))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::serial::Framing;

    #[test]
    fn the_gap_is_three_and_a_half_characters_but_never_under_that_of_a_fast_line() {
        for (baud, framing, micros) in [(1200, "8E1", 32_083), (9600, "8N1", 3645), (115_200, "8N2", 1750)] {
            let framing = Framing::parse(framing).unwrap();
            let port = Port { path: "p".into(), baud, framing, rs485: false, rts_cts: false };
            assert_eq!(Timing::of(Some(&port)).gap.as_micros(), micros);
        }
    }
}
