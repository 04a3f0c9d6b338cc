//! Modbus TCP, on the server's side.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bumpless_config::modbus::UnitId;
use bumpless_driver::{Direction, Tracer};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::timeout;
use tracing::warn;

use super::unit::Client;
use super::{Shared, Unit, pdu};
use crate::describe;

const HEADER: usize = 7;
const MAX_PDU: usize = 253;

struct Connection {
    peer: SocketAddr,
    client: Arc<Client>,
    task: AbortHandle,
}

pub(super) async fn accept(listener: TcpListener, shared: Arc<Shared>) {
    let (mut tasks, mut connections) = (JoinSet::new(), Vec::<Connection>::new());
    loop {
        let newcomer = tokio::select! {
            accepted = bumpless_driver::tcp::accept(&listener, "modbus") => Some(accepted),
            Some(_) = tasks.join_next() => None,
            () = shared.plan_changed.notified() => None,
        };
        let plan = shared.plan.read().clone();
        let newcomer = newcomer.filter(|(_, peer)| plan.peers.admits(peer.ip()) || refuse(&shared, *peer));
        let is_unwanted = |known: &mut Connection| known.task.is_finished() || !plan.peers.admits(known.peer.ip());
        connections.extract_if(.., is_unwanted).for_each(|known| known.task.abort());
        // The quietest client makes room, so that dead connections cannot lock a master out.
        connections.sort_by_cached_key(|known| std::cmp::Reverse(known.client.last_request.load(Relaxed)));
        let room = plan.max_connections - usize::from(newcomer.is_some());
        connections.drain(connections.len().min(room)..).for_each(|known| known.task.abort());
        if let Some((stream, peer)) = newcomer {
            let client = Arc::new(Client::new(shared.clone(), "modbus", peer.to_string()));
            let task = tasks.spawn(serve_client(stream, peer, client.clone()));
            connections.insert(0, Connection { peer, client, task });
        }
        shared.clients.store(connections.len(), Relaxed);
    }
}

/// Always false. A stranger that keeps trying must not fill the log.
fn refuse(shared: &Shared, peer: SocketAddr) -> bool {
    shared.tracer.note(|| format!("{peer} is not allowed"));
    if (shared.refused.fetch_add(1, Relaxed) + 1).is_power_of_two() {
        warn!("the Modbus server has refused {}, which is not among its `peers`", peer.ip());
    }
    false
}

async fn serve_client(stream: TcpStream, peer: SocketAddr, client: Arc<Client>) {
    let tracer = &client.shared.tracer;
    tracer.note(|| format!("{peer} has connected"));
    let ending = serve_connection(stream, &*client, tracer).await;
    tracer.note(|| format!("{peer} is gone: {}", bumpless_model::text::cause(&ending)));
}

/// Answers a client until it leaves, falls silent, or sends something that is not Modbus TCP, and says which.
pub async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    unit: &impl Unit,
    tracer: &Tracer,
) -> io::Error {
    let mut stream = BufReader::with_capacity(1024, stream);
    let mut frame = [0; HEADER + MAX_PDU];
    let (mut reply, mut values) = (Vec::new(), Vec::new());
    loop {
        let exchange = async {
            let length = timeout(unit.idle_timeout(), read_frame(&mut stream, &mut frame)).await??;
            let (id, request) = (frame[HEADER - 1], &frame[HEADER..length]);
            tracer.show(Direction::Received, &frame[..length], || describe::request(id, request));
            reply.clear();
            reply.extend_from_slice(&frame[..HEADER]);
            pdu::answer(unit, UnitId(id), request, &mut values, &mut reply).await;
            reply[5] = (reply.len() - 6) as u8;
            tracer.show(Direction::Sent, &reply, || describe::reply(id, &reply[HEADER..]));
            timeout(unit.idle_timeout(), stream.write_all(&reply)).await?
        };
        if let Err(ending) = exchange.await {
            return ending;
        }
    }
}

async fn read_frame(stream: &mut (impl AsyncRead + Unpin), frame: &mut [u8]) -> io::Result<usize> {
    stream.read_exact(&mut frame[..HEADER]).await?;
    // A stream has no way back into step, so a bad header ends it.
    let [_, _, 0, 0, 0, length @ 2..=254, ..] = *frame else {
        return Err(io::Error::other("it does not speak Modbus TCP"));
    };
    let end = 6 + usize::from(length);
    stream.read_exact(&mut frame[HEADER..end]).await.map(|_| end)
}
