//! The file. All of it blocks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bumpless_config::history::Storage;
use bumpless_model::Sample;
use bumpless_store::{Durability, Health, Ledger, Schema, StoreError};
use rusqlite::types::Type;
use rusqlite::{Connection, Error, Result, params};

use crate::encoding::{Decoder, Encoder};
use crate::piece::{DAY, Millis, Piece, Point, from_utc, millis};
use crate::recorder::Batch;
use crate::summary::Summary;

pub(crate) const FILE: &str = "history.db";

const CHUNK_POINTS: usize = 1024;
/// No piece stays open for as long as this.
const LONGEST_CHUNK: Millis = 2 * DAY;
/// The free space that is left for set points and the journal, unless that is more than a twentieth of the disk.
const RESERVE: u64 = 64 << 20;

/// What the file may still grow by then, so that a small history is not given up for a few samples.
const SLACK: u64 = 1 << 20;

/// `uptime` is the running time of all runs together. Age goes by it, so that no step of the clock deletes anything.
const SCHEMA: Schema = Schema {
    name: "history",
    holds: "trends",
    durability: Durability::Crash,
    migrations: &["CREATE TABLE chunks (
            id INTEGER PRIMARY KEY, uptime INTEGER NOT NULL, tag TEXT NOT NULL,
            since INTEGER NOT NULL, until INTEGER NOT NULL, count INTEGER NOT NULL,
            min REAL NOT NULL, max REAL NOT NULL, mean REAL NOT NULL, good INTEGER NOT NULL, points BLOB NOT NULL
        );
        CREATE INDEX summaries ON chunks (tag, until, since, count, min, max, mean, good);
        CREATE TABLE log (id INTEGER PRIMARY KEY, uptime INTEGER NOT NULL, until INTEGER NOT NULL, entries BLOB NOT NULL)"],
};

/// What is known of a chunk without reading its points.
#[derive(Clone, Copy)]
pub(crate) struct Chunk {
    id: i64,
    pub(crate) since: Millis,
    pub(crate) until: Millis,
    pub(crate) count: u32,
    pub(crate) summary: Summary,
}

pub(crate) struct Archive {
    ledger: Ledger,
    folder: PathBuf,
    /// The uptime at which this run began, once the log of the one before has been made into chunks.
    began: Option<Millis>,
    /// What the file may hold while the disk is nearly full.
    ceiling: Option<u64>,
}

impl Archive {
    /// Touches no file yet.
    pub(crate) fn new(path: &Path) -> Self {
        Self { ledger: Ledger::new(path, SCHEMA), folder: path.with_file_name("."), began: None, ceiling: None }
    }

    pub(crate) fn health(&self) -> Health {
        self.ledger.health()
    }

    /// It goes up when the file is set aside.
    pub(crate) fn losses(&self) -> u64 {
        self.ledger.losses()
    }

    /// Whether the disk is so full that the file must not grow.
    pub(crate) fn is_cramped(&self) -> bool {
        rustix::fs::statvfs(&self.folder)
            .is_ok_and(|disk| disk.f_bavail < (RESERVE / disk.f_frsize.max(1)).min(disk.f_blocks / 20))
    }

    /// Stores all of a batch or none, and deletes what is too old or too much.
    pub(crate) fn write(&mut self, batch: &Batch, storage: &Storage, is_cramped: bool) -> Result<(), StoreError> {
        let (began, ceiling) = (self.began, self.ceiling);
        (self.began, self.ceiling) = self.ledger.write(|file| {
            let began = began.map_or_else(|| recover(file), Ok)?;
            let uptime = began + batch.now.monotonic;
            let ceiling = Some(ceiling.unwrap_or(used(file)? + SLACK)).filter(|_| is_cramped);
            if batch.is_whole {
                file.execute("DELETE FROM log", [])?;
            }
            batch.finished.iter().try_for_each(|piece| insert(file, piece, uptime))?;
            let mut log = file.prepare_cached("INSERT INTO log (uptime, until, entries) VALUES (?, ?, ?)")?;
            log.execute(params![uptime, batch.now.wall, batch.log])?;
            prune(file, uptime - millis(storage.keep), storage.max_size.min(ceiling.unwrap_or(u64::MAX)))?;
            release(file, storage.max_size)?;
            Ok((Some(began), ceiling))
        })?;
        Ok(())
    }

    pub(crate) fn read<T>(&mut self, read: impl FnOnce(&Connection) -> Result<T>) -> Result<T, StoreError> {
        self.ledger.read(read)
    }
}

/// Adds up to a day of one tag's samples, in order of time, to a state folder whose station is not running.
pub fn import(state: &Path, tag: &str, samples: &[Sample]) -> Result<(), StoreError> {
    let points: Vec<Point> = samples.iter().map(|sample| Point::new(from_utc(sample.time), sample)).collect();
    let Some(end) = points.last().map(|last| last.time) else { return Ok(()) };
    let piece = Piece { tag: tag.into(), points, end };
    Ledger::new(state.join(FILE), SCHEMA).write(|file| insert(file, &piece, last_uptime(file)?))
}

fn damaged() -> Error {
    Error::FromSqlConversionFailure(0, Type::Blob, "some samples fail their checksum".into())
}

fn last_uptime(file: &Connection) -> Result<Millis> {
    file.query_row("SELECT coalesce(max(uptime), 0) FROM log", [], |row| row.get(0))
}

