use serde_json::json;

use crate::support::{Folder, Station, plugin, wait_until};

fn rogue_station(deeds: &[&str]) -> Station {
    let (rogue, counter) = (plugin("rogue"), plugin("counter"));
    let mut text = String::from("[tasks.main]\nperiod = '10ms'\n");
    for deed in deeds {
        text += &format!(
            "[tags.{deed}_deed]\ntype = 'int'\nwritable = true\n[tags.{deed}_value]\ntype = 'real'\nfailsafe = -1\n
            [logic.{deed}]\nplugin = '{rogue}'\ninputs.deed = '{deed}_deed'\noutputs.value = '{deed}_value'\n"
        );
    }
    Folder::new(&format!("{text}[logic.neighbour]\nplugin = '{counter}'")).start()
}

#[track_caller]
fn assert_neighbour_ran_in_every_scan(station: &Station) {
    let tags = station.json(&["get", "neighbour.scans", "task.main.scans", "logic.neighbour.faults"]);
    assert_eq!(tags["neighbour.scans"]["value"], tags["task.main.scans"]["value"]);
    assert_eq!(tags["logic.neighbour.faults"]["value"], 0);
}

#[test]
fn each_misdeed_is_named_fails_safe_and_spares_the_neighbour() {
    let cases = [
        ("endless", "1", "ran out of fuel"),
        ("filling", "2", "ran out of fuel"),
        ("allocating", "3", "memory limit"),
        ("recursing", "4", "stack overflow"),
        ("framing", "5", "stack overflow"),
        ("panicking", "6", "the valve is stuck"),
        ("nan", "7", "returned NaN for the real output `value`"),
        ("infinite", "8", "returned inf"),
        ("few", "9", "wrong number of outputs: 1 instead of 3"),
        ("many", "10", "wrong number of outputs: 4 instead of 3"),
        ("flooding", "11", "flooded the log"),
    ];
    let station = rogue_station(&cases.map(|(name, ..)| name));
    for (name, deed, cause) in cases {
        let value = format!("{name}_value");
        station.wait_for_value(&value, 42.0);
        station.ok(&["set", &format!("{name}_deed"), deed]);
        let tags = station.json(&["get", &value, &format!("{name}.on"), &format!("logic.{name}.running")]);
        assert_eq!((&tags[&value]["value"], &tags[&value]["good"]), (&json!(-1.0), &json!(false)), "{name}");
        assert_eq!(
            (&tags[format!("{name}.on")]["value"], &tags[format!("{name}.on")]["good"]),
            (&json!(true), &json!(false)),
            "unwired outputs hold"
        );
        assert_eq!(tags[format!("logic.{name}.running")]["value"], false);
        station.wait_for_log(&[&format!("logic `{name}` faulted"), cause]);
        assert!(station.logic(name)["last_fault"].as_str().unwrap().contains(cause));
        station.ok(&["set", &format!("{name}_deed"), "0"]);
    }
    for (name, ..) in cases {
        station.wait_for_value(&format!("{name}_value"), 42.0);
    }
    assert_neighbour_ran_in_every_scan(&station);

    let source = include_str!("../plugins/examples/rogue.rs");
    let line = source.lines().position(|line| line.contains("the valve is stuck")).unwrap() + 1;
    station.wait_for_log(&["panicked", &format!("rogue.rs:{line}")]);
    assert!(
        !(station.process.stderr() + &station.ok(&["status"])).contains('\x1b'),
        "a plugin's text must not steer the terminal"
    );
}

#[test]
fn a_plugin_that_keeps_faulting_is_restarted_ever_more_slowly() {
    let station = rogue_station(&["rogue"]);
    station.ok(&["set", "rogue_deed", "6"]);
    for wait in ["1s", "2s", "4s"] {
        station.wait_for_log(&[&format!("restarts in {wait}")]);
    }
    assert!(station.number("logic.rogue.faults") >= 3.0);
}

