//! Frames in words, for `trace` and for errors. Any bytes are described.

use bumpless_config::modbus::{Address, Table};
use tokio_modbus::ExceptionCode;

use crate::codec::{unpack_bits, unpack_words};
use crate::rtu::word;

/// With both the wire address and the reference, since manuals use either.
pub(crate) fn range(table: Table, offset: u16, count: u16) -> String {
    let start = Address { table, offset, bit: None };
    let end = Address { offset: offset.saturating_add(count.saturating_sub(1)), ..start };
    match count {
        1 => format!("{start} (reference {})", start.reference()),
        _ => format!("{start} to {} (references {} to {})", end.offset, start.reference(), end.reference()),
    }
}

pub(crate) fn exception(code: ExceptionCode) -> String {
    format!("exception {} ({})", u8::from(code), code.to_string().to_lowercase())
}

fn registers(bytes: &[u8]) -> String {
    unpack_words(bytes).iter().map(u16::to_string).collect::<Vec<_>>().join(" ")
}

fn bits(bytes: &[u8], count: usize) -> String {
    unpack_bits(bytes, count).iter().map(u16::to_string).collect()
}

pub(crate) fn request(unit: u8, pdu: &[u8]) -> String {
    let words = || {
        let (start, number, holding) = (word(pdu, 1)?, word(pdu, 3)?, Table::HoldingRegister);
        Some(match pdu[0] {
            1 => format!("read {}", range(Table::Coil, start, number)),
            2 => format!("read {}", range(Table::DiscreteInput, start, number)),
            3 => format!("read {}", range(holding, start, number)),
            4 => format!("read {}", range(Table::InputRegister, start, number)),
            5 => format!("write {} = {}", range(Table::Coil, start, 1), u8::from(number != 0)),
            6 => format!("write {} = {number}", range(holding, start, 1)),
            15 => format!("write {} = {}", range(Table::Coil, start, number), bits(pdu.get(6..)?, number.into())),
            16 => format!("write {} = {}", range(holding, start, number), registers(pdu.get(6..)?)),
            22 => {
                format!("mask {}, keeping 0x{number:04X} and setting 0x{:04X}", range(holding, start, 1), word(pdu, 5)?)
            }
            23 => {
                let (written, values) = (range(holding, word(pdu, 5)?, word(pdu, 7)?), registers(pdu.get(10..)?));
                format!("write {written} = {values}, and read {}", range(holding, start, number))
            }
            _ => return None,
        })
    };
    let words = if pdu.starts_with(&[43, 14]) { Some("identify".to_owned()) } else { words() };
    heading(unit, pdu, words)
}

pub(crate) fn reply(unit: u8, pdu: &[u8]) -> String {
    let words = match pdu {
        [0x80..=0xFF, code] => Some(exception(ExceptionCode::new(*code))),
        [1 | 2, _, data @ ..] => Some(format!("bits {}", bits(data, usize::MAX))),
        [3 | 4 | 23, _, data @ ..] => Some(format!("registers {}", registers(data))),
        [5 | 6 | 15 | 16 | 22, ..] => Some("written".to_owned()),
        [43, 14, ..] => Some("identification".to_owned()),
        _ => None,
    };
    heading(unit, pdu, words)
}

fn heading(unit: u8, pdu: &[u8], words: Option<String>) -> String {
    let function = pdu.first().map_or(0, |function| function & 0x7F);
    format!("unit {unit}, function {function}: {}", words.as_deref().unwrap_or("not understood"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_read_as_a_manual_would_put_them() {
        assert_eq!(
            request(43, &[3, 0x40, 0, 0, 2]),
            "unit 43, function 3: read hr/16384 to 16385 (references 416385 to 416386)"
        );
        assert_eq!(
            request(1, &[15, 0, 4, 0, 3, 1, 0b110]),
            "unit 1, function 15: write coil/4 to 6 (references 00005 to 00007) = 011"
        );
        assert_eq!(reply(1, &[3, 4, 1, 0, 0, 7]), "unit 1, function 3: registers 256 7");
        assert_eq!(reply(1, &[0x83, 2]), "unit 1, function 3: exception 2 (illegal data address)");
        assert_eq!(request(1, &[23, 0, 0, 0, 1]), "unit 1, function 23: not understood");
    }
}
