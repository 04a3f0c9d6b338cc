//! The frames of one Modbus TCP connection, on the server's side.

use std::io;

use bumpless_config::modbus::UnitId;
use bumpless_driver::{Direction, Tracer};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use super::{Unit, pdu};
use crate::describe;

pub(super) const HEADER: usize = 7;

/// Answers a client until the stream fails or carries something that is not Modbus TCP, and says which.
/// Any limit on waiting is the stream's to keep.
pub async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    unit: &impl Unit,
    tracer: &Tracer,
) -> io::Error {
    let mut stream = BufReader::with_capacity(1024, stream);
    let mut frame = [0; HEADER + pdu::MAX_PDU];
    let (mut reply, mut values) = (Vec::new(), Vec::new());
    loop {
        let exchange = async {
            let length = read_frame(&mut stream, &mut frame).await?;
            let (id, request) = (frame[HEADER - 1], &frame[HEADER..length]);
            tracer.show(Direction::Received, &frame[..length], || describe::request(id, request));
            reply.clear();
            reply.extend_from_slice(&frame[..HEADER]);
            pdu::answer(unit, UnitId(id), request, &mut values, &mut reply).await;
            reply[5] = (reply.len() - 6) as u8;
            tracer.show(Direction::Sent, &reply, || describe::reply(id, &reply[HEADER..]));
            stream.write_all(&reply).await
        };
        if let Err(ending) = exchange.await {
            return ending;
        }
    }
}

async fn read_frame(stream: &mut (impl AsyncRead + Unpin), frame: &mut [u8]) -> io::Result<usize> {
    stream.read_exact(&mut frame[..HEADER]).await?;
    // A stream has no way back into step, so a bad header ends it.
    let end = frame_length(frame).ok_or_else(|| io::Error::other("it does not speak Modbus TCP"))?;
    stream.read_exact(&mut frame[HEADER..end]).await.map(|_| end)
}

/// `None` if this is no header.
pub(super) fn frame_length(header: &[u8]) -> Option<usize> {
    if let [_, _, 0, 0, 0, length @ 2..=254, ..] = *header { Some(6 + usize::from(length)) } else { None }
}
