//! `[alarms]` and `[journal]`.

use bumpless_model::Tags;

use crate::Config;
use crate::file::{Problems, Section};
use crate::notify::NotifyPlan;
use crate::station::Catalogue;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &[];

/// The alarms as they were written.
#[derive(Debug)]
pub struct AlarmsConfig;

/// The alarms, with their tags known.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AlarmsPlan;

impl AlarmsConfig {
    /// It comes before the tags, so that it can add tags of its own.
    pub(crate) fn read(_root: &Section<'_>, _: &NotifyPlan, _: &mut Catalogue<'_>) -> Self {
        Self
    }

    pub(crate) fn wire(&self, _: &Config, _: &Tags, _: &Problems) -> AlarmsPlan {
        AlarmsPlan
    }
}
