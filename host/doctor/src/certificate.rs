//! The one field of X.509 that TLS libraries keep to themselves.

use bumpless_model::Utc;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

const VERSION: u8 = 0xA0;
const UTC_TIME: u8 = 0x17;

/// When a certificate in DER expires.
pub(crate) fn end(certificate: &[u8]) -> Option<Utc> {
    let (_, signed) = elements(elements(certificate).next()?.1).next()?;
    // The serial number, the algorithm and the issuer come first.
    let (_, validity) = elements(signed).filter(|(tag, _)| *tag != VERSION).nth(3)?;
    let (tag, time) = elements(validity).nth(1)?;
    let time = str::from_utf8(time).ok()?;
    let century = match tag {
        UTC_TIME if time < "50" => "20",
        UTC_TIME => "19",
        _ => "",
    };
    let civil = DateTime::strptime("%Y%m%d%H%M%SZ", format!("{century}{time}")).ok()?;
    Some(TimeZone::UTC.to_timestamp(civil).map_or(Utc(i64::MAX), Utc::from))
}

/// Each tag with its contents, up to any that is cut short.
fn elements(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag, first], rest) = bytes.split_first_chunk::<2>()?;
        let (digits, rest) = rest.split_at_checked(first.saturating_sub(0x80).into())?;
        let long = digits.iter().try_fold(0usize, |sum, digit| sum.checked_mul(256)?.checked_add((*digit).into()))?;
        let (contents, rest) = rest.split_at_checked(if first < 0x80 { first.into() } else { long })?;
        bytes = rest;
        Some((tag, contents))
    })
}
