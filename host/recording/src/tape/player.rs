//! Reads records back. The words may come from anywhere.

use std::time::Duration;

use bumpless_model::plugin::{Field, Image, Tick, Value};
use bumpless_model::{Now, Utc};

use super::*;

/// As in the sandbox.
const MAX_FIELDS: u64 = 10_000;

/// Gives one record after another, and keeps the time and the ports as of the last scan.
#[derive(Clone)]
pub struct Player<'a> {
    /// The last scan's time.
    pub now: Now,
    /// What the plugin was handed in it, or would have been.
    pub inputs: Image,
    /// What the plugin returned, if it ran.
    pub outputs: Image,
    /// After the last record, it is empty unless the words are damaged.
    pub(crate) rest: &'a [u8],
    monotonic: u64,
    step: u64,
}

impl Iterator for Player<'_> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        let before = self.rest;
        self.record().or_else(|| {
            self.rest = before;
            None
        })
    }
}

impl<'a> Player<'a> {
    pub(crate) fn new(words: &'a [u8], inputs: usize, outputs: usize) -> Self {
        let (inputs, outputs) = (Image::new(inputs), Image::new(outputs));
        Self { now: Now::default(), inputs, outputs, rest: words, monotonic: 0, step: 0 }
    }

    /// Moves on to the next scan.
    pub fn next_scan(&mut self) -> Option<Turn> {
        self.find_map(|record| if let Record::Scan(turn) = record { Some(turn) } else { None })
    }

    fn word(&mut self) -> Option<u64> {
        let (word, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(u64::from_le_bytes(*word))
    }

    fn bytes(&mut self, length: u64) -> Option<Vec<u8>> {
        let (padded, rest) = self.rest.split_at_checked(length.next_multiple_of(8) as usize)?;
        self.rest = rest;
        Some(padded[..length as usize].to_vec())
    }

    fn record(&mut self) -> Option<Record> {
        let header = self.word()?;
        Some(match (header & 3, header >> 2 & 3) {
            (SCAN, turn) => Record::Scan(self.scan(header, turn)?),
            (KEY, variant) => {
                *self = Self::new(self.rest, self.inputs.values.len(), self.outputs.values.len());
                Record::Key(*[Beginning::Birth, Beginning::Midway, Beginning::Return].get(variant as usize)?)
            }
            (SAVE, WITH_STATE) => Record::Saved(Some(self.state(header >> 8)?)),
            (SAVE, WITHOUT_STATE) => Record::Saved(None),
            (SAVE, FAULTED) => Record::SaveFaulted,
            (RESTORE, WITH_STATE) => Record::Restored(Some(self.state(header >> 8)?)),
            (RESTORE, WITHOUT_STATE) => Record::Restored(None),
            _ => return None,
        })
    }

    fn scan(&mut self, header: u64, turn: u64) -> Option<Turn> {
        let (elapsed_ns, held_ns) = if header & IRREGULAR == 0 {
            self.monotonic = self.monotonic.checked_add(self.step)?;
            self.now.utc.0 = self.now.utc.0.wrapping_add(self.step as i64).wrapping_add(header as i64 >> 24);
            (self.step, 0)
        } else {
            (self.monotonic, self.step, self.now.utc) = (self.word()?, self.word()?, Utc(self.word()? as i64));
            let offsets = self.word()?;
            (self.now.utc_offset_s, self.now.standard_offset_s) = (offsets as i32, (offsets >> 32) as i32);
            (self.word()?, self.word()?)
        };
        (self.now.monotonic, self.now.trusted) = (Duration::from_nanos(self.monotonic), header & TRUSTED != 0);
        for _ in 0..header >> 8 & 0xffff {
            let word = self.word()?;
            let value = match word & WIDE {
                0 => f32::from_bits((word >> 32) as u32).into(),
                _ => f64::from_bits(self.word()?),
            };
            let port = (word & (WIDE - 1)) as usize;
            let (image, port) = match port.checked_sub(self.inputs.values.len()) {
                None => (&mut self.inputs, port),
                Some(output) => (&mut self.outputs, output),
            };
            *image.values.get_mut(port)? = value;
            image.quality[port] = (word >> 16) as u8;
        }
        let tick = Tick {
            elapsed_ns,
            held_ns,
            utc_ns: self.now.utc.0,
            utc_offset_s: self.now.utc_offset_s,
            standard_offset_s: self.now.standard_offset_s,
            clock_trusted: self.now.trusted,
            first: header & FIRST != 0,
        };
        Some(match turn {
            RAN => Turn::Ran(tick),
            FAULTED => Turn::Faulted(tick),
            HELD => Turn::Held,
            _ => Turn::Waiting,
        })
    }

    fn state(&mut self, fields: u64) -> Option<Vec<Field>> {
        (0..Some(fields).filter(|fields| *fields <= MAX_FIELDS)?).map(|_| self.field()).collect()
    }

    fn field(&mut self) -> Option<Field> {
        let header = self.word()?;
        let name = String::from_utf8(self.bytes(header >> 8 & 0xff_ffff)?).ok()?;
        let value = match header & 7 {
            0 => Value::Bool(self.word()? != 0),
            1 => Value::Int(self.word()? as i64),
            2 => Value::Real(f64::from_bits(self.word()?)),
            3 => Value::Duration(self.word()?),
            4 => Value::Text(String::from_utf8(self.bytes(header >> 32)?).ok()?),
            5 => Value::Bytes(self.bytes(header >> 32)?),
            _ => return None,
        };
        Some(Field { name, value, retained: header & RETAINED != 0 })
    }
}
