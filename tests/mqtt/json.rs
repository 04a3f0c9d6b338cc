use serde_json::{Value, json};

use super::{Broker, Host, wait_for_refusal};
use crate::support::{Process, wait_for};

const TOPIC: &str = "bumpless/plant/test";

/// Waits until the last payload on a topic has this value under this key.
#[track_caller]
fn wait_for_last(subscriber: &Process, topic: &str, key: &str, value: impl Into<Value>) -> Value {
    let (prefix, value) = (format!("{TOPIC}/{topic} "), value.into());
    wait_for(&format!("{value} on {topic}"), || {
        let last =
            subscriber.stdout().lines().rev().find_map(|line| serde_json::from_str(line.strip_prefix(&prefix)?).ok());
        last.filter(|payload: &Value| payload[key] == value)
    })
}

#[test]
fn plain_topics_have_values_commands_history_and_a_will_beside_sparkplug() {
    let broker = Broker::start();
    broker.publish(&format!("{TOPIC}/set/run"), &["-r", "-m", "true"]);
    let (host, station) = (Host::start(&broker, None), broker.station("json = true\ncommands = true").start());
    station.wait_for_value("server.mqtt.json.online", true);
    wait_for_refusal(&station, "a retained command");
    assert_eq!(station.tag("run")["value"], false);

    // A flow that starts late still finds the present values.
    let flow = broker.subscribe(&format!("{TOPIC}/#"));
    wait_for_last(&flow, "status", "online", true);
    let mut reading = station.tag("level");
    reading["unit"] = "cm".into();
    assert_eq!(wait_for_last(&flow, "tags/level", "value", 0.0), reading);
    host.wait_for("NBIRTH", 1);
    for (tag, payload, value) in
        [("level", "12.5", json!(12.5)), ("run", "on", json!(true)), ("count", r#"{"value": -4}"#, json!(-4))]
    {
        broker.publish(&format!("{TOPIC}/set/{tag}"), &["-m", payload]);
        wait_for_last(&flow, &format!("tags/{tag}"), "value", value.clone());
        host.wait_for_data(tag, value);
    }
    broker.publish(&format!("{TOPIC}/set/level"), &["-m", "900"]);
    assert!(wait_for_last(&flow, "refused", "tag", "level")["error"].as_str().unwrap().contains("out of range"));

    let folder = station.kill();
    wait_for_last(&flow, "status", "online", false);
    host.wait_for("NDEATH", 1);
    let (port, nowhere) = (format!(":{}'", broker.port), Broker::off(""));
    folder.edit(&port, &format!(":{}'\nsettle = '0s'", nowhere.port));
    let station = folder.start();
    super::wait_for_node(&station, |node| node["last_error"].is_string());
    station.ok(&["set", "level", "1"]);
    station.ok(&["set", "level", "2"]);
    station.edit(&format!(":{}'", nowhere.port), &port);
    station.edit("count = ", "total = ");
    station.ok(&["reload"]);
    wait_for_last(&flow, "history/level", "value", 2.0);
    assert_eq!(flow.stdout().matches("/history/level ").count(), 2);
    assert!(flow.stdout().contains(&format!("{TOPIC}/tags/count (null)")));
    station.stop();
    wait_for_last(&flow, "status", "online", false);
}
