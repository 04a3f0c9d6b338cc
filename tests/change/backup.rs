use super::counter_folder;
use crate::support::{Folder, Outcome, plugin};

#[test]
fn a_backup_comes_up_elsewhere_as_the_station_ran() {
    let folder = counter_folder("5ms");
    let outside = Folder::empty();
    let far_plugin = outside.write("far.wasm", std::fs::read(plugin("counter-next")).unwrap());
    folder.edit("./counter.wasm", far_plugin.to_str().unwrap());
    folder.edit("[tags]", "[tags]\nlimit = { type = 'int', writable = true, retain = true }");
    std::fs::remove_file(folder.path().join("data-d/fault.txt")).unwrap();
    let station = folder.start();
    station.swap_faulty("none honest", &["--why", "a reason"]).succeeded();
    station.ok(&["set", "limit", "8"]);
    station.wait_for_growth("c.scans", 50.0);
    let hours = station.number("c.hours");
    station.edit("[tags]", "[tags]\nhalf an edit");
    let elsewhere = Folder::empty();
    station.ok(&["backup", elsewhere.path().join("backup.tar").to_str().unwrap()]);
    drop((station, outside));

    let listing =
        Outcome::of(std::process::Command::new("tar").arg("tf").arg(elsewhere.path().join("backup.tar"))).succeeded();
    assert!(listing.contains("station.toml.edited") && !listing.contains("cache"), "{listing}");
    elsewhere.ok(&["restore", "backup.tar"]);
    elsewhere.run(&["restore", "backup.tar"]).refused(&["never overwritten"]);
    assert_eq!(std::fs::read(elsewhere.path().join("data/fault.txt")).unwrap(), b"none honest");
    let station = elsewhere.start();
    station.assert_runs("c", "counter-faulty");
    station.assert_runs("d", "counter-next");
    assert!(station.number("limit") == 8.0 && station.number("c.hours") >= hours);
    assert_eq!(station.json(&["versions", "c"])[0]["why"], "a reason");
    station.ok(&["rollback", "c"]);
    station.assert_runs("c", "counter");
}

#[test]
fn an_archive_that_is_cut_altered_newer_or_foreign_is_refused_and_nothing_is_written() {
    let station = Folder::new("").start();
    station.run(&["backup", "station.toml"]).refused(&["is not a backup"]);
    station.ok(&["backup", "good.tar"]);
    let good = std::fs::read(station.path().join("good.tar")).unwrap();
    let replaced = |from: &[u8], to: &[u8]| {
        let at = good.windows(from.len()).position(|window| window == from).unwrap();
        [&good[..at], to, &good[at + from.len()..]].concat()
    };
    station.write("state/cache/code", "machine code");
    let append = ["rf", "good.tar", "state/cache/code"];
    Outcome::of(std::process::Command::new("tar").args(append).current_dir(station.path())).succeeded();
    for (archive, cause) in [
        (good[..good.len() / 2].to_vec(), "not a whole"),
        (replaced(b"name = \"test\"", b"name = \"evil\""), "station.toml is missing or altered"),
        (replaced(b"\"format\": 1", b"\"format\": 2"), "upgrade"),
        (b"not a tar".to_vec(), "not a whole"),
        (std::fs::read(station.path().join("good.tar")).unwrap(), "does not belong"),
    ] {
        station.write("bad.tar", archive);
        station.run(&["restore", "bad.tar", "new"]).refused(&[cause]);
        assert!(!station.path().join("new").exists());
    }
}
