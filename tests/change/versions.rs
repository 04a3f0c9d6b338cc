use serde_json::json;

use super::{counter_folder, counter_station};
use crate::support::{plugin, sha256, wait_until};

#[test]
fn versions_say_who_when_and_why_and_rollback_walks_back_with_the_state() {
    let station = counter_station();
    station.run(&["rollback", "c"]).refused(&["no previous version"]);
    station.swap_faulty("", &["--why", "ticket 12"]).succeeded();
    station.ok(&["swap", "c", &plugin("counter-next")]);
    std::fs::remove_file(station.path().join("counter.wasm")).unwrap();
    let versions = station.json(&["versions", "c"]);
    assert_eq!([&versions[1]["why"], &versions[1]["how"], &versions[2]["how"]], ["ticket 12", "swap", "start"]);
    assert!(versions[1]["who"] != "" && versions[1]["when"].as_str() >= versions[2]["when"].as_str());

    station.ok(&["rollback", "c"]);
    station.assert_runs("c", "counter-faulty");
    station.ok(&["rollback", "c"]);
    station.assert_runs("c", "counter");
    station.ok(&["rollback", "c", "--to", &sha256(&plugin("counter-next"))[..12]]);
    station.assert_runs("c", "counter-next");
    station.assert_ran_in_every_scan("c");
    let tags = station.json(&["get", "?.hours"]);
    assert_eq!(tags["c.hours"]["value"], tags["d.hours"]["value"], "the hours came back across their rename");
    let station = station.stop().start();
    station.wait_for_log(&["logic `d` runs the stored copy"]);
    station.ok(&["reload"]);
    station.assert_runs("d", "counter");
}

#[test]
fn a_rollback_keeps_what_only_the_later_version_retained() {
    let station = counter_station();
    station.swap_faulty("none forget", &["--drop-retained"]).succeeded();
    station.ok(&["swap", "c", "counter.wasm"]);
    station.wait_for_growth("c.hours", 1.0 / 3600.0);
    let hours = station.number("c.hours");
    assert!(station.ok(&["rollback", "c"]).contains("stay on disk"));

    let station = station.kill().start();
    station.assert_runs("c", "counter-faulty");
    station.ok(&["swap", "c", "counter.wasm"]);
    assert!(station.number("c.hours") >= hours);
}

#[test]
fn a_swapped_in_plugin_wins_until_the_plugin_line_is_edited() {
    let station = counter_station();
    station.swap_faulty("", &[]).succeeded();
    assert!(station.ok(&["reload"]).contains("from a swap or a rollback"));
    let station = station.stop().start();
    station.assert_runs("c", "counter-faulty");
    assert!(station.ok(&["status"]).contains("differs"));
    station.ok(&["reload", "--reset-plugins"]);
    station.assert_runs("c", "counter");
    assert_eq!(station.logic("c")["differs"], false);

    station.swap_faulty("", &[]).succeeded();
    let folder = station.stop();
    folder.edit("'counter.wasm'", &format!("'{}'", plugin("counter-next")));
    folder.start().assert_runs("c", "counter-next");
}

#[test]
fn old_versions_and_their_files_are_pruned() {
    let station = counter_station();
    station.swap_faulty("", &[]).succeeded();
    let files = |folder: &str| std::fs::read_dir(station.path().join("state").join(folder)).unwrap().count();
    assert_eq!((files("plugins"), files("cache")), (2, 2));
    (0..20).for_each(|_| drop(station.ok(&["swap", "c", "counter.wasm", "--probation", "0"])));
    assert_eq!(station.json(&["versions", "c"]).as_array().unwrap().len(), 20);
    wait_until("the pruning", || (files("plugins"), files("cache")) == (1, 1));
}

#[test]
fn cached_code_is_used_unless_it_is_damaged() {
    let folder = counter_station().stop();
    // With no time to compile, only the cache can start the logic.
    folder.edit("[tasks.main]", "compile_timeout = '1ms'\n[tasks.main]");
    let station = folder.start();
    station.assert_runs("c", "counter");
    station.run(&["swap", "c", &plugin("counter-next")]).refused(&["took longer than 1ms"]);

    let folder = station.stop();
    folder.edit("compile_timeout = '1ms'", "");
    let entry = std::fs::read_dir(folder.path().join("state/cache")).unwrap().next().unwrap().unwrap().path();
    let intact = std::fs::read(&entry).unwrap();
    let mut damaged = intact.clone();
    damaged[4096..intact.len() / 2].fill(0xCC);
    std::fs::write(&entry, damaged).unwrap();
    let station = folder.start();
    station.assert_runs("c", "counter");
    station.wait_for_log(&["damaged", "compiled again"]);
    assert_eq!(std::fs::read(entry).unwrap(), intact);
}

#[test]
fn a_damaged_stored_plugin_is_never_run_and_rollback_is_the_way_out() {
    let station = counter_folder("5ms").start();
    station.swap_faulty("", &[]).succeeded();
    let folder = station.stop();
    folder.write(
        &format!("state/plugins/{}.wasm", sha256(&plugin("counter-faulty"))),
        std::fs::read(plugin("counter-next")).unwrap(),
    );
    let station = folder.start();
    assert_eq!(station.logic("c")["state"], json!("not loaded"));
    station.ok(&["rollback", "c", "--to", &sha256(&plugin("counter"))]);
    station.assert_runs("c", "counter");
}
