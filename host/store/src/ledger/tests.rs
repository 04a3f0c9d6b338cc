use std::fs;
use std::os::unix::fs::FileExt;

use super::*;

const FIRST: Schema = Schema {
    name: "notes",
    holds: "notes",
    migrations: &["CREATE TABLE notes (text TEXT)"],
    durability: Durability::Crash,
};
const SECOND: Schema = Schema { migrations: &[FIRST.migrations[0], "ALTER TABLE notes ADD author"], ..FIRST };

fn add(ledger: &mut Ledger) -> Result<usize, StoreError> {
    ledger.write(|notes| notes.execute("INSERT INTO notes (text) VALUES (hex(zeroblob(500)))", []))
}

fn count(ledger: &mut Ledger) -> Result<i64, StoreError> {
    ledger.read(|notes| notes.query_row("SELECT count(text) FROM notes", [], |row| row.get(0)))
}

fn troubles(ledger: &Ledger) -> Vec<String> {
    ledger.health().troubles().into_iter().map(|trouble| trouble.name).collect()
}

#[test]
fn an_older_file_is_migrated_and_a_newer_one_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.db");
    add(&mut Ledger::new(&path, FIRST)).unwrap();
    let authors = Ledger::new(&path, SECOND).write(|notes| notes.execute("UPDATE notes SET author = 1", []));
    assert_eq!(authors.unwrap(), 1);

    let (before, mut older) = (fs::read(&path).unwrap(), Ledger::new(&path, FIRST));
    assert!(add(&mut older).unwrap_err().to_string().contains("upgrade Bumpless"));
    assert_eq!((older.is_newer(), troubles(&older)), (true, vec!["notes.storage".to_owned()]));
    drop(older);
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn each_damaged_file_is_set_aside_under_a_name_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let file = |suffix: &str| folder.path().join(format!("notes.db{suffix}"));
    for (number, rubbish) in [(1, vec![0x55; 8192]), (2, Vec::new())] {
        fs::write(file(""), &rubbish).unwrap();
        fs::write(file("-wal"), [number; 100]).unwrap();
        let mut ledger = Ledger::new(file(""), FIRST);
        add(&mut ledger).unwrap();
        assert_eq!((count(&mut ledger).unwrap(), ledger.losses()), (1, 1));
        assert_eq!(troubles(&ledger), ["notes.lost"]);
        assert_eq!(fs::read(file(&format!(".damaged-{number}"))).unwrap(), rubbish);
        assert_eq!(fs::read(file(&format!(".damaged-{number}-wal"))).unwrap(), [number; 100]);
    }
}

#[test]
fn damage_that_shows_later_in_a_large_file_is_set_aside_too() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.db");
    let mut ledger = Ledger::new(&path, FIRST);
    (0..50).for_each(|_| drop(add(&mut ledger)));
    ledger.write(|notes| notes.execute("INSERT INTO notes VALUES (zeroblob(17 << 20))", [])).unwrap();
    drop(ledger);
    let mut bytes = fs::read(&path).unwrap();
    bytes[5 * 4096..].fill(0x55);
    fs::write(&path, &bytes).unwrap();

    let mut ledger = Ledger::new(&path, FIRST);
    assert!(count(&mut ledger).unwrap_err().to_string().contains("set aside"));
    assert_eq!((count(&mut ledger).unwrap(), ledger.losses()), (0, 1));
    assert!(fs::read(folder.path().join("notes.db.damaged-1")).unwrap() == bytes);
}

#[test]
fn a_failure_lasts_until_a_write_succeeds() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::new(folder.path().join("later/notes.db"), FIRST);
    assert!(add(&mut ledger).is_err());
    fs::create_dir(folder.path().join("later")).unwrap();
    ledger.write(|_| Ok(())).unwrap();
    assert_eq!(troubles(&ledger), ["notes.storage"]);
    add(&mut ledger).unwrap();
    assert!(troubles(&ledger).is_empty());
}

fn poke(path: &Path, offset: u64, bytes: &[u8]) {
    fs::File::options().write(true).open(path).unwrap().write_all_at(bytes, offset).unwrap();
}

/// A ledger with one note in its file and two in its log.
fn in_use(path: &Path) -> Ledger {
    let mut ledger = Ledger::new(path, FIRST);
    add(&mut ledger).unwrap();
    ledger.close();
    (0..2).for_each(|_| assert!(add(&mut ledger).is_ok()));
    ledger
}

