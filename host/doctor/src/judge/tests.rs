use std::io::ErrorKind;
use std::time::Duration;

use bumpless_config::file::{Problem, Problems, Report, Source};
use bumpless_config::{Config, STATION_FILE};
use bumpless_model::{TagIds, Utc};
use bumpless_station::report::{DeviceStatus, Quantiles};

use super::*;
use crate::Finding;
use crate::Verdict::{self, Failure, Ok as Fine, Skipped, Warning};
use crate::facts::{Clock, Contact, Demand, Disk, Medium, Node, NodeState, Ownership, Timing, Tuning};

const MIB: u64 = 1 << 20;

/// `words` may be in the text or in the remedy.
#[track_caller]
fn expect(finding: &Finding, verdict: Verdict, words: &str) {
    let said = format!("{}; {}", finding.text, finding.remedy.as_deref().unwrap_or_default());
    assert!(finding.verdict == verdict && said.contains(words), "{finding:?}");
}

fn day(date: &str) -> Utc {
    format!("{date}T00:00:00Z").parse::<jiff::Timestamp>().unwrap().into()
}

#[test]
fn latency_is_held_against_the_period_and_the_remedy_names_only_what_is_missing() {
    let judge = |is_real_time, p99, max, tuning: &Tuning| {
        let latency = Quantiles { p50: 0.00005, p99, max };
        let facts = Timing { is_real_time, can_lock_memory: is_real_time, latency, wakes: 1000 };
        timing(&facts, Demand { period: Duration::from_millis(10), priority: 46 }, tuning)
    };
    let tuned = Tuning { governor: Some("performance".into()), is_real_time_kernel: true };
    assert!(judge(true, 0.0025, 0.009, &tuned).iter().all(|finding| finding.verdict == Fine));
    expect(&judge(true, 0.0026, 0.003, &tuned)[2], Warning, "at worst; make `period` at least 11ms");
    expect(&judge(true, 0.0001, 0.0101, &tuned)[2], Warning, "at least 21ms");

    let found = judge(false, 0.005, 0.005, &Tuning { governor: Some("powersave".into()), is_real_time_kernel: false });
    expect(&found[0], Warning, "ulimit -r 46");
    expect(&found[1], Warning, "ulimit -l unlimited");
    expect(&found[2], Warning, "priority, set the CPU governor from `powersave` to `performance`, boot a PREEMPT_RT");
}

#[test]
fn a_clock_fails_only_where_the_station_would_not_trust_it() {
    let good = Clock { now: day("2030-01-02"), built: day("2030-01-01"), is_synchronised: true, has_rtc: true };
    let free = Clock { is_synchronised: false, ..good };
    let reset = Clock { now: Utc(0), ..free };
    for (facts, needs_sync, is_trusted, verdict, words) in [
        (good, true, None, Fine, "2030-01-02"),
        (free, false, None, Warning, "will drift"),
        (Clock { has_rtc: false, ..free }, false, None, Warning, "power cut"),
        (free, true, None, Failure, "require_clock_sync"),
        (free, true, Some(true), Warning, "chrony"),
        (reset, false, None, Failure, "1970-01-01"),
        (reset, false, Some(true), Warning, "1970-01-01"),
        (good, false, Some(false), Failure, "--trust-clock"),
    ] {
        expect(&clock(&facts, needs_sync, is_trusted), verdict, words);
    }
}

#[test]
fn a_disk_needs_room_for_the_trends_that_are_still_to_come() {
    let (path, medium) = ("/plc".into(), Medium::Local);
    let good = Disk { path, medium, is_writable: true, free: 300 * MIB, free_files: None, history: 60 * MIB };
    for (facts, history, verdict, words) in [
        (good.clone(), 104 * MIB, Fine, "300 MiB is free in /plc"),
        (good.clone(), 105 * MIB, Warning, "until there is 301 MiB, or lower `max_size`"),
        (Disk { free: 15 * MIB, ..good.clone() }, 0, Failure, "only 15 MiB"),
        (Disk { free_files: Some(3), ..good.clone() }, 0, Failure, "3 more files"),
        (Disk { is_writable: false, ..good.clone() }, 0, Failure, "cannot keep state"),
        (Disk { medium: Medium::Memory, ..good.clone() }, 0, Warning, "reboot"),
        (Disk { medium: Medium::Fat, ..good.clone() }, 0, Failure, "ext4"),
    ] {
        expect(&disk(&Ok(facts), history)[0], verdict, words);
    }
    expect(&disk(&Err(ErrorKind::NotFound.into()), 0)[0], Failure, "check the path");
    expect(&memory(127 * MIB), Warning, "compile");
    expect(&memory(1536 * MIB), Fine, "1.5 GiB");
}

