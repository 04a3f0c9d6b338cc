//! How damage is found.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use rusqlite::{Connection, Error, ErrorCode};

use super::file::{Failure, LOG, OWN_TABLE, with_suffix};

/// Reading all of a larger file would hold up its owner. Its damage shows when it is used.
const MAX_VERIFIED_BYTES: u64 = 16 << 20;
/// Up to this size, each index is also compared with its table.
const MAX_CROSS_CHECKED_BYTES: u64 = 1 << 20;

/// SQLite writes to the file itself only once the log has a thousand pages.
const CHECKPOINT_BYTES: u64 = 1000 * 4096;

type Header = [u8; 100];

/// What a file and its log look like from outside. SQLite reads from its cache, and would not see them change.
#[derive(PartialEq)]
pub(super) struct Stamp {
    identity: Option<(u64, u64)>,
    /// The size and the time of the last write, of each.
    files: [Option<(u64, i64, i64)>; 2],
    header: Option<Header>,
}

impl Stamp {
    pub(super) fn of(path: &Path, file: &File) -> Self {
        let files = ["", LOG].map(|suffix| fs::metadata(with_suffix(path, suffix)).ok());
        let mut header = [0; _];
        Self {
            identity: files[0].as_ref().map(|file| (file.dev(), file.ino())),
            files: files.map(|file| file.map(|file| (file.len(), file.mtime(), file.mtime_nsec()))),
            header: file.read_exact_at(&mut header, 0).ok().map(|()| header),
        }
    }

    /// Whether a commit can have made this of `before`.
    pub(super) fn can_follow(&self, before: &Self) -> bool {
        let [log, log_before] = [self, before].map(|stamp| stamp.files[1].map(|(size, ..)| size));
        let is_file_kept = (self.files[0], self.header) == (before.files[0], before.header);
        self.identity == before.identity && ((is_file_kept && log >= log_before) || log >= Some(CHECKPOINT_BYTES))
    }

    pub(super) fn is_of_another_file_than(&self, other: &Self) -> bool {
        self.identity.is_some() && self.identity != other.identity
    }
}

/// SQLite takes an empty file for a new one, and one with an unknown write version for a read-only one.
pub(super) fn check_header(file: &File) -> Result<(), Failure> {
    let mut header: Header = [0; _];
    match file.read_at(&mut header, 0)? {
        0 => Err(Failure::Damaged("it is empty".into())),
        _ if header.starts_with(b"SQLite format 3\0") && matches!(header[18..20], [1 | 2, 1 | 2]) => Ok(()),
        _ => Err(Failure::Damaged("its header is not that of a database".into())),
    }
}

/// The file must have all that these migrations make, to the letter.
pub(super) fn check_tables(connection: &Connection, migrations: &[&str]) -> Result<(), Failure> {
    let definitions = |connection: &Connection| -> rusqlite::Result<Vec<[Option<String>; 4]>> {
        let mut select = connection.prepare("SELECT type, name, tbl_name, sql FROM sqlite_schema")?;
        select.query_map([], |row| Ok([row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?]))?.collect()
    };
    let found = definitions(connection).map_err(|error: Error| match error.sqlite_error_code() {
        Some(ErrorCode::Unknown) => Failure::Damaged(error.to_string()),
        _ => error.into(),
    })?;
    let model = Connection::open_in_memory()?;
    model.execute_batch(&format!("{OWN_TABLE}; {}", migrations.join(";")))?;
    match definitions(&model)?.iter().all(|wanted| found.contains(wanted)) {
        true => Ok(()),
        false => Err(Failure::Damaged("its tables are not those of its format".into())),
    }
}

/// Reads every page of a small file, or of one that is under suspicion.
pub(super) fn check_pages(connection: &Connection, size: u64, is_suspect: bool) -> Result<(), Failure> {
    let check = match size {
        ..=MAX_CROSS_CHECKED_BYTES => "PRAGMA integrity_check(1)",
        _ if size <= MAX_VERIFIED_BYTES || is_suspect => "PRAGMA quick_check(1)",
        _ => return Ok(()),
    };
    match connection.query_row(check, [], |row| row.get::<_, String>(0))?.as_str() {
        "ok" => Ok(()),
        _ => Err(Failure::Damaged("some of its pages are malformed".into())),
    }
}
