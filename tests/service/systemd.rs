use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use super::{run_ordinarily, stalling};
use crate::support::{Folder, Outcome, Process, wait_for, wait_until};

const FEED: &str = "WATCHDOG=1";

/// Gathers the lines that are sent to a `NOTIFY_SOCKET`, in their order.
struct Manager {
    name: String,
    socket: UnixDatagram,
    lines: Arc<Mutex<Vec<String>>>,
}

fn drain(socket: &UnixDatagram, lines: &Mutex<Vec<String>>) -> Vec<String> {
    let (mut lines, mut buffer) = (lines.lock().unwrap(), [0; 4096]);
    while let Ok(length) = socket.recv(&mut buffer) {
        lines.extend(str::from_utf8(&buffer[..length]).unwrap().lines().map(str::to_owned));
    }
    lines.clone()
}

impl Manager {
    fn new(folder: &Folder, is_abstract: bool) -> Self {
        let path = folder.path().join("notify").to_str().unwrap().to_owned();
        let (address, name) = match is_abstract {
            true => (SocketAddr::from_abstract_name(&path), format!("@{path}")),
            false => (SocketAddr::from_pathname(&path), path),
        };
        let (socket, lines) = (UnixDatagram::bind_addr(&address.unwrap()).unwrap(), Arc::default());
        socket.set_nonblocking(true).unwrap();
        // The kernel queues only a few.
        let (reader, gathered): (_, Weak<_>) = (socket.try_clone().unwrap(), Arc::downgrade(&lines));
        std::thread::spawn(move || {
            while gathered.upgrade().map(|lines| drain(&reader, &lines)).is_some() {
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        Self { name, socket, lines }
    }

    fn watching(&self, mut command: Command) -> Command {
        command.env("NOTIFY_SOCKET", &self.name).env("WATCHDOG_USEC", "200000").env_remove("WATCHDOG_PID");
        command
    }

    /// All that has been sent until now.
    fn lines(&self) -> Vec<String> {
        drain(&self.socket, &self.lines)
    }

    fn position(&self, from: usize, part: &str) -> Option<usize> {
        Some(from + self.lines()[from..].iter().position(|line| line.contains(part))?)
    }

    /// At 20 a second.
    #[track_caller]
    fn wait_for_feeds(&self, number: usize) {
        let count = || self.lines().iter().filter(|line| *line == FEED).count();
        let goal = count() + number;
        wait_until("the watchdog to be fed", || count() >= goal);
    }
}

#[test]
fn a_gateway_is_ready_once_it_answers_and_says_when_it_stops() {
    for is_abstract in [false, true] {
        let folder = Folder::new("[servers.web]\nlisten = '127.0.0.1:0'");
        let manager = Manager::new(&folder, is_abstract);
        let mut station = Process::start(&mut manager.watching(folder.command(&["run"])));
        wait_for("readiness", || manager.position(0, "READY=1"));
        assert_eq!(folder.json(&["status"])["servers"][0]["name"], "web");
        manager.wait_for_feeds(3);
        assert_eq!(manager.position(0, "STOPPING=1"), None);
        station.signal(rustix::process::Signal::TERM);
        station.finish().succeeded();
        assert!(manager.position(0, "STOPPING=1").is_some());
    }
}

#[test]
fn a_station_that_cannot_start_is_never_ready() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = Folder::new(&format!("[servers.web]\nlisten = '{}'", taken.local_addr().unwrap()));
    let manager = Manager::new(&folder, false);
    Outcome::of(&mut manager.watching(folder.command(&["run"]))).refused(&["in use"]);
    assert_eq!(manager.lines(), [""; 0]);
}

#[test]
fn a_missing_socket_does_not_stop_the_station() {
    let folder = Folder::new("");
    let mut command = folder.command(&["run"]);
    command.env("NOTIFY_SOCKET", folder.path().join("gone"));
    let station = folder.start_with(command);
    station.wait_for_log(&["cannot reach systemd", "NOTIFY_SOCKET"]);
    station.stop();
}

#[test]
fn feeding_goes_on_through_long_periods_and_reloads() {
    let folder = Folder::new("[tasks.daily]\nperiod = '1d'\n[tasks.old]\nperiod = '1h'");
    let manager = Manager::new(&folder, false);
    let command = manager.watching(folder.command(&["run"]));
    let station = folder.start_with(command);
    manager.wait_for_feeds(20);
    station.edit("[tasks.old]", "[tasks.new]");
    station.ok(&["reload"]);
    manager.wait_for_feeds(20);
    assert_eq!(manager.position(0, "stopped scanning"), None);
}

#[test]
fn no_watchdog_is_fed_while_one_task_stands_still() {
    let folder = stalling("[watchdog]\ndevice = 'dog'");
    folder.write("dog", "");
    let manager = Manager::new(&folder, false);
    let command = manager.watching(run_ordinarily(&folder));
    let station = folder.start_with(command);
    manager.wait_for_feeds(3);

    let before = manager.lines().len();
    let _set = Process::start(&mut station.command(&["set", "deed", "1"]));
    let stalled = wait_for("the stall", || manager.position(before, "task `stuck` has stopped scanning"));
    let (fed, mut looks) = (station.fed("dog"), 0);
    let _reset = Process::start(&mut station.command(&["set", "deed", "0"]));
    // The station says that it runs before it feeds again.
    let resumed = wait_for("scans to resume", || {
        let (now, resumed) = (station.fed("dog"), manager.position(stalled, "STATUS=Running"));
        looks += 1;
        assert!(resumed.is_some() || now == fed, "the hardware watchdog was fed");
        resumed
    });
    assert!(looks > 1 && !fed.is_empty());
    assert!(!manager.lines()[stalled..resumed].contains(&FEED.to_owned()));

    manager.wait_for_feeds(3);
    assert!(station.fed("dog").len() > fed.len());
    station.wait_for_log(&["ERROR", "`stuck` has stopped scanning"]);
}
