//! Webhooks, to Python's HTTP server.

use serde_json::json;

use super::servers::{Server, certify};
use super::{alarms, assert_hidden, trip, wait_for_alarm};
use crate::support::Folder;

fn folder(texts: &[&str], keys: &str) -> Folder {
    Folder::new(&format!("{}[notify]\nretry = '20ms'\nretry_max = '100ms'\n[contacts.duty]\n{keys}", alarms(texts)))
}

#[test]
fn a_post_is_repeated_with_the_same_id_until_it_is_taken_or_refused() {
    let mut server = Server::off();
    let folder =
        folder(&["\"Level\" {level}", "bad", "last"], &format!("webhook = 'http://127.0.0.1:{}/in'", server.port));
    server.switch_on("webhook_receiver.py", &folder, &["503,302,204,400,200"]);
    let station = folder.start();
    trip(&station);
    let posts = server.received(5);
    let texts: Vec<_> = posts.iter().map(|post| post["body"]["text"].as_str().unwrap()).collect();
    assert_eq!(texts, ["\"Level\" 42", "\"Level\" 42", "\"Level\" 42", "bad", "last"]);
    let body = &posts[0]["body"];
    assert!(*body == posts[2]["body"] && body["id"].as_u64() < posts[3]["body"]["id"].as_u64());
    let [alarm] = &body["alarms"].as_array().unwrap()[..] else { panic!("{body}") };
    assert_eq!(
        json!([posts[0]["path"], body["format"], body["station"], body["kind"]]),
        json!(["/in", 1, "test", "alarm"])
    );
    assert_eq!(json!([alarm["name"], alarm["needs_ack"], alarm["count"]]), json!(["a0", true, 1]));
}

#[test]
fn a_secret_url_and_a_token_reach_the_server_over_tls_and_nobody_else() {
    let mut server = Server::off();
    let keys = "webhook = { file = 'url' }\nwebhook_token = { env = 'TOKEN' }\nwebhook_authority = 'other.crt'";
    let folder = folder(&["Leak"], keys);
    certify(&folder);
    folder.write("url", format!("https://127.0.0.1:{}/s3cret?key=s3cret\n", server.port));
    server.switch_on("webhook_receiver.py", &folder, &["403", "server.crt", "server.key"]);
    let mut run = folder.command(&["run"]);
    run.env("TOKEN", "s3cret-token");
    let station = folder.start_with(run);
    station.run(&["notify", "test", "duty"]).refused(&["not from a trusted authority"]);
    station.run(&["notify", "test", "duty", "--channel", "sms"]).refused(&["has no `sms`"]);

    station.edit("other.crt", "ca.crt");
    station.ok(&["reload"]);
    assert!(!station.run(&["notify", "test", "duty"]).refused(&["403", "webhook_token"]).contains("s3cret"));
    let post = &server.received(1)[0];
    assert_eq!(json!([post["path"], post["authorization"]]), json!(["/s3cret?key=s3cret", "Bearer s3cret-token"]));
    trip(&station);
    wait_for_alarm(&station, "notify.undelivered", "403");
    assert_hidden(&station, "s3cret");
}

#[test]
fn a_url_in_the_file_is_shown_only_as_far_as_its_host_and_a_silent_server_times_out() {
    let mut server = Server::off();
    let folder = folder(&["Leak"], &format!("webhook = 'http://127.0.0.1:{}/s3cret-1'", server.port));
    server.switch_on("webhook_receiver.py", &folder, &["0"]);
    let station = folder.start();
    station.edit("s3cret-1", "s3cret-2");
    station.edit("[notify]", "[notify]\ntimeout = '200ms'");
    let difference = station.ok(&["reload"]);
    assert!(difference.contains("contacts.duty.webhook"), "{difference}");
    let failure = station.run(&["notify", "test", "duty"]).refused(&["did not answer within 200ms"]);
    let shown =
        [difference, failure, station.ok(&["notify", "contacts"]), station.ok(&["events"]), station.process.stderr()];
    assert!(!shown.concat().contains("s3cret"), "{shown:?}");
}
