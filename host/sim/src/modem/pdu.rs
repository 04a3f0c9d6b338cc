//! Reads an SMS-SUBMIT unit (3GPP TS 23.040).

const ALPHABET: &str = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?\
    ¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà";
const ESCAPE: usize = 0x1B;
const EXTENSION: [(usize, char); 9] =
    [(20, '^'), (40, '{'), (41, '}'), (47, '\\'), (60, '['), (61, '~'), (62, ']'), (64, '|'), (101, '€')];
const HAS_HEADER: u8 = 0x40;
const INTERNATIONAL: u8 = 0x91;
const UCS2: u8 = 8;

pub(super) struct Part {
    pub(super) to: String,
    pub(super) text: String,
    pub(super) number: u8,
    pub(super) count: u8,
}

/// `length` counts the octets that follow the service centre's address.
pub(super) fn decode(hex: &str, length: usize) -> Option<Part> {
    let octet = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    let octets: Vec<u8> = (0..hex.len()).step_by(2).map(octet).collect::<Option<_>>()?;
    let unit = octets.get(1 + usize::from(*octets.first()?)..).filter(|unit| unit.len() == length)?;
    let (&[kind, _reference, digits, plan], rest) = unit.split_first_chunk()?;
    let (number, rest) = rest.split_at_checked(usize::from(digits).div_ceil(2))?;
    let (&[_protocol, coding, _validity, size], data) = rest.split_first_chunk()?;

    let nibbles = number.iter().flat_map(|octet| [octet & 0xF, octet >> 4]).take(digits.into());
    let to: String = nibbles.map(|digit| char::from_digit(digit.into(), 10)).collect::<Option<_>>()?;
    let (header, count, number) = match data {
        _ if kind & HAS_HEADER == 0 => (0, 1, 1),
        [5, 0, 3, _reference, count, number, ..] => (6, *count, *number),
        _ => return None,
    };
    let text = if coding == UCS2 { wide(data.get(header..size.into())?) } else { narrow(data, header, size.into())? };
    Some(Part { to: if plan == INTERNATIONAL { format!("+{to}") } else { to }, text, number, count })
}

fn wide(data: &[u8]) -> String {
    String::from_utf16_lossy(&data.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect::<Vec<_>>())
}

/// The text begins with the first whole septet after the header.
fn narrow(data: &[u8], header: usize, septets: usize) -> Option<String> {
    let bit = |at: usize| Some(usize::from(data.get(at / 8)? >> (at % 8) & 1));
    let septet = |index: usize| (0..7).map(|place| Some(bit(7 * index + place)? << place)).sum::<Option<usize>>();
    let (mut codes, mut text) = (((8 * header).div_ceil(7)..septets).map(septet), String::new());
    while let Some(code) = codes.next() {
        text.push(match code? {
            ESCAPE => codes.next()?.and_then(|code| EXTENSION.iter().find(|entry| entry.0 == code))?.1,
            code => ALPHABET.chars().nth(code)?,
        });
    }
    Some(text)
}
