//! TCP, as a control protocol wants it.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tracing::warn;

/// Connects to `HOST:PORT` within a time, and sends each write at once.
pub async fn connect(address: &str, limit: Duration) -> io::Result<TcpStream> {
    let stream = tokio::time::timeout(limit, TcpStream::connect(address)).await.map_err(|_| ErrorKind::TimedOut)??;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// The next client of the server with this name. It outlasts a lack of file handles, and can be cancelled.
pub async fn accept(listener: &TcpListener, server: &str) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) if stream.set_nodelay(true).is_ok() => {
                return (stream, SocketAddr::new(peer.ip().to_canonical(), peer.port()));
            }
            Ok(_) => {}
            Err(error) => {
                warn!("server `{server}` cannot accept a client: {error}");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

/// Two spellings, such as a name and a number, may lead to one device.
pub fn is_same_place(one: &str, other: &str) -> bool {
    let resolved = |address: &str| address.to_socket_addrs().into_iter().flatten().collect::<Vec<_>>();
    let overlap = |known: Vec<_>| resolved(other).iter().any(|address| known.contains(address));
    one == other || (one.rsplit(':').next() == other.rsplit(':').next() && overlap(resolved(one)))
}
