use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use bumpless_model::plugin::Field;
use bumpless_model::{Kind, Utc};
use rusqlite::{Connection, OptionalExtension, params};

use crate::{
    Contents, Durability, Health, Ledger, STUCK, Schema, StoreError, Version, Write, checked_rows, fields, put_row,
};

/// How many versions of each logic are kept.
pub const VERSIONS_KEPT: usize = 20;

/// How long a start waits for the file. Running without it is a last resort.
const OPEN_WAIT: Duration = Duration::from_secs(10);

const SCHEMA: Schema = Schema {
    name: "state",
    holds: "set points, retained state and versions",
    migrations: &MIGRATIONS,
    durability: Durability::PowerCut,
};

const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE set_points (tag TEXT PRIMARY KEY, type TEXT NOT NULL, value REAL NOT NULL, checksum TEXT NOT NULL);
    CREATE TABLE retained (
        logic TEXT NOT NULL, field TEXT NOT NULL, type TEXT NOT NULL, value, checksum TEXT NOT NULL, UNIQUE (logic, field)
    );
    CREATE TABLE versions (id INTEGER PRIMARY KEY, logic TEXT NOT NULL, record TEXT NOT NULL, checksum TEXT NOT NULL);
    CREATE INDEX versions_by_logic ON versions (logic, id);
    CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 1), utc_ns INTEGER NOT NULL);
    CREATE TABLE unjournalled (id INTEGER PRIMARY KEY CHECK (id = 1), states TEXT NOT NULL, checksum TEXT NOT NULL);
"];

/// `station.db`. A commit has reached the disk when it returns.
pub struct Database {
    ledger: Ledger,
    /// What the file should hold, so that a damaged one can be replaced while the station runs.
    contents: Contents,
    /// The ledger's count of losses when the file last held all that.
    losses: u64,
    /// Why the file could not be read. Writing to it would put fresh state over the real one.
    unread: Option<StoreError>,
}

impl Database {
    /// Opens a database and reads it, or begins an empty one. Only one from a newer Bumpless is refused.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        Self::open_within(path, OPEN_WAIT)
    }

    pub(crate) fn open_within(path: &Path, limit: Duration) -> Result<Self, StoreError> {
        let new_ledger = || Ledger::new(path, SCHEMA).checked_by(|file| load(file).map(drop));
        let (mut ledger, (sender, outcome)) = (new_ledger(), mpsc::channel());
        let read = move || {
            let contents = ledger.read(load).or_else(|error| ledger.is_absent().then(Contents::default).ok_or(error));
            let _ = sender.send((ledger, contents));
        };
        let reader = std::thread::Builder::new().name("store".into()).spawn(read);
        reader.map_err(|error| StoreError(format!("cannot start a thread to read {}: {error}", path.display())))?;
        let stuck = |_| (new_ledger(), Err(StoreError(format!("cannot read {}: {STUCK}", path.display()))));
        let (ledger, contents) = outcome.recv_timeout(limit).unwrap_or_else(stuck);
        let (contents, unread) = match contents {
            Ok(contents) => (contents, None),
            Err(error) if ledger.is_newer() => return Err(error),
            Err(error) => {
                let text = format!("{error}, then restart: the station could not read it, and runs without it");
                ledger.health().note_failure(&text);
                (Contents::default(), Some(StoreError(text)))
            }
        };
        Ok(Self { losses: ledger.losses(), ledger, contents, unread })
    }

    /// All that it holds.
    pub fn load(&self) -> Result<Contents, StoreError> {
        Ok(self.contents.clone())
    }

    /// How its file is doing.
    pub fn health(&self) -> Health {
        self.ledger.health()
    }

    /// Applies all the writes or none.
    pub fn commit<'a>(&mut self, writes: impl IntoIterator<Item = &'a Write>) -> Result<(), StoreError> {
        self.unread.clone().map_or(Ok(()), Err)?;
        let (writes, losses) = (Vec::from_iter(writes), self.ledger.losses());
        let lost = if losses == self.losses { Vec::new() } else { self.contents.to_writes() };
        let result = self.ledger.write(|file| {
            if !lost.is_empty() {
                file.execute_batch("DELETE FROM set_points; DELETE FROM retained; DELETE FROM versions")?;
            }
            lost.iter().chain(writes.iter().copied()).try_for_each(|write| apply(file, write))
        });
        if self.ledger.losses() != losses && losses == self.losses {
            return self.commit(writes);
        }
        result?;
        self.losses = losses;
        writes.into_iter().for_each(|write| self.contents.apply(write));
        Ok(())
    }

    /// Has the next commit verify the file first.
    pub(crate) fn doubt(&mut self) {
        self.ledger.doubt();
    }

    pub(crate) fn close(&mut self) {
        self.ledger.close();
    }

    /// Writes a consistent copy to a new file.
    pub fn copy_to(&self, path: &Path) -> Result<(), StoreError> {
        Self::open(path)?.commit(&self.contents.to_writes())
    }
}

