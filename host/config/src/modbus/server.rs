//! `[servers.modbus]`, and the tag keys that start with `modbus`.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Tag};

use super::line::SERIAL_KEYS;
use super::{Address, Coding, Format, Order, Point, Timing, UnitId, check_overlaps};
use crate::file::{Item, Place, Problems, Section};
use crate::network::{self, Peers};
use crate::serial::Port;
use crate::station::{Catalogue, DAY};
use crate::{Scaling, Service, scaling};

const TCP_KEYS: [&str; 4] = ["listen", "max_connections", "idle_timeout", "peers"];
pub(crate) const TAG_KEYS: &[&str] =
    &["modbus", "modbus_format", "modbus_order", "modbus_scale", "modbus_no_value", "modbus_good"];

/// What SCADA can reach.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerPlan {
    /// The station's name, for device identification.
    pub station: String,
    /// Its serial port.
    pub serial: Option<(Port, Timing)>,
    /// Who may connect.
    pub peers: Peers,
    /// It refuses every write.
    pub read_only: bool,
    /// The only unit that it answers for; with none, it answers for all.
    pub unit: Option<UnitId>,
    /// How many clients it serves at once.
    pub max_connections: usize,
    /// How long a client may stay silent.
    pub idle_timeout: Duration,
    /// Its map, in order of address.
    pub points: Vec<Exposed>,
}

/// One entry of the server's map.
#[derive(Clone, Debug, PartialEq)]
pub struct Exposed {
    /// The tag and its address.
    pub point: Point,
    /// What is shown there.
    pub shows: Shows,
}

/// What an entry of the server's map shows of its tag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shows {
    /// Its value.
    Value,
    /// Whether it is good, and fits the registers in which its value is shown, if there are any.
    Quality(Option<Coding>),
}

/// The map while tags are being read.
pub(crate) struct Server {
    plan: Option<(ServerPlan, Option<SocketAddr>)>,
    points: Vec<(Exposed, Place)>,
}

impl Server {
    pub(crate) fn read(item: Option<Item<'_>>, catalogue: &Catalogue<'_>) -> Self {
        Self { plan: item.and_then(|item| settings(&item, catalogue)), points: Vec::new() }
    }
    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) {
        section.refuse_without(&["modbus_format", "modbus_order", "modbus_scale", "modbus_no_value"], &["modbus"]);
        let mut shown_as = None;
        if let Some(item) = section.get("modbus") {
            let (format, order) = Coding::read(section, "modbus_", tag.kind);
            let scale = section.read("modbus_scale", |item| scaling::factor(item, tag));
            let coding = Coding {
                format,
                order: order.unwrap_or(Order::Abcd),
                scaling: Scaling::linear(scale.unwrap_or(1.0), 0.0),
            };
            let mut point = item.parsed(Address::parse).and_then(|address| coding.point(&item, tag, address));
            if let Some((point, mark)) = point.as_mut().zip(section.get("modbus_no_value")) {
                point.no_value.extend(no_value(&mark, point));
            }
            shown_as = point.as_ref().map(|point| point.coding);
            self.points.extend(point.map(|point| (Exposed { point, shows: Shows::Value }, item.place().clone())));
        }
        if let Some(item) = section.get("modbus_good")
            && let Some(address) = item.parsed(Address::parse)
        {
            let coding = Coding { format: Format::U16, order: Order::Abcd, scaling: Scaling::NONE };
            let point = Point { kind: Kind::Bool, ..Point::new(tag, address, coding) };
            self.points.push((Exposed { point, shows: Shows::Quality(shown_as) }, item.place().clone()));
        }
    }

    pub(crate) fn finish(self, problems: &Problems) -> Vec<crate::ServerPlan> {
        let points = self.points.iter().map(|(exposed, place)| (&exposed.point, place));
        check_overlaps(points.collect(), |_, _| false, problems);
        let Some((mut plan, listen)) = self.plan else { return Vec::new() };
        plan.points = self.points.into_iter().map(|(exposed, _)| exposed).collect();
        plan.points.sort_by_key(|exposed| exposed.point.address);
        let wanted = [("modbus", listen, listen.is_some()), ("modbus-rtu", None, plan.serial.is_some())];
        let service = Service::Modbus(Arc::new(plan));
        let server = |(name, listen, is_wanted): (_, _, bool)| {
            is_wanted.then(|| crate::ServerPlan { name, listen, service: service.clone() })
        };
        wanted.into_iter().filter_map(server).collect()
    }
}

/// The bits to show while a tag is bad.
fn no_value(item: &Item<'_>, point: &Point) -> Option<u64> {
    if point.address.is_bit() {
        return item.error("a single bit has no room for a `modbus_no_value`", "use `modbus_good`");
    } else if point.coding.format.is_float() {
        return item.error("a float shows NaN while it is bad, and needs no `modbus_no_value`", "remove it");
    }
    let marks = point.coding.format.patterns(item);
    if marks.len() > 1 { item.wrong("write one number".to_owned()) } else { marks.first().copied() }
}

fn settings(item: &Item<'_>, catalogue: &Catalogue<'_>) -> Option<(ServerPlan, Option<SocketAddr>)> {
    let section = item.section(&[&TCP_KEYS[..], &SERIAL_KEYS, &["unit", "read_only"]].concat())?;
    section.refuse_without(&SERIAL_KEYS, &["port"]);
    let has_port = section.get("port").is_some();
    // On a shared bus, a guess at the unit could answer for another slave.
    let (listen, unit) = match has_port {
        true => (section.get("listen"), section.require("unit", "1").and_then(|unit| unit.integer(1..=255))),
        false => (section.require("listen", "\"127.0.0.1:1502\""), section.read("unit", |unit| unit.integer(0..=255))),
    };
    if has_port {
        section.refuse_without(&TCP_KEYS, &["listen"]);
    }
    let port = has_port.then(|| Port::read(&section, 9600, catalogue.folder)).flatten();
    let idle_timeout = section.read("idle_timeout", |item| item.duration(Duration::from_millis(100)..=DAY));
    let plan = ServerPlan {
        station: catalogue.settings.name.clone(),
        serial: port.map(|port| (port.clone(), Timing::read(&section, Some(&port)))),
        peers: section.read("peers", Peers::read).unwrap_or_default(),
        read_only: section.read("read_only", Item::bool).unwrap_or(false),
        unit: unit.map(UnitId),
        max_connections: section.read("max_connections", |item| item.integer(1..=1000)).unwrap_or(32),
        idle_timeout: idle_timeout.unwrap_or(Duration::from_secs(600)),
        points: Vec::new(),
    };
    Some((plan, listen.and_then(|listen| listen.parsed(network::listen))))
}
