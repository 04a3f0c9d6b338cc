//! Escalation, summaries, and routes that do not wait for each other.

use super::servers::Server;
use super::{alarms, trip, wait_for_alarm, wait_for_empty_outbox, wait_for_event, waiting, with_modem};
use crate::support::{Folder, wait_until};

const CHIEF: &str = "[contacts.chief]\nsms = '+447700900456'\n";

#[test]
fn an_alarm_escalates_unless_it_was_acknowledged_even_just_before_a_crash() {
    let (folder, modem) =
        with_modem(&["seen", "missed"], &format!("escalate_to = 'chief'\nescalate_after = '1h'\n{CHIEF}"));
    let station = folder.start();
    trip(&station);
    wait_until("two escalations", || station.json(&["notify", "outbox"])["escalations"].as_array().unwrap().len() == 2);
    modem.parts(2);
    wait_for_empty_outbox(&station);
    station.ok(&["notify", "number", "duty", "--reset"]);
    station.ok(&["ack", "a0"]);

    let folder = station.kill();
    folder.edit("'1h'", "'3s'");
    let station = folder.start();
    assert_eq!(modem.texts(3), ["seen", "missed", "Not acknowledged: missed"]);
    assert_eq!(modem.parts(3)[2]["to"], "+447700900456");
    wait_for_empty_outbox(&station);
    assert_eq!(station.ok(&["notify", "outbox"]), "The outbox is empty.\n");
}

#[test]
fn chatter_beyond_five_messages_is_held_for_a_summary_that_survives_a_restart() {
    let (folder, modem) = with_modem(&["Float"], "[notify]\nsummary_delay = '1h'");
    let station = folder.start();
    (0..8).for_each(|_| trip(&station));
    wait_until("three held", || station.ok(&["notify", "outbox"]).contains("`duty` gets a summary of 3 alarms"));
    wait_for_empty_outbox(&station);
    let folder = station.stop();
    folder.edit("'1h'", "'10ms'");
    let _station = folder.start();
    assert_eq!(modem.texts(6), [&["Float"; 5][..], &["Summary of 3 alarms:\n3x Float"]].concat());
}

#[test]
fn a_flood_sends_thirty_messages_and_summaries_of_the_rest() {
    let (mut server, texts) = (Server::off(), (0..200).map(|unit| format!("Unit {unit}")).collect::<Vec<_>>());
    let sections =
        format!("[contacts.duty]\nwebhook = 'http://127.0.0.1:{}'\n[notify]\nsummary_delay = '1s'", server.port);
    let folder = Folder::new(&(alarms(&texts) + &sections));
    server.switch_on("webhook_receiver.py", &folder, &["200"]);
    let station = folder.start();
    trip(&station);
    wait_until("all to be told", || {
        server.received(31).iter().map(|post| post["body"]["count"].as_u64().unwrap()).sum::<u64>() == 200
    });
    let posts = server.received(31);
    assert!(posts[..30].iter().map(|post| &post["body"]["text"]).eq(&texts[..30]));
    assert!(posts[30..].iter().all(|post| post["body"]["kind"] == "summary"));
}

#[test]
fn dead_channels_and_contacts_hold_up_no_other_and_their_messages_can_be_dropped() {
    let (mut silent, closed) = (Server::off(), Server::off());
    let sections = format!(
        "webhook = 'http://127.0.0.1:{}'\n[contacts.chief]\nemail = 'chief@example.com'\n\
        [email]\nserver = '127.0.0.1:{}'\nfrom = 'station@example.com'\n\
        [notify]\nretry = '10ms'\ntimeout = '1h'\noutbox_size = 2",
        silent.port, closed.port
    );
    let (folder, modem) = with_modem(&["first", "second"], &sections);
    folder.edit("['duty']", "['chief', 'duty']");
    silent.switch_on("webhook_receiver.py", &folder, &["0"]);
    let station = folder.start();
    trip(&station);
    wait_until("the SMS to go", || waiting(&station).len() == 4 && modem.script().pdus.len() == 2);
    trip(&station);
    assert_eq!(modem.texts(4), ["first", "second", "first", "second"]);
    assert_eq!(silent.received(1).len(), 1);
    wait_for_alarm(&station, "notify.undelivered", "`chief` by email");
    wait_for_alarm(&station, "notify.full", "`duty` by webhook");
    assert!(station.ok(&["notify", "outbox"]).contains("connection refused"));

    station.run(&["notify", "drop", "1"]).refused(&["no message 1 waits"]);
    let first = waiting(&station)[0]["id"].to_string();
    assert_eq!(station.ok(&["notify", "drop", &first]), "Dropped 1 message.\n");
    wait_for_event(&station, "dropped the message about `a0` to `chief` by email");
    station.ok(&["notify", "drop", "--all"]);
    assert!(waiting(&station.kill().start()).is_empty());
}
