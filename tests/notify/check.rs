//! Mistakes in the station's file.

use crate::support::Folder;

#[test]
fn every_mistake_is_reported_at_once_and_no_secret_is_quoted() {
    let body = "[contacts.duty]\nsms = 'call me'\nemail = 'Ana <ana@example.com>'\nescalate_to = 'cheif'\n\
        [contacts.chief]\nwebhook = 'https://ana:s3cret@example.com/'\nwebhook_token = 's3cret'\n\
        [contacts.nobody]\nescalate_after = '5min'\n\
        [email]\nserver = 'smtp.example.com'\nsecurity = 'none'\nuser = 'ana'\npassword = 's3cret'\n\
        [notify]\nflood_limit = 0";
    let outcome = Folder::new(body).run(&["check"]);
    let report = outcome.stdout + &outcome.stderr;
    for part in [
        "the station has no `[sms]`",
        "the country code",
        "one address and no name",
        "did you mean `chief`?",
        "take the user and the password out of the URL",
        "`webhook_token` is a secret",
        "contact `nobody` cannot be reached",
        "`escalate_after` does nothing without `escalate_to`",
        "`email` has no `from`",
        "`password` is a secret",
        "unencrypted",
        "`flood_limit` cannot be 0",
    ] {
        assert!(report.contains(part), "`{part}` is not in:\n{report}");
    }
    assert!(outcome.code == Some(1) && !report.contains("s3cret"), "{report}");
}

#[test]
fn a_station_without_contacts_keeps_no_outbox() {
    let station = Folder::new("").start();
    assert!(station.ok(&["notify", "contacts"]).contains("no contacts"));
    station.run(&["notify", "test", "duty"]).refused(&["unknown contact `duty`"]);
    assert!(!station.path().join("state/outbox.db").exists());
}
