//! The socket to a broker, as packets.

use std::time::Duration;

use bumpless_config::mqtt::{Access, Tls};
use bumpless_config::network;
use bumpless_driver::{Direction, Tracer, tcp};
use bumpless_tls::{Authority, explain};
use bytes::{Buf, BytesMut};
use rumqttc::mqttbytes::Error;
use rumqttc::{ConnectAuth, Packet};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::task::spawn_blocking;
use tokio_rustls::TlsConnector;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_millis(500);
pub(super) const MAX_INCOMING_BYTES: usize = 256 << 10;
/// A broker that sends without reading must not make answers pile up.
const MAX_UNSENT_WHILE_READING: usize = 64 << 20;
const TRACED_BYTES: usize = 256;

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) enum Arrival {
    Packet(Packet),
    /// It has been passed over. To hang up instead would let one retained message keep the station away for good.
    Oversized,
    /// It is no MQTT, and nothing more can be read.
    Garbage,
}

pub(super) struct Line {
    reader: ReadHalf<Box<dyn Stream>>,
    writer: WriteHalf<Box<dyn Stream>>,
    incoming: BytesMut,
    to_skip: usize,
    outgoing: BytesMut,
    is_flushed: bool,
    tracer: Tracer,
}

/// Reads the files that a connection needs, which may wait for the disk.
fn credentials(access: &Access) -> Result<(ConnectAuth, Option<TlsConnector>), String> {
    let auth = match access.login.clone() {
        None => ConnectAuth::None,
        Some((username, None)) => ConnectAuth::Username { username },
        Some((username, Some(secret))) => ConnectAuth::UsernamePassword { username, password: secret.fetch()?.into() },
    };
    let connector = |Tls { authority, identity }: &Tls| {
        let authority = authority.clone().map_or_else(Authority::of_system, Ok).map_err(|error| error.to_string())?;
        Ok::<_, String>(TlsConnector::from(bumpless_tls::client(&authority, identity.as_ref())))
    };
    Ok((auth, access.tls.as_ref().map(connector).transpose()?))
}

impl Line {
    pub(super) async fn open(access: Access, broker: &str, tracer: Tracer) -> Result<(Self, ConnectAuth), String> {
        let (auth, tls) = spawn_blocking(move || credentials(&access)).await.map_err(|error| error.to_string())??;
        let socket = tcp::connect(broker, CONNECT_TIMEOUT).await.map_err(|error| explain(&error))?;
        let stream: Box<dyn Stream> = match tls {
            None => Box::new(socket),
            Some(tls) => {
                let handshake = tls.connect(bumpless_tls::server_name(network::host(broker))?, socket);
                let secured = tokio::time::timeout(CONNECT_TIMEOUT, handshake).await;
                Box::new(secured.unwrap_or_else(|late| Err(late.into())).map_err(|error| explain(&error))?)
            }
        };
        let ((reader, writer), (incoming, outgoing)) = (tokio::io::split(stream), Default::default());
        Ok((Self { reader, writer, incoming, to_skip: 0, outgoing, is_flushed: true, tracer }, auth))
    }

    /// It goes out during [`Self::receive`].
    pub(super) fn send(&mut self, packet: &Packet) -> Result<(), String> {
        let start = self.outgoing.len();
        packet.write(&mut self.outgoing, usize::MAX).map_err(|error| format!("a message cannot be sent: {error}"))?;
        // The first packet holds the password.
        let shown = if matches!(packet, Packet::Connect(_)) { &[] } else { &self.outgoing[start..] };
        self.tracer.show(Direction::Sent, &shown[..shown.len().min(TRACED_BYTES)], || describe(packet));
        self.is_flushed = false;
        Ok(())
    }

    /// It can be cancelled with no loss.
    pub(super) async fn receive(&mut self) -> Result<Arrival, String> {
        loop {
            if let Some(arrival) = self.parse() {
                return Ok(arrival);
            }
            let (may_read, may_write) = (self.outgoing.len() < MAX_UNSENT_WHILE_READING, !self.is_flushed);
            let write = async {
                self.writer.write_all_buf(&mut self.outgoing).await?;
                self.writer.flush().await
            };
            self.incoming.reserve(4096);
            tokio::select! {
                read = self.reader.read_buf(&mut self.incoming), if may_read => {
                    if read.map_err(|error| explain(&error))? == 0 {
                        return Err("it has closed the connection".into());
                    }
                }
                written = write, if may_write => {
                    written.map_err(|error| explain(&error))?;
                    // A birth may have made it large.
                    (self.outgoing, self.is_flushed) = (BytesMut::new(), true);
                }
            }
        }
    }

    fn parse(&mut self) -> Option<Arrival> {
        let skipped = self.to_skip.min(self.incoming.len());
        self.incoming.advance(skipped);
        self.to_skip -= skipped;
        let (before, head) = (self.incoming.len(), self.incoming[..self.incoming.len().min(TRACED_BYTES)].to_vec());
        match Packet::read(&mut self.incoming, MAX_INCOMING_BYTES) {
            Ok(packet) => {
                let shown = &head[..head.len().min(before - self.incoming.len())];
                self.tracer.show(Direction::Received, shown, || describe(&packet));
                Some(Arrival::Packet(packet))
            }
            Err(Error::InsufficientBytes(_)) if self.incoming.len() == before => None,
            Err(Error::PayloadSizeLimitExceeded(length)) => {
                self.to_skip = 2 + head[1..].iter().take_while(|byte| **byte >= 0x80).count() + length;
                Some(Arrival::Oversized)
            }
            Err(_) => Some(Arrival::Garbage),
        }
    }

    /// Lets the last packets leave.
    pub(super) async fn close(mut self) {
        let last_words = async {
            self.writer.write_all_buf(&mut self.outgoing).await?;
            self.writer.shutdown().await
        };
        let _ = tokio::time::timeout(LINGER, last_words).await;
    }
}

fn describe(packet: &Packet) -> String {
    match packet {
        Packet::Publish(message) => {
            format!("Publish {}, {} bytes", String::from_utf8_lossy(&message.topic), message.payload.len())
        }
        Packet::Connect(connect) => format!("Connect as {}", connect.client_id),
        Packet::ConnAck(answer) => format!("ConnAck: {:?}", answer.code),
        other => format!("{:?}", other.packet_type()),
    }
}
