//! The thread that keeps the outbox's records on the disk. What it cannot write now, it writes when it can.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use bumpless_store::{Durability, Health, Ledger, Schema, checked_rows, put_row};
use parking_lot::Mutex;
use rusqlite::types::Type;
use rusqlite::{Connection, params};
use tokio::sync::oneshot;

use crate::outbox::{Key, Record};

/// The name of its file, in the state folder.
pub const OUTBOX: &str = "outbox.db";
const SCHEMA: Schema = Schema {
    name: "notify",
    holds: "unsent messages and changed numbers",
    migrations: &[
        "CREATE TABLE records (key TEXT PRIMARY KEY, record TEXT NOT NULL, checksum TEXT NOT NULL) WITHOUT ROWID",
    ],
    durability: Durability::PowerCut,
};
const RETRY: Duration = Duration::from_secs(2);
/// How often an idle file is looked at for damage.
const INSPECTION: Duration = Duration::from_secs(60);

/// JSON by key. `None` removes the record.
type Changes = HashMap<String, Option<String>>;
type Done = oneshot::Sender<Result<(), String>>;

#[derive(Clone)]
pub(crate) struct Keeper {
    pub(crate) health: Health,
    /// Changes to one record replace each other here, so a stuck disk does not fill the memory.
    pending: Arc<Mutex<Changes>>,
    /// Changes that stand only if they can be written at once, and who waits for that.
    jobs: mpsc::Sender<(Changes, Option<Done>)>,
}

fn encode(changes: Vec<(Key, Option<Record>)>) -> Changes {
    let json = |(key, record): (Key, Option<Record>)| {
        let record = record.as_ref().map(serde_json::to_string).transpose().ok()?;
        Some((serde_json::to_string(&key).ok()?, record))
    };
    changes.into_iter().filter_map(json).collect()
}

fn read(file: &Connection) -> rusqlite::Result<(Changes, Vec<Record>)> {
    let rows = checked_rows(file, "SELECT * FROM records", |row| {
        let json: String = row.get(1)?;
        let damaged = |error| rusqlite::Error::FromSqlConversionFailure(1, Type::Text, Box::new(error));
        let record: Record = serde_json::from_str(&json).map_err(damaged)?;
        Ok(((row.get::<_, String>(0)?, Some(json)), record))
    });
    Ok(rows?.into_iter().unzip())
}

fn apply(file: &Connection, changes: &Changes) -> rusqlite::Result<()> {
    changes.iter().try_for_each(|(key, record)| match record {
        Some(record) => put_row(file, "records", params![key, record]),
        None => file.execute("DELETE FROM records WHERE key = ?1", [key]).map(drop),
    })
}

/// The bytes of a file that holds only these records. It is made at `scratch`, and waits for the disk.
pub(crate) fn export(records: Vec<(Key, Option<Record>)>, scratch: &Path) -> Result<Vec<u8>, String> {
    let written = Ledger::new(scratch, SCHEMA).write(|file| {
        file.execute("DELETE FROM records", [])?;
        apply(file, &encode(records))
    });
    let bytes = written.map_err(|error| error.to_string()).and_then(|()| {
        std::fs::read(scratch).map_err(|error| format!("cannot read {}: {error}; check the disk", scratch.display()))
    });
    let _ = std::fs::remove_file(scratch);
    bytes
}

impl Keeper {
    /// `loaded` gets `None` for each failure to read the file, and then its records. The thread ends with the last
    /// handle, and drops `loaded` once the file is closed.
    pub(crate) fn start(path: PathBuf, loaded: impl Fn(Option<Vec<Record>>) + Send + 'static) -> std::io::Result<Self> {
        let (ledger, (jobs, inbox)) =
            (Ledger::new(path, SCHEMA).checked_by(|file| read(file).map(drop)), mpsc::channel());
        let keeper = Self { health: ledger.health(), pending: Arc::default(), jobs };
        let shelf =
            Shelf { ledger, pending: keeper.pending.clone(), stored: None, losses: 0, unwritten: Changes::new() };
        std::thread::Builder::new().name("outbox".into()).spawn(move || shelf.work(&inbox, &loaded))?;
        Ok(keeper)
    }

