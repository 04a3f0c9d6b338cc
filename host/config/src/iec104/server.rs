//! `[servers.iec104]`, and the tag keys that go with it.

use bumpless_model::Tag;

use crate::file::{Item, Problems, Section};
use crate::station::Catalogue;

pub(crate) const TAG_KEYS: &[&str] = &[];

/// What an outstation serves.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerPlan;

impl ServerPlan {
    pub(crate) fn group_names(&self) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }
}

pub(crate) struct Reader;

impl Reader {
    pub(crate) fn read(item: Option<Item<'_>>, _: &mut Catalogue<'_>) -> Self {
        item.inspect(|item| item.problems.refuse(item.key_place, "this server is not supported", "use Modbus"));
        Self
    }

    pub(crate) fn add_tag(&mut self, _: &Section<'_>, _: &Tag) {}

    pub(crate) fn finish(self, _: &Catalogue<'_>, _: &Problems) -> Option<crate::ServerPlan> {
        None
    }
}
