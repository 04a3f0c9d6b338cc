//! Connections: who is let in, which one is started, and why each closes.

use std::fmt::Display;
use std::net::SocketAddr;

use bumpless_config::iec104::server::NAME;
use bumpless_driver::Direction;
use bumpless_model::{Now, Origin};
use tracing::{info, warn};

use super::Outstation;
use super::requests::Request;
use crate::codec::{self, Framer};
use crate::link::{Event, Link, LinkError, Received};

/// A peer that has this many answers waiting asks faster than it listens.
const MAX_BACKLOG: usize = 16_384;

/// Counts up, so the lowest is the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ConnectionId(pub(crate) u64);

pub(super) struct Connection {
    pub(super) peer: SocketAddr,
    /// Its group's position.
    pub(super) centre: usize,
    pub(super) link: Link,
    framer: Framer,
}

impl Outstation {
    /// Takes a new connection, or closes it. A full group loses its oldest that is not started.
    pub(crate) fn handle_connection(&mut self, id: ConnectionId, peer: SocketAddr, now: Now) {
        let Some(centre) = self.plan.group_of(peer.ip()) else { return self.effects.closed.push(id) };
        let members = || self.connections.iter().filter(|(_, other)| other.centre == centre);
        let idle = members().find(|(_, other)| !other.link.is_started()).map(|(id, _)| *id);
        if let Some(idle) = idle.filter(|_| members().count() >= self.plan.max_connections) {
            self.close(idle, "its group has `max_connections`, and a newer one has come");
        }
        let link = Link::new(&self.plan.link, now.monotonic);
        self.connections.insert(id, Connection { peer, centre, link, framer: Framer::default() });
        self.tracer.note(|| format!("{peer} has connected"));
    }

    /// Takes what a connection has read.
    pub(crate) fn handle_octets(&mut self, id: ConnectionId, octets: &[u8], now: Now) {
        self.connections.entry(id).and_modify(|connection| connection.framer.extend(octets));
        while let Some(connection) = self.connections.get_mut(&id) {
            let result = match connection.framer.next_frame() {
                Ok(None) => return,
                Ok(Some(frame)) => {
                    codec::trace(&self.tracer, Direction::Received, connection.peer, frame);
                    connection.link.handle_frame(frame, now.monotonic)
                }
                Err(malformed) => Err(LinkError::from(malformed)),
            };
            match result {
                Ok(received) => self.handle_received(id, received, now),
                Err(error) => self.close(id, error),
            }
        }
    }

    fn handle_received(&mut self, id: ConnectionId, received: Received, now: Now) {
        let connection = &self.connections[&id];
        let (peer, position) = (connection.peer, connection.centre);
        let centre = &mut self.centres[position];
        if centre.holder() == Some(id) {
            centre.acknowledge(received.acknowledged);
        }
        match received.event {
            Some(Event::Started) => {
                info!("server `{NAME}`: {peer} has started data transfer for group `{}`", centre.name);
                self.image.has_audience = true;
                if let Some(other) = centre.hand_to(id, &connection.link, &self.plan) {
                    self.connections.entry(other).and_modify(|other| other.link.stand_by());
                    self.commands.deselect(other);
                }
            }
            Some(Event::Stopped) => self.commands.deselect(id),
            Some(Event::Asdu(_)) if centre.backlog() >= MAX_BACKLOG => {
                self.close(id, "it sends requests faster than it takes their answers");
            }
            Some(Event::Asdu(asdu)) => {
                let sender = format!("{NAME}.{}", centre.name).into();
                let origin = Origin { who: peer.to_string(), via: "IEC 104", sender };
                self.handle_request(Request { connection: id, centre: position, origin, asdu }, now);
            }
            None => {}
        }
    }

    /// Closes a connection, and says why.
    pub(crate) fn close(&mut self, id: ConnectionId, reason: impl Display) {
        if let Some(peer) = self.remove(id) {
            warn!("server `{NAME}` has closed the connection of {peer}: {reason}");
            self.tracer.note(|| format!("{peer} is closed: {reason}"));
        }
    }

    /// Notes that the peer has closed a connection.
    pub(crate) fn handle_hang_up(&mut self, id: ConnectionId) {
        let was_started = self.connections.get(&id).is_some_and(|connection| connection.link.is_started());
        if let Some(peer) = self.remove(id) {
            if was_started {
                info!("server `{NAME}`: {peer} has closed its connection");
            }
            self.tracer.note(|| format!("{peer} has closed its connection"));
        }
    }

    fn remove(&mut self, id: ConnectionId) -> Option<SocketAddr> {
        let mut connection = self.connections.remove(&id)?;
        let centre = &mut self.centres[connection.centre];
        if centre.holder() == Some(id) {
            centre.release();
        }
        self.commands.deselect(id);
        self.effects.write(id, &mut connection, &self.tracer);
        self.effects.closed.push(id);
        Some(connection.peer)
    }
}