impl Contents {
    fn apply(&mut self, write: &Write) {
        match write.clone() {
            Write::SetPoint(tag, kind, value) => drop(self.set_points.insert(tag, (kind, value))),
            Write::NoSetPoint(tag) => drop(self.set_points.remove(&tag)),
            Write::Retained(logic, state) => drop(self.retained.insert(logic, state)),
            Write::Time(time) => self.time = time,
            Write::Unjournalled(states) => self.unjournalled = states,
            Write::Version(version) => {
                let versions = self.versions.entry(version.logic.clone()).or_default();
                versions.retain(|known| known.id != version.id);
                versions.reserve_exact(1);
                versions.insert(versions.partition_point(|known| known.id < version.id), *version);
                versions.drain(..versions.len().saturating_sub(VERSIONS_KEPT));
            }
        }
    }

    fn to_writes(&self) -> Vec<Write> {
        let set_points = self.set_points.iter().map(|(tag, (kind, value))| Write::SetPoint(tag.clone(), *kind, *value));
        let retained = self.retained.iter().map(|(logic, state)| Write::Retained(logic.clone(), state.clone()));
        let versions = self.versions.values().flatten().map(|version| Write::Version(version.clone().into()));
        set_points
            .chain(retained)
            .chain(versions)
            .chain([Write::Time(self.time), Write::Unjournalled(self.unjournalled.clone())])
            .collect()
    }
}

fn load(connection: &Connection) -> rusqlite::Result<Contents> {
    let unreadable =
        |column, name: &str| rusqlite::Error::InvalidColumnType(column, name.into(), rusqlite::types::Type::Text);
    let mut contents = Contents::default();
    checked_rows(connection, "SELECT * FROM set_points", |row| {
        let name: String = row.get(1)?;
        let (_, kind) =
            Kind::NAMES.into_iter().find(|(known, _)| *known == name).ok_or_else(|| unreadable(1, "type"))?;
        contents.set_points.insert(row.get(0)?, (kind, row.get(2)?));
        Ok(())
    })?;
    checked_rows(connection, "SELECT * FROM retained ORDER BY rowid", |row| {
        let value = fields::from_sql(&row.get::<_, String>(2)?, row.get(3)?).ok_or_else(|| unreadable(3, "value"))?;
        contents.retained.entry(row.get(0)?).or_default().push(Field { name: row.get(1)?, value, retained: true });
        Ok(())
    })?;
    checked_rows(connection, "SELECT * FROM versions ORDER BY id", |row| {
        let version: Version = serde_json::from_str(&row.get::<_, String>(2)?).map_err(|_| unreadable(2, "record"))?;
        contents.versions.entry(version.logic.clone()).or_default().push(version);
        Ok(())
    })?;
    contents.unjournalled = checked_rows(connection, "SELECT * FROM unjournalled", |row| row.get(1))?.pop();
    contents.time =
        Utc(connection.query_row("SELECT utc_ns FROM clock", [], |row| row.get(0)).optional()?.unwrap_or(0));
    Ok(contents)
}

fn apply(connection: &Connection, write: &Write) -> rusqlite::Result<()> {
    let execute = |statement: &str, values: &[&dyn rusqlite::ToSql]| {
        connection.prepare_cached(statement)?.execute(values).map(drop)
    };
    match write {
        Write::SetPoint(tag, kind, value) => put_row(connection, "set_points", params![tag, kind.to_string(), value]),
        Write::NoSetPoint(tag) => execute("DELETE FROM set_points WHERE tag = ?1", params![tag]),
        Write::Time(time) => execute("REPLACE INTO clock VALUES (1, ?1)", params![time.0]),
        Write::Unjournalled(Some(states)) => put_row(connection, "unjournalled", params![1, states]),
        Write::Unjournalled(None) => execute("DELETE FROM unjournalled", &[]),
        Write::Retained(logic, state) => {
            execute("DELETE FROM retained WHERE logic = ?1", params![logic])?;
            state.iter().try_for_each(|Field { name, value, .. }| {
                put_row(connection, "retained", params![logic, name, value.type_name(), fields::to_sql(value)])
            })
        }
        Write::Version(version) => {
            let record = serde_json::to_string(version)
                .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))?;
            put_row(connection, "versions", params![version.id, version.logic, record])?;
            execute(
                "DELETE FROM versions WHERE logic = ?1 AND id NOT IN (SELECT id FROM versions WHERE logic = ?1 ORDER BY id DESC LIMIT ?2)",
                params![version.logic, VERSIONS_KEPT as i64],
            )
        }
    }
}
