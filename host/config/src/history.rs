//! `[history]`, and the tag keys that go with it.

use bumpless_model::Tag;

use crate::file::Section;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &[];
pub(crate) const TAG_KEYS: &[&str] = &[];

/// Which trends are kept.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HistoryPlan;

impl HistoryPlan {
    pub(crate) fn read(_root: &Section<'_>) -> Self {
        Self
    }

    pub(crate) fn add_tag(&mut self, _: &Section<'_>, _: &Tag) {}
}
