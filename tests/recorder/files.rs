//! Files from an earlier Bumpless, from a later one, and damaged ones.

use serde_json::json;

use super::{each, waterworks};
use crate::support::Folder;

/// A station saved this. It is never made anew: every later Bumpless must still replay it.
const FORMAT_1: &[u8] = include_bytes!("format-1.rec");

#[test]
fn a_recording_of_format_1_is_still_replayed() {
    let desk = Folder::empty();
    desk.write("old.rec", FORMAT_1);
    let logic = &desk.replayed(&["old.rec"], 0)["logic"][0];
    assert_eq!(each(&logic["takes"], "gap"), json!([null, "stopped"]));
    assert_eq!(each(&logic["takes"], "replayed"), json!([40, 40]));
    assert!(logic["fault"]["cause"].as_str().unwrap().contains("on purpose in scan"), "{logic}");
}

#[test]
fn damaged_newer_and_foreign_files_are_refused_with_the_reason() {
    let desk = Folder::empty();
    let changed = |index: usize, byte: u8| [&FORMAT_1[..index], &[byte], &FORMAT_1[index + 1..]].concat();
    let middle = FORMAT_1.len() / 2;
    for (bytes, reason) in [
        (changed(middle, !FORMAT_1[middle]), "damaged or cut short"),
        (FORMAT_1[..middle].to_vec(), "damaged or cut short"),
        (FORMAT_1[..10].to_vec(), "damaged or cut short"),
        (changed(8, 2), "it has format 2, and this Bumpless reads format 1; upgrade Bumpless"),
        (b"format = 1".to_vec(), "not a recording"),
        (Vec::new(), "not a recording"),
    ] {
        desk.write("odd.rec", bytes);
        desk.run(&["replay", "odd.rec"]).refused(&["cannot replay odd.rec", reason]);
    }
    desk.run(&["replay", "gone.rec"]).refused(&["cannot replay gone.rec", "check the path"]);
    desk.run(&["replay", "."]).refused(&["not a recording"]);
}

#[test]
fn a_station_lists_a_newer_recording_as_such_and_never_removes_it() {
    let folder = waterworks("[recorder]\nkeep = 2");
    let newer = [&FORMAT_1[..8], &[2], &FORMAT_1[9..]].concat();
    let path = folder.write("state/recordings/0001-later.rec", &newer);
    let station = folder.start();
    (0..3).for_each(|_| drop(station.ok(&["record"])));
    assert_eq!(each(&station.json(&["recordings"]), "number"), json!([4, 3, 1]));
    assert!(station.ok(&["recordings"]).contains("upgrade Bumpless"));
    assert_eq!(std::fs::read(path).unwrap(), newer);
}
