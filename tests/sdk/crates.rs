//! `new`, `build` and `dev`.

use std::fs;

use rustix::process::Signal;

use super::{replace_in, sharing_builds};
use crate::support::{Folder, Outcome, Process, sha256, wait_until};

#[test]
fn new_overwrites_nothing() {
    let folder = Folder::empty();
    let notes = folder.write("tank/station.toml", "mine");
    folder.run(&["new", "tank"]).refused(&["tank already exists"]);
    folder.run(&["new", "tank/station.toml/pump"]).refused(&["cannot write"]);
    assert_eq!(fs::read_to_string(notes).unwrap(), "mine");
    assert_eq!(fs::read_dir(folder.path().join("tank")).unwrap().count(), 1);
}

#[test]
fn new_explains_a_bad_name() {
    let folder = Folder::empty();
    for name in ["2pumps", "my pump", "Črpalka", "a.b", "..", "bumpless-sdk"] {
        folder.run(&["new", name]).refused(&[&format!("`{name}` cannot name a plugin")]);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn build_and_test_say_what_is_missing() {
    let folder = Folder::empty();
    folder.run(&["build"]).refused(&["Cargo.toml", "bumpless new NAME"]);
    folder.ok(&["new", "tank"]);
    folder.run(&["test", "-s", "tank"]).refused(&["tank.wasm", "bumpless build"]);
}

#[test]
fn dev_swaps_on_save_and_outlives_a_compile_error_and_a_refusal() {
    let parent = Folder::empty();
    parent.ok(&["new", "rain_tank"]);
    let (folder, command) = (parent.path().join("rain_tank"), |words: &[&str]| {
        sharing_builds(parent.command(&[words, &["-s", "rain_tank"]].concat()))
    });
    let (source, station) = (folder.join("src/lib.rs"), folder.join("station.toml"));
    let json = |words: &[&str]| parent.json(&[words, &["-s", "rain_tank"]].concat());
    let live = || json(&["status"])["logic"][0]["plugin"]["sha256"].as_str().unwrap().to_owned();
    let built = || sha256(folder.join("rain_tank.wasm").to_str().unwrap());
    let pump = || json(&["get", "pump"])["pump"].clone();
    Outcome::of(&mut command(&["build"])).succeeded();

    let mut dev = Process::start(&mut command(&["dev"]));
    let rounds = || dev.stderr().matches("Waiting for a save").count();
    let save = |file, from: &str, to: &str| {
        let (before, said) = (rounds(), dev.stderr().len());
        replace_in(file, from, to);
        wait_until("`dev` to deal with a save", || rounds() > before);
        dev.stderr().split_off(said)
    };
    wait_until("`dev` to start the station", || rounds() == 1);
    json(&["set", "level", "150"]);
    json(&["set", "level", "300"]);
    let (first, filling) = (live(), pump());
    assert_eq!(filling["value"], true);

    let said = save(&source, "tank.level > tank.stop_level", "tank.level >= tank.stop_levle");
    assert!(said.contains("stop_levle") && said.contains("old logic keeps running"), "{said}");
    assert_eq!(live(), first);

    save(&source, "stop_levle", "stop_level");
    let second = live();
    assert!(second != first && second == built());
    assert_eq!(pump(), filling, "the pump's command has changed");

    // A port that must be wired is refused until it is.
    let said = save(&source, "struct Inputs {", "#[allow(dead_code)]\nstruct Inputs {\n    permit: bool,");
    assert!(said.contains("permit") && said.contains("old logic keeps running"), "{said}");
    assert_eq!(live(), second);
    save(&station, "stop_level = 400", "stop_level = 250, permit = true");
    assert_eq!((live(), &pump()["value"]), (built(), &false.into()));

    dev.signal(Signal::INT);
    dev.finish().succeeded();

    // What `dev` put in does not outrank a later build.
    replace_in(&source, "tank.level >= ", "tank.level > ");
    Outcome::of(&mut command(&["build"])).succeeded();
    let _run = Process::start(&mut command(&["run"]));
    wait_until("the station", || Outcome::of(&mut command(&["status"])).code == Some(0));
    assert_eq!(live(), built());
}
