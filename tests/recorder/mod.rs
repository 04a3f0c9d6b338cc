//! The flight recorder, and `replay`.

mod files;
mod replay;
mod saving;
mod scenarios;

use serde_json::Value;

use crate::support::{Folder, Station, plugin, wait_for};

/// The logic `c` runs a counter that fails as `fault` says.
fn counter(fault: &str, more: &str) -> Folder {
    let folder = Folder::new(&format!(
        "[tasks.main]
period = '5ms'

[tags]
button = {{ type = 'bool', writable = true }}

[logic.c]
plugin = 'counter.wasm'
files = 'data'
inputs.button = 'button'

{more}"
    ));
    folder.write("counter.wasm", std::fs::read(plugin("counter-faulty")).unwrap());
    folder.write("data/fault.txt", fault);
    folder
}

/// Pumps that follow `level`, and a loop whose output changes in every scan.
fn waterworks(more: &str) -> Folder {
    Folder::new(&format!(
        "[tasks.main]
period = '5ms'

[tags]
level = {{ type = 'real', initial = 300, writable = true }}
pump = {{ type = 'bool' }}

[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = {{ level = 'level', lead_start = 200, lead_stop = 400 }}
outputs.pump1.run = 'pump'

[logic.loop]
plugin = 'builtin:pid'
inputs = {{ measurement = 'level', setpoint = 451.3, gain = 0.01, integral_time = '70s', derivative_time = '0.3s' }}

{more}"
    ))
}

/// One field of each of these.
fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

impl Folder {
    /// The report of a replay that must end with this status.
    #[track_caller]
    fn replayed(&self, arguments: &[&str], status: i32) -> Value {
        let outcome = self.run(&[&["replay", "--json"], arguments].concat());
        assert_eq!(outcome.code, Some(status), "{}{}", outcome.stdout, outcome.stderr);
        serde_json::from_str(&outcome.stdout).unwrap()
    }
}

impl Station {
    /// The oldest recording of this cause.
    #[track_caller]
    fn wait_for_recording(&self, cause: &str) -> Value {
        let find = || self.json(&["recordings"]).as_array().unwrap().iter().rfind(|it| it["cause"] == cause).cloned();
        wait_for(&format!("a recording of a {cause}"), find)
    }

    #[track_caller]
    fn let_scans_pass(&self, scans: u32) {
        self.wait_for_growth("task.main.scans", scans.into());
    }

    /// The tower runs low and is filled again.
    #[track_caller]
    fn fill_tower(&self) {
        for (level, pump) in [("150.1", true), ("450.7", false)] {
            self.ok(&["set", "level", level]);
            self.wait_for_value("pump", pump);
            self.let_scans_pass(10);
        }
    }
}
