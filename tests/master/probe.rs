use serde_json::{Value, json};

use super::{C104, HAT, Outstation};
use crate::support::Folder;

#[test]
fn probe_finds_every_point_and_commands_nothing() {
    // c104 answers a broadcast for both its stations. The other refuses it, so station 1 is tried.
    for (script, stations) in [(C104, json!([1, 2])), (HAT, json!([1]))] {
        let (outstation, nowhere) = (Outstation::start(script), Folder::empty());
        let address = outstation.address();
        let survey = nowhere.json(&["probe", "iec104", &address]);
        assert_eq!((&survey["stations"], &survey["complete"]), (&stations, &json!(true)), "{script}");
        let points = survey["points"].as_array().unwrap();
        let values: Value = points[..8].iter().map(|point| point["value"].clone()).collect();
        assert_eq!(values, json!([true, 2, -5, 0x12345678, 0.5, -1234, 0.1, 99999]), "{script}");
        let scaled = json!({ "common_address": 1, "ioa": 6, "type": 11, "kind": "scaled", "value": -1234, "good": true,
            "quality": [], "time": null });
        assert_eq!(points[5], scaled);

        let second = nowhere.run(&["probe", "iec104", &address, "--common-address", "2", "--trace"]);
        assert!(second.stderr.contains("STARTDT con"), "{}", second.stderr);
        let table = second.succeeded();
        assert!(table.contains("single (type 1)  off") && table.ends_with("1 point from 1 station\n"), "{table}");
        let third = nowhere.run(&["probe", "iec104", &address, "--common-address", "3"]);
        third.refused(&["station 3 refuses", "--common-address"]);
        assert!(outstation.said(&["select", "execute", "clock"]).is_empty());
    }
}

#[test]
fn probe_says_why_it_has_no_answer() {
    let (closed, mute) = (Outstation::off(HAT), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let probe = |address: &str| Folder::empty().run(&["probe", "iec104", address, "--timeout", "300ms"]);
    probe(&closed.address()).refused(&[&closed.address(), "connection refused"]);
    probe(&mute.local_addr().unwrap().to_string()).refused(&["STARTDT act was not confirmed"]);
    assert_eq!(probe("127.0.0.1").code, Some(2));
}
