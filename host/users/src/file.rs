//! Files in the state folder that are written whole or not at all, by the station or while it is stopped.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use bumpless_model::{Refusal, text};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The name of the file of users and tokens.
pub const USERS: &str = "users.json";
/// The name of the file of logins.
pub const LOGINS: &str = "logins.json";

const FORMAT: u64 = 1;

#[derive(Serialize)]
struct Versioned<'a, T> {
    format: u64,
    #[serde(flatten)]
    contents: &'a T,
}

/// A file's contents. A missing file is an empty one.
pub fn read<T: DeserializeOwned + Default>(path: &Path) -> Result<T, Refusal> {
    let unusable = |cause: &str, remedy| Refusal::Failed(format!("cannot read {}: {cause}; {remedy}", path.display()));
    let damaged = |_| unusable("it is damaged", "restore it from a backup, or remove it and add the users again");
    let contents: Value = match fs::read(path) {
        Ok(bytes) => serde_json::from_slice(&bytes).map_err(damaged)?,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(T::default()),
        Err(error) => return Err(unusable(&text::cause(&error), "it must belong to the user who runs the station")),
    };
    match contents["format"].as_u64() {
        Some(format) if format > FORMAT => Err(unusable(&format!("it has format {format}"), "upgrade Bumpless")),
        _ => serde_json::from_value(contents).map_err(damaged),
    }
}

/// The right to write a file, which one holder has at a time, in whatever process.
pub struct Writer {
    path: PathBuf,
    /// Its lock goes with it, however the process ends.
    folder: File,
}

impl Writer {
    /// Waits for its turn. It makes the file's folder if need be.
    pub fn lock(path: &Path) -> Result<Self, Refusal> {
        let lock = || {
            let place = path.parent().ok_or(ErrorKind::NotFound)?;
            let is_new = DirBuilder::new().mode(0o700).create(place).is_ok();
            let folder = File::open(place)?;
            if is_new {
                hand_over(&folder, &fs::metadata(place.join(".."))?);
            }
            folder.lock().map(|()| folder)
        };
        Ok(Self { path: path.to_owned(), folder: lock().map_err(|error| unwritable(path, &error))? })
    }

    /// Replaces the file. Once this returns, the contents survive a power cut.
    pub fn write(&self, contents: &impl Serialize) -> Result<(), Refusal> {
        let draft = self.path.with_extension("draft");
        let write = || {
            let _ = fs::remove_file(&draft);
            let mut file = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
            hand_over(&file, &self.folder.metadata()?);
            file.write_all(&serde_json::to_vec_pretty(&Versioned { format: FORMAT, contents })?)?;
            file.sync_all()?;
            fs::rename(&draft, &self.path)?;
            self.folder.sync_all()
        };
        write().map_err(|error| unwritable(&self.path, &error))
    }
}

/// What root makes under `sudo` must be readable by the station's own user. Anyone else's is so already.
fn hand_over(file: &File, like: &fs::Metadata) {
    let _ = fchown(file, Some(like.uid()), Some(like.gid()));
}

fn unwritable(path: &Path, error: &io::Error) -> Refusal {
    let remedy = "see that the disk has room, and that this is the user who runs the station";
    Refusal::Failed(format!("cannot write {}: {}; {remedy}", path.display(), text::cause(error)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Roster;
    use crate::roster::tests::with_ana;

    #[test]
    fn a_file_is_private_and_outlasts_a_write_that_was_cut_short() {
        let station = tempfile::tempdir().unwrap();
        let path = station.path().join("state").join(USERS);
        assert!(read::<Roster>(&path).unwrap().users().is_empty());
        Writer::lock(&path).unwrap().write(&with_ana()).unwrap();
        fs::write(path.with_extension("draft"), "{\"form").unwrap();
        assert_eq!(read::<Roster>(&path).unwrap().users(), with_ana().users());
        Writer::lock(&path).unwrap().write(&Roster::default()).unwrap();
        assert_eq!([&path, path.parent().unwrap()].map(|it| it.metadata().unwrap().mode() & 0o777), [0o600, 0o700]);
    }

    #[test]
    fn a_damaged_or_newer_file_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (contents, remedy) in [("", "backup"), ("[]", "backup"), ("{\"format\": 2}", "upgrade")] {
            fs::write(&file, contents).unwrap();
            assert!(read::<Roster>(file.path()).err().unwrap().to_string().contains(remedy));
        }
    }
}
