//! `[servers.modbus]`, and the tag keys that start with `modbus`.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Tag};

use super::{Address, Coding, Format, Order, Point, UnitId, check_overlaps};
use crate::file::{Item, Place, Problems, Section};
use crate::station::DAY;
use crate::{Scaling, Service, network, scaling};

pub(crate) const TAG_KEYS: &[&str] = &["modbus", "modbus_format", "modbus_order", "modbus_scale", "modbus_good"];

/// What SCADA can reach.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerPlan {
    /// Where it listens.
    pub listen: SocketAddr,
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
    plan: Option<ServerPlan>,
    points: Vec<(Exposed, Place)>,
}

impl Server {
    pub(crate) fn read(item: Option<Item<'_>>) -> Self {
        Self { plan: item.as_ref().and_then(settings), points: Vec::new() }
    }
    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) {
        section.refuse_without(&["modbus_format", "modbus_order", "modbus_scale"], &["modbus"]);
        let mut shown_as = None;
        if let Some(item) = section.get("modbus") {
            let (format, order) = Coding::read(section, "modbus_", tag.kind);
            let scale = section.read("modbus_scale", |item| scaling::factor(item, tag));
            let coding = Coding {
                format,
                order: order.unwrap_or(Order::Abcd),
                scaling: Scaling::linear(scale.unwrap_or(1.0), 0.0),
            };
            let point = item.parsed(Address::parse).and_then(|address| coding.point(&item, tag, address));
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
        let Some(mut plan) = self.plan else { return Vec::new() };
        plan.points = self.points.into_iter().map(|(exposed, _)| exposed).collect();
        plan.points.sort_by_key(|exposed| exposed.point.address);
        vec![crate::ServerPlan { name: "modbus", listen: Some(plan.listen), service: Service::Modbus(Arc::new(plan)) }]
    }
}

fn settings(item: &Item<'_>) -> Option<ServerPlan> {
    let section = item.section(&["listen", "unit", "max_connections", "idle_timeout"])?;
    Some(ServerPlan {
        unit: section.read("unit", |unit| unit.integer(0..=255)).map(UnitId),
        max_connections: section.read("max_connections", |item| item.integer(1..=1000)).unwrap_or(32),
        idle_timeout: section
            .read("idle_timeout", |item| item.duration(Duration::from_millis(100)..=DAY))
            .unwrap_or(Duration::from_secs(600)),
        listen: section.require("listen", "\"127.0.0.1:1502\"")?.parsed(network::listen)?,
        points: Vec::new(),
    })
}
