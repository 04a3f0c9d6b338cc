//! The protocols that a link can speak. A new one is listed here.

use std::sync::Arc;

use super::LinkReader;
use crate::file::Item;
use crate::station::Catalogue;
use crate::{gpio, iec104, modbus};

/// A link's plan in its protocol's own terms.
#[derive(Clone, Debug, PartialEq)]
pub enum Protocol {
    /// Modbus, over any transport.
    Modbus(Arc<modbus::LinkPlan>),
    /// IEC 60870-5-104, as a master.
    Iec104(Arc<iec104::link::LinkPlan>),
    /// The lines of a GPIO chip.
    Gpio(Arc<gpio::LinkPlan>),
}

type Read = fn(&Item<'_>, &mut Catalogue<'_>) -> Box<dyn LinkReader>;

pub(super) const READERS: &[(&str, Read)] = &[
    ("modbus-tcp", modbus::link::tcp),
    ("modbus-rtu", modbus::link::rtu),
    ("modbus-rtu-over-tcp", modbus::link::rtu_over_tcp),
    ("iec104", iec104::link::read),
    ("gpio", gpio::read),
];

pub(super) const TAG_KEYS: &[&[&str]] = &[modbus::TAG_KEYS, iec104::link::TAG_KEYS, gpio::TAG_KEYS];
