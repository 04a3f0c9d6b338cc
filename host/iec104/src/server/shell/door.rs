//! Lets peers in, and holds their sockets.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bumpless_config::iec104::server::{NAME, ServerPlan};
use bumpless_driver::Tracer;
use tokio::net::TcpStream;
use tokio::sync::mpsc::Sender;
use tokio::sync::mpsc::error::TrySendError;
use tokio::task::{AbortHandle, JoinSet};
use tracing::warn;

use super::Input;
use super::socket::Socket;
use crate::server::outstation::{ConnectionId, Outstation};

/// How many TLS handshakes may be under way. The oldest gives way, so silent peers cannot keep a centre out.
const MAX_OPENING: usize = 64;
/// How long the log says no more of a peer that has been turned away.
const QUIET: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 32;

#[derive(Default)]
pub(super) struct Door {
    tracer: Tracer,
    sockets: JoinSet<()>,
    last_id: u64,
    opening: BTreeMap<ConnectionId, AbortHandle>,
    open: HashMap<ConnectionId, Sender<Vec<u8>>>,
    turned_away: HashMap<IpAddr, Instant>,
}

impl Door {
    pub(super) fn new(tracer: Tracer) -> Self {
        Self { tracer, ..Self::default() }
    }

    pub(super) fn admit(&mut self, stream: TcpStream, peer: SocketAddr, plan: &Arc<ServerPlan>, inbox: &Sender<Input>) {
        if plan.group_of(peer.ip()).is_none() {
            return self.note_refusal(peer, "it is not among the `peers`");
        }
        while self.sockets.try_join_next().is_some() {}
        if self.opening.len() >= MAX_OPENING {
            self.opening.pop_first().inspect(|(_, oldest)| oldest.abort());
        }
        self.last_id += 1;
        let socket = Socket { id: ConnectionId(self.last_id), peer, plan: plan.clone(), inbox: inbox.clone() };
        self.opening.insert(socket.id, self.sockets.spawn(socket.run(stream)));
    }

    /// Whether the connection is still wanted.
    pub(super) fn handle_opened(&mut self, id: ConnectionId, writes: Sender<Vec<u8>>) -> bool {
        self.opening.remove(&id).inspect(|_| drop(self.open.insert(id, writes))).is_some()
    }

    /// Gives up the connections that are being opened under other TLS settings.
    pub(super) fn cancel_opening(&mut self) {
        std::mem::take(&mut self.opening).values().for_each(AbortHandle::abort);
    }

    pub(super) fn handle_ended(
        &mut self,
        id: ConnectionId,
        peer: SocketAddr,
        error: Option<io::Error>,
        outstation: &mut Outstation,
    ) {
        let was_opening = self.opening.remove(&id).is_some();
        match error {
            Some(error) if was_opening => self.note_refusal(peer, &bumpless_tls::explain(&error)),
            Some(error) if !matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => {
                outstation.close(id, bumpless_tls::explain(&error));
            }
            _ => outstation.handle_hang_up(id),
        }
    }

    /// False if the peer has left too much unread.
    pub(super) fn write(&self, id: ConnectionId, octets: Vec<u8>) -> bool {
        !self.open.get(&id).is_some_and(|writes| matches!(writes.try_send(octets), Err(TrySendError::Full(_))))
    }

    pub(super) fn close(&mut self, id: ConnectionId) {
        self.open.remove(&id);
    }

    fn note_refusal(&mut self, peer: SocketAddr, reason: &str) {
        self.tracer.note(|| format!("{peer} is refused: {reason}"));
        self.turned_away.retain(|_, when| when.elapsed() < QUIET);
        if self.turned_away.len() < MAX_REMEMBERED && !self.turned_away.contains_key(&peer.ip()) {
            self.turned_away.insert(peer.ip(), Instant::now());
            warn!("server `{NAME}` has refused {peer}: {reason}");
        }
    }
}
