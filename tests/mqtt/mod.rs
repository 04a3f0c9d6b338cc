//! The MQTT edge node, against Mosquitto and pysparkplug.

mod access;
mod json;
mod outages;
mod sparkplug;

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};
use tokio::net::TcpSocket;

use crate::support::{Folder, Outcome, Process, free_port, python, wait_for, wait_until};

const TAGS: &str = "[tags]
level = { type = 'real', unit = 'cm', min = -10, max = 500, writable = true, retain = true, description = 'Višina' }
count = { type = 'int', writable = true }
run = { type = 'bool', writable = true }
delay = { type = 'duration', initial = '90s' }\n";

pub(crate) struct Broker {
    pub(crate) port: u16,
    pub(crate) process: Option<Process>,
    folder: Folder,
    _reservation: TcpSocket,
}

impl Broker {
    /// One that is not switched on yet, with these lines for its listener.
    fn off(settings: &str) -> Self {
        let ((port, _reservation), folder) = (free_port(), Folder::empty());
        // As root it would become another user, who cannot read the folder. Any other user it stays.
        let head = format!(
            "user root\nlog_type information\nlog_type subscribe\nmax_queued_messages 0\nlistener {port} 127.0.0.1"
        );
        folder.write("mosquitto.conf", format!("{head}\n{settings}\n"));
        Self { port, process: None, folder, _reservation }
    }

    pub(crate) fn start() -> Self {
        let mut broker = Self::off("allow_anonymous true");
        broker.switch_on();
        broker
    }

    fn switch_on(&mut self) {
        let mut command = Command::new("/usr/sbin/mosquitto");
        let mut process = Process::start(command.args(["-c", "mosquitto.conf"]).current_dir(self.folder.path()));
        wait_until("the broker to listen", || {
            assert!(process.is_running(), "Mosquitto has ended");
            process.stderr().contains(" running")
        });
        self.process = Some(process);
    }

    /// A station with [`TAGS`], and these further lines under `[mqtt]`.
    fn station(&self, settings: &str) -> Folder {
        Folder::new(&format!("[mqtt]\nbroker = '127.0.0.1:{}'\ngroup = 'plant'\n{settings}\n{TAGS}", self.port))
    }

    fn tool(&self, name: &str, topic: &str, more: &[&str]) -> Command {
        let mut command = Command::new(name);
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-q", "1", "-t", topic]).args(more);
        command
    }

    fn publish(&self, topic: &str, more: &[&str]) {
        Outcome::of(&mut self.tool("mosquitto_pub", topic, more)).succeeded();
    }

    /// Prints each message as its topic, a space and its payload.
    pub(crate) fn subscribe(&self, filter: &str) -> Process {
        let count = || self.process.as_ref().unwrap().stderr().matches(&format!(" 1 {filter}\n")).count();
        let (before, subscriber) = (count(), Process::start(&mut self.tool("mosquitto_sub", filter, &["-v"])));
        wait_until("the subscription", || count() > before);
        subscriber
    }
}

/// A Sparkplug host application.
struct Host(Process);

impl Host {
    /// With an id, it announces its state.
    fn start(broker: &Broker, id: Option<&str>) -> Self {
        let host = Self(Process::start(python("sparkplug_host.py").arg(broker.port.to_string()).args(id)));
        host.wait_for("ready", 1);
        host
    }

    fn all(&self) -> Vec<Value> {
        assert_eq!(self.0.stderr(), "");
        self.0.stdout().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The message of this kind with this number, counted from 1.
    #[track_caller]
    fn wait_for(&self, verb: &str, number: usize) -> Value {
        wait_for(&format!("{verb} {number}"), || self.all().into_iter().filter(|it| it["verb"] == verb).nth(number - 1))
    }

    /// A metric's reports, once the last has this value.
    #[track_caller]
    fn wait_for_data(&self, name: &str, last: impl Into<Value>) -> Vec<Value> {
        let last = last.into();
        wait_for(&format!("`{name}` to be {last}"), || {
            let data = self.all().into_iter().filter(|message| message["verb"] == "NDATA");
            let metrics = data.flat_map(|message| message["metrics"].as_array().unwrap().clone());
            let reports: Vec<_> = metrics.filter(|metric| metric["name"] == name).collect();
            (reports.last()?["value"] == last).then_some(reports)
        })
    }

    fn command(&mut self, metrics: Value) {
        writeln!(self.0.child.stdin.as_mut().unwrap(), "{metrics}").unwrap();
    }

    fn ask_for_rebirth(&mut self) {
        self.command(json!([["Node Control/Rebirth", "BOOLEAN", true]]));
    }

    /// Each birth has `seq` 0, data counts on from there, and a death has none.
    #[track_caller]
    fn assert_sequence(&self) {
        let mut last = None;
        for message in self.all() {
            match message["verb"].as_str().unwrap() {
                "NBIRTH" => last = Some(0),
                "NDATA" => last = Some((last.expect("data before a birth") + 1) % 256),
                _ => last = None,
            }
            assert_eq!(message["seq"], json!(last), "{message}");
        }
    }
}

#[track_caller]
fn metric<'a>(message: &'a Value, name: &str) -> &'a Value {
    message["metrics"].as_array().unwrap().iter().find(|metric| metric["name"] == name).expect(name)
}

fn each(reports: &[Value], key: &str) -> Value {
    reports.iter().map(|report| report[key].clone()).collect()
}

/// Waits until the node's part of `status` passes a test.
#[track_caller]
fn wait_for_node(station: &Folder, holds: impl Fn(&Value) -> bool) -> Value {
    wait_for("the node's status", || Some(station.json(&["status"])["servers"][0].take()).filter(&holds))
}

#[track_caller]
fn wait_for_refusal(station: &Folder, words: &str) {
    wait_until(&format!("a refusal with `{words}`"), || station.ok(&["events", "--refused"]).contains(words));
}
