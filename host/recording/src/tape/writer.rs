//! Stands between a task and an instance, and writes down what passes.
//!
//! It runs on the scan thread. It never calls the plugin of its own accord, and allocates only to put a
//! fault into words.

use std::sync::Arc;

use bumpless_model::plugin::{Field, Image, Instance, Manifest, Message, Part, Tick, Value};
use bumpless_model::{Fault, Now};

use super::reel::Head;
use super::*;

/// This many ports are compared at once.
const BLOCK: usize = 8;

/// Wraps an instance that has just had its `init`. The reel takes `bytes`, or room for 8 scans if that is more.
pub fn record(instance: Box<dyn Instance>, manifest: &Manifest, bytes: usize) -> (Box<dyn Instance>, Arc<Reel>) {
    let ports = manifest.inputs.len() + manifest.outputs.len();
    let longest_scan = 1 + TIME_WORDS + 2 * ports;
    let mut head = Head::new((bytes / 8).max(8 * longest_scan));
    head.key(Beginning::Birth);
    let reel = head.reel.clone();
    let recorded = Recorded {
        instance,
        head,
        longest_scan,
        ports: Image::new(ports),
        time: Time::default(),
        call: None,
        fault: None,
        has_stood_by: false,
        last_snapshot: None,
        is_state_too_large: false,
    };
    (Box::new(recorded), reel)
}

struct Recorded {
    instance: Box<dyn Instance>,
    head: Head,
    longest_scan: usize,
    /// The inputs and then the outputs, as a player has them by now.
    ports: Image,
    time: Time,
    /// What `scan` was handed in this turn, and its fault.
    call: Option<Tick>,
    fault: Option<String>,
    has_stood_by: bool,
    /// Where the last snapshot ends.
    last_snapshot: Option<u64>,
    is_state_too_large: bool,
}

#[derive(Default)]
struct Time {
    monotonic: u64,
    step: u64,
    utc: i64,
    offsets: u64,
}

impl Instance for Recorded {
    fn scan(&mut self, tick: &Tick, inputs: &Image, outputs: &mut Image) -> Result<(), Fault> {
        self.call = Some(*tick);
        self.instance.scan(tick, inputs, outputs).inspect_err(|fault| self.fault = Some(fault.to_string()))
    }

    fn witness(&mut self, part: Part, now: &Now, inputs: &Image, outputs: &Image) -> bool {
        let call = self.call.take();
        if part == Part::StandingBy {
            self.has_stood_by = true;
            return false;
        }
        let turn = match (self.fault.take(), &call) {
            (Some(cause), _) => {
                self.head.fault(cause);
                FAULTED
            }
            (None, Some(_)) => RAN,
            (None, None) if part == Part::Waiting => WAITING,
            (None, None) => HELD,
        };
        self.key_if_due();
        self.head.claim(self.longest_scan);
        let place = self.head.push(0);
        let time = self.time(now, call);
        let mut changes = self.changes(inputs, 0);
        if turn == RAN {
            changes += self.changes(outputs, inputs.values.len());
        }
        self.head.amend(place, header(SCAN, turn, changes) | time);
        self.head.publish();
        let since_snapshot = self.head.position - self.last_snapshot.unwrap_or(0);
        since_snapshot > self.head.length / 2 && !self.is_state_too_large
    }

    fn save(&mut self) -> Result<Vec<Field>, Fault> {
        let result = self.instance.save();
        self.key_if_due();
        let Ok(fields) = result.as_ref().inspect_err(|fault| self.head.fault(fault.to_string())) else {
            self.bare(header(SAVE, FAULTED, 0));
            return result;
        };
        let words = state_words(fields);
        self.is_state_too_large = !self.fits(words);
        // Snapshots get at most half of the ring.
        let is_too_soon = self.last_snapshot.is_some_and(|end| self.head.position - end < words as u64);
        if self.is_state_too_large || is_too_soon {
            self.bare(header(SAVE, WITHOUT_STATE, 0));
        } else {
            self.key(Beginning::Midway);
            self.state(SAVE, fields, words);
            self.last_snapshot = Some(self.head.position);
        }
        result
    }

    fn restore(&mut self, state: &[Field]) -> Result<Vec<String>, Fault> {
        self.key_if_due();
        match state_words(state) {
            words if self.fits(words) => self.state(RESTORE, state, words),
            _ => self.bare(header(RESTORE, WITHOUT_STATE, 0)),
        }
        // That snapshot may come to be the oldest, and must not be the only one near the first scans.
        self.last_snapshot = None;
        self.instance.restore(state)
    }

    fn take_message(&mut self) -> Option<Message> {
        self.instance.take_message()
    }
}

impl Recorded {
    fn fits(&self, words: usize) -> bool {
        words as u64 <= self.head.length / 4
    }

    /// No record is longer than a quarter of the ring, so there is always a key in it.
    #[inline]
    fn key_if_due(&mut self) {
        if self.has_stood_by {
            (self.has_stood_by, self.last_snapshot) = (false, None);
            self.key(Beginning::Return);
        } else if self.head.position - self.head.last_key > self.head.length / 8 * 5 {
            self.key(Beginning::Midway);
        }
    }

