//! IEC 60870-5-104 links and the outstation, and the words that both use.

pub mod link;
pub mod server;
mod settings;

use std::fmt;

use bumpless_model::Kind;

use crate::file::Item;
pub use settings::LinkSettings;

/// An information object address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ioa(pub u32);

impl Ioa {
    /// The highest that three octets hold.
    pub const MAX: u32 = 0xFF_FFFF;
}

impl fmt::Display for Ioa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The address of a station.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CommonAddress(pub u16);

impl CommonAddress {
    /// Every station.
    pub const BROADCAST: Self = Self(0xFFFF);

    /// Reads one station's address.
    pub fn read(item: &Item<'_>) -> Option<Self> {
        item.integer(1..=Self::BROADCAST.0 - 1).map(Self)
    }
}

impl fmt::Display for CommonAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a point or a command holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PointKind {
    /// Off or on.
    Single,
    /// In transit, off, on or faulty.
    Double,
    /// A tap changer's position. As a command, one step down or up.
    Step,
    /// 32 bits.
    Bits,
    /// A fraction from -1 to just under 1.
    Normalised,
    /// A signed 16-bit number.
    Scaled,
    /// A 32-bit float.
    Float,
    /// An integrated total. It has no command.
    Counter,
}

impl PointKind {
    /// Each kind with its name in station files, in the order of their type numbers.
    pub const NAMES: [(&'static str, Self); 8] = [
        ("single", Self::Single),
        ("double", Self::Double),
        ("step", Self::Step),
        ("bitstring", Self::Bits),
        ("normalised", Self::Normalised),
        ("scaled", Self::Scaled),
        ("float", Self::Float),
        ("counter", Self::Counter),
    ];

    /// What a tag is unless it says otherwise. A float holds every whole number up to 16,777,216.
    pub fn default_for(kind: Kind) -> Self {
        if kind == Kind::Bool { Self::Single } else { Self::Float }
    }

    /// Whether it is an analogue value.
    pub fn is_measurand(self) -> bool {
        matches!(self, Self::Normalised | Self::Scaled | Self::Float)
    }
}

impl fmt::Display for PointKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].0)
    }
}
