//! `journal.db`

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::Utc;
use bumpless_store::{Durability, Health, Ledger, Schema, StoreError, checked_rows, put_row};
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde_json::Value;

use crate::{Entry, Filter, Kind, Past};

const SCHEMA: Schema = Schema {
    name: "journal",
    holds: "the journal and the state of alarms",
    migrations: &["
        CREATE TABLE events (
            id INTEGER PRIMARY KEY, utc_ns INTEGER NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL,
            text TEXT NOT NULL, old TEXT, new TEXT, who TEXT, via TEXT,
            refused INTEGER NOT NULL, count INTEGER NOT NULL
        );
        CREATE INDEX events_by_source ON events (kind, subject, via, refused);
        CREATE TABLE alarms (name TEXT PRIMARY KEY, state TEXT NOT NULL, checksum TEXT NOT NULL) WITHOUT ROWID;
    "],
    durability: Durability::PowerCut,
};

const DAY_NS: i64 = 86_400_000_000_000;

/// The `kind`, `subject`, `via` and `refused` that some entries share.
type Source = (String, String, Option<String>, bool);

pub(crate) struct File {
    ledger: Ledger,
    /// The states that it should hold, so that they outlast damage.
    states: HashMap<Arc<str>, String>,
    /// The ledger's count of losses when it last held them. `None` until it has been read.
    losses: Option<u64>,
    entries: i64,
}

impl File {
    /// Touches no file yet.
    pub(crate) fn new(path: &Path) -> Self {
        let ledger = Ledger::new(path, SCHEMA).checked_by(|file| states(file).map(drop));
        Self { ledger, states: HashMap::new(), losses: None, entries: 0 }
    }

    pub(crate) fn load(&mut self) -> Result<Past, StoreError> {
        let loaded = self.ledger.read(|file| Ok((past(file)?, count(file)?)));
        let (past, entries) = loaded.or_else(|error| self.ledger.is_absent().then(Default::default).ok_or(error))?;
        (self.states, self.losses, self.entries) = (past.states.clone(), Some(self.ledger.losses()), entries);
        Ok(past)
    }

    pub(crate) fn health(&self) -> Health {
        self.ledger.health()
    }

    pub(crate) fn entries(&self) -> i64 {
        self.entries
    }

    pub(crate) fn commits(&self) -> i64 {
        self.ledger.commits()
    }

    /// Has the next write verify the file first.
    pub(crate) fn doubt(&mut self) {
        self.ledger.doubt();
    }

    /// It must have been loaded. With nothing to store, this still finds damage and mends what it can.
    pub(crate) fn write<'a>(
        &mut self,
        entries: impl Iterator<Item = &'a Entry>,
        mut states: HashMap<Arc<str>, Option<String>>,
    ) -> Result<(), StoreError> {
        self.ledger.inspect()?;
        let losses = Some(self.ledger.losses());
        let (is_whole, known) = (self.losses == losses, self.entries);
        if is_whole {
            states.retain(|name, state| self.states.get(name) != state.as_ref());
        } else {
            for (name, state) in &self.states {
                states.entry(name.clone()).or_insert_with(|| Some(state.clone()));
            }
        }
        self.entries = self.ledger.write(|file| {
            let before = if is_whole { known } else { file.execute("DELETE FROM alarms", []).and(count(file))? };
            for (name, state) in &states {
                match state {
                    Some(state) => put_row(file, "alarms", params![&**name, state])?,
                    None => drop(file.prepare_cached("DELETE FROM alarms WHERE name = ?1")?.execute([&**name])?),
                }
            }
            entries.into_iter().try_fold(before, |count, entry| insert(file, entry).map(|()| count + 1))
        })?;
        self.losses = losses;
        for (name, state) in states {
            match state {
                Some(state) => self.states.insert(name, state),
                None => self.states.remove(&name),
            };
        }
        Ok(())
    }

    /// The newest first.
    pub(crate) fn read(&mut self, filter: &Filter, limit: usize) -> Result<Vec<Entry>, StoreError> {
        let [since, until] = [filter.since.unwrap_or(Utc(i64::MIN)), filter.until.unwrap_or(Utc(i64::MAX))];
        self.ledger.read(|file| {
            file.prepare_cached("SELECT * FROM events WHERE id < ?1 AND utc_ns BETWEEN ?2 AND ?3 ORDER BY id DESC")?
                .query_map([filter.before.unwrap_or(i64::MAX), since.0, until.0], entry)?
                .filter(|entry| entry.as_ref().map_or(true, |entry| filter.passes(entry)))
                .take(limit)
                .collect()
        })
    }

    /// Entries go only from the old end, so those made under a clock that was behind are safe. And a clock
    /// that is far ahead costs one day's entries with each call, not all of them.
    pub(crate) fn remove_aged(&mut self, now: Utc, keep: Duration) -> Result<(), StoreError> {
        let statement = "DELETE FROM events WHERE id < (
            SELECT min(id) FROM events
            WHERE utc_ns BETWEEN min(?1, (SELECT utc_ns + ?3 FROM events ORDER BY id LIMIT 1)) AND ?2 + ?3
        )";
        let oldest = now.0.saturating_sub(keep.as_nanos().try_into().unwrap_or(i64::MAX));
        self.entries -= self.ledger.write(|file| file.execute(statement, [oldest, now.0, DAY_NS]))? as i64;
        Ok(())
    }

    /// Takes the oldest entries of whatever has the most, so that a flood pushes out only itself.
    pub(crate) fn make_room(&mut self, wanted: i64) -> Result<(), StoreError> {
        self.entries = self.ledger.write(|file| {
            let sources: Vec<(Source, i64)> = file
                .prepare("SELECT kind, subject, via, refused, count(*) FROM events GROUP BY 1, 2, 3, 4 ORDER BY 5")?
                .query_map([], |row| Ok(((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?), row.get(4)?)))?
                .collect::<Result<_, _>>()?;
            let mut remove = file.prepare(
                "DELETE FROM events WHERE id IN (
                    SELECT id FROM events WHERE kind = ?1 AND subject = ?2 AND via IS ?3 AND refused = ?4
                    ORDER BY id LIMIT ?5
                )",
            )?;
            let mut room = wanted;
            for (index, ((kind, subject, via, refused), entries)) in sources.iter().enumerate() {
                let kept = (room / (sources.len() - index) as i64).min(*entries);
                room -= kept;
                remove.execute(params![kind, subject, via, refused, entries - kept])?;
            }
            Ok(wanted - room)
        })?;
        Ok(())
    }
}