    fn key(&mut self, beginning: Beginning) {
        self.head.key(beginning);
        self.ports.values.fill(0.0);
        self.ports.quality.fill(0);
        self.time = Time::default();
    }

    fn bare(&mut self, header: u64) {
        self.head.claim(1);
        self.head.push(header);
        self.head.publish();
    }

    /// Writes what cannot be foreseen of the time, and returns the header's share.
    #[inline]
    fn time(&mut self, now: &Now, call: Option<Tick>) -> u64 {
        let monotonic = now.monotonic.as_nanos() as u64;
        let step = monotonic.wrapping_sub(self.time.monotonic);
        let offsets = u64::from(now.utc_offset_s as u32) | u64::from(now.standard_offset_s as u32) << 32;
        let jitter = now.utc.0.wrapping_sub(self.time.utc).wrapping_sub(step as i64);
        let (elapsed, held, is_first) = call.map_or((step, 0, false), |it| (it.elapsed_ns, it.held_ns, it.first));
        let is_regular = (step, elapsed, held, offsets) == (self.time.step, step, 0, self.time.offsets)
            && jitter << 24 >> 24 == jitter;
        self.time = Time { monotonic, step, utc: now.utc.0, offsets };
        let flags = if now.trusted { TRUSTED } else { 0 } | if is_first { FIRST } else { 0 };
        if is_regular {
            return flags | (jitter as u64) << 24;
        }
        for word in [monotonic, step, now.utc.0 as u64, offsets, elapsed, held] {
            self.head.push(word);
        }
        flags | IRREGULAR
    }

    /// Writes the ports that differ in any bit, and returns how many.
    #[inline]
    fn changes(&mut self, image: &Image, first_port: usize) -> u64 {
        let (values, quality) = (&mut self.ports.values[first_port..], &mut self.ports.quality[first_port..]);
        let (mut count, mut start) = (0, 0);
        while start < image.values.len() {
            let ports = start..(start + BLOCK).min(image.values.len());
            start = ports.end;
            // Most blocks have not changed, and this finds that out without a branch for each port.
            if let (Some(known), Some(new)) =
                (block(values, quality, ports.start), block(&image.values, &image.quality, ports.start))
                && known.0.iter().zip(new.0).fold(known.1 ^ new.1, |bits, (a, b)| bits | (a.to_bits() ^ b.to_bits()))
                    == 0
            {
                continue;
            }
            for port in ports {
                let new = (image.values[port], image.quality[port]);
                if (values[port].to_bits(), quality[port]) != (new.0.to_bits(), new.1) {
                    (values[port], quality[port]) = new;
                    write_change(&mut self.head, first_port + port, new);
                    count += 1;
                }
            }
        }
        count
    }

    fn state(&mut self, kind: u64, fields: &[Field], words: usize) {
        self.head.claim(words);
        self.head.push(header(kind, WITH_STATE, fields.len() as u64));
        for Field { name, value, retained } in fields {
            let (kind, word) = match value {
                Value::Bool(bit) => (0, u64::from(*bit)),
                Value::Int(whole) => (1, *whole as u64),
                Value::Real(real) => (2, real.to_bits()),
                Value::Duration(nanoseconds) => (3, *nanoseconds),
                Value::Text(_) => (4, 0),
                Value::Bytes(_) => (5, 0),
            };
            let lengths = (name.len() as u64) << 8 | (payload(value).map_or(0, <[u8]>::len) as u64) << 32;
            self.head.push(kind | if *retained { RETAINED } else { 0 } | lengths);
            self.head.push_bytes(name.as_bytes());
            self.head.push_bytes(payload(value).unwrap_or(&word.to_le_bytes()));
        }
        self.head.publish();
    }
}

/// The values of a whole block of ports, and their qualities as one word.
#[inline]
fn block<'a>(values: &'a [f64], quality: &[u8], start: usize) -> Option<(&'a [f64; BLOCK], u64)> {
    Some((values[start..].first_chunk()?, u64::from_ne_bytes(*quality[start..].first_chunk()?)))
}

#[inline]
fn write_change(head: &mut Head, port: usize, (value, quality): (f64, u8)) {
    let (word, narrow) = (port as u64 | u64::from(quality) << 16, value as f32);
    if f64::from(narrow) == value {
        head.push(word | u64::from(narrow.to_bits()) << 32);
    } else {
        head.push(word | WIDE);
        head.push(value.to_bits());
    }
}

fn payload(value: &Value) -> Option<&[u8]> {
    match value {
        Value::Text(text) => Some(text.as_bytes()),
        Value::Bytes(bytes) => Some(bytes),
        _ => None,
    }
}

fn state_words(fields: &[Field]) -> usize {
    let words = |field: &Field| {
        1 + field.name.len().div_ceil(8) + payload(&field.value).map_or(1, |bytes| bytes.len().div_ceil(8))
    };
    1 + fields.iter().map(words).sum::<usize>()
}