/// Finishes the pieces that were open when the last run ended, at its last sign of life.
fn recover(file: &Connection) -> Result<Millis> {
    let (mut open, mut end, uptime) = (BTreeMap::<_, Vec<Point>>::new(), 0, last_uptime(file)?);
    let mut log = file.prepare("SELECT until, entries FROM log ORDER BY id")?;
    let mut rows = log.query([])?;
    while let Some(row) = rows.next()? {
        end = row.get(0)?;
        for (tag, points) in Decoder::new(&row.get::<_, Vec<u8>>(1)?).and_then(Decoder::entries).ok_or_else(damaged)? {
            open.entry(tag).or_default().extend(points);
        }
    }
    open.into_iter().try_for_each(|(tag, points)| insert(file, &Piece { tag, points, end }, uptime))?;
    file.execute("DELETE FROM log", [])?;
    Ok(uptime)
}

fn insert(file: &Connection, piece: &Piece, uptime: Millis) -> Result<()> {
    let mut insert = file.prepare_cached("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (index, points) in piece.points.chunks(CHUNK_POINTS).enumerate() {
        let until = piece.points.get((index + 1) * CHUNK_POINTS).map_or(piece.end, |next| next.time);
        let (Summary { min, max, mean, good }, mut bytes) = (Summary::of(points, until), Encoder::default());
        bytes.points(points);
        let (since, count) = (points[0].time, points.len() as u32);
        insert.execute(params![uptime, &*piece.tag, since, until, count, min, max, mean, good, bytes.finish()])?;
    }
    Ok(())
}

fn pragma(file: &Connection, name: &str) -> Result<u64> {
    file.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).map(u64::from)
}

fn used(file: &Connection) -> Result<u64> {
    Ok(pragma(file, "page_count")?.saturating_sub(pragma(file, "freelist_count")?) * pragma(file, "page_size")?)
}

/// Chunks are numbered in the order in which they were stored, whatever the clock said.
fn prune(file: &Connection, oldest: Millis, room: u64) -> Result<()> {
    let mut delete =
        file.prepare_cached("DELETE FROM chunks WHERE id = (SELECT min(id) FROM chunks) AND uptime < ?")?;
    while delete.execute([oldest])? > 0 {}
    while used(file)? > room && delete.execute([Millis::MAX])? > 0 {}
    Ok(())
}

/// Free pages within the limit are soon used again, so moving them would only wear the disk.
fn release(file: &Connection, max_size: u64) -> Result<()> {
    let excess = pragma(file, "page_count")?.saturating_sub(max_size / pragma(file, "page_size")?);
    if excess > 0 {
        file.pragma(None, "incremental_vacuum", excess as i64, |_| Ok(()))?;
    }
    Ok(())
}

/// One tag's chunks that touch a span.
pub(crate) fn chunks(file: &Connection, tag: &str, since: Millis, until: Millis) -> Result<Vec<Chunk>> {
    let mut select = file.prepare_cached(
        "SELECT id, since, until, count, min, max, mean, good FROM chunks
        WHERE tag = ? AND until BETWEEN ? AND ? AND since <= ? ORDER BY until",
    )?;
    let chunks = select.query_map(params![tag, since, until + LONGEST_CHUNK, until], |row| {
        let summary = Summary { min: row.get(4)?, max: row.get(5)?, mean: row.get(6)?, good: row.get(7)? };
        Ok(Chunk { id: row.get(0)?, since: row.get(1)?, until: row.get(2)?, count: row.get(3)?, summary })
    })?;
    chunks.collect()
}

impl Chunk {
    pub(crate) fn points(&self, file: &Connection) -> Result<Vec<Point>> {
        let bytes: Vec<u8> =
            file.prepare_cached("SELECT points FROM chunks WHERE id = ?")?.query_row([self.id], |row| row.get(0))?;
        Decoder::new(&bytes).and_then(|mut bytes| bytes.points()).ok_or_else(damaged)
    }

    /// Chunks that start in the same millisecond are in order by this.
    pub(crate) fn order(&self) -> (Millis, i64) {
        (self.since, self.id)
    }
}

#[cfg(test)]
mod tests {
    use bumpless_model::Quality;

    use super::*;
    use crate::recorder::Moment;

    #[test]
    fn on_a_disk_that_is_nearly_full_old_chunks_give_way_to_new_ones() {
        let folder = tempfile::tempdir().unwrap();
        let mut archive = Archive::new(&folder.path().join(FILE));
        let mut write = |rounds: std::ops::Range<Millis>, is_cramped| {
            for start in rounds.map(|round| round * 10_000) {
                let point = |time| Point { time, value: (time as f64).sqrt(), quality: Quality::GOOD };
                let end = start + 10_000;
                let finished = vec![Piece { tag: "a".into(), points: (start..end).map(point).collect(), end }.into()];
                let batch =
                    Batch { finished, log: Encoder::default().finish(), is_whole: true, now: Moment::default() };
                archive.write(&batch, &Storage::default(), is_cramped).unwrap();
            }
            let (size, chunks) = archive.read(|file| Ok((used(file)?, chunks(file, "a", 0, DAY)?))).unwrap();
            (size, chunks[0].since, chunks[chunks.len() - 1].until)
        };
        let (before, (size, oldest, newest)) = (write(0..5, false).0, write(5..30, true));
        assert!(size <= before + SLACK && oldest > 0 && newest == 300_000, "{before} {size} {oldest}");
        assert_eq!(write(30..35, false).1, oldest);
    }
}
