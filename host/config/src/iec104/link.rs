//! A link with `protocol = "iec104"`.

use bumpless_model::TagId;

use crate::Protocol;
use crate::file::{Item, Problems};
use crate::links::{LinkReader, Wire};
use crate::station::Catalogue;

pub(crate) const TAG_KEYS: &[&str] = &[];

/// What a master is to do.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkPlan;

pub(crate) fn read(item: &Item<'_>, _: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    item.problems.refuse(item.key_place, "IEC 104 links are not supported", "use Modbus");
    Box::new(LinkPlan)
}

impl LinkReader for LinkPlan {
    fn tag_keys(&self) -> &'static [&'static str] {
        TAG_KEYS
    }

    fn add_device(&mut self, _: &Item<'_>, _: TagId) {}

    fn add_point(&mut self, _: usize, _: &Wire<'_>) -> Option<u64> {
        None
    }

    fn finish(self: Box<Self>, _: &Problems) -> Protocol {
        Protocol::Iec104(self.into())
    }
}
