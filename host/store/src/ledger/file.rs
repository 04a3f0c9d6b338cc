//! Making, opening and moving a ledger's files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use bumpless_model::text::cause;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE as KEEPS_LOG;
use rusqlite::{Connection, Error, ErrorCode};

use super::{Durability, Schema};

pub(super) enum Failure {
    Damaged(String),
    Newer(u32),
    Disk(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_damage = matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
            || matches!(
                error,
                Error::InvalidColumnType(..)
                    | Error::FromSqlConversionFailure(..)
                    | Error::IntegralValueOutOfRange(..)
                    | Error::Utf8Error(..)
            );
        if is_damage { Self::Damaged(error.to_string()) } else { Self::Disk(error.to_string()) }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Disk(cause(&error))
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into()
}

/// Also tells whether other connections can share the file. If not, close this one soon.
pub(super) fn open(path: &Path, schema: &Schema) -> Result<(Connection, bool), Failure> {
    match fs::metadata(path) {
        // SQLite would take it for a new one.
        Ok(file) if file.is_file() && file.len() == 0 => return Err(Failure::Damaged("it is empty".into())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => create(path, schema)?,
        _ => {}
    }
    match connect(path, schema, "NORMAL") {
        // Sharing takes an index file, for which a full disk has no room. What is stored must still be read.
        Err(Failure::Disk(_)) => Ok((connect(path, schema, "EXCLUSIVE")?, false)),
        connected => Ok((connected?, true)),
    }
}

/// The file gets its name only once it is whole, so that an empty one is always a loss.
fn create(path: &Path, schema: &Schema) -> Result<(), Failure> {
    let draft = with_suffix(path, ".draft");
    for leftover in [draft.clone(), with_suffix(path, "-wal"), with_suffix(path, "-shm")] {
        let _ = fs::remove_file(leftover);
    }
    let attempt = || {
        let mut connection = Connection::open(&draft)?;
        connection.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL;")?;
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
    connection.pragma_update(None, "locking_mode", locking)?;
    let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if format as usize > schema.migrations.len() {
        return Err(Failure::Newer(format));
    }
    let tables = connection.query_row("SELECT count(*) FROM sqlite_schema", [], |row| row.get::<_, i64>(0));
    match tables {
        Ok(1..) if format == 0 => return Err(Failure::Damaged("it has no format number".into())),
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::Unknown) => {
            return Err(Failure::Damaged(error.to_string()));
        }
        other => other?,
    };
    let synchronous = if schema.durability == Durability::PowerCut { "FULL" } else { "NORMAL" };
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = {synchronous}; PRAGMA journal_size_limit = 8388608;"
    ))?;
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

/// Leaves one file that holds everything.
pub(super) fn close(connection: Connection) {
    // Failing that, the log stays beside it, and is read at the next start.
    let _ = connection.set_db_config(KEEPS_LOG, false);
}

/// Moves the file and its log to the first free name of `FILE.damaged-1`, `FILE.damaged-2` and so on.
pub(super) fn set_aside(path: &Path) -> Result<PathBuf, Failure> {
    let is_free =
        |aside: &PathBuf| ["", "-wal"].iter().all(|suffix| with_suffix(aside, suffix).symlink_metadata().is_err());
    let aside = (1..u32::MAX).map(|number| with_suffix(path, &format!(".damaged-{number}"))).find(is_free);
    let aside = aside.ok_or_else(|| Failure::Disk("no name is free for the damaged file".into()))?;
    // The log goes first: on its own, it would be taken for a leftover.
    for suffix in ["-wal", ""] {
        match fs::rename(with_suffix(path, suffix), with_suffix(&aside, suffix)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            _ => {}
        }
    }
    Ok(aside)
}
