use std::io::{Read, Write};
use std::process::Stdio;

use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};
use serde_json::json;

use super::{PASSWORD, Site, folder};
use crate::support::{Folder, Process, Terminal, wait_until};

#[test]
fn each_change_of_a_user_ends_their_logins_at_once_and_is_journalled() {
    let site = Site::new("");
    for change in [&["role", "ana", "engineer"][..], &["passwd", "ANA"], &["remove", "ana"]] {
        let token = site.login("ana");
        let stream = site.get("/api/live").token(&token).send();
        site.run_with_input(&[&["user"], change].concat(), PASSWORD).succeeded();
        assert!(!site.takes(&token), "{change:?}");
        stream.rest();
    }
    assert_eq!(site.try_login("ana", PASSWORD).status, 401);
    let journal = site.journal("user");
    let texts: Vec<_> = journal.iter().map(|line| line.split_once(": user `ana` ").unwrap().1).collect();
    assert_eq!(texts, ["added as operator", "changed from operator to engineer", "given a new password", "removed"]);
}

#[test]
fn changes_to_a_stopped_station_hold_and_are_journalled_once() {
    let site = Site::new("");
    let token = site.login("ana");
    let folder = site.station.stop();
    folder.run_with_input(&["user", "passwd", "ana"], "\u{feff}čaj u pet sati\r\nmore\r\n").succeeded();
    assert_eq!(folder.json(&["user", "list"]), json!([{ "user": "ana", "role": "operator" }]));
    let site = Site::of(folder.start().stop().start());
    assert!(!site.takes(&token));
    assert_eq!([PASSWORD, "čaj u pet sati"].map(|password| site.try_login("ana", password).status), [401, 200]);
    assert_eq!(site.journal("user").len(), 2);
}

#[test]
fn changes_at_the_same_time_all_hold() {
    let folder = folder("");
    let adding =
        Vec::from_iter((0..8).map(|name| Process::start(&mut folder.command(&["token", "add", &name.to_string()]))));
    let site = Site::of(folder.start());
    for mut process in adding {
        assert!(site.takes(process.finish().succeeded().trim()));
    }
}

#[test]
fn mistakes_are_refused_with_a_remedy() {
    let folder = folder("");
    folder.add_web_user("ana", "viewer");
    let add = |name, input: &[u8]| folder.run_with_input(&["user", "add", name], input);
    add("ivo", b"").refused(&["no password on standard input"]);
    add("ivo", b"short\n").refused(&["8 to 256 characters"]);
    add("ivo", b"\xe8aj u pet sati\n").refused(&["UTF-8"]);
    add("Ana", PASSWORD.as_bytes()).refused(&["exists already", "user passwd"]);
    folder.run(&["user", "remove", "anna"]).refused(&["unknown user `anna`", "`ana`"]);
    folder.run(&["token", "add", "ana", "--role", "engineer"]).refused(&["only viewer"]);
    for usage in [&["user", "add", "ivo", PASSWORD][..], &["user", "add", "ivo", "--role", "admin"]] {
        assert_eq!(folder.run(usage).code, Some(2));
    }
    let elsewhere = Folder::empty();
    elsewhere.run(&["token", "add", "x"]).refused(&["no station.toml"]);
    assert!(!elsewhere.path().join("state").exists());
}

#[test]
fn a_terminal_is_asked_twice_and_shows_nothing() {
    let folder = folder("");
    let name = folder.path().join("tty");
    let mut terminal = Terminal::plug_in(&name);
    let mut settings = tcgetattr(&terminal.wire).unwrap();
    settings.local_modes.insert(LocalModes::ECHO | LocalModes::ICANON);
    tcsetattr(&terminal.wire, OptionalActions::Now, &settings).unwrap();
    let mut add = |lines: &[&str]| {
        let flags = rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::CLOEXEC;
        let port = || rustix::fs::open(&name, flags, rustix::fs::Mode::empty()).unwrap();
        let mut command = folder.command(&["user", "add", "ana"]);
        let mut child = command.stdin(port()).stderr(port()).stdout(Stdio::null()).spawn().unwrap();
        let mut shown = String::new();
        for (count, line) in lines.iter().enumerate() {
            while shown.matches("Password").count() <= count {
                let mut bytes = [0; 200];
                let length = terminal.wire.read(&mut bytes).unwrap();
                shown += &String::from_utf8_lossy(&bytes[..length]);
            }
            terminal.wire.write_all(line.as_bytes()).unwrap();
        }
        let is_added = child.wait().unwrap().success();
        assert!(!shown.contains("horse"), "{shown}");
        assert!(tcgetattr(&terminal.wire).unwrap().local_modes.contains(LocalModes::ECHO));
        is_added
    };
    assert!(!add(&["correct horse\x03"]) && !add(&["correct horse\n", "correct house\n"]));
    assert!(add(&["correct horse\n"; 2]));
    Site::of(folder.start()).login("ana");
}

#[test]
fn a_token_works_until_it_is_revoked_or_ends_and_no_secret_is_stored() {
    let site = Site::new("");
    let (token, login) = (site.ok(&["token", "add", "laptop", "--user", "ana"]).trim().to_owned(), site.login("ana"));
    site.post("/api/set", json!({ "tag": "level", "value": 1 })).token(&token).send().json();
    assert_eq!(site.journal("set"), ["ana (token laptop) at 127.0.0.1: `level` set from 0 to 1"]);
    let files =
        std::fs::read_dir(site.path().join("state")).unwrap().flat_map(|file| std::fs::read(file.unwrap().path()));
    for text in files
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        .chain([site.process.stderr(), site.ok(&["token", "list"])])
    {
        assert!([&token, &login, PASSWORD].iter().all(|secret| !text.contains(secret)));
    }
    let stream = site.get("/api/watch").token(&token).send();
    site.ok(&["token", "revoke", "laptop"]);
    assert!(!site.takes(&token));
    stream.rest();

    let brief = site.ok(&["token", "add", "brief", "--for", "100ms"]);
    wait_until("the token to end", || !site.takes(brief.trim()));
}

#[test]
fn a_backup_holds_users_and_tokens_but_no_logins() {
    let site = Site::new("");
    let (token, login, copy) = (site.add_token("ci", "viewer"), site.login("ana"), Folder::empty());
    site.ok(&["backup", "all.tar"]);
    site.ok(&["restore", "all.tar", copy.path().to_str().unwrap()]);
    let copy = Site::of(copy.start());
    assert!(copy.takes(&token) && copy.takes(&copy.login("ana")) && !copy.takes(&login));
}

#[test]
fn a_damaged_file_lets_nobody_in_and_stops_no_plant() {
    let folder = folder("");
    folder.add_web_user("ana", "operator");
    folder.write("state/users.json", "{\"format\": 1, \"us");
    let site = Site::of(folder.start());
    site.wait_for_log(&["nobody can log in", "users.json", "damaged"]);
    assert_eq!(site.try_login("ana", PASSWORD).status, 401);
    site.run(&["token", "add", "x"]).refused(&["damaged", "remove it"]);
    std::fs::remove_file(site.path().join("state/users.json")).unwrap();
    site.add_web_user("ana", "operator");
    site.login("ana");
}
