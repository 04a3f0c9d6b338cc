//! Three wrong PINs lock a SIM, so a PIN is tried once.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::PathBuf;

use bumpless_config::notify::Secret;
use bumpless_model::text::cause;
use bumpless_store::StateFolder;

pub(super) const TRIED: &str =
    "the SIM has not taken the PIN, which is tried only once; correct it, and run `bumpless notify unlock`";

/// An empty file that is there from a try until the modem has taken the PIN. Unlike a record in a database, it can be made
/// on a full disk, and says nothing of the PIN. Its methods wait for the disk.
#[derive(Clone)]
pub(crate) struct PinLatch(PathBuf);

impl PinLatch {
    pub(crate) fn new(state: &StateFolder) -> Self {
        Self(state.file("sim-pin-tried"))
    }

    /// The PIN, if it may be tried. From now on it may not.
    pub(super) fn take(&self, secret: Option<&Secret>) -> Result<String, String> {
        let secret = secret.ok_or("the SIM wants a PIN; give `[sms]` a `pin`, or turn the PIN off in a phone")?;
        let pin = secret.fetch()?.trim().to_owned();
        if !(4..=8).contains(&pin.len()) || !pin.bytes().all(|digit| digit.is_ascii_digit()) {
            return Err(format!("{secret} does not hold a PIN; write 4 to 8 digits"));
        }
        match File::create_new(&self.0).and_then(|_| File::open(self.0.with_file_name("."))?.sync_all()) {
            Ok(()) => Ok(pin),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(TRIED.into()),
            Err(error) => {
                let _ = self.release();
                Err(format!("the PIN is not tried, since that cannot be noted: {}; check the disk", cause(&error)))
            }
        }
    }

    /// Allows another try. False if none had been used.
    pub(crate) fn release(&self) -> Result<bool, String> {
        match fs::remove_file(&self.0) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(format!("cannot remove {}: {}; check the disk", self.0.display(), cause(&error))),
        }
    }
}
