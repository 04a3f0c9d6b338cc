//! What came of a scenario.

use std::fmt;

use bumpless_model::duration::format_seconds;
use bumpless_model::text::printable;
use serde::Serialize;

use crate::trace::Trace;

/// One scenario's result. Times are seconds.
#[derive(Default, Serialize)]
pub struct Outcome {
    /// The file that it is in.
    pub file: String,
    /// Where it begins.
    pub line: usize,
    /// Its name.
    pub name: String,
    /// Whether every step passed.
    pub passed: bool,
    /// How long it ran on the virtual clock.
    pub simulated: f64,
    /// How long that took.
    pub seconds: f64,
    /// Why it stopped, if it did.
    pub failure: Option<Failure>,
    /// The plugins' last messages and faults.
    pub log: Vec<String>,
    /// The instructions that its plugins took.
    #[serde(skip)]
    pub work: u64,
    /// It failed only because they took more than they were allowed.
    #[serde(skip)]
    pub is_cut_short: bool,
    #[serde(skip)]
    pub(crate) trace: Trace,
}

/// The first step that went wrong.
#[derive(Default, Serialize)]
pub struct Failure {
    /// The line of the check, or of the step.
    pub line: usize,
    /// Counted from 1. It is 0 if the station did not start.
    pub step: usize,
    /// Simulated seconds since the scenario began.
    pub at: f64,
    /// The station's wall clock then.
    pub clock: String,
    /// What went wrong.
    pub cause: String,
    /// The checks that did not hold.
    pub mismatches: Vec<Mismatch>,
}

/// A tag that is not as it should be.
#[derive(Serialize)]
pub struct Mismatch {
    /// Its name.
    pub tag: String,
    /// What the scenario asks for.
    pub expected: String,
    /// Its value.
    pub actual: String,
    /// Whether that value is good.
    pub good: bool,
    /// Its quality flags.
    pub quality: Vec<&'static str>,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`: expected {}, actual {}", self.tag, self.expected, self.actual)?;
        if self.good { Ok(()) } else { write!(f, ", with bad quality ({})", self.quality.join(", ")) }
    }
}

impl Failure {
    pub(crate) fn headline(&self) -> String {
        format!("step {}, at {} ({}): {}", self.step, format_seconds(self.at), self.clock, self.cause)
    }

    /// All of it, on one line.
    pub fn one_line(&self) -> String {
        let mismatches: String = self.mismatches.iter().map(|mismatch| format!("; {mismatch}")).collect();
        self.headline() + &mismatches
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (file, name) = (printable(&self.file), printable(&self.name));
        let Some(failure) = &self.failure else {
            return write!(f, "ok      {file}: {name} ({})", format_seconds(self.simulated));
        };
        write!(f, "FAILED  {file}: {name}\n  {}\n  --> {file}:{}", printable(&failure.headline()), failure.line)?;
        let notes = failure.mismatches.iter().map(Mismatch::to_string).chain(self.log.iter().cloned());
        notes.into_iter().try_for_each(|note| write!(f, "\n   = {}", printable(&note)))
    }
}