    pub(crate) fn save(&self, changes: Vec<(Key, Option<Record>)>) {
        let (changes, mut pending) = (encode(changes), self.pending.lock());
        if pending.is_empty() && !changes.is_empty() {
            let _ = self.jobs.send((Changes::new(), None));
        }
        pending.extend(changes);
    }

    /// Ready once these changes and all earlier ones are on the disk. If that fails, these are not tried again.
    pub(crate) async fn commit(&self, changes: Vec<(Key, Option<Record>)>) -> Result<(), String> {
        let (done, outcome) = oneshot::channel();
        let _ = self.jobs.send((encode(changes), Some(done)));
        outcome.await.unwrap_or_else(|_| Err("the outbox's storage has stopped".into()))
    }
}

struct Shelf {
    ledger: Ledger,
    pending: Arc<Mutex<Changes>>,
    /// What the file holds, once it has been read. A file that is lost is made again from this.
    stored: Option<Changes>,
    /// The ledger's count of losses when the file last held that.
    losses: u64,
    unwritten: Changes,
}

impl Shelf {
    fn work(mut self, inbox: &mpsc::Receiver<(Changes, Option<Done>)>, loaded: &impl Fn(Option<Vec<Record>>)) {
        let mut job = (Changes::new(), None::<Done>);
        loop {
            let result = self.load(loaded).and_then(|()| self.write(job.0));
            let wait = if result.is_ok() { INSPECTION } else { RETRY };
            let _ = job.1.map(|done| done.send(result));
            job = match inbox.recv_timeout(wait) {
                Ok(job) => job,
                Err(mpsc::RecvTimeoutError::Timeout) => Default::default(),
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    self.ledger.doubt();
                    return drop(self.write(Changes::new()));
                }
            };
        }
    }

    fn load(&mut self, loaded: &impl Fn(Option<Vec<Record>>)) -> Result<(), String> {
        if self.stored.is_some() {
            return Ok(());
        }
        // The first try may only have set a damaged file aside.
        let contents = self.ledger.read(read).or_else(|_| self.ledger.read(read));
        let (stored, records) = contents.inspect_err(|_| loaded(None)).map_err(|error| error.to_string())?;
        (self.stored, self.losses) = (Some(stored), self.ledger.losses());
        loaded(Some(records));
        Ok(())
    }

    fn write(&mut self, at_once: Changes) -> Result<(), String> {
        let Some(stored) = &mut self.stored else { return Ok(()) };
        self.unwritten.extend(std::mem::take(&mut *self.pending.lock()));
        // A message that came and went while the disk was full need not be removed.
        self.unwritten.retain(|key, record| record.is_some() || stored.contains_key(key));
        self.ledger.inspect().map_err(|error| error.to_string())?;
        let (is_failing, losses) = (self.ledger.health().failure().is_some(), self.ledger.losses());
        let result = self.ledger.write(|file| {
            if losses != self.losses {
                file.execute("DELETE FROM records", [])?;
                apply(file, stored)?;
            }
            apply(file, &self.unwritten)?;
            apply(file, &at_once)?;
            // Only a real write shows that the disk works again.
            if is_failing {
                file.execute_batch("REPLACE INTO records VALUES ('', '', ''); DELETE FROM records WHERE key = ''")?;
            }
            Ok(())
        });
        result.map_err(|error| error.to_string())?;
        self.losses = losses;
        for (key, record) in self.unwritten.drain().chain(at_once) {
            match record {
                Some(_) => stored.insert(key, record),
                None => stored.remove(&key),
            };
        }
        Ok(())
    }
}
