use serde_json::{Value, json};

use super::{Broker, Host, each, metric, wait_for_refusal};
use crate::support::{Device, Folder, plugin, wait_until};

#[test]
fn a_node_is_born_reports_by_exception_and_dies() {
    let (broker, mut device) = (Broker::start(), Device::off());
    let host = Host::start(&broker, None);
    let flow = format!("flow = {{ type = 'int', read = 'plc/hr/0' }}\n{}", device.sections());
    let folder = broker.station("deadband.level = 5");
    folder.edit("[tags]", "[tasks.main]\nperiod = '10ms'\n[tags]");
    folder.edit("'90s' }\n", &format!("'90s' }}\n{flow}"));
    let station = folder.start();

    let birth = host.wait_for("NBIRTH", 1);
    let facts = |name, keys: &[&str]| Value::from_iter(keys.iter().map(|key| metric(&birth, name)[key].clone()));
    assert_eq!((&birth["node"], &birth["qos"]), (&json!("test"), &json!(0)));
    assert_eq!(facts("bdSeq", &["type", "value"]), json!(["INT64", 0]));
    assert_eq!(facts("Node Control/Rebirth", &["type", "value", "alias"]), json!(["BOOLEAN", false, null]));
    assert_eq!(
        facts("level", &["type", "value", "engUnit", "engLow", "engHigh", "documentation", "Quality", "readOnly"]),
        json!(["DOUBLE", 0.0, "cm", -10.0, 500.0, "Višina", 192, true])
    );
    assert_eq!(facts("delay", &["type", "value", "engUnit"]), json!(["DOUBLE", 90.0, "s"]));
    assert_eq!(facts("flow", &["type", "value", "Quality"]), json!(["INT64", null, 0]));
    assert!(!birth.to_string().contains("task.main.scans"));

    for level in ["3", "6", "6", "8", "-7.5"] {
        station.ok(&["set", "level", level]);
    }
    let reports = host.wait_for_data("level", -7.5);
    assert_eq!((each(&reports, "value"), each(&reports, "historical")), (json!([6.0, -7.5]), json!([false, false])));
    let time: jiff::Timestamp = station.tag("level")["time"].as_str().unwrap().parse().unwrap();
    assert_eq!(reports[1]["time"], time.as_millisecond());
    station.ok(&["force", "count", "-3"]);
    assert_eq!(host.wait_for_data("count", -3)[0]["Flags"], "forced");

    device.switch_on();
    device.write_registers(0, &[42]);
    assert_eq!(host.wait_for_data("flow", 42).last().unwrap()["Quality"], 192);
    device.switch_off();
    host.wait_for_data("device.plc.online", false);
    wait_until("a stale value", || host.wait_for_data("flow", 42).last().unwrap()["Quality"] == 500);

    // The will, and then a death of its own.
    let folder = station.kill();
    let death = host.wait_for("NDEATH", 1);
    assert_eq!((&death["qos"], &metric(&death, "bdSeq")["value"]), (&json!(1), &json!(0)));
    folder.edit("deadband", "settle = '0s'\ndeadband");
    let station = folder.start();
    assert_eq!(metric(&host.wait_for("NBIRTH", 2), "bdSeq")["value"], 1);
    station.stop();
    assert_eq!(metric(&host.wait_for("NDEATH", 2), "bdSeq")["value"], 1);
    host.assert_sequence();
}

#[test]
fn it_is_born_again_on_request_after_a_reload_and_when_a_swap_adds_an_output() {
    let broker = Broker::start();
    let mut host = Host::start(&broker, None);
    let folder = broker.station(&format!("[tasks.main]\nperiod = '10ms'\n[logic.c]\nplugin = '{}'", plugin("counter")));
    let station = folder.start();
    host.wait_for("NBIRTH", 1);
    host.ask_for_rebirth();
    assert_eq!(metric(&host.wait_for("NBIRTH", 2), "bdSeq")["value"], 0);
    station.ok(&["reload"]);
    host.wait_for("NBIRTH", 3);
    station.edit("count = ", "total = ");
    station.ok(&["reload"]);
    let birth = host.wait_for("NBIRTH", 4);
    assert!(metric(&birth, "total")["value"] == 0 && !birth.to_string().contains("\"count\""));

    station.ok(&["swap", "c", &plugin("counter-next")]);
    wait_until("the new output", || host.0.stdout().contains("c.own_scans"));
    station.ok(&["set", "total", "7"]);
    host.wait_for_data("total", 7);
    assert!(host.all().iter().all(|message| message["verb"] != "NDEATH"));

    // Another name is another node, so the old one dies.
    station.edit("group = ", "node = 'renamed'\ngroup = ");
    station.ok(&["reload"]);
    assert_eq!(host.wait_for("NDEATH", 1)["node"], "test");
    wait_until("the new node", || host.all().iter().any(|message| message["node"] == "renamed"));
    host.assert_sequence();
}

