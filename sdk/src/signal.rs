use std::ops::BitOr;

/// What is known against a value. No flag set means good.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quality(pub(crate) u8);

impl Quality {
    /// Nothing is known against the value.
    pub const GOOD: Self = Self(0);
    /// There is no usable value. Bad.
    pub const INVALID: Self = Self(1);
    /// The value is the last one from a device that has since been lost. Bad.
    pub const STALE: Self = Self(2);
    /// An engineer has overridden the value.
    pub const FORCED: Self = Self(4);
    /// The value lies outside the tag's or the port's range.
    pub const OUT_OF_RANGE: Self = Self(8);
    /// The station wires nothing to this input.
    pub const UNWIRED: Self = Self(16);

    /// Neither invalid nor stale.
    pub fn is_good(self) -> bool {
        !self.has(Self::INVALID | Self::STALE)
    }

    /// Whether any of these flags is set.
    pub fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }
}

impl BitOr for Quality {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A value with its quality.
///
/// As an input it means "I check quality myself": the logic runs while it is bad.
/// As an output it lets the logic mark a result as bad, which fails that output safe.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Signal<T> {
    /// The value, whatever its quality.
    pub value: T,
    /// What is known against it.
    pub quality: Quality,
}

impl<T> Signal<T> {
    /// A good value.
    pub fn new(value: T) -> Self {
        Self { value, quality: Quality::GOOD }
    }

    /// A value that must not be relied on.
    pub fn bad(value: T) -> Self {
        Self { value, quality: Quality::INVALID }
    }

    /// Neither invalid nor stale.
    pub fn is_good(&self) -> bool {
        self.quality.is_good()
    }

    /// Converts the value, and keeps its quality.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Signal<U> {
        Signal { value: convert(self.value), quality: self.quality }
    }
}

impl<T: Clone> Signal<T> {
    /// The value, if it is good.
    pub fn good(&self) -> Option<T> {
        self.is_good().then(|| self.value.clone())
    }

    /// The value if it is good, and otherwise `fallback`.
    pub fn or(&self, fallback: T) -> T {
        self.good().unwrap_or(fallback)
    }
}

impl<T> From<T> for Signal<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
