//! One connection's reading and writing, with or without TLS.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::ServerPlan;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::Input;
use crate::server::outstation::ConnectionId;

/// How many writes may wait for a peer that does not read.
const MAX_UNWRITTEN: usize = 4096;

pub(super) struct Socket {
    pub(super) id: ConnectionId,
    pub(super) peer: SocketAddr,
    pub(super) plan: Arc<ServerPlan>,
    pub(super) inbox: mpsc::Sender<Input>,
}

impl Socket {
    pub(super) async fn run(self, stream: TcpStream) {
        let result = match &self.plan.tls {
            None => self.serve(stream).await,
            Some(tls) => match within(self.plan.link.t0, TlsAcceptor::from(tls.server()).accept(stream)).await {
                Ok(stream) => self.serve(stream).await,
                Err(error) => Err(error),
            },
        };
        self.tell(Input::Ended(self.id, self.peer, result.err())).await;
    }

    /// Ends when the peer closes, or once the outstation has let go of the writes and they are out.
    async fn serve(&self, stream: impl AsyncRead + AsyncWrite) -> io::Result<()> {
        let ((mut reader, mut writer), (writes, mut unwritten)) =
            (tokio::io::split(stream), mpsc::channel(MAX_UNWRITTEN));
        self.tell(Input::Opened(self.id, self.peer, writes)).await;
        let read = async {
            let mut buffer = [0; 4096];
            while let count @ 1.. = reader.read(&mut buffer).await? {
                self.tell(Input::Octets(self.id, buffer[..count].to_vec())).await;
            }
            Ok(())
        };
        let write = async {
            while let Some(octets) = unwritten.recv().await {
                within(self.plan.link.t1, async { writer.write_all(&octets).await.and(writer.flush().await) }).await?;
            }
            within(self.plan.link.t1, writer.shutdown()).await
        };
        tokio::select! {
            result = read => result,
            result = write => result,
        }
    }

    async fn tell(&self, input: Input) {
        // Nobody listens once the server has stopped.
        let _ = self.inbox.send(input).await;
    }
}

async fn within<T>(limit: Duration, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(limit, step).await.unwrap_or(Err(ErrorKind::TimedOut.into()))
}
