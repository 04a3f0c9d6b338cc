//! Conditions under bad quality.

use bumpless_model::{Comparison, Condition, Quality, Sample, TagId, Test, Wanted};

/// From the verdict that settles a whole condition to the one that leaves it to the other parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    No,
    /// A value is needed, and is bad.
    Doubtful,
    /// A value is needed, and its writer has not had its first say.
    Unheard,
    Yes,
}

impl Verdict {
    pub(crate) fn of(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }

    pub(crate) fn known(self) -> Option<bool> {
        matches!(self, Self::Yes | Self::No).then_some(self == Self::Yes)
    }
}

/// Each limit is moved by `slack`, in the direction that makes it hold for longer.
pub(crate) fn judge(condition: &Condition, slack: f64, sample: impl Fn(TagId) -> Sample) -> Verdict {
    let judge = |&(tag, wanted): &(TagId, Wanted)| match (sample(tag), wanted) {
        (sample, _) if sample.quality.has(Quality::WAITING) => Verdict::Unheard,
        (sample, Wanted::Value(_)) if !sample.quality.is_good() => Verdict::Doubtful,
        (sample, Wanted::Value(test)) => {
            let value = match test.comparison {
                Comparison::Below | Comparison::AtMost => test.value + slack,
                Comparison::Above | Comparison::AtLeast => test.value - slack,
                Comparison::Equal | Comparison::Not => test.value,
            };
            Verdict::of(Test { value, ..test }.passes(sample.value))
        }
        (sample, quality) => Verdict::of(quality.passes(sample)),
    };
    condition.0.iter().map(judge).min().unwrap_or(Verdict::No)
}
