//! `[interlocks]`: what an output may do, whoever asks.

mod order;
mod outputs;
mod read;

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Condition, Failsafe, Kind, Range, TagId};

pub(crate) use read::{InterlocksConfig, add_tags};

/// A station's interlocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InterlocksPlan {
    /// As they are written.
    pub list: Vec<Interlock>,
    /// The outputs that they guard, each after those that it needs.
    pub outputs: Vec<Guarded>,
}

/// One `[interlocks.NAME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Interlock {
    /// Its name.
    pub name: Arc<str>,
    /// What it is for, or nothing.
    pub description: String,
    /// Logic is expected to run into it, so that is no failure in a review.
    pub is_routine: bool,
    /// Its `output`, or those that are `exclusive`.
    pub outputs: Vec<TagId>,
    /// `interlock.NAME.active`
    pub active: TagId,
    /// `interlock.NAME.count`
    pub count: TagId,
}

/// Where an output's interlocks are applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Keeper {
    /// In each scan of the task whose logic writes it.
    Task(Arc<str>),
    /// In the hub, at each change, since no logic writes it.
    Hub,
    /// At the gate, since each write of it is a command to a device.
    Gate,
}

/// An output, with all that is asked of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Guarded {
    /// Its tag.
    pub tag: TagId,
    /// Its type.
    pub kind: Kind,
    /// Its safe value.
    pub failsafe: Failsafe,
    /// Where its interlocks are applied.
    pub keeper: Keeper,
    /// A write makes it true for one scan.
    pub is_pulse: bool,
    /// A device follows it as a state, and so can confirm that it has it.
    pub is_wired: bool,
    /// One for each interlock that names it.
    pub rules: Vec<Rule>,
}

/// What one interlock asks of one output.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// The interlock's `active` tag, which stands for it from one plan to the next.
    pub interlock: TagId,
    /// What must hold. With none, it could not be wired, and never holds.
    pub needs: Option<Condition>,
    /// The tags of `needs` that a device reports, whose good readings no force may hide.
    pub measured: Vec<TagId>,
    /// The outputs that must be off.
    pub rivals: Vec<TagId>,
    /// The rivals come from `needs`, which also asks for their good quality.
    pub needs_good_rivals: bool,
    /// How long the rivals must have been off.
    pub dead_time: Duration,
    /// How long it stays on at least.
    pub min_on: Duration,
    /// How long it stays off at least.
    pub min_off: Duration,
    /// How often it may start in any hour.
    pub starts_per_hour: Option<usize>,
    /// What it is limited to.
    pub range: Range,
    /// How far it may move in a second.
    pub max_rate: Option<f64>,
}

impl InterlocksPlan {
    /// The outputs that are guarded in one place.
    pub fn kept_by(&self, keeper: &Keeper) -> impl Iterator<Item = &Guarded> + Clone {
        self.outputs.iter().filter(move |output| output.keeper == *keeper)
    }
}
