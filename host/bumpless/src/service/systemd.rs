//! The datagrams of `sd_notify(3)`. Unlike the crate of that name, this knows abstract sockets and gives up waiting.

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use bumpless_model::text::cause;
use tracing::warn;

/// How long a message waits for room. At boot, systemd's queue can be full for a while.
const PATIENCE: Duration = Duration::from_millis(200);

/// With no `NOTIFY_SOCKET`, it does nothing.
pub(super) struct Systemd {
    socket: Option<std::ffi::OsString>,
    timeout: Option<Duration>,
    /// What could not be sent yet, with only the last status.
    unsent: Vec<String>,
    has_failed: bool,
}

impl Systemd {
    pub(super) fn from_environment() -> Self {
        let number = |name| std::env::var(name).ok()?.parse::<u64>().ok();
        let is_for_us = number("WATCHDOG_PID").is_none_or(|pid| pid == u64::from(std::process::id()));
        Self {
            socket: std::env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()),
            timeout: number("WATCHDOG_USEC").filter(|micros| is_for_us && *micros > 0).map(Duration::from_micros),
            unsent: Vec::new(),
            has_failed: false,
        }
    }

    /// The unit's `WatchdogSec`.
    pub(super) fn timeout(&self) -> Option<Duration> {
        self.timeout
    }

    pub(super) fn feed(&mut self) {
        self.send(self.timeout.map(|_| "WATCHDOG=1"));
    }

    /// Lines of `KEY=VALUE`. If they cannot be sent now, they go with the next message.
    pub(super) fn say(&mut self, lines: &str) {
        self.unsent.retain(|line| !line.starts_with("STATUS="));
        self.unsent.extend(lines.lines().map(str::to_owned));
        self.send(None);
    }

    fn send(&mut self, once: Option<&str>) {
        let lines: Vec<&str> = self.unsent.iter().map(String::as_str).chain(once).collect();
        let Some(socket) = self.socket.as_ref().filter(|_| !lines.is_empty()) else { return };
        match deliver(socket, &lines.join("\n")) {
            Ok(()) => (self.unsent, self.has_failed) = (Vec::new(), false),
            Err(_) if self.has_failed => {}
            Err(error) => {
                self.has_failed = true;
                warn!("cannot reach systemd at {}: {}; check NOTIFY_SOCKET", socket.display(), cause(&error));
            }
        }
    }
}

fn deliver(name: &OsStr, message: &str) -> io::Result<()> {
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name),
        None => SocketAddr::from_pathname(name),
    };
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(PATIENCE))?;
    socket.send_to_addr(message.as_bytes(), &address?).map(drop)
}
