//! Modbus TCP framing, on the server's side.

use std::io;
use std::time::Duration;

use bumpless_config::modbus::{Table, UnitId};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::time::timeout;
use tokio_modbus::ExceptionCode;

use super::pdu::{self, Operation};

const HEADER: usize = 7;
const MAX_PDU: usize = 253;

/// The data behind a server. Bits are given as 0 and 1.
pub trait Unit {
    /// Called for each request, before anything else. An error is the reply.
    fn admit(&self, unit: UnitId) -> Result<(), ExceptionCode>;

    /// Fills `values`, which start as zeros, from one consistent moment.
    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode>;

    /// Applies all the values or none.
    fn write(&self, table: Table, start: u16, values: &[u16])
    -> impl Future<Output = Result<(), ExceptionCode>> + Send;

    /// How long the client may stay silent.
    fn idle_timeout(&self) -> Duration;
}

/// Answers a client until it leaves, falls silent, or sends something that is not Modbus TCP.
pub async fn serve_connection(stream: impl AsyncRead + AsyncWrite + Unpin, unit: &impl Unit) -> io::Result<()> {
    let mut stream = BufReader::with_capacity(1024, stream);
    let mut frame = [0; HEADER + MAX_PDU];
    let (mut reply, mut values) = (Vec::new(), Vec::new());
    loop {
        let length = timeout(unit.idle_timeout(), read_frame(&mut stream, &mut frame)).await??;
        reply.clear();
        reply.extend_from_slice(&frame[..=HEADER]);
        if let Err(exception) = answer(unit, &frame[HEADER - 1..length], &mut values, &mut reply).await {
            reply[HEADER] |= 0x80;
            reply.push(exception.into());
        }
        reply[5] = (reply.len() - 6) as u8;
        timeout(unit.idle_timeout(), stream.write_all(&reply)).await??;
    }
}

async fn read_frame(stream: &mut (impl AsyncRead + Unpin), frame: &mut [u8]) -> io::Result<usize> {
    stream.read_exact(&mut frame[..HEADER]).await?;
    // A stream has no way back into step, so a bad header ends it.
    let [_, _, 0, 0, 0, length @ 2..=254, ..] = *frame else { return Err(io::ErrorKind::InvalidData.into()) };
    let end = 6 + usize::from(length);
    stream.read_exact(&mut frame[HEADER..end]).await.map(|_| end)
}

/// `request` is the unit, the function and its data.
async fn answer(
    unit: &impl Unit,
    request: &[u8],
    values: &mut Vec<u16>,
    reply: &mut Vec<u8>,
) -> Result<(), ExceptionCode> {
    unit.admit(UnitId(request[0]))?;
    match pdu::parse(request[1], &request[2..])? {
        Operation::Read { table, start, count } => {
            values.clear();
            values.resize(count.into(), 0);
            unit.read(table, start, values)?;
            pdu::put_values(table, values, reply);
        }
        Operation::Write { table, start, values } => {
            unit.write(table, start, &values).await?;
            reply.extend_from_slice(&request[2..6]);
        }
    }
    Ok(())
}
