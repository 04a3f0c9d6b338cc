//! The IEC 104 master, the concentrator, TLS and `probe`.

mod check;
mod commands;
mod concentrator;
mod probe;
mod reading;
pub(crate) mod tls;

use std::io::Write;
use std::path::PathBuf;

use serde_json::Value;
use tokio::net::TcpSocket;

use crate::support::{Folder, Process, Station, free_port, python, wait_until};

const C104: &str = "outstation_c104.py";
const HAT: &str = "outstation_hat.py";

/// One of the Python outstations.
struct Outstation {
    script: &'static str,
    port: u16,
    files: Vec<PathBuf>,
    process: Option<Process>,
    _reservation: TcpSocket,
}

impl Outstation {
    fn off(script: &'static str) -> Self {
        let (port, _reservation) = free_port();
        Self { script, port, files: Vec::new(), process: None, _reservation }
    }

    fn start(script: &'static str) -> Self {
        let mut outstation = Self::off(script);
        outstation.switch_on();
        outstation
    }

    fn switch_on(&mut self) {
        let mut process =
            Process::start(python(self.script).arg(self.port.to_string()).args(&self.files).env("TZ", "UTC"));
        wait_until("the outstation to listen", || {
            assert!(process.is_running(), "{} has died", self.script);
            process.stdout().contains("listening")
        });
        self.process = Some(process);
    }

    fn switch_off(&mut self) {
        self.process = None;
    }

    fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    fn tell(&mut self, order: Value) {
        writeln!(self.process.as_mut().unwrap().child.stdin.as_mut().unwrap(), "{order}").unwrap();
    }

    /// Its lines that start with one of these words.
    fn said(&self, words: &[&str]) -> Vec<String> {
        let output = self.process.as_ref().unwrap().stdout();
        output.lines().filter(|line| words.iter().any(|word| line.starts_with(word))).map(str::to_owned).collect()
    }

    /// Waits until these are all the commands that it has had.
    #[track_caller]
    fn wait_for_commands(&self, wanted: &[&str]) {
        wait_until(&format!("{wanted:?}"), || self.said(&["select", "execute"]).len() >= wanted.len());
        assert_eq!(self.said(&["select", "execute"]), wanted, "{}", self.script);
    }

    /// A station with the device `rtu` on a link to it. `link` holds more keys of the link, and `rest` follows the device's.
    fn master(&self, link: &str, rest: &str) -> Folder {
        Folder::new(&format!("{}{rest}", sections(self.port, link)))
    }
}

fn sections(port: u16, link: &str) -> String {
    format!(
        "[links.yard]\nprotocol = 'iec104'\naddress = '127.0.0.1:{port}'\nreconnect = '50ms'\n{link}\n\
         [devices.rtu]\nlink = 'yard'\n"
    )
}

#[track_caller]
fn wait_for_quality(station: &Station, tag: &str, quality: &[&str]) {
    wait_until(&format!("`{tag}` to be {quality:?}"), || station.tag(tag)["quality"] == Value::from(quality));
}

fn device_status(station: &Station) -> Value {
    station.json(&["status"])["devices"][0].take()
}
