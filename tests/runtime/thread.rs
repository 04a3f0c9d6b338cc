//! A task's thread, as the kernel sees it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Folder, Station, wait_for};

fn task_thread(station: &Station) -> PathBuf {
    station.process.threads("task main").remove(0)
}

fn allowed_cores(thread: PathBuf) -> String {
    let status = fs::read_to_string(thread.join("status")).unwrap();
    status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap().trim().to_owned()
}

#[test]
fn a_task_is_pinned_as_its_file_says_and_runs_even_if_there_is_no_such_core() {
    let all = allowed_cores("/proc/self".into());
    let core: u32 = all.rsplit(['-', ',']).next().unwrap().parse().unwrap();
    let station = Folder::new(&format!("[tasks.main]\nperiod = '10ms'\ncore = {core}")).start();
    let pinning = || (allowed_cores(task_thread(&station)), station.json(&["status"])["tasks"][0]["core"].take());
    assert_eq!(pinning(), (core.to_string(), json!(core)));
    assert!(station.ok(&["status"]).contains(&format!("on core {core}")));
    let mut before = format!("core = {core}");
    for (setting, is_pinned) in [("core = 1023".to_owned(), false), (before.clone(), true), ("# any".into(), false)] {
        station.edit(&std::mem::replace(&mut before, setting.clone()), &setting);
        station.ok(&["reload"]);
        assert_eq!(pinning(), if is_pinned { (core.to_string(), json!(core)) } else { (all.clone(), Value::Null) });
    }
    station.wait_for_log(&["no core 1023"]);
    station.wait_for_growth("task.main.scans", 3.0);
}

#[test]
fn a_steady_scan_makes_no_system_call_but_its_sleep_and_one_wake_up() {
    let folder = Folder::new(
        "checkpoint = '1h'\ntasks.main.period = '5ms'
        tags = { level = { type = 'real', initial = 100, writable = true }, run.type = 'bool' }
        interlocks.full = { output = 'run', needs.level = '< 150' }
        [logic.pumps]\nplugin = 'builtin:pump-alternation'
        inputs = { level = 'level', lead_start = 200, lead_stop = 400 }\noutputs.pump1.run = 'run'",
    );
    let mut strace = Command::new("strace");
    // A machine whose clock cannot be read in user space needs a call for that.
    strace.args(["-D", "-ff", "-qq", "-e", "trace=!clock_gettime", "-o", "trace"]).current_dir(folder.path());
    strace.arg(folder.command(&[]).get_program()).arg("run");
    let station = folder.start_with(strace);
    let file = station.path().join(format!("trace.{}", task_thread(&station).file_name().unwrap().display()));
    station.wait_for_growth("task.main.scans", 20.0);
    let start = fs::read_to_string(&file).unwrap().lines().count();
    for (level, runs) in [("160", false), ("100", true), ("160", false)] {
        station.ok(&["set", "level", level]);
        station.wait_for_growth("task.main.scans", 30.0);
        assert_eq!(station.tag("run")["value"], runs);
    }
    let letter = |call: &str| match call.strip_prefix("futex(") {
        Some(call) if call.contains("FUTEX_WAIT") => 's',
        Some(call) if call.contains("FUTEX_WAKE") => 'w',
        _ => panic!("the task has called {call}"),
    };
    let calls = wait_for("a hundred sleeps", || {
        let trace = fs::read_to_string(&file).unwrap();
        let whole = trace.split_inclusive('\n').skip(start).filter(|line| line.ends_with('\n'));
        Some(whole.map(letter).collect::<String>()).filter(|calls| calls.matches('s').count() >= 100)
    });
    assert!(calls.contains("sws") && !calls.contains("ww"), "{calls}");
}
