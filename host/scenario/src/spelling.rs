//! How values are written in a scenario file.

use std::time::Duration;

use bumpless_config::Plan;
use bumpless_model::{Kind, Utc};

/// A line that lists these, unless there are none.
pub fn listed(before: &str, items: impl Iterator<Item = String>, after: &str) -> Option<String> {
    let items: Vec<String> = items.collect();
    (!items.is_empty()).then(|| format!("{before}{}{after}", items.join(", ")))
}

/// A duration is a bare number of seconds, which loses nothing.
pub fn value(kind: Kind, value: f64) -> String {
    match kind {
        Kind::Bool => (value != 0.0).to_string(),
        Kind::Int => (value as i64).to_string(),
        Kind::Real | Kind::Duration => real(value),
    }
}

/// A real number, to its last bit.
pub fn real(value: f64) -> String {
    format!("{value:?}").to_lowercase()
}

/// A duration, to the nanosecond.
pub fn span(span: Duration) -> String {
    quoted(&match span.subsec_nanos() % 1_000_000 {
        0 => bumpless_model::duration::format(span),
        _ => format!("{}.{:09}s", span.as_secs(), span.subsec_nanos()),
    })
}

/// A time, with the station's offset.
pub fn moment(time: Utc, plan: &Plan) -> String {
    let offset = plan.config.settings.timezone.to_offset(time.timestamp());
    time.timestamp().display_with_offset(offset).to_string()
}

/// A name, in quotes if it needs them.
pub fn key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// A text.
pub fn quoted(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}
