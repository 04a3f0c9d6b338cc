use bumpless_model::plugin::Value;

use super::*;

fn version(id: i64) -> Version {
    let text = || "it's \"text\"; --".to_owned();
    let (sha256, when) = (Digest::of(b"plugin"), Utc(1_000_000));
    Version {
        id,
        logic: "pumps".into(),
        sha256,
        name: text(),
        version: text(),
        source: text(),
        how: text(),
        who: text(),
        why: text(),
        when,
        outranks: None,
        rejected: None,
        probation: Some((0, 1)),
        renames: vec![(text(), text())],
        previous: None,
    }
}

#[test]
fn what_was_committed_is_loaded_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(DATABASE);
    let values = [
        Value::Bool(true),
        Value::Int(i64::MIN),
        Value::Real(2.0),
        Value::Real(f64::INFINITY),
        Value::Duration(u64::MAX),
        Value::Text("š\0'".into()),
        Value::Bytes(Vec::new()),
    ];
    let fields: Vec<Field> = values
        .into_iter()
        .zip("gfedcba".chars())
        .map(|(value, name)| Field { name: name.into(), value, retained: true })
        .collect();
    let writes = [
        Write::SetPoint("level".into(), Kind::Real, 0.1),
        Write::Retained("pumps".into(), fields.clone()),
        Write::Version(version(1).into()),
        Write::Time(Utc(7)),
    ];
    Database::open(&path).unwrap().commit(&writes).unwrap();

    let wanted = Contents {
        set_points: [("level".into(), (Kind::Real, 0.1))].into(),
        retained: [("pumps".into(), fields)].into(),
        versions: [("pumps".into(), vec![version(1)])].into(),
        time: Utc(7),
    };
    assert_eq!(Database::open(&path).unwrap().load().unwrap(), wanted);
}

#[test]
fn only_the_newest_versions_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let mut database = Database::open(&folder.path().join(DATABASE)).unwrap();
    database.commit(&(1..=25).map(|id| Write::Version(version(id).into())).collect::<Vec<_>>()).unwrap();
    let ids: Vec<i64> = database.load().unwrap().versions["pumps"].iter().map(|version| version.id).collect();
    assert_eq!(ids, (6..=25).collect::<Vec<_>>());
}

#[test]
fn a_newer_database_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(DATABASE);
    rusqlite::Connection::open(&path).unwrap().execute_batch("PRAGMA user_version = 99").unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(Database::open(&path).err().unwrap().to_string().contains("upgrade Bumpless"));
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[test]
fn a_database_that_is_damaged_while_in_use_is_written_anew() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(DATABASE);
    let mut database = Database::open(&path).unwrap();
    database.commit(&[Write::SetPoint("level".into(), Kind::Real, 0.1), Write::Version(version(1).into())]).unwrap();
    let spoil = "PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = 'rubbish'; PRAGMA schema_version = 99";
    rusqlite::Connection::open(&path).unwrap().execute_batch(spoil).unwrap();

    database.commit(&[Write::Time(Utc(7))]).unwrap();
    assert_eq!(database.health().troubles()[0].name, "state.lost");
    drop(database);
    let contents = Database::open(&path).unwrap().load().unwrap();
    assert_eq!((contents.set_points["level"].1, contents.versions["pumps"].len(), contents.time), (0.1, 1, Utc(7)));
}
