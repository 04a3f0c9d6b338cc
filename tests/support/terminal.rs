//! A pseudo-terminal, standing in for a serial adapter.

use std::fs::File;
use std::path::{Path, PathBuf};

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

/// Dropping it, and each clone of `wire`, unplugs the adapter.
pub(crate) struct Terminal {
    /// The far end of the line.
    pub(crate) wire: File,
    name: PathBuf,
    /// While the port is closed, reads of the far end would fail.
    _port: File,
}

impl Terminal {
    /// Makes a serial port appear under this name.
    pub(crate) fn plug_in(name: &Path) -> Self {
        let wire = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&wire).and_then(|()| unlockpt(&wire)).unwrap();
        let device = ptsname(&wire, []).unwrap().into_string().unwrap();
        let flags = rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::CLOEXEC;
        let port = File::from(rustix::fs::open(&device, flags, rustix::fs::Mode::empty()).unwrap());
        let mut settings = tcgetattr(&port).unwrap();
        settings.make_raw();
        tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
        std::os::unix::fs::symlink(device, name).unwrap();
        Self { wire: wire.into(), name: name.to_owned(), _port: port }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.name);
    }
}
