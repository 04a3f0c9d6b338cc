//! What points and commands hold, and how that maps onto a tag's number and quality.

use bumpless_model::{Quality, Sample};

use super::PointKind;

const FULL_SCALE: f64 = 32_768.0;

/// The quality bits of a reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(pub u8);

impl Flags {
    const MEANINGS: [(u8, Quality); 5] = [
        (0x80, Quality::INVALID),
        (0x40, Quality::STALE),
        (0x20, Quality::FORCED),
        (0x10, Quality::BLOCKED),
        (0x01, Quality::OUT_OF_RANGE),
    ];

    fn of(quality: Quality) -> Self {
        Self(Self::MEANINGS.iter().filter(|(_, meaning)| quality.has(*meaning)).map(|(bit, _)| bit).sum())
    }

    /// The same as a tag's quality.
    pub fn quality(self) -> Quality {
        let set = Self::MEANINGS.iter().filter(|(bit, _)| self.0 & bit != 0);
        set.fold(Quality::GOOD, |quality, (_, meaning)| quality | *meaning)
    }
}

/// A point's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// On or off.
    Single(bool),
    /// 0 in transit, 1 off, 2 on, 3 faulty.
    Double(u8),
    /// A tap changer.
    Step {
        /// From -64 to 63.
        position: i8,
        /// It is on its way to another.
        is_moving: bool,
    },
    /// 32 bits.
    Bits(u32),
    /// A fraction of 32768.
    Normalised(i16),
    /// A whole number.
    Scaled(i16),
    /// It may be NaN.
    Float(f32),
    /// An integrated total.
    Counter {
        /// The total.
        count: i32,
        /// The number of the freeze in bits 0 to 4, with 0x20 for a carry and 0x40 for an adjustment.
        sequence: u8,
    },
}

impl Value {
    /// Its kind.
    pub fn kind(self) -> PointKind {
        match self {
            Self::Single(_) => PointKind::Single,
            Self::Double(_) => PointKind::Double,
            Self::Step { .. } => PointKind::Step,
            Self::Bits(_) => PointKind::Bits,
            Self::Normalised(_) => PointKind::Normalised,
            Self::Scaled(_) => PointKind::Scaled,
            Self::Float(_) => PointKind::Float,
            Self::Counter { .. } => PointKind::Counter,
        }
    }

    /// As a number: a double point is 0 to 3, and a normalised value is a fraction.
    pub fn number(self) -> f64 {
        match self {
            Self::Single(is_on) => is_on.into(),
            Self::Double(state) => state.into(),
            Self::Step { position, .. } => position.into(),
            Self::Bits(bits) => bits.into(),
            Self::Normalised(raw) => f64::from(raw) / FULL_SCALE,
            Self::Scaled(raw) => raw.into(),
            Self::Float(value) => Sample::widen(value),
            Self::Counter { count, .. } => count.into(),
        }
    }

    /// The value nearest to a number, and whether the number is within the kind's range. A counter wraps.
    fn nearest(kind: PointKind, number: f64) -> (Self, bool) {
        let whole = number.round();
        let within = |low: f64, high: f64| (low..=high).contains(&whole);
        match kind {
            PointKind::Single => (Self::Single(number != 0.0), true),
            PointKind::Double => (Self::Double(if within(0.0, 3.0) { whole as u8 } else { 3 }), within(0.0, 3.0)),
            PointKind::Step => {
                (Self::Step { position: (whole as i8).clamp(-64, 63), is_moving: false }, within(-64.0, 63.0))
            }
            PointKind::Bits => (Self::Bits(whole as i64 as u32), within(i32::MIN.into(), u32::MAX.into())),
            PointKind::Normalised => (Self::Normalised((number * FULL_SCALE).round() as i16), number.abs() <= 1.0),
            PointKind::Scaled => (Self::Scaled(whole as i16), within(i16::MIN.into(), i16::MAX.into())),
            PointKind::Float => (Self::Float((number as f32).clamp(f32::MIN, f32::MAX)), (number as f32).is_finite()),
            PointKind::Counter => (Self::Counter { count: whole as i64 as i32, sequence: 0 }, true),
        }
    }
}

/// A point's value and its quality.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// The value.
    pub value: Value,
    /// What is known against it. A counter can only be invalid.
    pub flags: Flags,
}

impl Reading {
    /// What stands for a number, in the sense of [`Value::number`], on the wire.
    pub fn new(kind: PointKind, number: f64, quality: Quality) -> Self {
        let (value, fits) = Value::nearest(kind, number);
        let flags = match kind {
            PointKind::Counter => Flags::of(if quality.is_good() { Quality::GOOD } else { Quality::INVALID }),
            PointKind::Single | PointKind::Double => Flags(Flags::of(quality).0 & 0xF0),
            _ => Flags::of(if fits { quality } else { quality | Quality::OUT_OF_RANGE }),
        };
        Self { value, flags }
    }

