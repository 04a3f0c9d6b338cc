use std::process::Command;

use super::{Broker, wait_for_node};
use crate::master::tls::{Certificates, TABLE};
use crate::support::Outcome;

#[test]
fn it_logs_in_over_tls_and_says_why_when_it_cannot() {
    let certificates = Certificates::new();
    let mut broker = Broker::off(
        "cafile ca.crt\ncertfile own.crt\nkeyfile own.key\nrequire_certificate true\npassword_file passwords",
    );
    certificates.install("rtu", &broker.folder);
    let mut passwords = Command::new("mosquitto_passwd");
    Outcome::of(passwords.args(["-c", "-b", "passwords", "hilltop", "šifra 1"]).current_dir(broker.folder.path()))
        .succeeded();
    broker.switch_on();

    let stranger = "tls = { authority = 'other.crt' }";
    let folder = broker.station(&format!("user = 'hilltop'\npassword.file = 'secret'\nsettle = '0s'\n{stranger}"));
    certificates.install("centre", &folder);
    folder.write("other.crt", certificates.read("other.crt"));
    folder.write("secret", "wrong");
    let station = folder.start();
    let wait_for_error =
        |words| wait_for_node(&station, |it| it["last_error"].as_str().is_some_and(|it| it.contains(words)));
    wait_for_error("not from a trusted authority");
    station.edit(stranger, TABLE);
    station.ok(&["reload"]);
    wait_for_error("refuses the login");

    // As Notepad saves it, and with no reload.
    station.write("secret", "\u{feff}šifra 1\r\n");
    station.wait_for_value("server.mqtt.online", true);
    assert!(!station.process.stderr().contains("šifra"));
}
