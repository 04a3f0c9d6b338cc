//! The reference plants, running against their simulations in real time.

mod demo;
mod dispatcher;
mod drive;
mod railway;
mod wastewater;
mod water;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{Folder, Process, bumpless, root, wait_for};

/// A running demo. It is stopped when dropped.
struct Plant {
    demo: Process,
    /// What it said once it was up.
    welcome: Value,
    temporary: Folder,
}

impl Plant {
    #[track_caller]
    fn start(plant: &str) -> Self {
        Self::start_with(&[plant])
    }

    #[track_caller]
    fn start_with(arguments: &[&str]) -> Self {
        let temporary = Folder::empty();
        let mut demo =
            Process::start(bumpless().args(["demo", "--json"]).args(arguments).env("TMPDIR", temporary.path()));
        let welcome: Value = wait_for("the demo to start", || {
            assert!(demo.is_running(), "the demo has ended");
            serde_json::from_str(demo.stdout().lines().next()?).ok()
        });
        assert!(welcome["error"].is_null(), "{welcome}");
        Self { demo, welcome, temporary }
    }

    #[track_caller]
    fn station(&self, name: &str) -> Folder {
        Folder::at(self.welcome["stations"][name]["folder"].as_str().unwrap())
    }

    /// The TCP port of a station's server.
    #[track_caller]
    fn port(&self, station: &str, server: &str) -> u16 {
        let address = self.welcome["stations"][station]["servers"][server].as_str().unwrap();
        address.strip_prefix("127.0.0.1:").unwrap().parse().unwrap()
    }

    /// Injects a fault, or mends it.
    #[track_caller]
    fn switch(&self, name: &str, is_on: bool) {
        let main = self.station("main");
        main.wait_for_value("device.simulator.online", true);
        main.ok(&["set", &format!("sim.{name}"), &is_on.to_string()]);
    }

    /// All that the simulation has reported.
    fn news(&self) -> Vec<String> {
        let line = |line: &str| serde_json::from_str::<Value>(line).unwrap()["news"].as_str().unwrap().to_owned();
        self.demo.stdout().lines().skip(1).map(line).collect()
    }

    /// SIGTERM, which must end it with status 0 and leave nothing behind.
    #[track_caller]
    fn stop(mut self) {
        self.demo.signal(Signal::TERM);
        self.demo.finish().succeeded();
        assert_eq!(fs::read_dir(self.temporary.path()).unwrap().count(), 0);
    }
}

impl Drop for Plant {
    fn drop(&mut self) {
        if !self.demo.is_running() {
            return;
        }
        if std::thread::panicking() {
            eprintln!("--- the demo said:\n{}", self.demo.stdout());
            for (name, station) in self.welcome["stations"].as_object().into_iter().flatten() {
                let log = fs::read_to_string(Path::new(station["folder"].as_str().unwrap()).join("demo.log"));
                eprintln!("--- `{name}` said:\n{}", log.unwrap_or_default());
            }
        }
        self.demo.signal(Signal::TERM);
        let _ = self.demo.child.wait();
    }
}

/// A plant's files, as `init` writes them.
fn written(plant: &str) -> Folder {
    let folder = Folder::empty();
    folder.ok(&["init", ".", "--from", plant]);
    folder
}

/// Each state that a `watch --json` has shown, with true as 1.
fn states(watch: &Process) -> Vec<HashMap<String, f64>> {
    let mut state = HashMap::new();
    let next = |line: &str| {
        for (tag, reading) in serde_json::from_str::<HashMap<String, Value>>(line).unwrap() {
            state.insert(tag, reading["value"].as_f64().unwrap_or(f64::from(reading["value"] == true)));
        }
        state.clone()
    };
    watch.stdout().lines().map(next).collect()
}

fn stations_in(folder: &Path) -> Vec<PathBuf> {
    let inner = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    inner
        .filter(|path| path.join("station.toml").exists())
        .flat_map(|path| [stations_in(&path), vec![path]].concat())
        .collect()
}

#[test]
fn every_station_checks_with_no_warning_and_passes_its_scenarios() {
    let stations = stations_in(&root().join("stations"));
    assert!(stations.len() >= 2, "{stations:?}");
    for station in stations.into_iter().map(Folder::at) {
        assert_eq!(station.json(&["check"]), serde_json::json!({ "ok": true, "problems": [] }), "{:?}", station.path());
        station.ok(&["test"]);
    }
}
