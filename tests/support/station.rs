use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use super::{Outcome, Process, Scada, bumpless, wait_for, wait_until};

/// A station's folder. One that a test has made is removed when dropped.
pub(crate) struct Folder {
    path: PathBuf,
    _made: Option<TempDir>,
}

impl Folder {
    pub(crate) fn empty() -> Self {
        let made = tempfile::tempdir().unwrap();
        Self { path: made.path().to_owned(), _made: Some(made) }
    }

    /// One that is there already.
    pub(crate) fn at(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), _made: None }
    }

    /// With a `station.toml` of a name, a format and then `body`.
    pub(crate) fn new(body: &str) -> Self {
        let folder = Self::empty();
        folder.write("station.toml", format!("format = 1\nname = \"test\"\n{body}"));
        folder
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, contents).unwrap();
        path
    }

    /// Replaces a text in `station.toml`.
    #[track_caller]
    pub(crate) fn edit(&self, from: &str, to: &str) {
        let text = std::fs::read_to_string(self.path().join("station.toml")).unwrap();
        assert!(text.contains(from), "`{from}` is not in station.toml");
        self.write("station.toml", text.replace(from, to));
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = bumpless();
        command.args(arguments).current_dir(self.path());
        command
    }

    pub(crate) fn run(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    #[track_caller]
    pub(crate) fn ok(&self, arguments: &[&str]) -> String {
        self.run(arguments).succeeded()
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.ok(&[arguments, &["--json"]].concat())).unwrap()
    }

    #[track_caller]
    pub(crate) fn start(self) -> Station {
        let command = self.command(&["run"]);
        self.start_with(command)
    }

    #[track_caller]
    pub(crate) fn start_with(self, mut command: Command) -> Station {
        let mut process = Process::start(&mut command);
        wait_until("the station to start", || {
            assert!(process.is_running(), "the station has ended");
            self.run(&["status"]).code == Some(0)
        });
        Station { process, folder: self }
    }
}

/// A running station, killed when dropped.
pub(crate) struct Station {
    pub(crate) process: Process,
    folder: Folder,
}

impl Deref for Station {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.folder
    }
}

/// What the station that runs in it can be asked.
impl Folder {
    #[track_caller]
    pub(crate) fn tag(&self, name: &str) -> Value {
        self.json(&["get", name])[name].take()
    }

    #[track_caller]
    pub(crate) fn number(&self, name: &str) -> f64 {
        self.tag(name)["value"].as_f64().unwrap()
    }

    /// Waits until a tag is good and has this value.
    #[track_caller]
    pub(crate) fn wait_for_value(&self, name: &str, value: impl Into<Value>) {
        let value = value.into();
        wait_until(&format!("`{name}` to be {value}"), || {
            let tag = self.tag(name);
            tag["value"] == value && tag["good"] == true
        });
    }

    /// Waits until a number has grown by this much.
    #[track_caller]
    pub(crate) fn wait_for_growth(&self, name: &str, growth: f64) {
        let goal = self.number(name) + growth;
        wait_until(&format!("`{name}` to reach {goal}"), || self.number(name) >= goal);
    }

    /// One logic's part of `status`.
    #[track_caller]
    pub(crate) fn logic(&self, name: &str) -> Value {
        self.json(&["status"])["logic"].as_array().unwrap().iter().find(|logic| logic["name"] == name).unwrap().clone()
    }

    /// Where the server with this name listens.
    pub(crate) fn port(&self, server: &str) -> u16 {
        let servers = self.json(&["status"])["servers"].take();
        let server = servers.as_array().unwrap().iter().find(|it| it["name"] == server).unwrap();
        server["listen"].as_str().unwrap().rsplit(':').next().unwrap().parse().unwrap()
    }

    /// A pymodbus client of its Modbus server.
    pub(crate) fn scada(&self) -> Scada {
        Scada::connect(self.port("modbus"))
    }

    /// Starts `watch --json`, and returns once it has shown the present values.
    pub(crate) fn watch(&self, tags: &[&str]) -> Process {
        let watch = Process::start(&mut self.command(&[&["watch", "--json"], tags].concat()));
        wait_until("the first values", || !watch.stdout().is_empty());
        watch
    }
}

impl Station {
    /// Waits for a line of the log that holds all these parts.
    #[track_caller]
    pub(crate) fn wait_for_log(&self, parts: &[&str]) -> String {
        let find = || {
            self.process.stderr().lines().find(|line| parts.iter().all(|part| line.contains(part))).map(str::to_owned)
        };
        wait_for(&format!("{parts:?} in the log"), find)
    }

    /// `kill -9`
    pub(crate) fn kill(self) -> Folder {
        self.folder
    }

    /// SIGTERM, which must end it with status 0.
    #[track_caller]
    pub(crate) fn stop(mut self) -> Folder {
        self.process.signal(Signal::TERM);
        self.process.finish().succeeded();
        self.folder
    }
}

impl Process {
    /// Each reading of a tag that a `watch --json` has shown.
    pub(crate) fn readings(&self, tag: &str) -> Vec<Value> {
        let lines = self.stdout();
        lines.lines().filter_map(|line| serde_json::from_str::<Value>(line).unwrap().get(tag).cloned()).collect()
    }
}
