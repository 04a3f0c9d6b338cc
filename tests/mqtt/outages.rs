use std::ops::RangeInclusive;

use bumpless_api::Client;
use rustix::process::Signal;
use serde_json::{Value, json};

use super::{Broker, Host, each, metric, wait_for_node};
use crate::support::{Folder, wait_until};

fn count(station: &Folder, values: RangeInclusive<u32>) {
    let client = Client::new(station.path());
    values.for_each(|value| drop(client.set("count", &value.to_string()).unwrap()));
}

/// How many changes `mqtt.db` holds, as a restart would find it.
fn stored(station: &Folder) -> usize {
    let files = ["mqtt.db", "mqtt.db-wal"].map(|name| std::fs::read(station.path().join("state").join(name)));
    let text = files.map(|bytes| String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned()).concat();
    (1..).take_while(|value| *value <= 5 || text.contains(&format!("[\"count\",\"int\",{value}.0,"))).count()
}

#[test]
fn every_change_arrives_in_order_after_the_broker_and_the_station_were_killed() {
    let mut broker = Broker::start();
    let host = Host::start(&broker, Some("scada"));
    let folder = broker.station("primary_host = 'scada'");
    folder.edit("count = { ", "count = { retain = true, ");
    let station = folder.start();
    host.wait_for("NBIRTH", 1);
    count(&station, 1..=5);
    host.wait_for_data("count", 5);
    wait_for_node(&station, |node| node["queued"] == 0);

    // These go into a socket that nobody reads any more, and nothing tells the station so.
    let process = broker.process.take().unwrap();
    process.signal(Signal::STOP);
    wait_until("the broker to freeze", || process.is_frozen());
    count(&station, 6..=10);
    drop(process);
    wait_for_node(&station, |node| node["online"] == false);
    count(&station, 11..=20);
    wait_until("the changes to be stored", || stored(&station) == 20);
    let station = station.kill().start();
    count(&station, 21..=25);
    let station = station.stop().start();
    wait_for_node(&station, |node| node["queued"] == 20);

    broker.switch_on();
    assert_eq!(metric(&host.wait_for("NBIRTH", 2), "count")["value"], 25);
    count(&station, 26..=30);
    let reports = host.wait_for_data("count", 30);
    assert_eq!(each(&reports, "value"), Value::from_iter(1..=30));
    assert_eq!(each(&reports, "historical"), Value::from_iter((1..=30).map(|value| (6..=25).contains(&value))));
    assert!(reports.is_sorted_by_key(|report| report["time"].as_u64()));

    // What has arrived is not sent again.
    wait_for_node(&station, |node| node["queued"] == 0);
    let station = station.stop().start();
    host.wait_for("NBIRTH", 3);
    count(&station, 31..=31);
    assert_eq!(host.wait_for_data("count", 31).len(), 31);
    host.assert_sequence();
}

#[test]
fn a_full_buffer_keeps_the_newest_and_raises_an_alarm() {
    let mut broker = Broker::off("allow_anonymous true");
    let station = broker.station("buffer = 1000\nsettle = '10min'\ntags = ['count']").start();
    wait_for_node(&station, |node| node["last_error"].is_string());
    count(&station, 1..=1010);
    wait_for_node(&station, |node| node["queued"] == 1000 && node["dropped"] == 10);
    station.wait_for_value("alarm.mqtt.overflow", true);

    // With no primary host it lets consumers return first, until one speaks up.
    broker.switch_on();
    let mut host = Host::start(&broker, None);
    wait_until("the station to subscribe", || broker.process.as_ref().unwrap().stderr().contains("/NCMD/test"));
    assert_eq!(station.tag("server.mqtt.online")["value"], false);
    host.ask_for_rebirth();
    assert_eq!(each(&host.wait_for_data("count", 1010), "value"), Value::from_iter(11..=1010));
    station.wait_for_value("server.mqtt.online", true);
}

#[test]
fn it_waits_for_its_primary_host_and_follows_it_to_another_broker() {
    let (dead, first, second) = (Broker::off(""), Broker::start(), Broker::start());
    let [watcher, host] = [None, Some("scada")].map(|id| Host::start(&first, id));
    let folder = first.station("primary_host = 'scada'");
    let [none, one, two] = [&dead, &first, &second].map(|broker| format!("'127.0.0.1:{}'", broker.port));
    folder.edit(&one, &format!("[{none}, {one}, {two}]"));
    let station = folder.start();
    host.wait_for("NBIRTH", 1);

    // The will of a connection that the host had long ago.
    first.publish("spBv1.0/STATE/scada", &["-m", r#"{"online": false, "timestamp": 1}"#]);
    count(&station, 1..=1);
    host.wait_for_data("count", 1);
    wait_for_node(&station, |node| node["queued"] == 0);
    assert!(watcher.all().iter().all(|message| message["verb"] != "NDEATH"));

    drop(host);
    watcher.wait_for("NDEATH", 1);
    count(&station, 2..=3);
    wait_for_node(&station, |node| node["state"] == "waiting for the primary host");
    let host = Host::start(&second, Some("scada"));
    assert_eq!(each(&host.wait_for_data("count", 3), "historical"), json!([true, true]));
    assert!(station.ok(&["status"]).contains(&format!("with the broker {}", two.trim_matches('\''))));
    assert_eq!(watcher.all().iter().filter(|message| message["verb"] == "NBIRTH").count(), 1);
}
