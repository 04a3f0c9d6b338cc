//! A serial port's settings, as a link, a server and a modem take them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::file::{Item, Section};

/// The bit that checks each character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// What follows each character's eight data bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    /// Its parity bit.
    pub parity: Parity,
    /// One or two.
    pub stop_bits: u8,
}

impl Framing {
    /// `8N1`
    pub const PLAIN: Self = Self { parity: Parity::None, stop_bits: 1 };
    const LETTERS: [(u8, Parity); 3] = [(b'N', Parity::None), (b'E', Parity::Even), (b'O', Parity::Odd)];

    /// Reads a text such as `8E1`. The error is the remedy.
    pub fn parse(text: &str) -> Result<Self, String> {
        let framing = match text.to_uppercase().replace(['-', ',', ' '], "").as_bytes() {
            [b'8', letter, stop @ (b'1' | b'2')] => (Self::LETTERS.iter().find(|(known, _)| known == letter))
                .map(|(_, parity)| Self { parity: *parity, stop_bits: stop - b'0' }),
            _ => None,
        };
        framing.ok_or_else(|| "write 8 data bits, the parity (N, E or O) and 1 or 2 stop bits, as in \"8E1\"".into())
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "8{}{}", char::from(Self::LETTERS[self.parity as usize].0), self.stop_bits)
    }
}

/// A serial port, and how to set it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    /// Its device file.
    pub path: PathBuf,
    /// Bits a second.
    pub baud: u32,
    /// The form of a character.
    pub framing: Framing,
    /// The kernel switches the transmitter with RTS.
    pub rs485: bool,
    /// The RTS and CTS lines pace the data.
    pub rts_cts: bool,
}

impl Port {
    /// The baud rates that a port may have.
    pub const BAUDS: std::ops::RangeInclusive<u32> = 50..=4_000_000;

    /// Reads `port`, `baud`, `framing`, `rs485` and `rts_cts`, as far as the section has them.
    pub(crate) fn read(section: &Section<'_>, default_baud: u32, folder: &Path) -> Option<Self> {
        let flag = |key| section.read(key, Item::bool).unwrap_or(false);
        let baud = section.read("baud", |item| item.integer(Self::BAUDS)).unwrap_or(default_baud);
        let framing = section.read("framing", |item| item.parsed(Framing::parse)).unwrap_or(Framing::PLAIN);
        let (rs485, rts_cts) = (flag("rs485"), flag("rts_cts"));
        let path = section.require("port", "\"/dev/ttyUSB0\"")?.parsed(|path| match path.is_empty() {
            true => Err("name a serial port, as in \"/dev/ttyUSB0\"".to_owned()),
            false => Ok(folder.join(path)),
        })?;
        Some(Self { path, baud, framing, rs485, rts_cts })
    }

    /// How long one character takes on the wire.
    pub fn character_time(&self) -> Duration {
        let bits = 9 + u32::from(self.framing.parity != Parity::None) + u32::from(self.framing.stop_bits);
        Duration::from_secs(bits.into()) / self.baud.max(1)
    }
}
