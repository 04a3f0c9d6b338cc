//! E-mail, to aiosmtpd.

use serde_json::json;

use super::servers::{Server, certify};
use super::{alarms, assert_hidden, trip, wait_for_alarm, wait_for_event, wait_for_holdup};
use crate::support::Folder;

const PASSWORD: &str = "correct horse ž";

fn folder(texts: &[&str], server: &Server, more: &str) -> Folder {
    let sections = format!(
        "[contacts.duty]\nemail = 'duty@example.com'\n[notify]\nretry = '50ms'\nretry_max = '200ms'\n\
        [email]\nserver = '127.0.0.1:{}'\nfrom = 'station@example.com'\n{more}",
        server.port
    );
    Folder::new(&(alarms(texts) + &sections))
}

fn protected(security: &str) -> (Folder, Server) {
    let mut server = Server::off();
    let keys =
        format!("security = '{security}'\nauthority = 'ca.crt'\nuser = 'station'\npassword = {{ file = 'password' }}");
    let folder = folder(&["Razina u bazenu {level} %, čišćenje"], &server, &keys);
    certify(&folder);
    folder.write("password", format!("{PASSWORD}\n"));
    server.switch_on("mail_server.py", &folder, &[security, "server.crt", "server.key", PASSWORD]);
    (folder, server)
}

#[test]
fn mail_arrives_over_either_kind_of_tls_with_a_login() {
    for security in ["starttls", "tls"] {
        let (folder, server) = protected(security);
        let station = folder.start();
        trip(&station);
        let mail = &server.received(1)[0];
        assert_eq!((&mail["encrypted"], &mail["authenticated"]), (&json!(true), &json!(true)));
        assert_eq!((&mail["from"], &mail["to"]), (&json!("station@example.com"), &json!(["duty@example.com"])));
        assert_eq!(mail["subject"], "[test] Razina u bazenu 42 %, čišćenje");
        assert!(
            mail["body"].as_str().unwrap().starts_with("Razina u bazenu 42 %, čišćenje\n\nStation: test\nAlarm: a0\n")
        );
    }
}

#[test]
fn a_test_explains_each_failure_and_no_password_shows() {
    let (folder, server) = protected("starttls");
    let station = folder.start();
    for (right, wrong, cause) in [
        ("ca.crt", "other.crt", "not from a trusted authority"),
        ("authority = 'ca.crt'", "# trusts the system", "not from a trusted authority"),
        ("'starttls'", "'tls'", "does not speak TLS"),
        ("duty@", "nobody@", "No such user"),
        ("file = 'password'", "env = 'NO_SUCH_VARIABLE'", "`NO_SUCH_VARIABLE` is not set"),
    ] {
        station.edit(right, wrong);
        station.ok(&["reload"]);
        station.run(&["notify", "test", "duty"]).refused(&["`duty` by email", cause]);
        station.edit(wrong, right);
    }
    station.ok(&["reload"]);
    station.write("password", "battery staple");
    assert!(!station.run(&["notify", "test", "duty"]).refused(&["refused the login (535)"]).contains("staple"));
    trip(&station);
    wait_for_alarm(&station, "notify.undelivered", "refused the login");
    assert_hidden(&station, "staple");

    station.write("password", PASSWORD);
    server.received(1);
    assert_eq!(station.json(&["notify", "test", "duty"])[0]["sent"], true);
    assert_eq!(server.received(2)[1]["subject"], "[test] Test message from test");
}

#[test]
fn by_default_nothing_goes_to_a_server_without_tls() {
    let mut server = Server::off();
    let folder = folder(&["Leak"], &server, "");
    server.switch_on("mail_server.py", &folder, &["none"]);
    folder.start().run(&["notify", "test", "duty"]).refused(&["does not offer STARTTLS"]);
    assert!(server.received(0).is_empty());
}

#[test]
fn mail_waits_for_its_server_and_no_text_adds_a_header_or_a_command() {
    let forged = "Leak\r\nBcc: spy@example.com\r\n\r\n.\r\nRCPT TO:<spy@example.com>\n.\n\x1b\0 =?utf-8?q?=0D=0AX:_y?=";
    let mut server = Server::off();
    let station = folder(&[forged, "SPAM", "last"], &server, "security = 'none'").start();
    trip(&station);
    wait_for_holdup(&station, "connection refused");
    server.switch_on("mail_server.py", &station, &["none"]);
    let [first, last] = &server.received(2)[..] else { panic!("more than two messages") };
    assert_eq!((&first["to"], &first["headers"]), (&json!(["duty@example.com"]), &last["headers"]));
    assert!(!first["subject"].as_str().unwrap().contains(char::is_control), "{first}");
    assert!(first["body"].as_str().unwrap().contains("RCPT TO:<spy@example.com>"));
    assert_eq!(last["subject"], "[test] last");
    wait_for_event(&station, "gave up the message about `a1`");
}