fn count(file: &Connection) -> rusqlite::Result<i64> {
    file.query_row("SELECT count(*) FROM events", [], |row| row.get(0))
}

fn states(file: &Connection) -> rusqlite::Result<HashMap<Arc<str>, String>> {
    let rows = checked_rows(file, "SELECT * FROM alarms", |row| Ok((row.get::<_, String>(0)?.into(), row.get(1)?)));
    rows.map(HashMap::from_iter)
}

fn past(file: &Connection) -> rusqlite::Result<Past> {
    let last_time = "SELECT utc_ns FROM events
        WHERE (SELECT kind FROM events WHERE kind IN ('start', 'stop') ORDER BY id DESC LIMIT 1) = 'start'
        AND id = (SELECT max(id) FROM events)";
    Ok(Past { states: states(file)?, broke_off: file.query_row(last_time, [], |row| row.get(0)).optional()?.map(Utc) })
}

fn insert(file: &Connection, entry: &Entry) -> rusqlite::Result<()> {
    let Entry { time, kind, subject, text, old, new, who, via, refused, count, .. } = entry;
    let [old, new] = [old, new].map(|value| (!value.is_null()).then(|| value.to_string()));
    file.prepare_cached("INSERT INTO events VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)")?
        .execute(params![time.0, kind.name(), subject, text, old, new, who, via, refused, count])
        .map(drop)
}

fn entry(row: &Row<'_>) -> rusqlite::Result<Entry> {
    let value = |column| {
        let json: Option<String> = row.get(column)?;
        Ok::<_, rusqlite::Error>(json.and_then(|json| serde_json::from_str::<Value>(&json).ok()).unwrap_or_default())
    };
    Ok(Entry {
        id: row.get(0)?,
        time: Utc(row.get(1)?),
        // A later Bumpless may know more kinds.
        kind: Kind::parse(&row.get::<_, String>(2)?).unwrap_or(Kind::Note),
        subject: row.get(3)?,
        text: row.get(4)?,
        old: value(5)?,
        new: value(6)?,
        who: row.get(7)?,
        via: row.get(8)?,
        refused: row.get(9)?,
        count: row.get(10)?,
        may_flood: false,
    })
}
