//! `[servers.iec104.groups]`

use std::sync::Arc;

use bumpless_model::{Kind, Quality, TagId, Writer};

use super::{NAME, WRITER};
use crate::file::Section;
use crate::network::Peers;
use crate::station::Catalogue;

/// A redundancy group: one control centre, with one event queue.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Its name.
    pub name: Arc<str>,
    /// Its addresses.
    pub peers: Peers,
    /// The bound of its queue.
    pub max_events: usize,
    /// The tag that says whether one of its connections is started.
    pub connected: TagId,
    /// The tag that counts the events that it has lost.
    pub lost: TagId,
}

pub(super) fn read(server: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Vec<Group> {
    let bound = |section: &Section<'_>| section.read("max_events", |item| item.integer(1..=10_000_000));
    let usual = bound(server).unwrap_or(100_000);
    let mut groups: Vec<Group> = Vec::new();
    for item in server.get("groups").map(|table| table.entries()).unwrap_or_default() {
        item.name("redundancy group");
        let Some(section) = item.section(&["peers", "max_events"]) else { continue };
        let peers = section.read("peers", Peers::read).unwrap_or_default();
        if let Some(other) = groups.iter().find(|other| other.peers == peers) {
            let message = format!("nobody can be in `{}`, since `{}` has the same `peers`", item.key, other.name);
            item.problems.refuse(item.key_place, message, "list its own addresses, as in `peers = [\"192.0.2.7\"]`");
        }
        groups.push(group(&item.key, peers, bound(&section).unwrap_or(usual), catalogue));
    }
    if groups.is_empty() {
        groups.push(group("default", Peers::default(), usual, catalogue));
    }
    groups
}

fn group(name: &str, peers: Peers, max_events: usize, catalogue: &mut Catalogue<'_>) -> Group {
    let mut own = |part, kind, description| {
        catalogue.add_own(format!("server.{NAME}.{name}.{part}"), kind, Writer::Device(WRITER.into()), description)
    };
    let connected = own("connected", Kind::Bool, "The control centre has started data transfer");
    let lost = own("lost", Kind::Int, "Events that did not fit the control centre's queue");
    // It is read from the disk, and a zero before that would be a false event.
    catalogue.edit(lost, |tag| tag.initial_quality = Quality::WAITING);
    Group { name: name.into(), peers, max_events, connected, lost }
}
