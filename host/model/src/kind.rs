use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::duration;

/// The largest whole number that an `f64` holds along with all smaller ones.
const MAX_EXACT: f64 = (1u64 << 53) as f64;

/// The type of a tag or a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Type")]
pub enum Kind {
    /// 0 or 1.
    Bool,
    /// A whole number up to 2^53.
    Int,
    /// A finite number.
    Real,
    /// Seconds.
    Duration,
}

impl Kind {
    /// Each kind with its name in station files.
    pub const NAMES: [(&'static str, Self); 4] =
        [("bool", Self::Bool), ("int", Self::Int), ("real", Self::Real), ("duration", Self::Duration)];

    /// Whether a value is one of this kind.
    #[inline]
    pub fn holds(self, value: f64) -> bool {
        match self {
            Self::Bool => value == 0.0 || value == 1.0,
            Self::Int => value.abs() <= MAX_EXACT && value as i64 as f64 == value,
            Self::Real => value.is_finite(),
            Self::Duration => value.is_finite() && value >= 0.0,
        }
    }

    /// Whether a value of kind `source` may be wired to this one.
    pub fn accepts(self, source: Self) -> bool {
        self == source || (self, source) == (Self::Real, Self::Int)
    }

    /// Whether a value of this kind keeps its meaning as one of kind `other`, where that can hold it.
    pub fn converts_to(self, other: Self) -> bool {
        self.accepts(other) || other.accepts(self)
    }

    /// What a value of this kind looks like, for error messages.
    pub fn expects(self) -> &'static str {
        match self {
            Self::Bool => "true or false",
            Self::Int => "a whole number",
            Self::Real => "a number, such as 12.5",
            Self::Duration => "a duration, such as \"5s\"",
        }
    }

    /// Reads a value as an operator types it. A bare number for a duration is seconds.
    pub fn parse(self, text: &str) -> Option<f64> {
        let text = text.trim();
        let value = match (self, text.to_lowercase().as_str()) {
            (Self::Bool, "true" | "on") => 1.0,
            (Self::Bool, "false" | "off") => 0.0,
            // Parsed as a float, 2^53 + 1 would be rounded without a word.
            (Self::Int, _) if text.parse::<i128>().is_ok_and(|whole| whole.unsigned_abs() > 1 << 53) => return None,
            (Self::Duration, _) => {
                let seconds = duration::parse(text).map(|span| span.as_secs_f64()).or_else(|_| text.parse()).ok();
                seconds.filter(|seconds| *seconds <= duration::MAX.as_secs_f64())?
            }
            _ => text.parse().ok()?,
        };
        self.holds(value).then_some(value)
    }

    /// Writes a value for people.
    pub fn format(self, value: f64) -> String {
        match self {
            Self::Bool => (value != 0.0).to_string(),
            Self::Duration => duration::format_seconds(value),
            Self::Int | Self::Real if value != 0.0 && !(1e-6..1e16).contains(&value.abs()) => format!("{value:e}"),
            Self::Int | Self::Real => value.to_string(),
        }
    }

    /// Writes a value for programs.
    pub fn to_json(self, value: f64) -> Value {
        match self {
            Self::Bool => Value::from(value != 0.0),
            Self::Int => Value::from(value as i64),
            Self::Real | Self::Duration => Value::from(value),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_values_are_read_by_kind() {
        assert_eq!(Kind::Bool.parse("ON"), Some(1.0));
        assert_eq!(Kind::Int.parse(" -7 "), Some(-7.0));
        assert_eq!(Kind::Duration.parse("2min"), Some(120.0));
        assert_eq!(Kind::Duration.parse("0.5"), Some(0.5));
    }

    #[test]
    fn what_a_kind_cannot_hold_is_refused() {
        for (kind, text) in [
            (Kind::Bool, "2"),
            (Kind::Int, "1.5"),
            (Kind::Int, "9007199254740993"),
            (Kind::Real, "NaN"),
            (Kind::Real, "inf"),
            (Kind::Real, "1,5"),
            (Kind::Duration, "-1"),
            (Kind::Duration, "11e33"),
        ] {
            assert_eq!(kind.parse(text), None, "{kind} {text}");
        }
    }
}
