//! The report that CI servers read.

use bumpless_config::file::Report;

use crate::Outcome;
use crate::xml::{DECLARATION, escaped, escaped_lines};

/// A suite for each file, and a case for each scenario.
pub fn junit(outcomes: &[Outcome]) -> String {
    let suite = |own: &[Outcome]| {
        let cases: String = own.iter().map(case).collect();
        format!("  <testsuite name=\"{}\" {}>\n{cases}  </testsuite>\n", escaped(&own[0].file), totals(own))
    };
    let suites: String = outcomes.chunk_by(|a, b| a.file == b.file).map(suite).collect();
    format!("{DECLARATION}<testsuites {}>\n{suites}</testsuites>\n", totals(outcomes))
}

/// For files that could not be run, so that the report of an earlier run does not pass for this one.
pub fn junit_of_errors(report: &Report) -> String {
    let (totals, text) = ("tests=\"1\" failures=\"0\" errors=\"1\"", escaped_lines(&report.to_string()));
    format!(
        "{DECLARATION}<testsuites {totals}>
  <testsuite name=\"files\" {totals}>
    <testcase name=\"the station and its scenarios can be read\" classname=\"files\">
      <error message=\"no scenario was run\">{text}</error>
    </testcase>
  </testsuite>
</testsuites>
"
    )
}

fn totals(outcomes: &[Outcome]) -> String {
    let failures = outcomes.iter().filter(|outcome| !outcome.passed).count();
    let seconds: f64 = outcomes.iter().map(|outcome| outcome.seconds).sum();
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"0\" time=\"{seconds:.3}\"", outcomes.len())
}

fn case(outcome: &Outcome) -> String {
    let (name, file, line, seconds) = (escaped(&outcome.name), escaped(&outcome.file), outcome.line, outcome.seconds);
    let head = format!(
        "    <testcase name=\"{name}\" classname=\"{file}\" file=\"{file}\" line=\"{line}\" time=\"{seconds:.3}\""
    );
    let Some(failure) = &outcome.failure else { return format!("{head}/>\n") };
    let (message, text) = (escaped(&failure.one_line()), escaped_lines(&outcome.to_string()));
    format!("{head}>\n      <failure message=\"{message}\">{text}</failure>\n    </testcase>\n")
}
