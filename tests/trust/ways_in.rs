use std::process::Command;

use bumpless_model::Digest;
use bumpless_store::{Database, Version, Write};
use serde_json::json;

use super::{TRUST, signed_folder};
use crate::support::{Folder, Outcome, plugin, sha256};

#[test]
fn check_test_swap_shadow_and_reload_refuse_each_spoiled_plugin_with_its_reason() {
    let station = signed_folder().start();
    station.write("tests/a.toml", "[[scenario]]\nname = 'a'\n[[scenario.step]]\nexpect = { 'c.on' = true }");
    station.ok(&["test"]);
    station.spoil("counter", |reason| {
        let swap = |flags: &[&'static str]| [&["swap", "c", "counter.wasm"], flags].concat();
        let swaps = [swap(&[]), swap(&["--dry-run"]), swap(&["--shadow", "1h"])];
        for command in swaps.into_iter().chain([vec!["check"], vec!["test"], vec!["reload"]]) {
            station.run(&command).refused(reason);
        }
        assert!(station.ok(&["events"]).contains(reason[0]));
    });
    station.assert_signed("counter.wasm", "anna");
    assert_eq!(station.json(&["versions"]).as_array().unwrap().len(), 1);
    assert_eq!(station.path().join("state/cache").read_dir().unwrap().count(), 1, "a refused plugin was compiled");

    station.write("noise.wasm", "not a plugin");
    station.run(&["swap", "c", "noise.wasm"]).refused(&["not signed"]);
}

#[test]
fn a_station_starts_without_a_spoiled_plugin_and_takes_a_fix() {
    let folder = signed_folder();
    folder.spoil("counter", |reason| {
        let copy = Folder::empty();
        Outcome::of(Command::new("cp").arg("-r").arg(folder.path().join(".")).arg(copy.path())).succeeded();
        copy.start().assert_not_loaded(reason);
    });
    let station = folder.start();
    station.add_signed("counter-next", "boris");
    station.ok(&["swap", "c", "counter-next.wasm"]);
    station.assert_signed("counter-next.wasm", "boris");
}

#[test]
fn the_signer_is_shown_everywhere_and_outlasts_the_files_a_restart_and_a_restore() {
    let station = signed_folder().start();
    station.add_signed("counter-next", "boris");
    let provenance = json!({
        "builtin": false, "key": station.fingerprint("boris"), "signer": "boris@example.com", "trusted": true, "problem": null
    });
    assert_eq!(station.json(&["inspect", "counter-next.wasm"])["provenance"], provenance);
    for command in [&["swap", "c", "counter-next.wasm"][..], &["status"], &["versions"], &["events"]] {
        let shown = station.ok(command);
        assert!(shown.contains("boris@example.com") && shown.contains("anna@example.com"), "{shown}");
    }
    station.unsign("counter-next.wasm");
    assert!(station.ok(&["inspect", "counter-next.wasm"]).contains("not trusted: it is not signed"));

    let station = station.kill().start();
    station.assert_signed("counter-next.wasm", "boris");
    let elsewhere = Folder::empty();
    station.ok(&["backup", elsewhere.path().join("backup.tar").to_str().unwrap()]);
    elsewhere.ok(&["restore", "backup.tar"]);
    elsewhere.ok(&["check"]);
    let restored = elsewhere.start();
    restored.assert_signed("counter-next.wasm", "boris");
    restored.ok(&["rollback", "c"]);
    restored.assert_signed("counter.wasm", "anna");
}

#[test]
fn what_is_stored_and_compiled_already_is_checked_again() {
    let folder = signed_folder();
    folder.edit(TRUST, "#trust\n");
    let station = folder.start();
    station.ok(&["swap", "c", &plugin("counter-next")]);
    let elsewhere = Folder::empty();
    station.ok(&["backup", elsewhere.path().join("backup.tar").to_str().unwrap()]);
    elsewhere.ok(&["restore", "backup.tar"]);
    for folder in [station.stop(), elsewhere] {
        folder.edit("#trust\n", TRUST);
        folder.write("allowed_signers", "# nobody\n");
        let station = folder.start();
        station.assert_not_loaded(&["not signed", "--reset-plugins"]);
        station.run(&["rollback", "c"]).refused(&["not signed"]);
        station.run(&["rollback", "c", "--to", "1"]).refused(&["not among the allowed signers"]);
    }
}

#[test]
fn at_a_start_the_signed_copy_stands_in_for_an_altered_file_but_not_for_a_withdrawn_signature() {
    let folder = signed_folder().start().stop();
    folder.write("counter.wasm", std::fs::read(plugin("counter-next")).unwrap());
    let station = folder.start();
    assert_eq!(station.logic("c")["plugin"]["sha256"], sha256(&plugin("counter")));
    assert!(station.ok(&["events"]).contains("altered"));

    let folder = station.stop();
    folder.add_signed("counter", "anna");
    folder.unsign("counter.wasm");
    folder.start().assert_not_loaded(&["not signed"]);
}

#[test]
fn only_the_programs_own_bytes_are_a_standard_plugin() {
    let folder = signed_folder();
    folder.edit("plugin = 'counter.wasm'", "plugin = 'builtin:comms-watchdog'\ninputs.heartbeat = 1");
    let station = folder.start();
    station.ok(&["swap", "c", "builtin:comms-watchdog"]);
    let own = station.logic("c")["plugin"]["sha256"].clone();
    let copy = crate::support::root().join("plugins/dist/comms-watchdog.wasm");
    station.run(&["swap", "c", copy.to_str().unwrap()]).refused(&["not signed"]);
    let body = json!({ "plugins": [{ "logic": "c", "source": "builtin:comms-watchdog", "wasm": "AGFzbQ==" }] });
    let mut curl = Command::new("curl");
    curl.args(["--unix-socket", "state/api.sock", "--json", &body.to_string(), "http://localhost/api/swap"]);
    assert!(Outcome::of(curl.current_dir(station.path())).succeeded().contains("cannot pass for"));

    // This is also what an earlier Bumpless leaves behind.
    let (folder, other) = (station.stop(), [std::fs::read(copy).unwrap(), vec![0, 2, 1, b'x']].concat());
    let mut database = Database::open(&folder.path().join("state/station.db")).unwrap();
    let last = database.load().unwrap().versions["c"].last().unwrap().clone();
    database.commit(&[Write::Version(Version { sha256: Digest::of(&other), ..last }.into())]).unwrap();
    drop(database);
    folder.write(&format!("state/plugins/{}.wasm", Digest::of(&other)), &other);
    let station = folder.start();
    assert_eq!(station.logic("c")["plugin"]["sha256"], own);
    station.run(&["rollback", "c", "--to", "2"]).refused(&["not signed"]);
}
