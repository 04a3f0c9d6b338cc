//! Serial lines made of pseudo-terminals.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::support::Terminal;

/// The far end of a serial port.
pub(super) struct End(Terminal);

impl End {
    pub(super) fn plug_in(port: &Path) -> Self {
        let terminal = Terminal::plug_in(port);
        rustix::io::ioctl_fionbio(&terminal.wire, true).unwrap();
        Self(terminal)
    }

    /// Whatever has come so far.
    pub(super) fn take(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = self.0.wire.read_to_end(&mut bytes);
        bytes
    }

    pub(super) fn send(&mut self, bytes: &[u8]) {
        self.0.wire.write_all(bytes).unwrap();
    }
}

/// Works the far ends of some ports. Dropping it unplugs them.
pub(crate) struct Cable(Arc<AtomicBool>, Option<JoinHandle<()>>);

impl Cable {
    pub(super) fn run(mut step: impl FnMut() + Send + 'static) -> Self {
        let is_cut = Arc::<AtomicBool>::default();
        let seen = is_cut.clone();
        let work = move || {
            while !seen.load(Ordering::Relaxed) {
                step();
                std::thread::sleep(Duration::from_millis(1));
            }
        };
        Self(is_cut, Some(std::thread::spawn(work)))
    }

    /// Joins two ports. With `echoes`, the first also hears itself, as on two wires.
    pub(super) fn between(one: &Path, other: &Path, echoes: bool) -> Self {
        let (mut one, mut other) = (End::plug_in(one), End::plug_in(other));
        Self::run(move || {
            let sent = one.take();
            one.send(if echoes { &sent } else { &[] });
            other.send(&sent);
            one.send(&other.take());
        })
    }
}

impl Drop for Cable {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
        let ended = self.1.take().unwrap().join();
        assert!(ended.is_ok() || std::thread::panicking());
    }
}
