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
        fault: None,
        probation: Some((0, 1)),
        renames: vec![(text(), text())],
        previous: None,
        signer: None,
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
        unjournalled: None,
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

#[test]
fn zeros_and_what_is_not_a_number_pass_their_checksums() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(DATABASE);
    let field = Field { name: "mean".into(), value: Value::Real(f64::NAN), retained: true };
    let writes = [Write::SetPoint("level".into(), Kind::Real, -0.0), Write::Retained("pumps".into(), vec![field])];
    Database::open(&path).unwrap().commit(&writes).unwrap();
    let contents = Database::open(&path).unwrap().load().unwrap();
    assert_eq!((contents.set_points["level"].1, contents.retained["pumps"].len()), (0.0, 1));
}

#[test]
fn a_flipped_bit_in_a_value_is_a_loss_at_a_start_and_is_mended_before_a_stop() {
    for (value, is_running) in [(212.5f64, false), (0.375, false), (212.5, true)] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(DATABASE);
        let field = Field { name: "hours".into(), value: Value::Real(0.375), retained: true };
        let writes = [Write::SetPoint("level".into(), Kind::Real, 212.5), Write::Retained("pumps".into(), vec![field])];
        Database::open(&path).unwrap().commit(&writes).unwrap();
        let store = is_running.then(|| Store::start(Database::open(&path).unwrap()).unwrap());

        let (mut bytes, time) = (std::fs::read(&path).unwrap(), path.metadata().unwrap().modified().unwrap());
        let place = bytes.windows(8).position(|found| found == value.to_be_bytes()).unwrap();
        bytes[place + 1] ^= 0x10;
        std::fs::write(&path, bytes).unwrap();
        // A failing card leaves no such trace.
        std::fs::File::open(&path).unwrap().set_modified(time).unwrap();
        store.iter().for_each(|store| store.finish(Vec::new()).unwrap());

        let database = Database::open(&path).unwrap();
        assert!(database.health().troubles()[0].text.contains("fails its checksum"));
        assert_eq!(database.load().unwrap().set_points.get("level"), is_running.then_some(&(Kind::Real, 212.5)));
    }
}

#[test]
fn a_disk_that_hangs_does_not_hold_up_a_start_for_ever() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(DATABASE);
    // Opening a pipe waits for its other end.
    assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
    let mut database = Database::open_within(&path, std::time::Duration::from_millis(10)).unwrap();
    assert!(database.commit(&[Write::Time(Utc(7))]).unwrap_err().to_string().contains("does not answer"));
    assert_eq!(database.health().troubles()[0].name, "state.storage");
}
