//! `fleet status` and `rollout`, over stations that run.

mod rollout;
mod status;

use serde_json::Value;

use crate::support::{Folder, Outcome, Station, plugin};

/// Stations `s0`, `s1` and so on, and an engineer's folder with their list and their tokens.
struct Fleet {
    desk: Folder,
    stations: Vec<Station>,
}

impl Fleet {
    /// Each runs `counter` as `c`. `faults` are for `counter-faulty`, by station.
    fn start(size: usize, faults: &[(usize, &str)]) -> Self {
        let (desk, mut list) = (Folder::empty(), "format = 1\ntokens = 'tokens'\n[stations]\n".to_owned());
        let start = |number| {
            let folder = Folder::new(&format!(
                "tasks.main.period = '50ms'\nservers.web.listen = '127.0.0.1:0'
                tags.button = {{ type = 'bool', writable = true }}\nalarms.pressed.when.button = true
                logic.c = {{ plugin = '{}', files = 'data', inputs.button = 'button' }}",
                plugin("counter")
            ));
            folder.edit("\"test\"", &format!("'s{number}'"));
            folder.write("data/fault.txt", faults.iter().find(|(at, _)| *at == number).map_or("", |(_, fault)| fault));
            desk.write(&format!("tokens/s{number}"), folder.ok(&["token", "add", "fleet", "--role", "engineer"]));
            let station = folder.start();
            list += &format!("s{number} = 'http://127.0.0.1:{}'\n", station.port("web"));
            station
        };
        let stations = (0..size).map(start).collect();
        desk.write("fleet.toml", list);
        Self { desk, stations }
    }

    /// How many versions of `c` each station has had.
    fn versions(&self) -> Vec<usize> {
        self.stations.iter().map(|station| station.json(&["versions"]).as_array().unwrap().len()).collect()
    }
}

/// The report of a command that has ended with this status.
#[track_caller]
fn report(outcome: Outcome, code: i32) -> Value {
    assert_eq!(outcome.code, Some(code), "{}{}", outcome.stdout, outcome.stderr);
    serde_json::from_str(&outcome.stdout).unwrap()
}

fn each(report: &Value, key: &str) -> Value {
    report["stations"].as_array().unwrap().iter().map(|station| station[key].clone()).collect()
}
