//! Runs the built binary, and the peers that it is tested against.

mod peers;
mod process;
mod station;
mod terminal;

use std::io;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub(crate) use peers::{Device, Scada, free_port, python};
pub(crate) use process::{Outcome, Process};
pub(crate) use station::{Folder, Station};
pub(crate) use terminal::Terminal;

/// Long enough for the slowest machine under load. No test waits this long unless it fails.
pub(crate) const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

/// To a port on loopback. A read gives up after [`PATIENCE`].
pub(crate) fn connect(port: u16) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", port))?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    Ok(stream)
}

/// The binary that was built with the tests, unless `TEST_BINARY` names another.
pub(crate) fn bumpless() -> Command {
    Command::new(std::env::var_os("TEST_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_bumpless").into()))
}

/// `cargo xtask`, in the checkout.
pub(crate) fn xtask(task: &str) -> Command {
    let mut command = bumpless_toolchain::shell::cargo();
    command.args(["xtask", task]).current_dir(root());
    command
}

/// Polls until `probe` gives something.
#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        // Most probes start a process, and the thing awaited needs the processor more.
        std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_millis(10), Duration::from_millis(100)));
    }
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// The path of a plugin from `tests/plugins`, which are all built on first use.
pub(crate) fn plugin(name: &str) -> String {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    let folder = FOLDER.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugins");
        std::fs::create_dir_all(&folder).unwrap();
        for component in bumpless_toolchain::build(root(), &["--package=test-plugins", "--examples"]).unwrap() {
            // Another test process may be reading it.
            let draft = tempfile::NamedTempFile::new_in(&folder).unwrap();
            std::fs::write(&draft, component.bytes).unwrap();
            draft.persist(folder.join(component.name + ".wasm")).unwrap();
        }
        folder
    });
    folder.join(format!("{name}.wasm")).to_str().unwrap().to_owned()
}

pub(crate) fn sha256(file: &str) -> String {
    let listing = Outcome::of(Command::new("sha256sum").arg(file)).succeeded();
    listing.split(' ').next().unwrap().to_owned()
}