#[test]
fn chatter_and_huge_messages_are_limited_without_a_fault() {
    let station = rogue_station(&["talker", "shouter"]);
    station.ok(&["set", "talker_deed", "12"]);
    station.ok(&["set", "shouter_deed", "13"]);
    station.wait_for_log(&["logic `talker` logs too much"]);
    let (log, uptime) = (station.process.stderr(), station.json(&["status"])["uptime"].as_f64().unwrap());
    assert!(log.matches("says: chatter").count() as f64 <= 21.0 + uptime);
    assert!(log.lines().all(|line| line.len() < 1200));
    assert_eq!(station.number("logic.talker.faults") + station.number("logic.shouter.faults"), 0.0);
    assert_neighbour_ran_in_every_scan(&station);
}

#[test]
fn a_plugin_that_imports_wasi_is_refused_by_name() {
    let (station, wasi) = (rogue_station(&[]), plugin("wasi-user"));
    station.run(&["swap", "neighbour", &wasi]).refused(&["wasi:clocks/monotonic-clock"]);
    station.run(&["inspect", &wasi]).refused(&["wasi:clocks/monotonic-clock"]);
    assert_neighbour_ran_in_every_scan(&station);
}

#[test]
fn a_plugin_reads_its_folder_and_nothing_else() {
    let folder = Folder::new(&format!(
        "[tasks.main]\nperiod = '10ms'\n[logic.reader]\nplugin = '{}'\nfiles = 'data'",
        plugin("reader")
    ));
    let secret = folder.write("secret.txt", "SECRET");
    folder.write("data/sub/table.txt", "TABLE");
    let link = |target: &std::path::Path, name: &str| {
        std::os::unix::fs::symlink(target, folder.path().join("data").join(name)).unwrap()
    };
    link(&secret, "absolute");
    link("../secret.txt".as_ref(), "relative");
    link("..".as_ref(), "up");
    rustix::fs::mkfifoat(rustix::fs::CWD, folder.path().join("data/pipe"), rustix::fs::Mode::RWXU).unwrap();
    let escapes =
        ["../secret.txt", "sub/../../secret.txt", secret.to_str().unwrap(), "absolute", "relative", "up/secret.txt"];
    folder.write("data/wanted.txt", format!("{}\nsub/table.txt\nnone.txt\npipe", escapes.join("\n")));

    let station = folder.start();
    for name in escapes {
        station.wait_for_log(&[&format!("says: {name} gives Err"), "outside the granted folder"]);
    }
    station.wait_for_log(&["sub/table.txt gives", "TABLE"]);
    station.wait_for_log(&["none.txt gives Ok(None)"]);
    station.wait_for_log(&["pipe gives Err", "not a plain file"]);
    assert!(!station.process.stderr().contains("SECRET"));

    station.edit("files = 'data'", "");
    station.run(&["check"]).refused(&["there is no wanted.txt"]);
}

#[test]
fn a_station_whose_plugin_cannot_load_starts_and_takes_a_fix() {
    let folder = Folder::new(
        "[tasks.main]\nperiod = '10ms'\n[tags]\nlamp = { type = 'bool', failsafe = false }
        [logic.broken]\nplugin = 'logic.wasm'\noutputs.on = 'lamp'
        [logic.link]\nplugin = 'builtin:comms-watchdog'\ninputs.heartbeat = 'broken.scans'",
    );
    folder.write("logic.wasm", &std::fs::read(plugin("counter")).unwrap()[..1000]);
    let station = folder.start();
    station.wait_for_log(&["logic `broken` is not running", "cut short"]);
    station.wait_for_value("logic.link.running", true);
    assert_eq!(
        (station.logic("broken")["state"].take(), station.tag("lamp")["good"].take()),
        (json!("not loaded"), json!(false))
    );

    station.ok(&["swap", "broken", &plugin("counter")]);
    station.wait_for_value("lamp", true);
    wait_until("its reader to see it", || station.tag("link.alive")["value"] == true);
}
