use crate::{Sample, Tag, TagId};

/// How a tag's value is held against a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `<=`
    AtMost,
    /// `>=`
    AtLeast,
    /// `!=`
    Not,
    /// `<`
    Below,
    /// `>`
    Above,
    /// A bare value.
    Equal,
}

const SIGNS: [(&str, Comparison); 6] = [
    ("<=", Comparison::AtMost),
    (">=", Comparison::AtLeast),
    ("!=", Comparison::Not),
    ("<", Comparison::Below),
    (">", Comparison::Above),
    ("", Comparison::Equal),
];

/// A value against a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Test {
    /// How it is compared.
    pub comparison: Comparison,
    /// What it is compared with.
    pub value: f64,
}

impl Test {
    /// Reads a text such as `< 480` or `>= 5s`.
    pub fn parse(tag: &Tag, text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (sign, comparison) = SIGNS.into_iter().find(|(sign, _)| text.starts_with(sign)).unwrap_or(SIGNS[5]);
        Ok(Self { comparison, value: tag.parse(text[sign.len()..].trim())? })
    }

    /// Whether a value passes, whatever its quality.
    pub fn passes(&self, value: f64) -> bool {
        // Decimal fractions are inexact, and 0.1 + 0.2 should equal 0.3.
        let is_equal = value == self.value
            || (value.fract() != 0.0 || self.value.fract() != 0.0)
                && (value - self.value).abs() <= 1e-12 * self.value.abs();
        match self.comparison {
            Comparison::Equal => is_equal,
            Comparison::Not => !is_equal,
            Comparison::AtMost => is_equal || value < self.value,
            Comparison::AtLeast => is_equal || value > self.value,
            Comparison::Below => !is_equal && value < self.value,
            Comparison::Above => !is_equal && value > self.value,
        }
    }

    /// For people.
    pub fn describe(&self, tag: &Tag) -> String {
        format!("{} {}", SIGNS[self.comparison as usize].0, tag.format(self.value)).trim_start().to_owned()
    }
}

/// What a condition asks of one tag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    /// A value that passes this test.
    Value(Test),
    /// Good quality.
    Good,
    /// Bad quality.
    Bad,
}

impl Wanted {
    /// Whether a sample passes. A value is judged whatever its quality.
    pub fn passes(&self, sample: Sample) -> bool {
        match self {
            Self::Value(test) => test.passes(sample.value),
            Self::Good => sample.quality.is_good(),
            Self::Bad => !sample.quality.is_good(),
        }
    }

    /// For people.
    pub fn describe(&self, tag: &Tag) -> String {
        match self {
            Self::Value(test) => test.describe(tag),
            Self::Good => "good quality".into(),
            Self::Bad => "bad quality".into(),
        }
    }
}

/// What is asked of several tags, all of which must hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Condition(pub Vec<(TagId, Wanted)>);

impl Condition {
    /// The first part that does not hold with good quality.
    pub fn unmet(&self, sample: impl Fn(TagId) -> Sample) -> Option<(TagId, Wanted)> {
        let is_met = |(tag, wanted): &(TagId, Wanted)| {
            wanted.passes(sample(*tag)) && (sample(*tag).quality.is_good() || *wanted == Wanted::Bad)
        };
        self.0.iter().copied().find(|term| !is_met(term))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Kind, Writer};

    #[test]
    fn each_comparison_treats_its_limit_rightly() {
        let tag = Tag::new(TagId(0), "level", Kind::Real, Writer::Gate);
        for (text, wanted) in [
            ("< 0.3", [true, false, false]),
            ("<=0.3", [true, true, false]),
            (" > 0.3", [false, false, true]),
            (">= 0.3", [false, true, true]),
            ("!= 0.3", [true, false, true]),
            ("0.3", [false, true, false]),
        ] {
            let test = Test::parse(&tag, text).unwrap();
            assert_eq!([0.29, 0.1 + 0.2, 0.31].map(|value| test.passes(value)), wanted, "{text}");
        }
        assert!(Test::parse(&tag, "=< 3").is_err());
    }
}