#[test]
fn each_trouble_of_a_serial_port_has_its_own_remedy() {
    let good = Node { path: "/dev/ttyUSB0".into(), ..Node::default() };
    let with = |state| Node { state, ..good.clone() };
    let busy = Some(Err("/dev/ttyUSB0 is in use; stop it".to_owned()));
    let named = Node { lasting_name: Some("/dev/serial/by-id/a".into()), ..good.clone() };
    for (node, trial, verdict, words) in [
        (good.clone(), Some(Ok(())), Fine, "takes its settings"),
        (good.clone(), None, Fine, "may be opened"),
        (named.clone(), busy, Failure, "link `bus`: /dev/ttyUSB0 is in use; stop it"),
        (named, Some(Ok(())), Warning, "port = \"/dev/serial/by-id/a\""),
        (Node { is_console: true, ..good.clone() }, None, Failure, "serial-getty"),
        (with(NodeState::Missing(vec!["/dev/serial/by-id/b".into()])), None, Failure, "to `/dev/serial/by-id/b`"),
        (with(NodeState::Forbidden(Some("uucp".into()))), None, Failure, "group `uucp`"),
        (with(NodeState::Forbidden(Some("root".into()))), None, Failure, "udev"),
    ] {
        expect(&field::contact(Contact::Serial { user: "link `bus`".into(), node, trial }), verdict, words);
    }
}

#[test]
fn a_server_is_open_only_beyond_loopback_with_no_peers() {
    for (body, users, wanted) in [
        ("servers.modbus = { listen = '0.0.0.0:502' }", 0, Some("`peers` under `[servers.modbus]`")),
        ("servers.modbus = { listen = '127.0.0.1:502' }", 0, None),
        ("servers.modbus = { listen = '0.0.0.0:502', read_only = true }", 0, None),
        ("servers.modbus = { listen = '0.0.0.0:502', peers = ['192.0.2.7'] }", 0, None),
        ("servers.iec104 = { listen = '[::]:2404', common_address = 1 }", 0, Some("[servers.iec104]")),
        ("servers.iec104 = { listen = '[::]:2404', common_address = 1, peers = ['192.0.2.7'] }", 0, None),
        ("servers.web = { listen = '127.0.0.1:80' }", 0, Some("user add")),
        ("servers.web = { listen = '127.0.0.1:80' }", 1, None),
        ("tasks.main.period = '1s'\nlogic.a.plugin = 'a.wasm'", 0, Some("[trust]")),
        ("tasks.main.period = '1s'\nlogic.a.plugin = 'builtin:pid'", 0, None),
    ] {
        let (source, problems) = (format!("format = 1\nname = 'a'\n{body}"), Problems::default());
        let config = Config::parse(&Source::new(STATION_FILE, &source), "".as_ref(), &mut TagIds::default(), &problems);
        assert_eq!(problems.into_report().errors(), 0, "{body}");
        let found = exposure(&config.unwrap(), Ok(users));
        assert_eq!(found.len(), wanted.iter().len(), "{body}");
        found.iter().zip(wanted).for_each(|(finding, words)| expect(finding, Warning, words));
    }
}

#[test]
fn a_long_list_of_errors_is_cut_and_another_users_rights_are_not_vouched_for() {
    let found = files(&Report(vec![Problem::in_file("a.csv", "wrong", "mend it"); 25]));
    expect(&found[0], Failure, "a.csv: wrong; mend it");
    expect(&found[10], Warning, "15 more");
    let judge = |asker, runner| ownership(&Ownership { asker, runner, open_to_all: Vec::new() });
    assert_eq!([judge(0, None), judge(990, Some(990))], [[], []]);
    expect(&judge(0, Some(990))[0], Skipped, "sudo -u '#990'");
}

#[test]
fn a_certificate_is_due_two_months_before_its_end() {
    for (now, verdict) in [("2030-01-01", Fine), ("2030-01-03", Warning), ("2030-03-04", Failure)] {
        expect(&files::expiry("web.crt", day("2030-03-03"), day(now)), verdict, "2030-03-03");
    }
}

#[test]
fn a_running_stations_device_and_modem_are_judged_by_what_it_has_seen() {
    let good = DeviceStatus {
        name: "plc".into(),
        link: "bus".into(),
        online: true,
        since_reply: Some(0.1),
        round_trip: Some(0.02),
        timeouts: 0,
        crc_errors: 0,
        exceptions: 0,
        last_error: None,
        detail: None,
    };
    expect(&life::device(&good), Fine, "answers in 20ms");
    expect(&life::device(&DeviceStatus { crc_errors: 7, ..good.clone() }), Warning, "CRC errors: 7");
    let silent = DeviceStatus { online: false, ..good };
    expect(&life::device(&silent), Warning, "not answered yet");
    expect(&life::device(&DeviceStatus { last_error: Some("no answer".into()), ..silent }), Failure, "trace bus");

    expect(&life::reception(false, false, None), Failure, "does not answer");
    expect(&life::reception(true, false, Some(-60.0)), Failure, "SIM");
    expect(&life::reception(true, true, Some(-95.0)), Warning, "antenna");
    expect(&life::reception(true, true, Some(-93.0)), Fine, "-93 dBm");
}
