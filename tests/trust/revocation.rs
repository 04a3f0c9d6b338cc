use jiff::{SignedDuration, Timestamp};

use super::{TRUST, signed_folder};
use crate::support::{plugin, wait_until};

#[test]
fn trust_cannot_be_set_over_an_unsigned_plugin_and_signing_that_disturbs_nothing() {
    let folder = signed_folder();
    folder.edit(TRUST, "#trust\n");
    folder.unsign("counter.wasm");
    let station = folder.start();
    station.edit("#trust\n", TRUST);
    station.run(&["reload"]).refused(&["nothing was changed", "not signed"]);
    station.add_signed("counter", "anna");
    assert!(station.ok(&["reload"]).contains(&format!("{} = anna@example.com", station.fingerprint("anna"))));
    station.assert_signed("counter.wasm", "anna");
    assert_eq!(station.json(&["versions"]).as_array().unwrap().len(), 1);
    station.run(&["swap", "c", &plugin("counter-next")]).refused(&["not signed"]);

    station.add_signed("counter-next", "boris");
    station.ok(&["swap", "c", "counter-next.wasm"]);
    station.ok(&["rollback", "c"]);
    station.assert_signed("counter.wasm", "anna");
}

#[test]
fn a_key_that_is_removed_counts_at_once_and_one_that_is_added_after_a_reload() {
    let station = signed_folder().start();
    station.add_signed("counter-next", "boris");
    station.ok(&["swap", "c", "counter-next.wasm"]);
    station.allow(&["anna", "eve"]);
    station.run(&["swap", "c", "counter-next.wasm"]).refused(&["not among"]);
    station.run(&["reload"]).refused(&["counter-next.wasm is not trusted", "swap it in again"]);
    station.assert_signed("counter-next.wasm", "boris");
    station.add_signed("counter-next", "eve");
    station.run(&["swap", "c", "counter-next.wasm"]).refused(&["list that key and reload"]);

    station.ok(&["reload", "--reset-plugins", "--drop-retained"]);
    station.assert_signed("counter.wasm", "anna");
    assert!(station.ok(&["events"]).contains(&format!("removed  trust.signers.{}", station.fingerprint("boris"))));
    station.run(&["rollback", "c"]).refused(&["not among"]);
    station.ok(&["swap", "c", "counter-next.wasm"]);
    station.assert_signed("counter-next.wasm", "eve");
}

#[test]
fn a_version_that_has_lost_its_signer_neither_stands_by_nor_waits() {
    let station = signed_folder().start();
    station.add_signed("counter-next", "boris");
    station.add_signed("counter-faulty", "anna");
    station.write("data/fault.txt", "scan differ 0");
    let try_it = ["swap", "c", "counter-faulty.wasm", "--shadow", "100ms", "--drop-retained"];
    station.run(&try_it).refused(&["accept"]);
    station.allow(&["boris"]);
    station.run(&["accept", "c"]).refused(&["not among"]);

    station.allow(&["anna", "boris"]);
    station.ok(&["swap", "c", "counter-next.wasm"]);
    station.ok(&["reload"]);
    station.run(&try_it).refused(&["accept"]);
    assert!(station.logic("c")["fallback"].is_object() && station.logic("c")["waiting"].is_object());
    station.allow(&["boris"]);
    assert!(station.ok(&["reload"]).contains("the probation of `c` ends, since its previous version is not trusted"));
    wait_until("the probation to end", || station.logic("c")["fallback"].is_null());
    assert!(station.logic("c")["waiting"].is_null());
    station.assert_signed("counter-next.wasm", "boris");
}

#[test]
fn a_restart_takes_up_no_probation_on_a_version_that_has_lost_its_signer() {
    let station = signed_folder().start();
    station.add_signed("counter-next", "boris");
    station.ok(&["swap", "c", "counter-next.wasm"]);
    let station = station.kill().start();
    assert_eq!(station.logic("c")["fallback"]["signer"], "anna@example.com");
    station.allow(&["boris"]);
    let station = station.kill().start();
    station.assert_signed("counter-next.wasm", "boris");
    assert!(station.logic("c")["fallback"].is_null());
}

#[test]
fn a_key_that_expires_keeps_new_plugins_out_and_lets_the_running_one_restart() {
    let folder = signed_folder().start().stop();
    let until = |time: Timestamp| format!("anna valid-before=\"{}\"", time.strftime("%Y%m%d%H%M%SZ"));
    let end = Timestamp::now();
    folder.allow(&[&until(end)]);
    wait_until("the key to expire", || Timestamp::now().as_second() > end.as_second());
    let station = folder.start();
    station.assert_signed("counter.wasm", "anna");
    station.ok(&["reload"]);
    station.run(&["swap", "c", "counter.wasm"]).refused(&["expired"]);

    station.allow(&[&until(end - SignedDuration::from_hours(1))]);
    station.stop().start().assert_not_loaded(&["expired"]);
}

#[test]
fn a_clock_that_is_not_trusted_admits_no_key_that_has_an_end() {
    let folder = signed_folder().start().stop();
    let mut database = bumpless_store::Database::open(&folder.path().join("state/station.db")).unwrap();
    let future = Timestamp::now() + SignedDuration::from_hours(1000);
    database.commit(&[bumpless_store::Write::Time(future.into())]).unwrap();
    drop(database);
    folder.allow(&["anna valid-before=\"22000101\"", "boris valid-after=\"20200101\""]);
    let station = folder.start();
    station.assert_signed("counter.wasm", "anna");
    station.run(&["swap", "c", "counter.wasm"]).refused(&["clock is not trusted"]);
    station.add_signed("counter", "boris");
    station.ok(&["swap", "c", "counter.wasm"]);
}

#[test]
fn without_its_signers_file_a_station_starts_and_trusts_nobody() {
    let station = signed_folder().start();
    std::fs::remove_file(station.path().join("allowed_signers")).unwrap();
    let reason = ["`allowed_signers` cannot be read"];
    for command in [&["check"][..], &["reload"], &["swap", "c", "counter.wasm"]] {
        station.run(command).refused(&reason);
    }
    let station = station.stop().start();
    station.assert_not_loaded(&reason);
    station.allow(&["anna"]);
    station.ok(&["reload"]);
    wait_until("the logic to run", || station.logic("c")["running"] == true);
}
