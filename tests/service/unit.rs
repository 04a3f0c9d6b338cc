//! The unit file, as far as it can be judged with no systemd running.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use crate::support::{Folder, Outcome, root};

/// The unit, with this build's binary and with `stations` for the stations' folder.
fn unit(stations: &Folder) -> (String, PathBuf) {
    let text = std::fs::read_to_string(root().join("packaging/bumpless@.service")).unwrap();
    let text = text.replace("/usr/bin/bumpless", &format!("\"{}\"", env!("CARGO_BIN_EXE_bumpless")));
    let text = text.replace("/var/lib/bumpless/%i", stations.path().to_str().unwrap());
    let file = stations.write("unit/bumpless@hilltop.service", &text);
    (text, file)
}

fn setting(unit: &str, key: &str) -> Vec<String> {
    shlex::split(unit.lines().find_map(|line| line.strip_prefix(&format!("{key}="))).unwrap()).unwrap()
}

fn analyze(arguments: &[&str]) -> Command {
    let mut command = Command::new("systemd-analyze");
    command.args(arguments);
    command
}

fn calls_in(name: &str) -> BTreeSet<String> {
    if !name.starts_with('@') {
        return [name.to_owned()].into();
    }
    let listing = Outcome::of(&mut analyze(&["syscall-filter", name])).succeeded();
    listing.lines().skip(1).map(str::trim).filter(|line| !line.starts_with('#')).flat_map(calls_in).collect()
}

#[test]
fn systemd_finds_no_fault_in_it_and_rates_it_as_little_exposed() {
    let folder = Folder::empty();
    let (_, file) = unit(&folder);
    let verdict = Outcome::of(analyze(&["verify", "--man=no"]).arg(&file));
    assert!(verdict.code == Some(0) && !verdict.stderr.contains("bumpless"), "{verdict:?}");
    Outcome::of(analyze(&["security", "--offline=true", "--threshold=25"]).arg(&file)).succeeded();
}

#[test]
fn its_commands_work_and_stay_within_its_sandbox() {
    let folder = Folder::new(
        "require_clock_sync = true\n[tasks.main]\nperiod = '10ms'\n\
         [links.field]\nprotocol = 'modbus-rtu'\nport = 'unplugged'\nbaud = 9600\n\
         [devices.meter]\nlink = 'field'\nunit = 1\n\
         [tags]\nflow = { type = 'real', read = 'meter/ir/0' }\n\
         level = { type = 'real', unit = 'cm', writable = true, retain = true, history = true, ioa = 1 }\n\
         [logic.pumps]\nplugin = 'builtin:pump-alternation'\n\
         inputs = { level = 'level', lead_start = 200, lead_stop = 400 }\n\
         [servers.modbus]\nlisten = '127.0.0.1:0'\n[servers.web]\nlisten = '127.0.0.1:0'\n\
         [servers.iec104]\nlisten = '127.0.0.1:0'\ncommon_address = 1",
    );
    let ((unit, _), logs) = (unit(&folder), Folder::empty());
    let traced = |key: &str| {
        let mut strace = Command::new("strace");
        strace.args(["-D", "-f", "-qq", "-y", "-s", "0", "-o"]).arg(logs.path().join(key)).args(setting(&unit, key));
        strace
    };
    let station = folder.start_with(traced("ExecStart"));
    station.ok(&["set", "level", "150"]);
    station.ok(&["swap", "pumps", "builtin:pump-alternation"]);
    station.edit("lead_stop = 400", "lead_stop = 390");
    assert!(Outcome::of(&mut traced("ExecReload")).succeeded().contains("390"));
    let folder = station.stop();

    let trace = ["ExecStart", "ExecReload"].map(|key| std::fs::read_to_string(logs.path().join(key)).unwrap()).concat();
    let calls: Vec<_> = trace.lines().filter_map(|line| line.split_once(' ')?.1.trim().split_once('(')).collect();
    // strace prints `???` for a thread that ends before its call could be read.
    let made: BTreeSet<String> =
        calls.iter().filter(|(name, _)| !name.contains([' ', '?'])).map(|(name, _)| (*name).to_owned()).collect();
    assert!(made.contains("sched_setscheduler") && made.contains("mlockall"), "{made:?}");
    let allowed: BTreeSet<String> = setting(&unit, "SystemCallFilter").iter().flat_map(|name| calls_in(name)).collect();
    assert_eq!(&made - &allowed, BTreeSet::new());

    let (families, state) = (setting(&unit, "RestrictAddressFamilies"), folder.path().join("state"));
    for (name, arguments) in calls {
        let family = arguments.split(',').next().unwrap().to_owned();
        assert!(name != "socket" || families.contains(&family), "{name}({arguments}");
        let writes = name.starts_with("open") && ["O_WRONLY", "O_RDWR"].iter().any(|flag| arguments.contains(flag));
        let may = [state.to_str().unwrap(), "/dev/null", "unplugged"].iter().any(|place| arguments.contains(place));
        assert!(!writes || may, "only the state folder can be written: {name}({arguments}");
    }
}
