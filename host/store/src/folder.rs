use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bumpless_model::text::cause;
use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions};

use crate::StoreError;

/// The name of the folder, within a station's.
pub const STATE_FOLDER: &str = "state";
/// The name of the database, within that.
pub const DATABASE: &str = "station.db";
const SOCKET: &str = "api.sock";

/// A station's state folder, which one process holds at a time.
pub struct StateFolder {
    path: PathBuf,
    /// Each version's `.wasm` file.
    pub plugins: Shelf,
    /// Compiled code.
    pub cache: Shelf,
    /// The kernel releases this however the process ends.
    _lock: File,
}

impl StateFolder {
    /// Makes the folder if need be, and locks it.
    pub fn open(station: &Path) -> Result<Self, StoreError> {
        let path = station.join(STATE_FOLDER);
        let unusable = |error: io::Error| {
            let remedy = "make it a folder that this user can write";
            StoreError(format!("cannot use the state folder {}: {}; {remedy}", path.display(), cause(&error)))
        };
        match std::fs::DirBuilder::new().mode(0o700).create(&path) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(unusable(error)),
            _ => {}
        }
        let dir = Dir::open_ambient_dir(&path, ambient_authority()).map_err(unusable)?;
        let lock = dir.open_with("lock", OpenOptions::new().create(true).write(true)).map_err(unusable)?.into_std();
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(unusable(error)),
            Err(TryLockError::WouldBlock) => {
                return Err(StoreError(format!(
                    "a station is already running in {}; stop that one first",
                    station.display()
                )));
            }
        }
        // Compiled code is executed from here, so nobody else may write, however the folder was made or copied.
        let private = cap_std::fs::Permissions::from_std(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        dir.set_permissions(".", private).map_err(unusable)?;
        if !dir.metadata(".gitignore").is_ok_and(|file| file.len() > 0) {
            // A full disk must not prevent a start.
            let _ = dir.write(".gitignore", "*\n");
        }
        let (plugins, cache) = (
            Shelf::open(&dir, "plugins", true).map_err(unusable)?,
            Shelf::open(&dir, "cache", false).map_err(unusable)?,
        );
        Ok(Self { path, plugins, cache, _lock: lock })
    }

    /// The path of a file in it.
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }
}

/// A short path to a station's socket. A socket's address holds about 100 bytes; a folder's path may be longer.
pub struct SocketPath(File);

impl SocketPath {
    /// Fails if the station has no state folder, or it is another user's.
    pub fn open(station: &Path) -> io::Result<Self> {
        File::open(station.join(STATE_FOLDER)).map(Self)
    }

    /// Valid in this process, while `self` lives.
    pub fn path(&self) -> PathBuf {
        format!("/proc/self/fd/{}/{SOCKET}", self.0.as_raw_fd()).into()
    }
}

/// A folder of files that are each written whole or not at all.
pub struct Shelf {
    dir: Dir,
    is_durable: bool,
    drafts: AtomicU64,
}

impl Shelf {
    fn open(parent: &Dir, name: &str, is_durable: bool) -> io::Result<Self> {
        parent.create_dir_all(name)?;
        let shelf = Self { dir: parent.open_dir(name)?, is_durable, drafts: AtomicU64::new(0) };
        // Left by a station that was killed in mid-write.
        shelf.remove_where(|name| name.ends_with(".draft"));
        Ok(shelf)
    }

    /// A file's contents.
    pub fn get(&self, name: &str) -> io::Result<Vec<u8>> {
        self.dir.read(name)
    }

    /// Stores a file, unless it is there already.
    pub fn put(&self, name: &str, contents: &[u8]) -> io::Result<()> {
        if self.get(name).is_ok_and(|present| present == contents) {
            return Ok(());
        }
        let draft = format!("{}.draft", self.drafts.fetch_add(1, Ordering::Relaxed));
        let sync = |file: cap_std::fs::File| if self.is_durable { file.sync_all() } else { Ok(()) };
        let attempt = || {
            let mut file = self.dir.create(&draft)?;
            file.write_all(contents)?;
            sync(file)?;
            self.dir.rename(&draft, &self.dir, name)?;
            sync(self.dir.open(".")?)
        };
        attempt().inspect_err(|_| drop(self.dir.remove_file(&draft)))
    }

    /// Removes all finished files but those to keep.
    pub fn prune(&self, keep: impl Fn(&str) -> bool) {
        self.remove_where(|name| !name.ends_with(".draft") && !keep(name));
    }

    /// A file that will not go only takes up room, so that is no error.
    fn remove_where(&self, is_unwanted: impl Fn(&str) -> bool) {
        for entry in self.dir.entries().into_iter().flatten().flatten() {
            if is_unwanted(&entry.file_name().to_string_lossy()) {
                let _ = entry.remove_file();
            }
        }
    }
}
