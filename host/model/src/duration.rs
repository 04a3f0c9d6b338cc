//! Durations as people write them: `10ms`, `1.5s`, `1h 30min`.

use std::time::Duration;

const UNITS: [(&str, u64); 6] = [
    ("d", 86_400_000_000_000),
    ("h", 3_600_000_000_000),
    ("min", 60_000_000_000),
    ("s", 1_000_000_000),
    ("ms", 1_000_000),
    ("us", 1_000),
];

/// A century: sums of a few such spans still fit in 64 bits of nanoseconds.
pub const MAX: Duration = Duration::from_secs(36_525 * 86_400);

/// Reads a duration, or says how to write one.
pub fn parse(text: &str) -> Result<Duration, String> {
    match nanoseconds(text.trim()) {
        Some(total) if total <= MAX.as_nanos() as f64 => Ok(Duration::from_nanos(total.round() as u64)),
        Some(_) => Err(format!("`{text}` is more than 100 years; write a shorter time")),
        None => {
            Err(format!("`{text}` is not a duration; write a number and a unit (us, ms, s, min, h or d), as in \"5s\""))
        }
    }
}

fn nanoseconds(mut rest: &str) -> Option<f64> {
    let mut total = 0.0;
    loop {
        let (number, tail) = rest.split_at(rest.find(|letter: char| !letter.is_ascii_digit() && letter != '.')?);
        let tail = tail.trim_start();
        let (unit, tail) = tail.split_at(tail.find(|letter: char| !letter.is_alphabetic()).unwrap_or(tail.len()));
        let unit = match unit.to_lowercase().as_str() {
            "µs" | "μs" => "us".to_owned(),
            "m" => "min".to_owned(),
            other => other.to_owned(),
        };
        total += number.parse::<f64>().ok()? * UNITS.iter().find(|(name, _)| *name == unit)?.1 as f64;
        rest = tail.trim_start();
        if rest.is_empty() {
            return Some(total);
        }
    }
}

/// Writes a duration so that [`parse`] reads it back, to the millisecond once it exceeds a second.
pub fn format(span: Duration) -> String {
    let nanoseconds = span.as_nanos() as f64;
    if span.is_zero() {
        return "0s".into();
    } else if span < Duration::from_millis(1) {
        return format!("{}us", (nanoseconds / 100.0).round() / 10.0);
    } else if span < Duration::from_secs(1) {
        return format!("{}ms", (nanoseconds / 1e3).round() / 1e3);
    }
    let mut rest = span.as_nanos().saturating_add(500_000) / 1_000_000;
    let mut parts = Vec::new();
    for (name, unit) in &UNITS[..3] {
        let unit = u128::from(unit / 1_000_000);
        if rest >= unit {
            parts.push(format!("{}{name}", rest / unit));
            rest %= unit;
        }
    }
    if rest > 0 {
        parts.push(format!("{}s", rest as f64 / 1e3));
    }
    parts.join(" ")
}

/// Like [`format`], for a tag's value, which may be negative.
pub fn format_seconds(seconds: f64) -> String {
    match Duration::try_from_secs_f64(seconds) {
        Ok(span) => format(span),
        Err(_) => format!("{seconds}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_write_them() {
        for (text, micros) in
            [("10ms", 10_000), ("1.5 s", 1_500_000), ("1h 30min", 5_400_000_000), ("2M", 120_000_000), ("250µs", 250)]
        {
            assert_eq!(parse(text), Ok(Duration::from_micros(micros)), "{text}");
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "5", "s", "-1s", "1,5s", "1e3s", "5 seconds", "1h30", "1.2.3s", "999999999d"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_written_reads_back() {
        for text in ["0s", "52.5us", "10ms", "1.25s", "15min", "1d 2h 3min 4.005s"] {
            assert_eq!(format(parse(text).unwrap()), text);
        }
    }
}
