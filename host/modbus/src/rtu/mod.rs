//! RTU frames: a unit, a PDU and a CRC. Their ends are found by length, since radios and USB adapters split them.

mod listener;
#[cfg(test)]
mod tests;

use crc::{CRC_16_MODBUS, Crc};

pub(crate) use listener::{Listener, Overheard};

pub(crate) const MAX_FRAME: usize = 256;
pub(crate) const ECHO_HINT: &str = "the adapter echoes what is sent; set `echo = true`";

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

pub(crate) fn frame(unit: u8, pdu: &[u8]) -> Vec<u8> {
    let mut frame = [&[unit], pdu].concat();
    frame.extend(CRC.checksum(&frame).to_le_bytes());
    frame
}

/// The unit and the PDU, if these bytes are exactly one frame.
pub(crate) fn open(frame: &[u8]) -> Option<(u8, &[u8])> {
    let (body, crc) = frame.split_last_chunk().filter(|_| (4..=MAX_FRAME).contains(&frame.len()))?;
    (CRC.checksum(body) == u16::from_le_bytes(*crc)).then(|| (body[0], &body[1..]))
}

/// The big-endian word at a position.
pub(crate) fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// How long the request that starts here is. `None` if its function is unknown, or more bytes are needed to tell.
pub(crate) fn request_length(bytes: &[u8]) -> Option<usize> {
    let counted = |at: usize| Some(at + 3 + usize::from(*bytes.get(at)?));
    match bytes.get(1)? {
        1..=6 => Some(8),
        15 | 16 => counted(6),
        22 => Some(10),
        23 => counted(10),
        43 => Some(7),
        _ => None,
    }
}

/// The same for a reply.
pub(crate) fn reply_length(bytes: &[u8]) -> Option<usize> {
    match bytes.get(1)? {
        1..=4 | 23 => Some(5 + usize::from(*bytes.get(2)?)),
        5 | 6 | 15 | 16 => Some(8),
        22 => Some(10),
        0x81.. => Some(5),
        _ => None,
    }
}

/// The frame that starts here, if it is all there and its CRC is right.
pub(crate) fn whole(bytes: &[u8], length: fn(&[u8]) -> Option<usize>) -> Option<&[u8]> {
    bytes.get(..length(bytes)?).filter(|frame| open(frame).is_some())
}
