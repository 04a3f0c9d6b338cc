use std::ops::BitOr;

use crate::Utc;

/// What is known against a value. The low five bits are those of the plugin contract.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quality(u8);

impl Quality {
    /// Nothing is known against the value.
    pub const GOOD: Self = Self(0);
    /// There is no usable value.
    pub const INVALID: Self = Self(1);
    /// The last value of a device that has been lost.
    pub const STALE: Self = Self(2);
    /// Overridden by an engineer.
    pub const FORCED: Self = Self(4);
    /// Outside its engineering range.
    pub const OUT_OF_RANGE: Self = Self(8);
    /// An optional input with nothing wired to it.
    pub const UNWIRED: Self = Self(16);
    /// Frozen at its source, on purpose. A plugin sees it as stale.
    pub const BLOCKED: Self = Self(32);
    /// Invalid because its writer has not had its first say. Logic waits for it, and no device gets it.
    pub const WAITING: Self = Self(Self::INVALID.0 | 128);

    const NAMES: [(Self, &str); 5] = [
        (Self::INVALID, "invalid"),
        (Self::STALE, "stale"),
        (Self::BLOCKED, "blocked"),
        (Self::FORCED, "forced"),
        (Self::OUT_OF_RANGE, "out-of-range"),
    ];

    /// Not invalid, stale or blocked.
    #[inline]
    pub fn is_good(self) -> bool {
        self.0 & (Self::INVALID.0 | Self::STALE.0 | Self::BLOCKED.0) == 0
    }

    /// Whether all of these flags are set.
    pub fn has(self, flags: Self) -> bool {
        self.0 & flags.0 == flags.0
    }

    /// The bits that a plugin sees.
    #[inline]
    pub fn to_plugin(self) -> u8 {
        self.0 & 31 | if self.has(Self::BLOCKED) { Self::STALE.0 } else { 0 }
    }

    /// What a plugin may say of its output. It cannot make one look forced.
    #[inline]
    pub fn from_plugin(bits: u8) -> Self {
        let missing = if Self(bits).has(Self::UNWIRED) { Self::INVALID } else { Self::GOOD };
        Self(bits & (Self::INVALID | Self::STALE | Self::OUT_OF_RANGE).0) | missing
    }

    /// The flags as users read them.
    pub fn names(self) -> Vec<&'static str> {
        Self::NAMES.into_iter().filter_map(|(flag, name)| self.has(flag).then_some(name)).collect()
    }

    /// The flags with these names.
    pub fn named(names: &[String]) -> Self {
        let flags = Self::NAMES.into_iter().filter(|(_, known)| names.iter().any(|name| name == known));
        flags.fold(Self::GOOD, |all, (flag, _)| all | flag)
    }
}

impl BitOr for Quality {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A tag's value. It is always finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// 0 or 1, a whole number, a real, or seconds.
    pub value: f64,
    /// What is known against it.
    pub quality: Quality,
    /// When the value or the quality last changed.
    pub time: Utc,
}

impl Sample {
    /// The decimal that a float's sender meant: 0.1 must not become 0.10000000149, and miss a limit of 0.1.
    pub fn widen(single: f32) -> f64 {
        if single.fract() == 0.0 { single.into() } else { single.to_string().parse().unwrap_or(f64::NAN) }
    }

    /// Whether the two differ in more than their time.
    #[inline]
    pub fn differs_from(&self, other: &Self) -> bool {
        self.value != other.value || self.quality != other.quality
    }

    /// The value, if it is good.
    pub fn good(&self) -> Option<f64> {
        self.quality.is_good().then_some(self.value)
    }

    /// What shows while `force` is in effect, if any.
    #[inline]
    pub fn under(self, force: Option<f64>) -> Self {
        force.map_or(self, |value| Self { value, quality: Quality::FORCED, ..self })
    }
}

impl Default for Sample {
    fn default() -> Self {
        Self { value: 0.0, quality: Quality::WAITING, time: Utc::default() }
    }
}
