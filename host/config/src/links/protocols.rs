//! The protocols that a link can speak. A new one is listed here.

use std::sync::Arc;

use super::LinkReader;
use crate::file::Item;
use crate::station::Catalogue;
use crate::{iec104, modbus};

/// A link's plan in its protocol's own terms.
#[derive(Clone, Debug, PartialEq)]
pub enum Protocol {
    /// Modbus, over any transport.
    Modbus(Arc<modbus::LinkPlan>),
    /// IEC 60870-5-104, as a master.
    Iec104(Arc<iec104::link::LinkPlan>),
}

type Read = fn(&Item<'_>, &mut Catalogue<'_>) -> Box<dyn LinkReader>;

pub(super) const READERS: [(&str, Read); 2] = [("modbus-tcp", modbus::tcp_link), ("iec104", iec104::link::read)];

pub(super) const TAG_KEYS: [&[&str]; 2] = [modbus::TAG_KEYS, iec104::link::TAG_KEYS];
