//! Making, opening and moving a ledger's files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use bumpless_model::text::cause;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE as KEEPS_LOG;
use rusqlite::{Connection, Error, ErrorCode};

use super::soundness::{Stamp, check_header, check_tables};
use super::{Durability, Schema, tally};

const CACHE_KIB: i64 = 64;
pub(super) const LOG: &str = "-wal";
/// Every file has it. `loss` is one that was found too late in the last run for an alarm.
pub(super) const OWN_TABLE: &str = "CREATE TABLE ledger (commits INTEGER NOT NULL, loss TEXT)";
/// No Bumpless will have a higher format, so such a number is damage.
const MAX_FORMAT: u32 = 9999;
/// How long a use waits for another program's lock.
const LOCK_WAIT: Duration = Duration::from_secs(5);

pub(super) enum Failure {
    Damaged(String),
    Newer(u32),
    Locked,
    Disk(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_damage = matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
            || matches!(
                error,
                Error::InvalidColumnType(..) | Error::IntegralValueOutOfRange(..) | Error::Utf8Error(..)
            );
        match error {
            Error::FromSqlConversionFailure(_, _, cause) => Self::Damaged(cause.to_string()),
            _ if is_damage => Self::Damaged(error.to_string()),
            _ if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => Self::Locked,
            _ => Self::Disk(error.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Disk(cause(&error))
    }
}

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into()
}

/// An open file. Dropping it writes nothing.
pub(super) struct Open {
    pub(super) connection: Connection,
    /// Closing any handle of a file ends all this process's locks on it, so this one outlives the connection.
    file: fs::File,
    /// Whether other connections can share the file. If not, drop this one soon.
    pub(super) is_shared: bool,
}

impl Open {
    /// A file that is missing is made, unless there should be one.
    pub(super) fn new(path: &Path, schema: &Schema, should_exist: bool) -> Result<Self, Failure> {
        if !fs::exists(path)? {
            if should_exist || has_log(path) {
                return Err(Failure::Damaged("it is missing".into()));
            }
            create(path, schema)?;
        }
        let file = fs::File::open(path)?;
        check_header(&file)?;
        match connect(path, schema, "NORMAL") {
            // Sharing takes an index file, for which a full disk has no room. What is stored must still be read.
            Err(Failure::Disk(_)) => {
                Ok(Self { connection: connect(path, schema, "EXCLUSIVE")?, file, is_shared: false })
            }
            connected => Ok(Self { connection: connected?, file, is_shared: true }),
        }
    }

    pub(super) fn stamp(&self, path: &Path) -> Stamp {
        Stamp::of(path, &self.file)
    }

    pub(super) fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// Moves what the log holds into the file, as far as that can be done without waiting for another program.
    pub(super) fn empty_log(&self) {
        let _ = self.connection.busy_timeout(Duration::ZERO);
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        let _ = self.connection.busy_timeout(LOCK_WAIT);
    }

    /// Leaves one file that holds everything. Failing that, the log stays beside it, and is read at the next start.
    pub(super) fn close(self, path: &Path) {
        let _ = self.connection.set_db_config(KEEPS_LOG, false);
        drop(self);
        if !has_log(path) {
            tally::remove(path);
        }
    }
}

fn has_log(path: &Path) -> bool {
    fs::metadata(with_suffix(path, LOG)).is_ok_and(|log| log.len() > 0)
}

/// The file gets its name only once it is whole, so that an empty one is always a loss.
fn create(path: &Path, schema: &Schema) -> Result<(), Failure> {
    let draft = with_suffix(path, ".draft");
    for leftover in [draft.clone(), with_suffix(path, LOG), with_suffix(path, "-shm")] {
        let _ = fs::remove_file(leftover);
    }
    let attempt = || {
        let mut connection = Connection::open(&draft)?;
        connection.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL;")?;
        connection.execute_batch(&format!("{OWN_TABLE}; INSERT INTO ledger VALUES (0, NULL)"))?;
        migrate(&mut connection, schema, 0)?;
        connection.execute_batch("PRAGMA journal_mode = WAL")?;
        drop(connection);
        fs::rename(&draft, path)?;
        Ok(fs::File::open(Path::new(".").join(path).with_file_name("."))?.sync_all()?)
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&draft)))
}

fn connect(path: &Path, schema: &Schema, locking: &str) -> Result<Connection, Failure> {
    let mut connection = Connection::open(path)?;
    // Closing would otherwise write into a file that has turned out to be damaged, or newer.
    connection.set_db_config(KEEPS_LOG, true)?;
    connection.busy_timeout(LOCK_WAIT)?;
    connection.pragma_update(None, "locking_mode", locking)?;
    let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if !(1..=MAX_FORMAT).contains(&format) {
        return Err(Failure::Damaged("it has no valid format number".into()));
    }
    check_tables(&connection, schema.migrations.get(..format as usize).ok_or(Failure::Newer(format))?)?;
    let synchronous = if schema.durability == Durability::PowerCut { "FULL" } else { "NORMAL" };
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = {synchronous}; PRAGMA journal_size_limit = 8388608;"
    ))?;
    // Linux caches the file too, and can take that memory back. These pages are locked, in each thread's heap.
    connection.pragma_update(None, "cache_size", -CACHE_KIB)?;
    migrate(&mut connection, schema, format as usize)?;
    Ok(connection)
}

fn migrate(connection: &mut Connection, schema: &Schema, format: usize) -> rusqlite::Result<()> {
    let known = schema.migrations.len();
    if format == known {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    transaction.execute_batch(&format!("{}; PRAGMA user_version = {known};", schema.migrations[format..].join(";")))?;
    transaction.commit()
}

/// The first free name of `FILE.damaged-1`, `FILE.damaged-2` and so on.
fn free_name(path: &Path) -> Result<PathBuf, Failure> {
    let is_free =
        |aside: &PathBuf| ["", LOG].iter().all(|suffix| with_suffix(aside, suffix).symlink_metadata().is_err());
    let aside = (1..u32::MAX).map(|number| with_suffix(path, &format!(".damaged-{number}"))).find(is_free);
    aside.ok_or_else(|| Failure::Disk("no name is free for the damaged file".into()))
}

/// Moves the file and its log out of the way. Returns the new name of the file, or else of the log, if there was one.
pub(super) fn set_aside(path: &Path) -> Result<Option<PathBuf>, Failure> {
    let (aside, mut kept) = (free_name(path)?, None);
    for suffix in [LOG, ""] {
        match fs::rename(with_suffix(path, suffix), with_suffix(&aside, suffix)) {
            Ok(()) => kept = Some(with_suffix(&aside, suffix)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error.into()),
        }
    }
    tally::remove(path);
    Ok(kept)
}

/// Keeps a copy of a damaged log, which the next commit would overwrite.
pub(super) fn copy_log_aside(path: &Path) -> Option<PathBuf> {
    let copy = with_suffix(&free_name(path).ok().filter(|_| has_log(path))?, LOG);
    fs::copy(with_suffix(path, LOG), &copy).ok().map(|_| copy)
}
