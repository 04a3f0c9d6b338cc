//! The calls into one instance, as words of 64 bits. The ring and the files hold the same words.
//!
//! A record is a header and what that announces. The header's two lowest bits are its type, and the next
//! two its variant.
//!
//! | Type | The rest of the header | Followed by |
//! |---|---|---|
//! | Scan | Flags; 8..24 how many ports changed; 24..64 the wall clock's jitter | The time, if irregular; the changes |
//! | Key | 8..64 the distance back to the previous key | Nothing. All ports and times are zero again |
//! | Save, restore | 8..64 how many fields | The fields |
//!
//! A change has the port's number in 0..14, counting on from the inputs through the outputs, and its quality
//! in 16..24. Its value is in 32..64 if an `f32` holds it exactly, and otherwise in the next word.
//!
//! A field has its type in 0..3, its name's length in 8..32 and that of a text or of bytes in 32..64. The name
//! and the value follow, each padded to whole words.

mod player;
mod reel;
mod writer;

use bumpless_model::plugin::{Field, Tick};

pub use player::Player;
pub use reel::{Footage, Reel};
pub use writer::record;

const SCAN: u64 = 0;
const KEY: u64 = 1;
const SAVE: u64 = 2;
const RESTORE: u64 = 3;

const RAN: u64 = 0;
const FAULTED: u64 = 1;
const HELD: u64 = 2;
const WAITING: u64 = 3;

/// The variants of a save or a restore, besides `FAULTED`.
const WITH_STATE: u64 = 0;
const WITHOUT_STATE: u64 = 2;

/// The time does not follow from the previous scan's, so it is spelt out in this many words.
const IRREGULAR: u64 = 1 << 4;
const TIME_WORDS: usize = 6;
const TRUSTED: u64 = 1 << 5;
const FIRST: u64 = 1 << 6;
const WIDE: u64 = 1 << 14;
const RETAINED: u64 = 1 << 3;

const fn header(kind: u64, variant: u64, count: u64) -> u64 {
    kind | variant << 2 | count << 8
}

/// Why a reader may begin at a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Beginning {
    /// The instance has just had its `init`.
    Birth = 0,
    /// It has been running.
    #[default]
    Midway = 1,
    /// It has stood by, unrecorded, and takes over again in a rollback.
    Return = 2,
}

/// What came of an instance's turn in a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// It was handed this time, and gave outputs.
    Ran(Tick),
    /// It was handed this time, and faulted.
    Faulted(Tick),
    /// It was not called, because an input was bad.
    Held,
    /// It was not called, because an input had no first value yet.
    Waiting,
}

impl Turn {
    /// What it was handed, if it was called.
    pub fn tick(&self) -> Option<&Tick> {
        if let Self::Ran(tick) | Self::Faulted(tick) = self { Some(tick) } else { None }
    }
}

/// One thing that happened to an instance. State is left out where it would crowd out the scans.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    /// What follows needs nothing that went before.
    Key(Beginning),
    /// A scan. The player has its time and its ports.
    Scan(Turn),
    /// `save` gave this.
    Saved(Option<Vec<Field>>),
    /// `save` faulted.
    SaveFaulted,
    /// `restore` was given this.
    Restored(Option<Vec<Field>>),
}
