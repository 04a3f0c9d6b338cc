//! Points as stored bytes. A change here needs a new format of the archive.
//!
//! A point is its distance in time from the one before, its quality, and its value in the shortest exact form.

use std::sync::Arc;

use bumpless_model::Quality;
use crc::{CRC_32_ISCSI, Crc, Table};

use crate::piece::{Millis, Point};

/// SQLite notices damage to its own structure, but not to a value.
static CHECKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);

/// In the order of their stored bits.
const FLAGS: [Quality; 5] =
    [Quality::INVALID, Quality::STALE, Quality::FORCED, Quality::OUT_OF_RANGE, Quality::BLOCKED];

const WHOLE: u8 = 0;
const THOUSANDTHS: u8 = 1;
const DOUBLE: u8 = 2;

fn bits(quality: Quality) -> u8 {
    FLAGS.iter().enumerate().map(|(bit, flag)| u8::from(quality.has(*flag)) << bit).sum()
}

fn quality(bits: u8) -> Quality {
    if bits == 0 {
        return Quality::GOOD;
    }
    FLAGS.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1).fold(Quality::GOOD, |all, (_, flag)| all | *flag)
}

/// The quality as it will be read back.
pub(crate) fn storable(whole: Quality) -> Quality {
    quality(bits(whole))
}

/// Bytes being written.
#[derive(Default)]
pub(crate) struct Encoder(Vec<u8>);

impl Encoder {
    fn number(&mut self, number: i64) {
        let mut rest = ((number << 1) ^ (number >> 63)) as u64;
        while rest >= 0x80 {
            self.0.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.0.push(rest as u8);
    }

    pub(crate) fn points(&mut self, points: &[Point]) {
        self.number(points.len() as i64);
        let mut time: Millis = 0;
        for point in points {
            self.number(point.time.wrapping_sub(time));
            time = point.time;
            let scaled = |scale: f64| {
                Some((point.value * scale).round() as i64)
                    .filter(|it| *it as f64 / scale == point.value && it.unsigned_abs() < 1 << 48)
            };
            let short = scaled(1.0).map(|whole| (WHOLE, whole)).or_else(|| Some((THOUSANDTHS, scaled(1000.0)?)));
            self.0.push(bits(point.quality) << 2 | short.map_or(DOUBLE, |(form, _)| form));
            match short {
                Some((_, number)) => self.number(number),
                None => self.0.extend(point.value.to_le_bytes()),
            }
        }
    }

    /// One tag's part of a row of the log.
    pub(crate) fn entry(&mut self, tag: &str, points: &[Point]) {
        self.number(tag.len() as i64);
        self.0.extend(tag.as_bytes());
        self.points(points);
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.0.extend(CHECKSUM.checksum(&self.0).to_le_bytes());
        self.0
    }
}

/// Bytes being read. Each method gives `None` if they are damaged.
pub(crate) struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Option<Self> {
        let (body, sum) = bytes.split_last_chunk()?;
        (CHECKSUM.checksum(body) == u32::from_le_bytes(*sum)).then_some(Self(body))
    }

    fn number(&mut self) -> Option<i64> {
        let mut folded = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            folded |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some((folded >> 1) as i64 ^ -((folded & 1) as i64));
            }
        }
        None
    }

    pub(crate) fn points(&mut self) -> Option<Vec<Point>> {
        let count = usize::try_from(self.number()?).ok().filter(|count| (1..=self.0.len()).contains(count))?;
        let (mut points, mut time): (_, Millis) = (Vec::with_capacity(count), 0);
        for _ in 0..count {
            time = time.wrapping_add(self.number()?);
            let head = *self.0.split_off_first()?;
            let value = match head & 3 {
                WHOLE => self.number()? as f64,
                THOUSANDTHS => self.number()? as f64 / 1000.0,
                DOUBLE => f64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?),
                _ => return None,
            };
            points.push(Point { time, value, quality: quality(head >> 2) });
        }
        Some(points)
    }

    pub(crate) fn entries(mut self) -> Option<Vec<(Arc<str>, Vec<Point>)>> {
        let mut entries = Vec::new();
        while !self.0.is_empty() {
            let length = usize::try_from(self.number()?).ok()?;
            entries.push((str::from_utf8(self.0.split_off(..length)?).ok()?.into(), self.points()?));
        }
        Some(entries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_comes_back_exactly_and_any_flipped_bit_is_noticed() {
        let mut random = fastrand::Rng::with_seed(3);
        let values = [0.0, -1.0, 212.5, 0.1 + 0.2, 1e300, -(2f64.powi(53)), f64::MIN_POSITIVE, f64::MIN, 0.001];
        let point = |value| Point { time: random.i64(-1..1 << 42), value, quality: quality(random.u8(..32)) };
        let (points, mut encoder) = (values.map(point), Encoder::default());
        encoder.entry("črpalka", &points);
        let bytes = encoder.finish();
        assert_eq!(Decoder::new(&bytes).unwrap().entries().unwrap(), [("črpalka".into(), points.to_vec())]);
        for bit in 0..bytes.len() * 8 {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(Decoder::new(&damaged).is_none());
        }
    }
}
