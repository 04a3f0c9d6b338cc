//! What `demo` and `init` do for any plant.

use std::fs;
use std::net::TcpListener;

use rustix::process::Signal;

use super::{Plant, written};
use crate::support::{Folder, Scada, root, wait_until};

#[test]
fn init_writes_each_plant_as_it_is_in_the_repository() {
    let plants = fs::read_dir(root().join("stations")).unwrap().map(|entry| entry.unwrap().path());
    for plant in plants.filter(|plant| !plant.ends_with("starter")) {
        let folder = written(plant.file_name().unwrap().to_str().unwrap());
        let mut diff = std::process::Command::new("diff");
        crate::support::Outcome::of(diff.args(["-r", "-x", "state"]).args([&plant, folder.path()])).succeeded();
    }
}

#[test]
fn init_names_the_stations_that_a_check_of_the_folder_leaves_out() {
    let folder = Folder::empty();
    assert!(folder.ok(&["init", "a", "--from", "water"]).contains("`-s pumphouse`, `-s tower1`, `-s tower2`"));
    assert!(!folder.ok(&["init", "b", "--from", "drive"]).contains("`-s "));
}

#[test]
fn edited_files_run_against_the_simulation_and_never_reach_the_equipment_that_they_name() {
    let equipment = TcpListener::bind("127.0.0.1:0").unwrap();
    equipment.set_nonblocking(true).unwrap();
    let folder = written("tower");
    folder.edit("127.0.0.1:5020", &equipment.local_addr().unwrap().to_string());
    folder.edit("initial = 200", "initial = 222");
    // As Notepad saves it.
    let text = fs::read_to_string(folder.path().join("station.toml")).unwrap().replace('\n', "\r\n");
    let saved: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("station.toml", &saved);
    folder.write("demo.toml", "[replace.main]\nlogic.link.inputs.timeout = \"4s\"");

    let plant = Plant::start_with(&["tower", "--from", folder.path().to_str().unwrap()]);
    let main = plant.station("main");
    assert_eq!(main.number("start_level"), 222.0);
    let shortened = r#"[{"station":"main","key":"logic.link.inputs.timeout","real":"\"5s\"","demo":"\"4s\""}]"#;
    assert_eq!(plant.welcome["replaced"].to_string(), shortened);
    assert_eq!(main.json(&["check"])["problems"], serde_json::json!([]));
    main.wait_for_value("device.pumphouse.online", true);
    drop(Scada::connect(plant.port("main", "modbus")));
    plant.switch("cable_cut", true);
    main.wait_for_value("device.pumphouse.online", false);
    plant.switch("cable_cut", false);
    main.wait_for_value("device.pumphouse.online", true);
    plant.stop();

    assert!(equipment.accept().is_err());
    assert_eq!(fs::read(folder.path().join("station.toml")).unwrap(), saved);
    assert!(!folder.path().join("state").exists());
}

#[test]
fn what_does_not_fit_the_simulation_is_refused_with_its_place() {
    let refusal = |edit: &dyn Fn(&Folder), parts: &[&str]| {
        let (folder, temporary) = (written("tower"), Folder::empty());
        edit(&folder);
        let mut demo = folder.command(&["demo", "tower", "--from", "."]);
        crate::support::Outcome::of(demo.env("TMPDIR", temporary.path())).refused(parts);
        assert_eq!(fs::read_dir(temporary.path()).unwrap().count(), 0);
    };
    let script = |text: &'static str| move |folder: &Folder| drop(folder.write("demo.toml", text));
    refusal(&script("[replace.main]\ndevices.gone.poll = \"1s\""), &["`devices.gone.poll`", "does not have"]);
    refusal(&script("[replace.mian]\nname = \"x\""), &["`mian`", "`main`"]);
    refusal(&script("format = 2\nlater = 1"), &["format 2", "upgrade"]);
    refusal(&script("\nabuot = \"\""), &["demo.toml:2", "abuot"]);
    let edit = |from: &'static str, to: &'static str| move |folder: &Folder| folder.edit(from, to);
    refusal(&edit("[links.field]", "[links.other]"), &["`[links.other]`", "reaches nothing real"]);
    refusal(
        &edit("[tags]", "[contacts.duty]\nwebhook = \"http://127.0.0.1:1/\"\n[tags]"),
        &["webhook", "nothing real"],
    );
    refusal(&edit("[tasks.main]", "[tasks.main"), &["not valid TOML", "station.toml:6"]);
    refusal(&edit("period = ", "perod = "), &["station `main` has ended", "station.toml:7", "perod"]);
    refusal(&edit("builtin:comms-watchdog", "missing.wasm"), &["missing.wasm"]);
    Folder::empty().run(&["demo", "tower", "--from", "."]).refused(&["station.toml"]);
}

#[test]
fn no_station_outlives_a_demo_that_is_killed() {
    let plant = Plant::start("tower");
    let main = plant.station("main");
    plant.demo.signal(Signal::KILL);
    wait_until("the station to stop", || {
        fs::read_to_string(main.path().join("demo.log")).unwrap().contains(" stopped")
    });
}
