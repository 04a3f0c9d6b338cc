use std::path::{Path, PathBuf};

use bumpless_model::plugin::Field;
use bumpless_model::{Kind, Utc};
use rusqlite::{Connection, ErrorCode, OptionalExtension, params};

use crate::{Contents, StoreError, Version, Write, fields};

/// How many versions of each logic are kept.
pub const VERSIONS_KEPT: usize = 20;

/// Entry N takes a database from format N to N + 1. A released entry never changes.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE set_points (tag TEXT PRIMARY KEY, type TEXT NOT NULL, value REAL NOT NULL);
    CREATE TABLE retained (logic TEXT NOT NULL, field TEXT NOT NULL, type TEXT NOT NULL, value, UNIQUE (logic, field));
    CREATE TABLE versions (id INTEGER PRIMARY KEY, logic TEXT NOT NULL, record TEXT NOT NULL);
    CREATE INDEX versions_by_logic ON versions (logic, id);
    CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 1), utc_ns INTEGER NOT NULL);
"];

/// `station.db`. A commit has reached the disk when it returns.
pub struct Database {
    connection: Connection,
    path: PathBuf,
}

fn explain(path: &Path, error: &rusqlite::Error) -> StoreError {
    let is_damaged = error
        .sqlite_error_code()
        .is_none_or(|code| matches!(code, ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase));
    StoreError(match is_damaged {
        true => format!(
            "{} is damaged ({error}); restore a backup, or move it away to start without its set points and state",
            path.display()
        ),
        false => {
            format!("cannot write {}: {error}; check the disk's free space and the file's permissions", path.display())
        }
    })
}

impl Database {
    /// Opens or creates a database. One from a newer Bumpless is refused untouched.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let fail = |error| explain(path, &error);
        // A relative path that starts with `file:` would be read as a URI.
        let mut connection = Connection::open(Path::new(".").join(path)).map_err(fail)?;
        let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0)).map_err(fail)?;
        let Some(missing) = MIGRATIONS.get(format as usize..) else {
            let known = MIGRATIONS.len();
            return Err(StoreError(format!(
                "{} has format {format}, and this Bumpless reads up to {known}; upgrade Bumpless",
                path.display()
            )));
        };
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;").map_err(fail)?;
        if !missing.is_empty() {
            let transaction = connection.transaction().map_err(fail)?;
            let script = format!("{} PRAGMA user_version = {};", missing.concat(), MIGRATIONS.len());
            transaction.execute_batch(&script).and_then(|()| transaction.commit()).map_err(fail)?;
        }
        Ok(Self { connection, path: path.to_owned() })
    }

    /// Reads all of it.
    pub fn load(&self) -> Result<Contents, StoreError> {
        self.try_load().map_err(|error| explain(&self.path, &error))
    }

    fn try_load(&self) -> rusqlite::Result<Contents> {
        let unreadable =
            |column, name: &str| rusqlite::Error::InvalidColumnType(column, name.into(), rusqlite::types::Type::Text);
        let mut contents = Contents::default();
        self.each_row("SELECT tag, type, value FROM set_points", |row| {
            let name: String = row.get(1)?;
            let (_, kind) =
                Kind::NAMES.into_iter().find(|(known, _)| *known == name).ok_or_else(|| unreadable(1, "type"))?;
            contents.set_points.insert(row.get(0)?, (kind, row.get(2)?));
            Ok(())
        })?;
        self.each_row("SELECT logic, field, type, value FROM retained ORDER BY rowid", |row| {
            let value =
                fields::from_sql(&row.get::<_, String>(2)?, row.get(3)?).ok_or_else(|| unreadable(3, "value"))?;
            contents.retained.entry(row.get(0)?).or_default().push(Field { name: row.get(1)?, value, retained: true });
            Ok(())
        })?;
        self.each_row("SELECT record FROM versions ORDER BY id", |row| {
            let version: Version =
                serde_json::from_str(&row.get::<_, String>(0)?).map_err(|_| unreadable(0, "record"))?;
            contents.versions.entry(version.logic.clone()).or_default().push(version);
            Ok(())
        })?;
        contents.time =
            Utc(self.connection.query_row("SELECT utc_ns FROM clock", [], |row| row.get(0)).optional()?.unwrap_or(0));
        Ok(contents)
    }

    fn each_row(
        &self,
        query: &str,
        mut take: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<()>,
    ) -> rusqlite::Result<()> {
        self.connection.prepare(query)?.query_map([], |row| take(row))?.collect()
    }

    /// Applies all the writes or none.
    pub fn commit<'a>(&mut self, writes: impl IntoIterator<Item = &'a Write>) -> Result<(), StoreError> {
        let attempt = || {
            let transaction = self.connection.transaction()?;
            writes.into_iter().try_for_each(|write| apply(&transaction, write))?;
            transaction.commit()
        };
        attempt().map_err(|error| explain(&self.path, &error))
    }

    /// Writes a consistent copy to a new file.
    pub fn copy_to(&self, path: &Path) -> Result<(), StoreError> {
        let name = Path::new(".").join(path).into_os_string().into_encoded_bytes();
        self.connection.execute("VACUUM INTO CAST(?1 AS TEXT)", [name]).map(drop).map_err(|error| explain(path, &error))
    }
}

fn apply(connection: &Connection, write: &Write) -> rusqlite::Result<()> {
    let execute = |statement: &str, values: &[&dyn rusqlite::ToSql]| {
        connection.prepare_cached(statement)?.execute(values).map(drop)
    };
    match write {
        Write::SetPoint(tag, kind, value) => {
            execute("REPLACE INTO set_points VALUES (?1, ?2, ?3)", params![tag, kind.to_string(), value])
        }
        Write::NoSetPoint(tag) => execute("DELETE FROM set_points WHERE tag = ?1", params![tag]),
        Write::Time(time) => execute("REPLACE INTO clock VALUES (1, ?1)", params![time.0]),
        Write::Retained(logic, state) => {
            execute("DELETE FROM retained WHERE logic = ?1", params![logic])?;
            state.iter().try_for_each(|Field { name, value, .. }| {
                execute(
                    "REPLACE INTO retained VALUES (?1, ?2, ?3, ?4)",
                    params![logic, name, value.type_name(), fields::to_sql(value)],
                )
            })
        }
        Write::Version(version) => {
            let record = serde_json::to_string(version)
                .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))?;
            execute("REPLACE INTO versions VALUES (?1, ?2, ?3)", params![version.id, version.logic, record])?;
            execute(
                "DELETE FROM versions WHERE logic = ?1 AND id NOT IN (SELECT id FROM versions WHERE logic = ?1 ORDER BY id DESC LIMIT ?2)",
                params![version.logic, VERSIONS_KEPT as i64],
            )
        }
    }
}
