use std::fs;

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
fn damage_that_shows_later_is_set_aside_too() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.db");
    let mut ledger = Ledger::new(&path, FIRST);
    (0..50).for_each(|_| drop(add(&mut ledger)));
    drop(ledger);
    let mut bytes = fs::read(&path).unwrap();
    bytes[5 * 4096..].fill(0x55);
    fs::write(&path, &bytes).unwrap();

    let mut ledger = Ledger::new(&path, FIRST);
    assert!(count(&mut ledger).unwrap_err().to_string().contains("set aside"));
    assert_eq!((count(&mut ledger).unwrap(), ledger.losses()), (0, 1));
    assert_eq!(fs::read(folder.path().join("notes.db.damaged-1")).unwrap(), bytes);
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
