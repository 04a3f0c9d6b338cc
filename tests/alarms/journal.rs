use serde_json::json;

use super::tank;
use crate::support::plugin;

#[test]
fn all_that_is_done_or_refused_is_there_after_kill_9() {
    let station = tank("").start();
    let mut scada = station.scada();
    station.ok(&["set", "level", "120"]);
    station.run(&["set", "level", "900"]).refused(&["out of range"]);
    station.run(&["set", "levle", "1"]).refused(&["unknown tag"]);
    station.ok(&["force", "run", "true"]);
    station.ok(&["unforce", "run"]);
    station.ok(&["swap", "c", &plugin("counter-next"), "-m", "a new meter"]);
    station.ok(&["rollback", "c"]);
    station.edit("max = 500", "max = 400");
    station.ok(&["reload"]);
    station.edit("max = 400", "max = 'x'");
    station.run(&["reload"]).refused(&["`max`"]);
    station.edit("max = 'x'", "max = 400");
    for value in [7, 7, 65000] {
        scada.write_registers(0, &[value]);
    }

    let station = station.kill().start().stop().start();
    let all = ["--kind", "start,stop,set,force,swap,rollback,reload"];
    let kinds = "start set set set force force swap rollback reload reload reload set set stop start stop start";
    assert_eq!(station.events(&all, "kind"), json!(kinds.split(' ').collect::<Vec<_>>()));
    assert_eq!(station.events(&["--refused"], "subject"), json!(["level", "levle", "", "speed"]));
    let set = &station.json(&["events", "level"])[0];
    assert_eq!([&set["old"], &set["new"], &set["via"]], [&json!(100.0), &json!(120.0), &json!("the command line")]);
    assert!(station.events(&["--who", "modbus"], "who")[1].as_str().unwrap().starts_with("127.0.0.1:"));
    assert_eq!(station.events(&["tags.level.max"], "new"), json!(["400"]));
    assert!(station.ok(&["events", "--kind", "swap"]).contains("a new meter"));
    let stops = station.events(&["--kind", "stop"], "text");
    assert!(stops[0].as_str().unwrap().contains("without a clean stop") && stops[1] == "stopped", "{stops}");

    let time = set["time"].as_str().unwrap();
    assert_eq!(station.events(&["level", "--since", time, "--until", time], "id")[0], set["id"]);
    assert_eq!(station.events(&["--until", "1h"], "id"), json!([]));
    assert_eq!(station.events(&[&all[..], &["--since", "1h", "-n", "2"]].concat(), "kind"), json!(["stop", "start"]));
    assert_eq!(station.run(&["events", "--since", "soon"]).code, Some(2));
}

#[test]
fn a_flood_of_writes_is_counted_and_pushes_out_nothing_else() {
    let station = tank("[journal]\nmax_entries = 100").start();
    station.ok(&["set", "level", "120"]);
    let mut scada = station.scada();
    (1..=1300).for_each(|value| drop(scada.write_registers(0, &[value])));

    let station = station.stop().start();
    let flood = station.json(&["events", "speed"]);
    let (flood, last) = flood.as_array().map(|flood| (flood, flood.last().unwrap())).unwrap();
    assert!(flood.len() <= 100 && last["count"].as_u64().unwrap() > 200, "{last}");
    assert_eq!((&last["new"], station.events(&["level"], "new")), (&json!(1300), json!([120.0])));
}

#[test]
fn a_journal_of_several_pages_comes_whole_and_in_order() {
    let folder = tank("").start().stop();
    let copy = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10500)
        INSERT INTO events (utc_ns, kind, subject, text, refused, count)
        SELECT utc_ns, 'note', '', i, 0, 1 FROM n, events WHERE id = 1";
    rusqlite::Connection::open(folder.path().join("state/journal.db")).unwrap().execute_batch(copy).unwrap();
    let texts = folder.start().events(&["--kind", "note"], "text");
    assert_eq!(texts, json!((1..=10500).map(|number| number.to_string()).collect::<Vec<_>>()));
}

#[test]
fn a_change_that_is_refused_at_its_very_start_is_there_too() {
    let station = tank("").start();
    station.write("rubbish.wasm", "rubbish");
    for command in [&["swap", "c", "rubbish.wasm"][..], &["rollback", "c"], &["accept", "c"], &["discard", "d"]] {
        station.run(command).refused(&[]);
    }
    assert_eq!(station.events(&["--refused"], "kind"), json!(["swap", "rollback", "swap", "swap"]));
}

#[test]
fn a_shelving_for_no_time_or_too_long_is_refused_in_the_journal_and_any_date_can_end_a_period() {
    let station = tank("").start();
    for span in ["0s", "99d"] {
        station.run(&["shelve", "low", "--for", span]).refused(&["up to 30d"]);
    }
    assert_eq!(station.events(&["low", "--refused", "--until", "9999-12-31"], "kind"), json!(["shelve", "shelve"]));
}
