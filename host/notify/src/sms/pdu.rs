//! Texts as SMS-SUBMIT units (3GPP TS 23.040), in the GSM alphabet (TS 23.038) or else in UCS-2.

use bumpless_config::notify::PhoneNumber;

/// A longer text is cut.
const MAX_PARTS: usize = 10;

const ALPHABET: &str = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?\
    ¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà";
const ESCAPE: u16 = 0x1B;
const EXTENSION: [(char, u16); 9] =
    [('^', 20), ('{', 40), ('}', 41), ('\\', 47), ('[', 60), ('~', 61), (']', 62), ('|', 64), ('€', 101)];

const SUBMIT_WITH_VALIDITY: u8 = 0x11;
const HAS_HEADER: u8 = 0x40;
const LONGEST_VALIDITY: u8 = 0xFF;

/// One part of a message, as `AT+CMGS` takes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pdu {
    /// In octets, without the service centre.
    pub(crate) length: usize,
    pub(crate) hex: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Coding {
    Gsm = 0,
    Ucs2 = 8,
}

/// The parts of a text. Those of one message share a `reference`.
pub(crate) fn encode(text: &str, to: &PhoneNumber, centre: Option<&PhoneNumber>, reference: u8) -> Vec<Pdu> {
    let (coding, parts) = split(text);
    let centre = centre.map(address).unwrap_or_default();
    let pdu = |(number, units): (u8, &Vec<u16>)| {
        let header = if parts.len() > 1 { vec![5, 0, 3, reference, parts.len() as u8, number] } else { Vec::new() };
        let first = SUBMIT_WITH_VALIDITY | if header.is_empty() { 0 } else { HAS_HEADER };
        let mut octets = vec![first, 0, to.digits().len() as u8];
        octets.extend(address(to));
        octets.extend([0, coding as u8, LONGEST_VALIDITY]);
        octets.extend(user_data(coding, header, units));
        let whole = [centre.len() as u8].into_iter().chain(centre.iter().chain(&octets).copied());
        Pdu { length: octets.len(), hex: whole.map(|octet| format!("{octet:02X}")).collect() }
    };
    (1..).zip(&parts).map(pdu).collect()
}

/// How many parts a text takes.
pub(crate) fn parts(text: &str) -> usize {
    split(text).1.len()
}

fn septets(letter: char) -> Option<Vec<u16>> {
    let basic = ALPHABET.chars().position(|known| known == letter).map(|code| code as u16);
    let extended = || EXTENSION.iter().find(|(known, _)| *known == letter).map(|(_, code)| vec![ESCAPE, *code]);
    basic.filter(|code| *code != ESCAPE).map(|code| vec![code]).or_else(extended)
}

/// A letter's units stay in one part.
fn split(text: &str) -> (Coding, Vec<Vec<u16>>) {
    let (coding, letters, alone, beside_header) = match text.chars().map(septets).collect::<Option<Vec<_>>>() {
        Some(letters) => (Coding::Gsm, letters, 160, 153),
        None => (Coding::Ucs2, text.chars().map(|letter| letter.encode_utf16(&mut [0; 2]).to_vec()).collect(), 70, 67),
    };
    let room = if letters.iter().map(Vec::len).sum::<usize>() <= alone { alone } else { beside_header };
    let (mut parts, mut part) = (Vec::new(), Vec::new());
    for letter in letters {
        if part.len() + letter.len() > room {
            parts.push(std::mem::take(&mut part));
        }
        part.extend(letter);
    }
    parts.push(part);
    parts.truncate(MAX_PARTS);
    (coding, parts)
}

/// The type of number, and then two digits an octet, the first in the low half.
fn address(number: &PhoneNumber) -> Vec<u8> {
    let pair = |digits: &[u8]| digits.get(1).map_or(0xF0, |second| second << 4) | (digits[0] & 0x0F);
    let kind = if number.is_international() { 0x91 } else { 0x81 };
    [kind].into_iter().chain(number.digits().as_bytes().chunks(2).map(pair)).collect()
}

/// With its length in front: in septets for the GSM alphabet, and otherwise in octets.
fn user_data(coding: Coding, mut data: Vec<u8>, units: &[u16]) -> Vec<u8> {
    let length = match coding {
        Coding::Ucs2 => {
            data.extend(units.iter().flat_map(|unit| unit.to_be_bytes()));
            data.len()
        }
        Coding::Gsm => {
            // Fill bits bring the text to the first septet boundary after the header.
            let start = (data.len() * 8).div_ceil(7);
            data.resize(((start + units.len()) * 7).div_ceil(8), 0);
            let bits = units.iter().flat_map(|septet| (0..7).map(move |bit| (septet >> bit) as u8 & 1));
            (start * 7..).zip(bits).for_each(|(position, bit)| data[position / 8] |= bit << (position % 8));
            start + units.len()
        }
    };
    data.insert(0, length as u8);
    data
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> PhoneNumber {
        PhoneNumber::parse(text).unwrap()
    }

    fn pdus(text: &str) -> Vec<Pdu> {
        encode(text, &number("+447700900123"), None, 0x2A)
    }

    fn sizes(text: &str) -> Vec<usize> {
        split(text).1.iter().map(Vec::len).collect()
    }

    #[test]
    fn known_texts_give_known_octets() {
        for (text, length, hex) in [
            ("Pump 1 FAULT", 25, "0011000C914477000910320000FF0CD07A1B0E8A818CC12A930A"),
            ("čćšžđ 5°C", 32, "0011000C914477000910320008FF12010D01070161017E01110020003500B00043"),
        ] {
            assert_eq!(pdus(text), [Pdu { length, hex: hex.into() }]);
        }
    }

    #[test]
    fn a_service_centre_is_not_counted_and_an_odd_number_is_padded() {
        let pdus = encode("A", &number("07700 900123"), Some(&number("+447700900999")), 0);
        assert_eq!(pdus, [Pdu { length: 15, hex: "079144770009909911000B817007900021F30000FF0141".into() }]);
    }

    #[test]
    fn a_text_is_split_only_once_it_no_longer_fits() {
        assert_eq!(sizes(&"a".repeat(160)), [160]);
        assert_eq!(sizes(&"a".repeat(161)), [153, 8]);
        assert_eq!(sizes(&"ž".repeat(70)), [70]);
        assert_eq!(sizes(&"ž".repeat(71)), [67, 4]);
        assert_eq!(sizes(&"a".repeat(100_000)), [153; MAX_PARTS]);
        assert_eq!(sizes("^{}\\[]~|€"), [18]);
        assert!("čćšžđ°³\x1b`".chars().all(|letter| split(&letter.to_string()).0 == Coding::Ucs2));
    }

    #[test]
    fn neither_an_escape_nor_a_surrogate_pair_is_split() {
        assert_eq!(sizes(&format!("{}€{}", "a".repeat(152), "b".repeat(10))), [152, 12]);
        assert_eq!(sizes(&format!("{}🔥{}", "ž".repeat(66), "b".repeat(10))), [66, 12]);
    }

    #[test]
    fn parts_have_a_header_and_a_fill_bit() {
        assert_eq!(pdus(&"a".repeat(161))[1].hex, "0051000C914477000910320000FF0F0500032A0202C2E170381C0E8701");
        assert!(pdus(&"ž".repeat(71))[1].hex.ends_with("08FF0E0500032A0202017E017E017E017E"));
    }
}
