//! Who may connect to the Modbus TCP server, and who makes way.

use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, thread};

use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::timeout;
use tracing::warn;

use super::dialogue::{HEADER, frame_length};
use super::socket::Socket;
use super::unit::Client;
use super::{Shared, serve_connection};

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
        connections.sort_by_cached_key(|known| std::cmp::Reverse(known.client.last_heard()));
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
    let (Ok(ending) | Err(ending)) = serve_on_own_thread(stream, client.clone()).await;
    tracer.note(|| format!("{peer} is gone: {}", bumpless_model::text::cause(&ending)));
}

/// A master gets a thread once it has sent something, so that neither the event loop's turns slow its replies, nor its
/// requests the links. Dropping this ends the thread.
async fn serve_on_own_thread(stream: TcpStream, client: Arc<Client>) -> io::Result<io::Error> {
    let mut header = [0; HEADER];
    timeout(client.idle_timeout(), stream.peek(&mut header)).await??;
    // While its thread starts, it must not pass for one that has never asked anything.
    if frame_length(&header).is_some() {
        client.note_heard();
    }
    let line = HangUp(Arc::new(stream.into_std()?));
    let (stream, runtime, (mut tell, ending)) = (line.0.clone(), Handle::current(), oneshot::channel());
    let serve = async move {
        tokio::select! {
            biased;
            () = tell.closed() => {}
            ending = serve_connection(Socket::new(&stream, &client), &*client, &client.shared.tracer) => {
                let _ = tell.send(ending);
            }
        }
    };
    let started = thread::Builder::new().name("modbus master".into()).spawn(move || runtime.block_on(serve));
    started.inspect_err(|error| warn!("the Modbus server cannot start a thread for a master: {error}"))?;
    ending.await.map_err(io::Error::other)
}

/// Wakes a thread that is blocked on the socket.
struct HangUp(Arc<std::net::TcpStream>);

impl Drop for HangUp {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}
