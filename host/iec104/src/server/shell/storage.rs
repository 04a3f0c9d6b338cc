//! The event queues on disk. A row holds all the events of one group and class from one write.

use std::path::PathBuf;
use std::sync::Arc;

use bumpless_config::iec104::server::NAME;
use bumpless_model::Utc;
use bumpless_store::{Durability, Ledger, Schema, StoreError};
use rusqlite::types::{FromSqlError, Type};
use rusqlite::{Connection, Transaction, params};

use crate::codec::{Ioa, Reading, TypeId};
use crate::server::outstation::{Class, Contents, Event};

const SCHEMA: Schema = Schema {
    name: NAME,
    holds: "IEC 104 events",
    migrations: &["CREATE TABLE queues (
            name TEXT PRIMARY KEY, measurand_floor INTEGER NOT NULL, status_floor INTEGER NOT NULL, lost INTEGER NOT NULL
        ) STRICT;
        CREATE TABLE batches (
            queue TEXT NOT NULL, class INTEGER NOT NULL, last INTEGER NOT NULL, events BLOB NOT NULL,
            PRIMARY KEY (queue, class, last)
        ) STRICT;"],
    durability: Durability::PowerCut,
};

/// Each group's name, with what its queue holds or has gained.
pub(super) type Queues = Vec<(Arc<str>, Contents)>;

/// Touches no file yet.
pub(super) fn open(path: PathBuf) -> Ledger {
    Ledger::new(path, SCHEMA)
}

pub(super) fn load(ledger: &mut Ledger) -> Result<Queues, StoreError> {
    ledger.read(|connection| {
        let mut heads = connection.prepare("SELECT name, measurand_floor, status_floor, lost FROM queues")?;
        let queue = |row: &rusqlite::Row<'_>| {
            let number = |column| row.get::<_, i64>(column).map(|number| number.max(0) as u64);
            let (name, floors) = (row.get::<_, String>(0)?, [number(1)?, number(2)?]);
            let events = load_events(connection, &name, floors)?;
            Ok((name.into(), Contents { events, floors, lost: number(3)? }))
        };
        heads.query_map([], queue)?.collect()
    })
}

fn load_events(connection: &Connection, name: &str, floors: [u64; 2]) -> rusqlite::Result<Vec<Event>> {
    let mut batches = connection.prepare_cached("SELECT events FROM batches WHERE queue = ? ORDER BY class, last")?;
    let (mut rows, mut events) = (batches.query([name])?, Vec::new());
    while let Some(row) = rows.next()? {
        let mut octets = row.get_ref(0)?.as_blob()?;
        while !octets.is_empty() {
            let damaged = || rusqlite::Error::FromSqlConversionFailure(0, Type::Blob, FromSqlError::InvalidType.into());
            let event = decode(&mut octets).ok_or_else(damaged)?;
            events.extend((event.number >= floors[event.class() as usize]).then_some(event));
        }
    }
    Ok(events)
}

/// Brings the file up to date. With `is_whole`, nothing that it held stays.
pub(super) fn store(ledger: &mut Ledger, queues: &Queues, is_whole: bool) -> Result<(), StoreError> {
    ledger.write(|transaction| {
        if is_whole {
            transaction.execute_batch("DELETE FROM queues; DELETE FROM batches")?;
        }
        queues.iter().try_for_each(|(name, contents)| store_queue(transaction, name, contents))
    })
}

fn store_queue(transaction: &Transaction<'_>, name: &str, contents: &Contents) -> rusqlite::Result<()> {
    let floors = contents.floors.map(|floor| floor as i64);
    let mut head = transaction.prepare_cached("INSERT OR REPLACE INTO queues VALUES (?, ?, ?, ?)")?;
    head.execute(params![name, floors[0], floors[1], contents.lost as i64])?;
    for class in Class::ALL {
        let mut prune = transaction.prepare_cached("DELETE FROM batches WHERE queue = ? AND class = ? AND last < ?")?;
        prune.execute(params![name, class as u8, floors[class as usize]])?;
        let (events, mut octets) = (contents.events.iter().filter(|event| event.class() == class), Vec::new());
        if let Some(last) = events.fold(None, |_, event| Some(encode(event, &mut octets))) {
            let mut add = transaction.prepare_cached("INSERT INTO batches VALUES (?, ?, ?, ?)")?;
            add.execute(params![name, class as u8, last, octets])?;
        }
    }
    Ok(())
}

