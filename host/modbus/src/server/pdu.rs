//! Requests in, replies out. The checks come in the standard's order: function, quantity, address.

use bumpless_config::modbus::{Table, UnitId};
use tokio_modbus::ExceptionCode;

use super::Unit;
use crate::codec::{pack_bits, unpack_bits, unpack_words};
use crate::rtu::word;

pub(super) const MAX_PDU: usize = 253;
/// Regular identification, by stream and by single object.
const CONFORMITY: u8 = 0x82;

/// Appends the reply to a request. `values` is only a buffer.
pub(super) async fn answer(unit: &impl Unit, id: UnitId, request: &[u8], values: &mut Vec<u16>, reply: &mut Vec<u8>) {
    let start = reply.len();
    reply.push(request[0]);
    if let Err(exception) = carry_out(unit, id, request, values, reply).await {
        reply.truncate(start);
        reply.extend([request[0] | 0x80, exception.into()]);
    }
}

pub(super) fn is_write(function: u8) -> bool {
    matches!(function, 5 | 6 | 15 | 16 | 22 | 23)
}

async fn carry_out(
    unit: &impl Unit,
    id: UnitId,
    request: &[u8],
    values: &mut Vec<u16>,
    reply: &mut Vec<u8>,
) -> Result<(), ExceptionCode> {
    let function = request[0];
    unit.admit(id, is_write(function))?;
    let table = match function {
        1 | 5 | 15 => Table::Coil,
        2 => Table::DiscreteInput,
        3 | 6 | 16 | 22 | 23 => Table::HoldingRegister,
        4 => Table::InputRegister,
        43 => return identify(&unit.identity(), &request[1..], reply),
        _ => return Err(ExceptionCode::IllegalFunction),
    };
    let (start, number) = word(request, 1).zip(word(request, 3)).ok_or(ExceptionCode::IllegalDataValue)?;
    let count = usize::from(number);
    let mut read = |reply: &mut Vec<u8>| {
        values.clear();
        values.resize(count, 0);
        unit.read(table, within(start, count)?, values).map(|()| put_values(table, values, reply))
    };
    let written = match (function, number, &request[5..]) {
        (1 | 2, 1..=2000, []) | (3 | 4, 1..=125, []) => return read(reply),
        (5, 0 | 0xFF00, []) => vec![u16::from(number != 0)],
        (6, _, []) => vec![number],
        (15, 1..=1968, data) => unpack_bits(counted(data, count.div_ceil(8))?, count),
        (16, 1..=123, data) => unpack_words(counted(data, 2 * count)?),
        (22, _, &[high, low]) => {
            unit.mask(start, number, u16::from_be_bytes([high, low]) & !number).await?;
            reply.extend_from_slice(&request[1..]);
            return Ok(());
        }
        (23, 1..=125, &[high, low, 0, length @ 1..=121, ref data @ ..]) => {
            let words = unpack_words(counted(data, 2 * usize::from(length))?);
            let at = within(u16::from_be_bytes([high, low]), words.len())?;
            // The write comes first, but only if the read is sure to work.
            read(&mut Vec::new())?;
            unit.write(table, at, &words).await?;
            return read(reply);
        }
        _ => return Err(ExceptionCode::IllegalDataValue),
    };
    unit.write(table, within(start, written.len())?, &written).await?;
    reply.extend_from_slice(&request[1..5]);
    Ok(())
}

/// The bytes behind a byte count, if both are as many as the quantity asks for.
fn counted(data: &[u8], wanted: usize) -> Result<&[u8], ExceptionCode> {
    match data {
        [length, bytes @ ..] if [usize::from(*length), bytes.len()] == [wanted; 2] => Ok(bytes),
        _ => Err(ExceptionCode::IllegalDataValue),
    }
}

fn within(start: u16, count: usize) -> Result<u16, ExceptionCode> {
    if usize::from(start) + count > 1 << 16 { Err(ExceptionCode::IllegalDataAddress) } else { Ok(start) }
}

fn put_values(table: Table, values: &[u16], reply: &mut Vec<u8>) {
    if table.holds_bits() {
        reply.push(values.len().div_ceil(8) as u8);
        reply.extend(pack_bits(values, |bit| *bit != 0));
    } else {
        reply.push(2 * values.len() as u8);
        values.iter().for_each(|word| reply.extend_from_slice(&word.to_be_bytes()));
    }
}

/// Function 43 with type 14. All objects together fit one reply.
fn identify(objects: &[(u8, String)], data: &[u8], reply: &mut Vec<u8>) -> Result<(), ExceptionCode> {
    let is_known = |wanted: u8| objects.iter().any(|(id, _)| *id == wanted);
    let (code, wanted) = match *data {
        [14, 4, id] if is_known(id) => (4, id..=id),
        [14, 4, _] => return Err(ExceptionCode::IllegalDataAddress),
        [14, code @ 1..=3, first] => {
            let last = if code == 1 { 2 } else { u8::MAX };
            (code, if is_known(first) && first <= last { first..=last } else { 0..=last })
        }
        [14, ..] => return Err(ExceptionCode::IllegalDataValue),
        _ => return Err(ExceptionCode::IllegalFunction),
    };
    let objects = || objects.iter().filter(|(id, _)| wanted.contains(id));
    reply.extend([14, code, CONFORMITY, 0, 0, objects().count() as u8]);
    for (id, text) in objects() {
        let text = &text[..text.floor_char_boundary(MAX_PDU / 2)];
        reply.extend([*id, text.len() as u8].into_iter().chain(text.bytes()));
    }
    Ok(())
}
