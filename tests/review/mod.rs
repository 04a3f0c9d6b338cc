//! `review`, and the parts of scenarios that its findings are written in.

mod report;
mod seeded;
mod station;

use std::path::Path;

use serde_json::Value;

use crate::support::{Folder, Outcome, bumpless};

/// A twentieth of the default, which the benchmark runs.
const SCANS: &str = "50000";

/// A tower with the owner's rules, and no interlock to hide what the pumps are asked to do.
fn tower(more: &str) -> Folder {
    Folder::new(&format!(
        "[tasks.main]
period = '100ms'

[tags]
level = {{ type = 'real', initial = 300, min = 0, max = 500, writable = true }}
pump = {{ type = 'bool' }}

[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = {{ level = 'level', lead_start = 200, lead_stop = 400, pumps = 1 }}
outputs.pump1.run = 'pump'

[rules.not_blind]
when = {{ level = 'bad' }}
never = {{ pump = true }}

[rules.fills]
when = {{ level = '< 150' }}
always = {{ pump = true }}
within = '1min'

{more}"
    ))
}

fn substation() -> Folder {
    let inputs = ["mains_ok", "generator_ok", "mains_closed", "generator_closed", "reset", "test"];
    let tags = inputs.map(|name| format!("{name} = {{ type = 'bool', writable = true }}\n")).concat();
    let wires = inputs.map(|name| format!("inputs.{name} = '{name}'\n")).concat();
    Folder::new(&format!(
        "[tasks.main]
period = '100ms'

[tags]
{tags}close_mains = {{ type = 'bool' }}
close_generator = {{ type = 'bool' }}

[logic.ats]
plugin = 'builtin:transfer-switch'
{wires}outputs = {{ close_mains = 'close_mains', close_generator = 'close_generator' }}

[interlocks.one_source]
exclusive = ['close_mains', 'close_generator']
"
    ))
}

impl Folder {
    /// Runs a command in this folder, as its user would.
    fn inside(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(bumpless().args(arguments).current_dir(self.path()))
    }

    /// The report, whose verdict must agree with the exit status.
    #[track_caller]
    fn review(&self, plugin: &str, flags: &[&str]) -> Value {
        let scans = if flags.contains(&"--scans") { &[][..] } else { &["--scans", SCANS] };
        let outcome = self.inside(&[&["review", plugin, "--json"], scans, flags].concat());
        let report: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
        assert_eq!(outcome.code, Some(i32::from(report["passed"] != true)), "{}", outcome.stdout);
        report
    }

    /// Runs a finding's scenario in the station that it is for.
    fn try_again(&self, finding: &Value) -> Outcome {
        let file = finding["file"].as_str().unwrap();
        let alone = Path::new(file).parent().unwrap().to_str().unwrap();
        self.inside(&["-s", if finding["place"] == "alone" { alone } else { "." }, "test", file])
    }
}

/// The kind of each finding of this severity.
fn kinds<'a>(report: &'a Value, severity: &str) -> Vec<&'a str> {
    let findings = report["findings"].as_array().unwrap().iter().filter(|it| it["severity"] == severity);
    findings.map(|finding| finding["kind"].as_str().unwrap()).collect()
}
