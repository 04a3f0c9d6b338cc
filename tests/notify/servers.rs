//! The mail server and the webhook's receiver.

use std::process::Command;

use serde_json::Value;
use tokio::net::TcpSocket;

use crate::support::{Folder, Outcome, Process, free_port, python, wait_for, wait_until};

pub(super) struct Server {
    pub(super) port: u16,
    process: Option<Process>,
    _reservation: TcpSocket,
}

impl Server {
    /// One that does not listen yet.
    pub(super) fn off() -> Self {
        let (port, _reservation) = free_port();
        Self { port, process: None, _reservation }
    }

    /// Paths among the arguments count from the folder.
    pub(super) fn switch_on(&mut self, script: &str, folder: &Folder, arguments: &[&str]) {
        let mut process =
            Process::start(python(script).arg(self.port.to_string()).args(arguments).current_dir(folder.path()));
        wait_until("the server to listen", || {
            assert!(process.is_running(), "{script} has died");
            process.stdout().starts_with("listening")
        });
        self.process = Some(process);
    }

    /// Waits for at least this many messages, and gives them all.
    #[track_caller]
    pub(super) fn received(&self, count: usize) -> Vec<Value> {
        wait_for(&format!("{count} messages"), || {
            let output = self.process.as_ref().unwrap().stdout();
            let messages: Vec<Value> = output.lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect();
            (messages.len() >= count).then_some(messages)
        })
    }
}

/// Makes `ca.crt`, and from it `server.crt` with `server.key` for 127.0.0.1; and `other.crt`, an unrelated authority.
pub(super) fn certify(folder: &Folder) {
    let leaf = "-CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    for (name, more) in [("ca", ""), ("other", ""), ("server", leaf)] {
        let line = format!(
            "req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name} -keyout {name}.key \
            -out {name}.crt {more}"
        );
        Outcome::of(Command::new("openssl").args(line.split_whitespace()).current_dir(folder.path())).succeeded();
    }
}
