//! Requests in, replies out. The checks come in the standard's order: function, quantity, address.

use bumpless_config::modbus::Table;
use tokio_modbus::ExceptionCode;

/// What a request asks for. Bits are given as 0 and 1.
#[derive(Debug, PartialEq)]
pub(super) enum Operation {
    Read { table: Table, start: u16, count: u16 },
    Write { table: Table, start: u16, values: Vec<u16> },
}

pub(super) fn parse(function: u8, data: &[u8]) -> Result<Operation, ExceptionCode> {
    let table = match function {
        1 | 5 | 15 => Table::Coil,
        2 => Table::DiscreteInput,
        3 | 6 | 16 => Table::HoldingRegister,
        4 => Table::InputRegister,
        _ => return Err(ExceptionCode::IllegalFunction),
    };
    let (&[a, b, c, d], rest) = data.split_first_chunk().ok_or(ExceptionCode::IllegalDataValue)?;
    let (start, number) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
    let count = usize::from(number);
    let write = |values| Operation::Write { table, start, values };
    let operation = match (function, number, rest) {
        (1 | 2, 1..=2000, []) | (3 | 4, 1..=125, []) => Operation::Read { table, start, count: number },
        (5, 0 | 0xFF00, []) => write(vec![u16::from(number != 0)]),
        (6, _, []) => write(vec![number]),
        (15, 1..=1968, [length, bytes @ ..]) if [usize::from(*length), bytes.len()] == [count.div_ceil(8); 2] => {
            write((0..count).map(|bit| u16::from(bytes[bit / 8] >> (bit % 8) & 1)).collect())
        }
        (16, 1..=123, [length, bytes @ ..]) if [usize::from(*length), bytes.len()] == [count * 2; 2] => {
            write(bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect())
        }
        _ => return Err(ExceptionCode::IllegalDataValue),
    };
    let count = if matches!(function, 5 | 6) { 1 } else { count };
    if usize::from(start) + count > 1 << 16 { Err(ExceptionCode::IllegalDataAddress) } else { Ok(operation) }
}

/// Appends what follows the function code in the reply to a read.
pub(super) fn put_values(table: Table, values: &[u16], reply: &mut Vec<u8>) {
    if table.holds_bits() {
        reply.push(values.len().div_ceil(8) as u8);
        reply.extend(values.chunks(8).map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | u8::from(*bit != 0))));
    } else {
        reply.push(2 * values.len() as u8);
        values.iter().for_each(|word| reply.extend_from_slice(&word.to_be_bytes()));
    }
}