#[test]
fn commands_are_off_by_default_and_pass_the_gate_when_on() {
    let broker = Broker::start();
    let mut host = Host::start(&broker, None);
    let station = broker.station("").start();
    host.wait_for("NBIRTH", 1);
    host.command(json!([["level", "DOUBLE", 12.5]]));
    wait_for_refusal(&station, "`level` takes no commands by MQTT");

    let authority = "[authority.remote]\nneeds.run = true\nfrom = ['mqtt']\ntags = ['count']\n[tags]";
    station.edit("[tags]", &format!("commands = true\n{authority}"));
    station.ok(&["reload"]);
    assert_eq!(metric(&host.wait_for("NBIRTH", 2), "level")["readOnly"], false);
    for (command, refusal) in [
        (json!([["level", "DOUBLE", 501]]), "out of range"),
        (json!([["delay", "DOUBLE", 1]]), "read-only"),
        (json!([["count", "INT64", 1]]), "authority.remote"),
        (json!([["level", "BOOLEAN", true]]), "does not fit `level`"),
        (json!([["level", "DOUBLE", 1], ["nothing", "DOUBLE", 1]]), "no tag `nothing`"),
        (json!([[1, "DOUBLE", 1]]), "no tag `1`"),
    ] {
        host.command(command);
        wait_for_refusal(&station, refusal);
    }
    broker.publish("spBv1.0/plant/NCMD/test", &["-m", "not Protobuf"]);
    wait_for_refusal(&station, "not a Sparkplug B payload");
    broker.publish("spBv1.0/plant/NCMD/test", &["-f", station.write("huge", vec![7; 300_000]).to_str().unwrap()]);
    wait_for_refusal(&station, "larger than 256 KiB");
    assert_eq!(station.number("level"), 0.0);

    host.command(json!([["level", "FLOAT", 0.1], ["run", "BOOLEAN", true]]));
    host.command(json!([["count", "INT16", -2]]));
    assert_eq!(each(&host.wait_for_data("count", -2), "value"), json!([-2]));
    assert_eq!(station.number("level"), 0.1);
    assert!(station.ok(&["events", "count"]).contains("MQTT"));
    assert!(host.all().iter().all(|message| message["verb"] != "NDEATH"));
}

#[test]
fn with_aliases_data_and_commands_go_by_number() {
    let broker = Broker::start();
    let mut host = Host::start(&broker, None);
    let station = broker.station("aliases = true\ntags = ['level', 'count']\ncommands = ['count']").start();
    let birth = host.wait_for("NBIRTH", 1);
    assert_eq!(birth["metrics"].as_array().unwrap().len(), 4);
    host.command(json!([[metric(&birth, "level")["alias"], "DOUBLE", 1]]));
    wait_for_refusal(&station, "`level` takes no commands");
    host.command(json!([[metric(&birth, "count")["alias"], "UINT32", 4_000_000_000u32]]));
    assert_eq!(host.wait_for_data("count", 4_000_000_000u32)[0]["named"], false);
}

#[test]
fn check_names_each_mistake_in_the_section() {
    for (section, words) in [
        ("group = 'a'", "has no `broker`"),
        ("broker = 'h:1'", "has no `group`"),
        ("broker = 'mqtt://h:1'\ngroup = 'a'", "HOST:PORT alone"),
        ("broker = []\ngroup = 'a'", "at least one broker"),
        ("broker = 'h:1'\ngroup = 'a/b'", "without /, + and #"),
        ("broker = 'h:1'\ngroup = 'a'\nuser = 'u'\npassword = 'open sesame'", "cannot stand in this file"),
        ("broker = 'h:1'\ngroup = 'a'\nsparkplug = false", "nothing would be reported"),
        ("broker = 'h:1'\ngroup = 'a'\njson = true\ntopic = 'a/#'", "without + and #"),
        ("broker = 'h:1'\ngroup = 'a'\ncommand = true", "did you mean `commands`"),
    ] {
        let message = Folder::new(&format!("[mqtt]\n{section}")).run(&["check"]).refused(&[words, "station.toml:"]);
        assert!(!message.contains("sesame"));
    }
    let folder = Folder::new("tags.level.type = 'real'\n[mqtt]\nbroker = 'h:1'\ngroup = 'a'\nexclude = ['levle']");
    let outcome = folder.run(&["check"]);
    assert!(outcome.code == Some(0) && (outcome.stdout + &outcome.stderr).contains("did you mean `level`"));
    folder.edit("\"test\"", "'North #2'");
    folder.run(&["check"]).refused(&["`node = "]);
}
