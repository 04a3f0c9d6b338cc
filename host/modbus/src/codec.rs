//! Between engineering values and registers.

use bumpless_config::Scaling;
use bumpless_config::modbus::{Coding, Format, Order, Point};
use bumpless_model::{Kind, Quality, Sample};

/// Up to four registers, of which the format says how many count.
pub type Words = [u16; 4];

/// From the wire's order to the standard's.
fn reorder(words: &mut [u16], order: Order) {
    if matches!(order, Order::Cdab | Order::Dcba) {
        words.reverse();
    }
    if matches!(order, Order::Badc | Order::Dcba) {
        words.iter_mut().for_each(|word| *word = word.swap_bytes());
    }
}

/// Bits, eight to a byte, the first in the lowest place.
pub(crate) fn pack_bits<T>(bits: &[T], is_set: impl Fn(&T) -> bool) -> impl Iterator<Item = u8> {
    bits.chunks(8).map(move |bits| bits.iter().rfold(0, |byte, bit| byte << 1 | u8::from(is_set(bit))))
}

/// The first `count` bits, as 0 and 1.
pub(crate) fn unpack_bits(bytes: &[u8], count: usize) -> Vec<u16> {
    bytes.iter().flat_map(|byte| (0..8).map(move |bit| u16::from(byte >> bit & 1))).take(count).collect()
}

pub(crate) fn unpack_words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect()
}

/// The bits of up to four registers, in their true order.
fn pattern(order: Order, registers: &[u16]) -> Option<u64> {
    let mut words = Words::default();
    let words = words.get_mut(..registers.len())?;
    words.copy_from_slice(registers);
    reorder(words, order);
    Some(words.iter().fold(0, |bits, word| bits << 16 | u64::from(*word)))
}

/// The engineering value in these registers, of which there are as many as the format takes.
/// `None` for NaN, infinity, and a whole number too large to hold exactly.
pub fn decode(coding: Coding, registers: &[u16]) -> Option<f64> {
    let bits = pattern(coding.order, registers)?;
    let exact = |whole: i128| (whole.unsigned_abs() <= 1 << 53).then_some(whole as f64);
    let raw = match coding.format {
        Format::U16 | Format::U32 | Format::U64 => exact(bits.into())?,
        Format::I16 => (bits as i16).into(),
        Format::I32 => (bits as i32).into(),
        Format::I64 => exact((bits as i64).into())?,
        Format::F32 => Sample::widen(f32::from_bits(bits as u32)),
        Format::F64 => f64::from_bits(bits),
    };
    Some(coding.scaling.to_value(raw)).filter(|value| value.is_finite())
}

/// The registers for a value, and whether it fitted. One that does not is limited to the format's range.
#[inline]
pub fn encode(coding: Coding, value: f64) -> (Words, bool) {
    let raw = if coding.scaling == Scaling::NONE { value } else { coding.scaling.to_raw(value) };
    // Rounding is a call into the C library, and most values need none.
    let whole = if raw as i64 as f64 == raw { raw } else { raw.round() };
    macro_rules! integer {
        ($type:ty) => {
            (whole as $type as u64, whole as $type as f64 == whole)
        };
    }
    let (bits, fits) = match coding.format {
        Format::U16 => integer!(u16),
        Format::I16 => integer!(i16),
        Format::U32 => integer!(u32),
        Format::I32 => integer!(i32),
        Format::U64 => integer!(u64),
        Format::I64 => integer!(i64),
        Format::F32 => ((raw as f32).clamp(f32::MIN, f32::MAX).to_bits().into(), (raw as f32).is_finite()),
        Format::F64 => (raw.clamp(f64::MIN, f64::MAX).to_bits(), raw.is_finite()),
    };
    (spread(coding, bits), fits)
}

/// The registers that hold these raw bits.
#[inline]
pub(crate) fn spread(coding: Coding, bits: u64) -> Words {
    let [a, b, c, d] = [48, 32, 16, 0].map(|shift| (bits >> shift) as u16);
    let words = match (coding.format.registers(), matches!(coding.order, Order::Cdab | Order::Dcba)) {
        (1, _) => [d, 0, 0, 0],
        (2, false) => [c, d, 0, 0],
        (2, true) => [d, c, 0, 0],
        (_, false) => [a, b, c, d],
        (_, true) => [d, c, b, a],
    };
    if matches!(coding.order, Order::Badc | Order::Dcba) { words.map(u16::swap_bytes) } else { words }
}

