//! One connection to an outstation, with or without TLS.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bumpless_driver::{Direction, Tracer, tcp};
use bumpless_tls::{ClientConfig, ServerName, explain};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::codec::{self, Framer};
use crate::link::LinkSettings;

/// How long a farewell may take.
pub(super) const LINGER: Duration = Duration::from_millis(500);

/// Our side of TLS, and the name that the outstation's certificate must bear.
pub type Security = (Arc<ClientConfig>, ServerName<'static>);

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// Each error is a cause in words, and the end of the connection.
pub(super) struct Connection {
    address: Arc<str>,
    stream: Box<dyn Stream>,
    framer: Framer,
    tracer: Tracer,
    t1: Duration,
}

async fn within<T>(limit: Duration, work: impl Future<Output = io::Result<T>>) -> Result<T, String> {
    timeout(limit, work).await.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into())).map_err(|error| explain(&error))
}

impl Connection {
    pub(super) async fn open(
        address: &Arc<str>,
        security: Option<Security>,
        settings: &LinkSettings,
        tracer: &Tracer,
    ) -> Result<Self, String> {
        let connect = async {
            let stream = tcp::connect(address, settings.t0).await?;
            Ok::<Box<dyn Stream>, _>(match security {
                Some((config, name)) => Box::new(TlsConnector::from(config).connect(name, stream).await?),
                None => Box::new(stream),
            })
        };
        let (stream, framer) = (within(settings.t0, connect).await?, Framer::default());
        Ok(Self { address: address.clone(), stream, framer, tracer: tracer.clone(), t1: settings.t1 })
    }

    /// One frame or more. It can be cancelled with no loss.
    pub(super) async fn receive(&mut self) -> Result<Vec<Vec<u8>>, String> {
        let (mut frames, mut buffer) = (Vec::new(), [0; 4096]);
        loop {
            match self.framer.next_frame() {
                Ok(Some(frame)) => {
                    codec::trace(&self.tracer, Direction::Received, &self.address, frame);
                    frames.push(frame.to_vec());
                }
                _ if !frames.is_empty() => return Ok(frames),
                Ok(None) => match self.stream.read(&mut buffer).await.map_err(|error| explain(&error))? {
                    0 => return Err(explain(&ErrorKind::UnexpectedEof.into())),
                    count => self.framer.extend(&buffer[..count]),
                },
                Err(malformed) => return Err(malformed.to_string()),
            }
        }
    }

    pub(super) async fn send(&mut self, octets: &[u8]) -> Result<(), String> {
        codec::trace(&self.tracer, Direction::Sent, &self.address, octets);
        within(self.t1, async { self.stream.write_all(octets).await.and(self.stream.flush().await) }).await
    }

    pub(super) async fn close(mut self) {
        let _ = timeout(LINGER, self.stream.shutdown()).await;
    }
}