    pub(crate) fn size(kind: PointKind) -> usize {
        match kind {
            PointKind::Single | PointKind::Double => 1,
            PointKind::Step => 2,
            PointKind::Normalised | PointKind::Scaled => 3,
            PointKind::Bits | PointKind::Float | PointKind::Counter => 5,
        }
    }

    pub(crate) fn parse(kind: PointKind, octets: &[u8]) -> Option<Self> {
        let (value, flags) = match (kind, octets) {
            (PointKind::Single, &[octet]) => (Value::Single(octet & 1 != 0), octet & 0xF0),
            (PointKind::Double, &[octet]) => (Value::Double(octet & 3), octet & 0xF0),
            (PointKind::Step, &[octet, flags]) => {
                (Value::Step { position: (octet << 1) as i8 >> 1, is_moving: octet & 0x80 != 0 }, flags)
            }
            (PointKind::Bits, &[a, b, c, d, flags]) => (Value::Bits(u32::from_le_bytes([a, b, c, d])), flags),
            (PointKind::Normalised, &[a, b, flags]) => (Value::Normalised(i16::from_le_bytes([a, b])), flags),
            (PointKind::Scaled, &[a, b, flags]) => (Value::Scaled(i16::from_le_bytes([a, b])), flags),
            (PointKind::Float, &[a, b, c, d, flags]) => (Value::Float(f32::from_le_bytes([a, b, c, d])), flags),
            (PointKind::Counter, &[a, b, c, d, last]) => {
                (Value::Counter { count: i32::from_le_bytes([a, b, c, d]), sequence: last & 0x7F }, last & 0x80)
            }
            _ => return None,
        };
        Some(Self { value, flags: Flags(flags) })
    }

    pub(crate) fn write(self, out: &mut Vec<u8>) {
        let (octets, last) = match self.value {
            Value::Single(is_on) => ([0; 4], u8::from(is_on)),
            Value::Double(state) => ([0; 4], state & 3),
            Value::Step { position, is_moving } => ([position as u8 & 0x7F | u8::from(is_moving) << 7, 0, 0, 0], 0),
            Value::Bits(bits) => (bits.to_le_bytes(), 0),
            Value::Normalised(raw) | Value::Scaled(raw) => (i32::from(raw).to_le_bytes(), 0),
            Value::Float(value) => (value.to_le_bytes(), 0),
            Value::Counter { count, sequence } => (count.to_le_bytes(), sequence),
        };
        out.extend_from_slice(&octets[..Self::size(self.value.kind()) - 1]);
        out.push(last | self.flags.0);
    }
}

/// What a command asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    /// On or off.
    Single(bool),
    /// 1 off, 2 on. 0 and 3 are not allowed.
    Double(u8),
    /// 1 a step down, 2 a step up. 0 and 3 are not allowed.
    Step(u8),
    /// 32 bits.
    Bits(u32),
    /// A fraction of 32768.
    Normalised(i16),
    /// A whole number.
    Scaled(i16),
    /// It may be NaN.
    Float(f32),
}

impl Setting {
    /// What stands for a number, in the sense of [`Self::number`], if this kind of command can say it.
    pub fn new(kind: PointKind, number: f64) -> Option<Self> {
        let state = (number == 1.0 || number == 2.0).then_some(number as u8);
        match Value::nearest(kind, number) {
            (Value::Double(_), _) => state.map(Self::Double),
            (Value::Step { .. }, _) => state.map(Self::Step),
            (Value::Counter { .. }, _) | (_, false) => None,
            (Value::Single(is_on), _) => Some(Self::Single(is_on)),
            (Value::Bits(bits), _) => Some(Self::Bits(bits)),
            (Value::Normalised(raw), _) => Some(Self::Normalised(raw)),
            (Value::Scaled(raw), _) => Some(Self::Scaled(raw)),
            (Value::Float(value), _) => Some(Self::Float(value)),
        }
    }

    /// Its kind.
    pub fn kind(self) -> PointKind {
        self.as_value().kind()
    }

    /// As a number: a double or step command is its state, and a normalised set point is a fraction.
    pub fn number(self) -> f64 {
        self.as_value().number()
    }

    pub(super) fn as_value(self) -> Value {
        match self {
            Self::Single(is_on) => Value::Single(is_on),
            Self::Double(state) => Value::Double(state),
            Self::Step(state) => Value::Step { position: state as i8, is_moving: false },
            Self::Bits(bits) => Value::Bits(bits),
            Self::Normalised(raw) => Value::Normalised(raw),
            Self::Scaled(raw) => Value::Scaled(raw),
            Self::Float(value) => Value::Float(value),
        }
    }
}