/// A point's value in its registers, or in its coil given as 0 or 1. It may not fit the tag's kind.
pub(crate) fn value_of(point: &Point, registers: &[u16]) -> Option<f64> {
    match point.address.bit {
        _ if point.address.table.holds_bits() => Some(f64::from(*registers.first()?)),
        Some(bit) => Some(f64::from(registers.first()? >> bit & 1)),
        None => decode(point.coding, registers),
    }
}

/// What a device's registers mean for its tag.
pub(crate) fn reading(point: &Point, registers: &[u16]) -> Option<(f64, Quality)> {
    let order = if point.address.is_bit() { Order::Abcd } else { point.coding.order };
    if point.no_value.iter().any(|mark| pattern(order, registers) == Some(*mark)) {
        return None;
    }
    let value = value_of(point, registers)?;
    let value = match point.kind {
        Kind::Bool => f64::from(value != 0.0),
        Kind::Int => value.round(),
        Kind::Real | Kind::Duration => value,
    };
    point.kind.holds(value).then(|| (value, point.range.judge(value)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn coding(format: Format, order: Order) -> Coding {
        Coding { format, order, scaling: Scaling::NONE }
    }

    #[test]
    fn each_format_and_order_has_its_own_wire_form() {
        let cases: [(Format, Order, f64, &[u16]); 11] = [
            (Format::F32, Order::Abcd, 123.456, &[0x42F6, 0xE979]),
            (Format::F32, Order::Cdab, 123.456, &[0xE979, 0x42F6]),
            (Format::F32, Order::Badc, 123.456, &[0xF642, 0x79E9]),
            (Format::F32, Order::Dcba, 123.456, &[0x79E9, 0xF642]),
            (Format::U16, Order::Abcd, 65535.0, &[0xFFFF]),
            (Format::I16, Order::Badc, -2.0, &[0xFEFF]),
            (Format::U32, Order::Cdab, 70000.0, &[0x1170, 0x0001]),
            (Format::I32, Order::Abcd, -70000.0, &[0xFFFE, 0xEE90]),
            (Format::U64, Order::Cdab, 4294967298.0, &[2, 0, 1, 0]),
            (Format::I64, Order::Abcd, -1.0, &[0xFFFF; 4]),
            (Format::F64, Order::Abcd, 1.5, &[0x3FF8, 0, 0, 0]),
        ];
        for (format, order, value, words) in cases {
            assert_eq!(decode(coding(format, order), words), Some(value), "{format:?} {order:?}");
            let (encoded, fits) = encode(coding(format, order), value);
            assert_eq!((&encoded[..words.len()], fits), (words, true), "{format:?} {order:?}");
        }
    }

    #[test]
    fn what_is_not_a_usable_number_has_no_value() {
        assert_eq!(decode(coding(Format::F32, Order::Abcd), &[0x7FC0, 0]), None);
        assert_eq!(decode(coding(Format::F32, Order::Abcd), &[0xFF80, 0]), None);
        assert_eq!(decode(coding(Format::U64, Order::Abcd), &[0x0020, 0, 0, 1]), None);
    }

    #[test]
    fn a_value_that_does_not_fit_is_limited_and_never_wraps() {
        assert_eq!(encode(coding(Format::U16, Order::Abcd), 70000.0), ([0xFFFF, 0, 0, 0], false));
        assert_eq!(encode(coding(Format::U16, Order::Abcd), -1.0), ([0; 4], false));
        assert_eq!(encode(coding(Format::I16, Order::Abcd), -40000.0), ([0x8000, 0, 0, 0], false));
    }

    #[test]
    fn scaling_is_exact_at_round_numbers() {
        let tenths = Coding { scaling: Scaling::linear(0.1, 0.0), ..coding(Format::U16, Order::Abcd) };
        assert_eq!(decode(tenths, &[3]), Some(0.3));
        assert_eq!(encode(tenths, 212.5).0[0], 2125);
        let loop_current = Coding { scaling: Scaling::between([6242.0, 31208.0], [0.0, 100.0]), ..tenths };
        assert_eq!([6242, 18725, 31208].map(|raw| decode(loop_current, &[raw])), [Some(0.0), Some(50.0), Some(100.0)]);
    }
}
