//! A station under systemd, whose socket is faked, and with a file in place of a hardware watchdog.

mod hardware;
mod systemd;
mod unit;

use std::process::Command;

use crate::support::{Folder, Station, plugin};

/// A task that `set deed 1` keeps in one scan for some seconds, beside one that runs on.
fn stalling(more: &str) -> Folder {
    let logic = |name: &str| {
        let plugin = plugin("rogue");
        format!("[logic.{name}]\nplugin = '{plugin}'\ntask = 'stuck'\nfuel = 10_000_000_000\ninputs.deed = 'deed'\n")
    };
    Folder::new(&format!(
        "[tasks.brisk]\nperiod = '10ms'\n[tasks.stuck]\nperiod = '10ms'\n\
         [tags]\ndeed = {{ type = 'int', writable = true }}\n{}{}{more}",
        logic("first"),
        logic("second")
    ))
}

/// With no real-time priority, so that a task that spins leaves its core to other tests.
fn run_ordinarily(folder: &Folder) -> Command {
    let mut command = Command::new("prlimit");
    command.arg("--rtprio=0").current_dir(folder.path());
    if rustix::process::geteuid().is_root() {
        command.args(["setpriv", "--bounding-set=-sys_nice"]);
    }
    command.args([env!("CARGO_BIN_EXE_bumpless"), "run"]);
    command
}

impl Station {
    /// What has been written to a stand-in for a watchdog.
    fn fed(&self, file: &str) -> String {
        std::fs::read_to_string(self.path().join(file)).unwrap()
    }
}
