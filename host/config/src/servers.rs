//! `[servers]`, and the tag keys that say where a tag is shown. A new server is listed here.

use std::net::SocketAddr;
use std::sync::Arc;

use bumpless_model::Tag;

use crate::file::{Problems, Section};
use crate::station::Catalogue;
use crate::{iec104, modbus, mqtt, web};

/// A server, and where it is reached.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerPlan {
    /// Its name in `status` and for `trace`.
    pub name: &'static str,
    /// Its TCP port, if it has one.
    pub listen: Option<SocketAddr>,
    /// What it serves.
    pub service: Service,
}

/// A server's plan in its protocol's own terms.
#[derive(Clone, Debug, PartialEq)]
pub enum Service {
    /// A Modbus slave.
    Modbus(Arc<modbus::ServerPlan>),
    /// An IEC 60870-5-104 outstation.
    Iec104(Arc<iec104::server::ServerPlan>),
    /// The panel and the API.
    Web(Arc<web::Plan>),
    /// An MQTT edge node. It connects instead of listening, but serves the tags as the others do.
    Mqtt(Arc<mqtt::Plan>),
}

/// The servers while tags are being read.
pub(crate) struct Servers {
    modbus: modbus::Server,
    iec104: iec104::server::Reader,
    web: Option<ServerPlan>,
    mqtt: Vec<ServerPlan>,
}

impl Servers {
    pub(crate) fn tag_keys() -> impl Iterator<Item = &'static str> {
        [modbus::SERVER_TAG_KEYS, iec104::server::TAG_KEYS].into_iter().flatten().copied()
    }

    /// It comes before the tags, so that a server can add tags of its own.
    pub(crate) fn read(root: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Self {
        let section = root.read("servers", |servers| servers.section(&["modbus", "iec104", web::NAME]));
        let get = |key| section.as_ref()?.get(key);
        Self {
            modbus: modbus::Server::read(get("modbus"), catalogue),
            iec104: iec104::server::Reader::read(get("iec104"), catalogue),
            web: get(web::NAME).and_then(|item| web::read(&item, catalogue)),
            mqtt: root.read("mqtt", |item| mqtt::read(item, catalogue)).unwrap_or_default(),
        }
    }

    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) {
        self.modbus.add_tag(section, tag);
        self.iec104.add_tag(section, tag);
    }

    pub(crate) fn finish(self, catalogue: &Catalogue<'_>, problems: &Problems) -> Vec<ServerPlan> {
        self.modbus
            .finish(problems)
            .into_iter()
            .chain(self.iec104.finish(catalogue, problems))
            .chain(self.web)
            .chain(self.mqtt)
            .collect()
    }
}
