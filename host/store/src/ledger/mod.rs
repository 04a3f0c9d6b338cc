//! One SQLite file that may fail in any way without stopping its owner.

mod file;
mod health;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use rusqlite::{Connection, Transaction};

use crate::StoreError;
use file::Failure;
pub use health::Health;

/// What a commit has survived once it returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    /// A power cut. Each commit flushes the disk.
    PowerCut,
    /// `kill -9`. A power cut may take the last commits, but leaves the file sound.
    Crash,
}

/// What kind of file a ledger is.
#[derive(Clone, Copy, Debug)]
pub struct Schema {
    /// Its troubles are `NAME.storage` and `NAME.lost`.
    pub name: &'static str,
    /// What is in it, for messages: `trends`.
    pub holds: &'static str,
    /// Entry N takes a file from format N to N + 1. A released entry never changes.
    pub migrations: &'static [&'static str],
    /// How hard each commit tries.
    pub durability: Durability,
}

/// A database for one thread, which it blocks. Each use opens the file if need be, so a failure is never final.
/// A damaged file is set aside and a new one begun; one of a newer format is left untouched.
pub struct Ledger {
    path: PathBuf,
    schema: Schema,
    connection: Option<Connection>,
    health: Health,
    losses: u64,
    is_newer: bool,
}

impl Ledger {
    /// Touches no file yet.
    pub fn new(path: impl AsRef<Path>, schema: Schema) -> Self {
        // A relative path that starts with `file:` would be read as a URI.
        let path = Some(path.as_ref())
            .filter(|path| !path.as_os_str().as_encoded_bytes().starts_with(b"file:"))
            .map_or_else(|| Path::new(".").join(&path), Path::to_owned);
        Self { health: Health::new(&path, schema), path, schema, connection: None, losses: 0, is_newer: false }
    }

    /// What other threads may ask about it.
    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// How often the file has been set aside. When this goes up, it holds nothing of what was written before.
    pub fn losses(&self) -> u64 {
        self.losses
    }

    /// Whether the last use found a file from a newer Bumpless.
    pub fn is_newer(&self) -> bool {
        self.is_newer
    }

    /// Runs statements outside a transaction. A value of the wrong type counts as damage.
    pub fn read<T>(&mut self, read: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        self.with(|connection| read(connection))
    }

    /// Commits all that `write` does, or none of it.
    pub fn write<T>(&mut self, write: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        let result = self.with(|connection| {
            let before = connection.total_changes();
            let transaction = connection.transaction()?;
            let value = write(&transaction)?;
            transaction.commit()?;
            Ok((value, connection.total_changes() != before))
        });
        match (&result, &self.connection) {
            // A transaction that changes nothing succeeds on any disk.
            (Ok((_, true)), _) => self.health.note_success(),
            // Emptying the log gives its room back.
            (Err(_), Some(connection)) => drop(connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")),
            _ => {}
        }
        result.map(|(value, _)| value)
    }

    /// Reads every page, and sets the file aside if one is damaged.
    pub fn verify(&mut self) -> Result<(), StoreError> {
        self.read(|connection| {
            match connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? {
                verdict if verdict == "ok" => Ok(()),
                _ => {
                    Err(rusqlite::Error::SqliteFailure(rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT), None))
                }
            }
        })
    }

    /// Leaves one file that holds everything. The next use opens it again.
    pub fn close(&mut self) {
        self.connection.take().into_iter().for_each(file::close);
    }

    fn with<T>(&mut self, job: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        self.health.note_busy(true);
        let result = self.attempt(job);
        self.is_newer = matches!(result, Err(Failure::Newer(_)));
        let result = result.map_err(|failure| self.explain(failure));
        self.health.note_busy(false);
        result
    }

    fn attempt<T>(&mut self, job: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, Failure> {
        let (mut connection, is_shared) = match self.connection.take() {
            Some(connection) => (connection, true),
            None => match file::open(&self.path, &self.schema) {
                Err(Failure::Damaged(cause)) => {
                    self.set_aside(&cause)?;
                    file::open(&self.path, &self.schema)?
                }
                opened => opened?,
            },
        };
        let result = job(&mut connection).map_err(Failure::from);
        if is_shared && !matches!(result, Err(Failure::Damaged(_))) {
            self.connection = Some(connection);
        }
        result
    }

    fn set_aside(&mut self, cause: &str) -> Result<(), Failure> {
        let aside = file::set_aside(&self.path)?;
        self.losses += 1;
        self.health.note_loss(cause, &aside);
        Ok(())
    }

    fn explain(&mut self, failure: Failure) -> StoreError {
        let path = self.path.display().to_string();
        let text = match failure {
            Failure::Damaged(cause) => {
                return match self.set_aside(&cause) {
                    Ok(()) => StoreError(format!("{path} was damaged ({cause}), and has been set aside; try again")),
                    Err(failure) => self.explain(failure),
                };
            }
            Failure::Newer(format) => {
                let known = self.schema.migrations.len();
                format!("{path} has format {format}, and this Bumpless reads up to {known}; upgrade Bumpless")
            }
            Failure::Disk(cause) => {
                format!("cannot write {path}: {cause}; check the disk's free space and the file's permissions")
            }
        };
        self.health.note_failure(&text);
        StoreError(text)
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        self.close();
    }
}
