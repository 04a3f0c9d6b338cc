//! Tags as registers.

use bumpless_config::modbus::{Exposed, Shows, Table};
use bumpless_model::{Sample, TagId};
use tokio_modbus::ExceptionCode;

use crate::codec;

/// The points that cover a range. It is an exception if any address in it has none.
fn covering(points: &[Exposed], table: Table, start: u16, count: usize) -> Result<&[Exposed], ExceptionCode> {
    let (start, end) = (u32::from(start), u32::from(start) + count as u32);
    let first = points.partition_point(|Exposed { point, .. }| (point.address.table, point.end()) <= (table, start));
    let last = points
        .partition_point(|Exposed { point, .. }| (point.address.table, point.address.offset.into()) < (table, end));
    let covering = points.get(first..last).unwrap_or_default();
    let reach = covering.iter().try_fold(start, |reach, Exposed { point, .. }| {
        (u32::from(point.address.offset) <= reach).then(|| point.end())
    });
    if reach.is_some_and(|reach| reach >= end) { Ok(covering) } else { Err(ExceptionCode::IllegalDataAddress) }
}

pub(super) fn read(
    points: &[Exposed],
    table: Table,
    start: u16,
    values: &mut [u16],
    sample: impl Fn(TagId) -> Sample,
) -> Result<(), ExceptionCode> {
    for Exposed { point, shows } in covering(points, table, start, values.len())? {
        let Sample { value, quality, .. } = sample(point.tag);
        let value = match shows {
            // A value that its format cannot hold is as wrong as a bad one.
            Shows::Quality(coding) => {
                f64::from(quality.is_good() && coding.is_none_or(|coding| codec::encode(coding, value).1))
            }
            Shows::Value if !quality.is_good() && !point.address.is_bit() && point.coding.format.is_float() => f64::NAN,
            Shows::Value => value,
        };
        let words = match point.no_value.first() {
            _ if point.address.is_bit() => [u16::from(value != 0.0) << point.address.bit.unwrap_or(0), 0, 0, 0],
            Some(mark) if !quality.is_good() => codec::spread(point.coding, *mark),
            _ => codec::encode(point.coding, value).0,
        };
        for (address, word) in (usize::from(point.address.offset)..point.end() as usize).zip(words) {
            if let Some(value) = address.checked_sub(start.into()).and_then(|index| values.get_mut(index)) {
                *value |= word;
            }
        }
    }
    Ok(())
}

/// The tag values in a write, but for the single bits that are `kept`. Half a value is refused.
pub(super) fn decode(
    points: &[Exposed],
    table: Table,
    start: u16,
    values: &[u16],
    kept: u16,
) -> Result<Vec<(TagId, f64)>, ExceptionCode> {
    let decode = |Exposed { point, shows }: &Exposed| {
        let first = usize::from(point.address.offset.checked_sub(start)?);
        let registers = values.get(first..first + usize::from(point.width())).filter(|_| *shows == Shows::Value)?;
        let is_mark = point.no_value.iter().any(|mark| codec::spread(point.coding, *mark).starts_with(registers));
        // The gate refuses NaN as a value, once it has found the tag writable.
        Some((point.tag, codec::value_of(point, registers).filter(|_| !is_mark).unwrap_or(f64::NAN)))
    };
    covering(points, table, start, values.len())?
        .iter()
        .filter(|exposed| exposed.point.address.bit.map_or(u16::MAX, |bit| 1 << bit) & !kept != 0)
        .map(decode)
        .collect::<Option<_>>()
        .ok_or(ExceptionCode::IllegalDataAddress)
}
