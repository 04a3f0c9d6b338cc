//! `[contacts]`, and the ways to reach them.

use crate::file::Section;
use crate::station::Catalogue;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &[];

/// Whom to tell, and how.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NotifyPlan;

impl NotifyPlan {
    /// It comes before the tags, so that it can add tags of its own.
    pub(crate) fn read(_root: &Section<'_>, _: &mut Catalogue<'_>) -> Self {
        Self
    }

    /// The names that an alarm's `notify` may hold.
    pub fn contact_names(&self) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }
}
