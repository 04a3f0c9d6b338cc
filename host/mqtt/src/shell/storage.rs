//! A node's database. All of it blocks.

use std::collections::{HashMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use bumpless_model::{Kind, Quality, Sample, Utc};
use bumpless_store::{Durability, Ledger, Schema, checked_rows, put_row};
use rusqlite::types::Type;
use rusqlite::{Connection, Error, Result, params};

use crate::backlog::{Backlog, Change, Subject};

const CHANGES_IN_A_ROW: usize = 1000;

const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE marks (name TEXT PRIMARY KEY, number INTEGER NOT NULL, checksum TEXT NOT NULL);
    CREATE TABLE changes (past INTEGER PRIMARY KEY, list TEXT NOT NULL, checksum TEXT NOT NULL);
"];

/// A change in a row's `list`, which is JSON: its tag, type, value, flags of quality and time. `past` is the number
/// after that of the row's last change.
type Stored = (String, Kind, f64, Vec<String>, i64);

pub(super) enum Job {
    /// For the next connection.
    BdSeq(u8),
    /// Forgets the changes before `confirmed`, or with `is_afresh` all of them, and adds these from `first` on.
    Changes { confirmed: u64, is_afresh: bool, first: u64, changes: Vec<Change> },
}

pub(super) fn open(path: &Path, name: &'static str) -> Ledger {
    let schema = Schema { name, holds: "changes for MQTT", migrations: &MIGRATIONS, durability: Durability::Crash };
    Ledger::new(path, schema)
}

pub(super) fn load(file: &Connection) -> Result<(Backlog, u8)> {
    let marks = checked_rows(file, "SELECT * FROM marks", |row| Ok((row.get::<_, String>(0)?, row.get::<_, i64>(1)?)))?;
    let mark = |wanted| marks.iter().find(|(name, _)| name == wanted).map_or(0, |(_, number)| (*number).max(0) as u64);
    let (mut subjects, mut changes, mut end) =
        (HashMap::<String, Arc<Subject>>::new(), VecDeque::new(), mark("confirmed"));
    checked_rows(file, "SELECT * FROM changes ORDER BY past", |row| {
        let unreadable = |error: serde_json::Error| Error::FromSqlConversionFailure(1, Type::Text, error.into());
        for (name, kind, value, flags, time) in
            serde_json::from_str::<Vec<Stored>>(&row.get::<_, String>(1)?).map_err(unreadable)?
        {
            let subject = subjects.get(&name).filter(|known| known.kind == kind).cloned().unwrap_or_else(|| {
                let subject = Arc::new(Subject { name: name.clone(), kind });
                subjects.insert(name, subject.clone());
                subject
            });
            let sample = Sample { value, quality: Quality::named(&flags), time: Utc(time) };
            changes.push_back(Change { subject, sample });
        }
        end = end.max(row.get::<_, i64>(0)?.max(0) as u64);
        Ok(())
    })?;
    let mut backlog = Backlog::new(end.saturating_sub(changes.len() as u64), changes);
    backlog.confirm(mark("confirmed"));
    Ok((backlog, mark("bd_seq") as u8))
}

pub(super) fn apply(file: &Connection, job: &Job) -> Result<()> {
    let (confirmed, is_afresh, first, changes) = match job {
        Job::BdSeq(next) => return put_row(file, "marks", params!["bd_seq", next]),
        Job::Changes { confirmed, is_afresh, first, changes } => (*confirmed as i64, *is_afresh, *first, changes),
    };
    put_row(file, "marks", params!["confirmed", confirmed])?;
    file.execute("DELETE FROM changes WHERE past <= ?1", [if is_afresh { i64::MAX } else { confirmed }])?;
    let mut past = first as i64;
    changes.chunks(CHANGES_IN_A_ROW).try_for_each(|chunk| {
        past += chunk.len() as i64;
        let stored = |Change { subject, sample }: &'_ Change| {
            serde_json::json!([subject.name, subject.kind, sample.value, sample.quality.names(), sample.time.0])
        };
        put_row(file, "changes", params![past, serde_json::Value::from_iter(chunk.iter().map(stored)).to_string()])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_not_confirmed_comes_back_as_it_was() {
        let folder = tempfile::tempdir().unwrap();
        let subject = Arc::new(Subject { name: "višina".into(), kind: Kind::Real });
        let qualities = [Quality::GOOD, Quality::STALE | Quality::OUT_OF_RANGE, Quality::FORCED, Quality::BLOCKED];
        let change = |number: usize| {
            let sample =
                Sample { value: number as f64 / 3.0, quality: qualities[number % 4], time: Utc(number as i64) };
            Change { subject: subject.clone(), sample }
        };
        let save = |confirmed, numbers: std::ops::Range<usize>| {
            let (first, changes) = (numbers.start as u64, numbers.map(change).collect());
            Job::Changes { confirmed, is_afresh: false, first, changes }
        };
        let run = |job: Job| {
            open(&folder.path().join("mqtt.db"), "mqtt").write(|file| apply(file, &job)).unwrap();
            open(&folder.path().join("mqtt.db"), "mqtt").read(load).unwrap()
        };
        assert_eq!(run(save(5, 5..2500)), (Backlog::new(5, (5..2500).map(change).collect()), 0));
        assert_eq!(run(Job::BdSeq(255)).1, 255);
        assert_eq!(run(save(1234, 2500..2501)).0, Backlog::new(1234, (1234..2501).map(change).collect()));
        // Those in between were confirmed before they needed storing.
        assert_eq!(run(save(3000, 3000..3002)).0, Backlog::new(3000, (3000..3002).map(change).collect()));
        assert_eq!(run(save(3010, 3010..3010)), (Backlog::new(3010, VecDeque::new()), 255));
    }
}
