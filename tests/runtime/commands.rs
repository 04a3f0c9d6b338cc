use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Folder, Outcome, Process, bumpless, root, sha256, wait_for, wait_until};

#[test]
fn init_writes_a_station_that_checks_passes_its_scenario_and_runs() {
    let folder = Folder::empty();
    folder.ok(&["init", "."]);
    folder.ok(&["check"]);
    folder.ok(&["test"]);
    folder.run(&["init", "."]).refused(&["exists already"]);
    folder.ok(&["init", "copy", "--from", "tower"]);
    folder.ok(&["test", "-s", "copy"]);
    folder.run(&["init", "other", "--from", "towr"]).refused(&["did you mean `tower`"]);

    let station = folder.start();
    station.ok(&["set", "tank_level", "150"]);
    let tags = station.json(&["get", "pump?_run"]);
    assert_eq!(tags.as_object().unwrap().keys().collect::<Vec<_>>(), ["pump1_run", "pump2_run"]);
    let time = tags["pump1_run"]["time"].as_str().unwrap();
    assert!(time.len() == 24 && time.ends_with('Z'), "{time}");
    assert_eq!(tags["pump1_run"], json!({ "value": true, "good": true, "quality": [], "time": time }));
    station.run(&["get", "valve*"]).refused(&["no tag matches"]);
    assert!(
        station.ok(&["status"]).contains(&sha256(root().join("plugins/dist/pump-alternation.wasm").to_str().unwrap()))
    );
}

#[test]
fn inspect_shows_a_plugins_identity_and_ports() {
    let folder = Folder::empty();
    let plugin = folder.json(&["inspect", "builtin:comms-watchdog"]);
    assert_eq!(plugin["sha256"], sha256(root().join("plugins/dist/comms-watchdog.wasm").to_str().unwrap()));
    assert_eq!((&plugin["inputs"][1]["name"], &plugin["inputs"][1]["default"]), (&json!("timeout"), &json!(900.0)));
    assert!(folder.ok(&["inspect", "builtin:comms-watchdog"]).contains("default 15min"));
}

#[test]
fn the_socket_is_the_owners_alone_and_works_at_any_depth() {
    let folder = Folder::empty();
    let deep = ["a rather long name"; 12].join("/");
    folder.write(&format!("{deep}/station.toml"), "format = 1\nname = 'deep'");
    let mut station = Process::start(&mut folder.command(&["-s", &deep, "run"]));
    wait_until("the station", || folder.run(&["status", "--station", &deep]).code == Some(0));
    let mode = |name: &str| folder.path().join(&deep).join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("state"), mode("state/api.sock")), (0o700, 0o600));

    folder.run(&["run", "-s", &deep]).refused(&["already running"]);
    folder.ok(&["status", "-s", &deep]);
    station.signal(Signal::INT);
    station.finish().succeeded();
}

#[test]
fn each_everyday_mistake_gets_one_clear_message() {
    let one_message = |outcome: Outcome, parts: &[&str]| assert_eq!(outcome.refused(parts).matches("error").count(), 1);
    let folder = Folder::empty();
    one_message(folder.run(&["run"]), &["station.toml", "bumpless init"]);
    one_message(folder.run(&["check", "-s", "nowhere"]), &["nowhere/station.toml"]);
    one_message(folder.run(&["inspect", "none.wasm"]), &["none.wasm", "no such file"]);
    assert!(!folder.path().join("state").exists());
    folder.write("station.toml", [0xFF, 0xD8, 0xFF, 0xE0]);
    one_message(folder.run(&["run"]), &["station.toml:1:1", "UTF-8"]);
    one_message(folder.run(&["inspect", "station.toml"]), &["not a WebAssembly file"]);

    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let folder = Folder::new(&format!("[servers.modbus]\nlisten = '{address}'"));
    one_message(folder.run(&["run"]), &[&address, "already in use"]);
    for command in [
        &["status"][..],
        &["get"],
        &["watch"],
        &["set", "a", "1"],
        &["force", "a", "1"],
        &["swap", "a", "builtin:pid"],
        &["reload"],
    ] {
        one_message(folder.run(command), &["no station is running", "bumpless run"]);
    }

    let folder = Folder::new("");
    folder.write("state", "a file where the folder should be");
    one_message(folder.run(&["run"]), &["state folder"]);
    for usage in
        [&["set", "a"][..], &["frobnicate"], &["force", "a", "1", "--for", "soon"], &["swap", "a", "b", "c"], &[]]
    {
        assert_eq!(folder.run(usage).code, Some(2), "{usage:?}");
    }
}

/// Root can write anywhere, so as root this runs a copy of the binary as another user.
fn unprivileged(folder: &Folder) -> Command {
    let program = folder.path().join("bumpless");
    if !program.exists() {
        Outcome::of(Command::new("install").arg(env!("CARGO_BIN_EXE_bumpless")).arg(&program)).succeeded();
    }
    let mut command = Command::new(program);
    if rustix::process::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    command.arg("run").current_dir(folder.path());
    command
}

#[test]
fn an_ordinary_user_is_told_of_an_unwritable_folder_and_runs_plugins_in_a_writable_one() {
    let folder = Folder::new(
        "[tasks.main]\nperiod = '10ms'\n[logic.link]\nplugin = 'builtin:comms-watchdog'\ninputs.heartbeat = 'link.beat'",
    );
    let mut command = unprivileged(&folder);
    let set_mode = |mode| std::fs::set_permissions(folder.path(), std::fs::Permissions::from_mode(mode)).unwrap();
    set_mode(0o555);
    Outcome::of(&mut command).refused(&["state folder", "permission denied"]);

    set_mode(0o777);
    let station = folder.start_with(command);
    station.wait_for_value("link.alive", true);
    let status = station.json(&["status"]);
    let log = station.process.stderr();
    assert_eq!(status["tasks"][0]["real_time"] == false, log.contains("no real-time priority"));
    assert_eq!(status["memory_locked"] == false, log.contains("memory is not locked"));
}

#[test]
fn the_demo_moves_its_pumps_takes_the_swap_that_it_prints_and_cleans_up() {
    let temporary = Folder::empty();
    let mut demo = Process::start(bumpless().arg("demo").env("TMPDIR", temporary.path()));
    let swap =
        wait_for("a swap command", || demo.stdout().lines().find(|line| line.contains(" swap ")).map(str::to_owned));
    let told = demo.stdout();
    let [address, _, user, _, password] =
        told.lines().find(|line| line.contains("http://")).unwrap().split_whitespace().collect::<Vec<_>>()[..]
    else {
        panic!("{told}")
    };
    let (host, login) = (
        address["http://".len()..].trim_end_matches('/'),
        json!({ "user": user.trim_end_matches(','), "password": password }).to_string(),
    );
    let (mut browser, mut reply) = (std::net::TcpStream::connect(host).unwrap(), String::new());
    let head = format!(
        "Host: {host}\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: {}",
        login.len()
    );
    write!(browser, "POST /api/login HTTP/1.1\r\n{head}\r\n\r\n{login}").unwrap();
    browser.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("\"role\":\"engineer\""), "{reply}");
    wait_until("a pump to start", || demo.stdout().contains("pump 1 ON"));
    let report: Value =
        serde_json::from_str(&Outcome::of(Command::new("sh").args(["-c", &format!("{swap} --json")])).succeeded())
            .unwrap();
    assert_eq!(report["outcome"], "live");
    wait_until("the other pump's turn", || demo.stdout().contains("pump 2 ON"));
    demo.signal(Signal::INT);
    demo.finish().succeeded();
    assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0);
}