fn kill(mut ledger: Ledger) {
    ledger.open = None;
}

#[test]
fn a_file_that_is_spoilt_while_in_use_is_noticed_before_the_next_commit_and_not_written_at_a_close() {
    let deeds: [fn(&Path); 5] = [
        |path| poke(path, 0, &[0xAA; 8192]),
        |path| fs::write(path, "").unwrap(),
        |path| fs::remove_file(path).unwrap(),
        |path| fs::remove_file(file::with_suffix(path, file::LOG)).unwrap(),
        |path| {
            fs::copy(path, path.with_extension("new"))
                .and_then(|_| fs::rename(path.with_extension("new"), path))
                .unwrap()
        },
    ];
    for (index, spoil) in deeds.into_iter().enumerate() {
        for closes in [false, true] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("notes.db");
            let mut ledger = in_use(&path);
            spoil(&path);
            if closes {
                let spoilt = fs::read(&path).ok();
                ledger.close();
                assert!(fs::read(&path).ok() == spoilt, "{index}");
                continue;
            }
            add(&mut ledger).unwrap();
            assert_eq!((ledger.losses(), troubles(&ledger)), (1, vec!["notes.lost".to_owned()]), "{index}");
        }
    }
}

#[test]
fn after_a_kill_only_real_damage_is_a_loss() {
    type Deed = fn(&Path, &Path);
    let cases: [(Deed, i64, u64); 5] = [
        (|_, _| {}, 3, 0),
        // A power cut leaves the tally behind, or torn.
        (|path, _| tally::write(path, FIRST.durability, 1), 3, 0),
        (|path, _| poke(&file::with_suffix(path, "-tally"), 10, b"9"), 3, 0),
        (|_, log| poke(log, 100, &[0xFF; 16]), 1, 1),
        (|path, _| fs::remove_file(path).unwrap(), 0, 1),
    ];
    for (deed, notes, losses) in cases {
        let folder = tempfile::tempdir().unwrap();
        let (path, log) = (folder.path().join("notes.db"), folder.path().join("notes.db-wal"));
        kill(in_use(&path));
        deed(&path, &log);
        let (before, mut ledger) = (fs::read(&log).unwrap(), Ledger::new(&path, FIRST));
        assert_eq!((count(&mut ledger).unwrap(), ledger.losses()), (notes, losses));
        assert!(fs::read(folder.path().join("notes.db.damaged-1-wal")).ok() == (losses > 0).then_some(before));
        kill(ledger);
        let mut ledger = Ledger::new(&path, FIRST);
        assert_eq!((count(&mut ledger).unwrap(), ledger.losses()), (notes, 0));
    }
}

#[test]
fn a_garbled_header_or_column_name_is_damage() {
    for (offset, garble) in [(Some(18), &b"\x55"[..]), (Some(60), b"\x00\x10"), (Some(60), b"\xDE"), (None, b"X")] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("notes.db");
        drop(in_use(&path));
        let column = || fs::read(&path).unwrap().windows(9).position(|bytes| bytes == b"text TEXT").unwrap() as u64;
        poke(&path, offset.unwrap_or_else(column), garble);
        let mut ledger = Ledger::new(&path, FIRST);
        add(&mut ledger).unwrap();
        assert_eq!(troubles(&ledger), ["notes.lost"], "{offset:?}");
    }
}

#[test]
fn a_loss_that_is_found_too_late_for_an_alarm_is_told_once_at_the_next_start() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.db");
    let mut ledger = in_use(&path);
    fs::remove_file(&path).unwrap();
    add(&mut ledger).unwrap();
    drop(ledger);
    for told in [1, 0] {
        let mut ledger = Ledger::new(&path, FIRST);
        assert_eq!((count(&mut ledger).unwrap(), troubles(&ledger).len()), (1, told));
    }
}

#[test]
fn damage_during_a_use_is_found_by_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.db");
    let mut ledger = in_use(&path);
    let spoil = |notes: &Transaction<'_>| {
        poke(&path, 0, &[0xAA; 8192]);
        notes.execute("INSERT INTO notes VALUES ('')", [])
    };
    ledger.write(spoil).unwrap();
    ledger.inspect().unwrap();
    assert_eq!(ledger.losses(), 1);
}
