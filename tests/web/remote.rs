//! `--url`

use serde_json::json;

use super::{PASSWORD, Site, folder};
use crate::support::{Folder, Outcome, Process, free_port, root, wait_until};

const PLANT: &str = "[servers.modbus]\nlisten = '127.0.0.1:0'\n[tasks.main]\nperiod = '50ms'\n[alarms.high]\nwhen = { level = '> 5' }\ntext = 'High'\n\
    [logic.pumps]\nplugin = 'builtin:pump-alternation'\ninputs = { level = 'level', lead_start = 200, lead_stop = 400 }";

#[test]
fn each_command_works_from_a_folder_with_no_station() {
    let (site, desk) = (Site::new(PLANT), Folder::empty());
    site.add_web_user("ivo", "engineer");
    let token = site.add_token("ivo", "engineer");
    let command = |line: &str| {
        let mut command = desk.command(&Vec::from_iter(line.split(' ')));
        command.args(["--url", &site.url]).env("BUMPLESS_TOKEN", &token);
        command
    };
    let run = |line: &str| Outcome::of(&mut command(line));
    let (mut watch, trace) =
        (Process::start(&mut command("watch level")), Process::start(&mut command("trace modbus")));
    wait_until("both to begin", || !watch.stdout().is_empty() && !trace.stdout().is_empty());
    run("set level 7").succeeded();
    wait_until("the alarm", || run("alarms").succeeded().contains("High"));
    desk.write("new.wasm", std::fs::read(root().join("plugins/dist/pump-alternation.wasm")).unwrap());
    let lines = "status,get,ack high,shelve high --for 1h,unshelve high,force level 8,unforce level,history level,events,\
                 swap pumps new.wasm,versions,reload,record,recordings,recordings --fetch 1 -o one.rec,replay,replay one.rec,\
                 backup all.tar,notify outbox,user list,token add other,token list";
    lines.split(',').for_each(|line| drop(run(line).succeeded()));
    for line in ["accept nothing", "discard nothing", "rollback nothing"] {
        run(line).refused(&["`nothing`"]);
    }
    desk.run_with_input(&["--url", &site.url, "--token", &token, "user", "add", "eva"], PASSWORD).succeeded();
    site.login("eva");
    for kind in ["set", "ack", "shelve", "force", "swap"] {
        assert!(site.journal(kind).last().unwrap().starts_with("ivo (token ivo) at 127.0.0.1: "), "{kind}");
    }
    assert!(desk.path().join("all.tar").exists() && !desk.path().join("state").exists());

    run("token revoke ivo").succeeded();
    assert!(watch.finish().refused(&["token has ended"]).starts_with("error") && watch.stdout().contains('7'));
    run("status").refused(&["does not take this token"]);
}

#[test]
fn a_caller_cannot_name_a_file_on_the_station() {
    let site = Site::new(PLANT);
    let token = site.add_token("all", "engineer");
    let file = site.write("there.wasm", std::fs::read(root().join("plugins/dist/pump-alternation.wasm")).unwrap());
    for source in ["there.wasm", file.to_str().unwrap(), "builtin:../there"] {
        let swap = json!({ "plugins": [{ "logic": "pumps", "source": source }] });
        assert_eq!(site.post("/api/swap", swap).token(&token).status(), 409, "{source}");
    }
    assert_eq!(site.json(&["versions"]).as_array().unwrap().len(), 1);
}

#[test]
fn a_token_comes_from_a_file_however_it_was_saved() {
    let site = Site::of(folder("").start());
    let line = site.add_token("ci", "viewer") + "\r\n";
    let wide: Vec<u8> = format!("\u{feff}{line}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let run = |more: &[&str]| site.run(&[&["--url", &site.url], more].concat());
    for contents in [line.clone().into_bytes(), format!("\u{feff}{line}").into_bytes(), wide] {
        site.write("token", contents);
        run(&["get", "--token-file", "token"]).succeeded();
    }
    run(&["set", "level", "1", "--token-file", "token"]).refused(&["needs the role operator"]);
    run(&["get", "--token-file", "station.toml"]).refused(&["not a token"]);
    run(&["get", "--token-file", "missing"]).refused(&["cannot read missing"]);
    run(&["get"]).refused(&["needs a token", "BUMPLESS_TOKEN"]);
}

#[test]
fn nothing_meant_for_a_distant_station_happens_to_the_local_one() {
    let (folder, (port, _reservation)) = (folder(""), free_port());
    let url = format!("http://127.0.0.1:{port}");
    for line in ["check", "run", "export", "test", "dev", "build", "demo", "init x", "new x", "restore x", "inspect x"]
    {
        let outcome = folder.run(&Vec::from_iter(line.split(' ').chain(["--url", &url])));
        assert!(outcome.code == Some(2) && outcome.stderr.contains("only on this machine"), "{line}: {outcome:?}");
    }
    assert_eq!(folder.run(&["token", "add", "x", "--token", "t"]).code, Some(2));
    folder.run(&["token", "add", "x", "--url", &url]).refused(&["cannot reach", &url]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