/// Its number, time, address, whether the time is trusted, and its untagged type and value as on the wire.
/// Returns the number.
fn encode(event: &Event, out: &mut Vec<u8>) -> i64 {
    let number = event.number as i64;
    out.extend_from_slice([number.to_le_bytes(), event.time.0.to_le_bytes()].as_flattened());
    out.extend_from_slice(&event.ioa.0.to_le_bytes()[..3]);
    out.extend([event.is_time_trusted.into(), TypeId::of_reading(event.reading.value.kind(), false).0]);
    event.reading.write(out);
    number
}

fn decode(octets: &mut &[u8]) -> Option<Event> {
    let (number, rest) = octets.split_first_chunk()?;
    let (time, rest) = rest.split_first_chunk()?;
    let (&[low, middle, high, trusted, type_id], rest) = rest.split_first_chunk()?;
    let kind = TypeId(type_id).reads()?;
    let (reading, rest) = rest.split_at_checked(Reading::size(kind))?;
    *octets = rest;
    Some(Event {
        number: i64::from_le_bytes(*number).try_into().ok()?,
        ioa: Ioa(u32::from_le_bytes([low, middle, high, 0])),
        reading: Reading::parse(kind, reading)?,
        time: Utc(i64::from_le_bytes(*time)),
        is_time_trusted: trusted != 0,
    })
}

#[cfg(test)]
mod tests {
    use bumpless_model::Quality;

    use super::*;
    use crate::codec::PointKind;

    fn event(number: u64) -> Event {
        let reading = Reading::new(PointKind::NAMES[number as usize % 8].1, 1.0, Quality::STALE);
        Event { number, ioa: Ioa(70_000), reading, time: Utc(number as i64), is_time_trusted: number != 2 }
    }

    fn queue(numbers: impl IntoIterator<Item = u64>, floors: [u64; 2]) -> Queues {
        vec![("main".into(), Contents { events: numbers.into_iter().map(event).collect(), floors, lost: 3 })]
    }

    #[test]
    fn what_is_stored_comes_back_but_for_what_lies_below_a_floor() {
        let folder = tempfile::tempdir().unwrap();
        let mut ledger = open(folder.path().join("events.db"));
        store(&mut ledger, &queue(0..8, [0, 0]), false).unwrap();
        store(&mut ledger, &queue(8..16, [13, 1]), false).unwrap();
        assert_eq!(load(&mut ledger).unwrap(), queue([13, 14, 15, 1, 2, 3, 8, 9, 10, 11], [13, 1]));
        let rows = ledger.read(|file| file.query_row("SELECT count(*) FROM batches", [], |row| row.get::<_, i64>(0)));
        assert_eq!(rows.unwrap(), 3);
        store(&mut ledger, &queue([0], [1, 0]), true).unwrap();
        assert_eq!(load(&mut ledger).unwrap(), queue([0], [1, 0]));
    }

    #[test]
    fn a_batch_that_is_cut_short_counts_as_damage() {
        let folder = tempfile::tempdir().unwrap();
        let mut ledger = open(folder.path().join("events.db"));
        store(&mut ledger, &queue(0..2, [0, 0]), false).unwrap();
        ledger.write(|file| file.execute("UPDATE batches SET events = substr(events, 1, 30)", [])).unwrap();
        assert!(load(&mut ledger).is_err());
        assert_eq!((ledger.losses(), load(&mut ledger).unwrap()), (1, Vec::new()));
    }
}
