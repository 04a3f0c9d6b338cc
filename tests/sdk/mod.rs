//! Writing, building and testing a plugin.

mod crates;
mod reference;
mod reports;
mod scenarios;
mod shipped;
mod tutorial;

use std::path::Path;
use std::process::Command;

use crate::support::{Folder, Outcome};

/// New crates share one target folder, so that the SDK's dependencies are compiled once.
pub(crate) fn sharing_builds(mut command: Command) -> Command {
    command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("tutorial"));
    command
}

#[track_caller]
fn replace_in(file: &Path, from: &str, to: &str) {
    let text = std::fs::read_to_string(file).unwrap();
    assert_eq!(text.matches(from).count(), 1, "`{from}` is not in {} once", file.display());
    std::fs::write(file, text.replace(from, to)).unwrap();
}

impl Folder {
    /// Writes one scenario, from a step on each line, and runs it. Step N is on line N + 3.
    pub(crate) fn scenario(&self, steps: &str, arguments: &[&str]) -> Outcome {
        let steps: String = steps.trim().lines().map(|step| format!("{{ {} }},\n", step.trim())).collect();
        self.write("tests/case.toml", format!("[[scenario]]\nname = \"the case\"\nstep = [\n{steps}]\n"));
        self.run(&[&["test"], arguments].concat())
    }
}

impl Outcome {
    /// Checks that a scenario failed, with all these parts in the report.
    #[track_caller]
    fn failed_with(self, parts: &[&str]) {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        for part in parts {
            assert!(self.stdout.contains(part), "`{part}` is not in:\n{}{}", self.stdout, self.stderr);
        }
    }
}
