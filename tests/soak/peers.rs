//! Peers that expect their connection to break.

use std::io::{self, BufReader, Read, Write};
use std::net::TcpStream;

use crate::support::connect;

/// Writes holding register 0, and says whether that was confirmed.
pub(super) fn write_register(stream: &mut TcpStream, value: u16) -> io::Result<bool> {
    let (request, mut reply) = ([&[0, 1, 0, 0, 0, 6, 1, 6, 0, 0][..], &value.to_be_bytes()].concat(), [0; 12]);
    stream.write_all(&request)?;
    stream.read_exact(&mut reply[..9])?;
    Ok(reply[7] == 6 && stream.read_exact(&mut reply[9..]).map(|()| reply[..] == request)?)
}

/// An IEC 104 control centre for one connection.
pub(crate) struct Centre {
    stream: BufReader<TcpStream>,
    received: u16,
}

impl Centre {
    /// Starts data transfer, and interrogates.
    pub(crate) fn start(port: u16) -> io::Result<Self> {
        let mut stream = connect(port)?;
        stream.write_all(&[0x68, 4, 0x07, 0, 0, 0, 0x68, 14, 0, 0, 0, 0, 100, 1, 6, 0, 1, 0, 0, 0, 0, 20])?;
        Ok(Self { stream: BufReader::new(stream), received: 0 })
    }

    /// Hands over each float event of the next frame with its address, and only then acknowledges it.
    /// Returns whether the frame ended the interrogation, which comes after all events that were waiting.
    pub(crate) fn take(&mut self, mut event: impl FnMut(u8, u32)) -> io::Result<bool> {
        let mut head = [0; 6];
        self.stream.read_exact(&mut head)?;
        let mut asdu = vec![0; usize::from(head[1]) - 4];
        self.stream.read_exact(&mut asdu)?;
        if let [36, _, 3, _, _, _, objects @ ..] = &asdu[..] {
            for object in objects.chunks(15) {
                event(object[0], f32::from_le_bytes(*object[3..].first_chunk().unwrap()) as u32);
            }
        }
        self.received = self.received.wrapping_add(if asdu.is_empty() { 0 } else { 2 });
        let control = if head[2] == 0x43 { [0x83, 0] } else { [1, self.received] };
        self.stream.get_mut().write_all(&[&[0x68, 4], control.map(u16::to_le_bytes).as_flattened()].concat())?;
        Ok(matches!(asdu[..], [100, _, 10, ..]))
    }
}
