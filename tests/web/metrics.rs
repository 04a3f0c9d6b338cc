//! `/metrics`, and the example rules, as Prometheus's own tool sees them.

use std::io::Write;
use std::process::Command;

use super::{Site, folder};
use crate::support::{Device, Outcome, Process, free_port, plugin, root, sha256};

fn promtool(arguments: &[&str]) -> Command {
    let mut command = Command::new(root().join("target/unpacked/usr/bin/promtool"));
    command.args(arguments).current_dir(root());
    command
}

#[test]
fn metrics_pass_promtool_and_hold_all_that_the_example_rules_use() {
    let (device, (broker, _reservation), counter) = (Device::off(), free_port(), plugin("counter"));
    let folder = folder(&format!(
        "[servers.iec104]\nlisten = '127.0.0.1:0'\n[mqtt]\nbroker = '127.0.0.1:{broker}'\ngroup = 'a'\nnode = 'b'
        tags = ['level']\n[tasks.main]\nperiod = '10ms'\n[logic.c]\nplugin = '{counter}'
        [alarms.high]\nwhen.level = '> 5'\n{}",
        device.sections()
    ));
    folder.edit("\"test\"", r#"'Črnuče "2" \ n'"#);
    let (token, site) = (folder.add_token("prometheus", "viewer"), Site::of(folder.start()));
    site.ok(&["set", "level", "6"]);
    site.wait_for_value("alarm.high", true);
    site.wait_for_growth("task.main.scans", 10.0);
    let reply = site.get("/metrics").token(&token).send();
    assert_eq!(reply.header("content-type"), "text/plain; version=0.0.4; charset=utf-8");
    let page = reply.body;

    let mut check = Process::start(&mut promtool(&["check", "metrics"]));
    check.child.stdin.take().unwrap().write_all(page.as_bytes()).unwrap();
    assert_eq!(check.finish().succeeded(), "");
    let value = |series: &str| -> f64 {
        let line = page.lines().find_map(|line| line.strip_prefix("bumpless_")?.strip_prefix(series));
        line.unwrap_or_else(|| panic!("{series} is not in:\n{page}")).rsplit(' ').next().unwrap().parse().unwrap()
    };
    for (series, expected) in [
        (r#"station_info{station="Črnuče \"2\" \\ n","#, 1.0),
        (r#"logic_running{logic="c"}"#, 1.0),
        (r#"device_online{device="plc",link="field"}"#, 0.0),
        (r#"link_up{link="field"}"#, 0.0),
        (r#"uplink_connected{uplink="iec104.default"}"#, 0.0),
        (r#"queue_depth{queue="mqtt"}"#, 1.0),
        (r#"alarm_unacknowledged{alarm="high",class="error","#, 1.0),
    ] {
        assert_eq!(value(series), expected, "{series}");
    }
    assert!(page.contains(&format!("sha256=\"{}\"", sha256(&counter))));
    for histogram in ["task_latency_seconds", "task_scan_time_seconds"] {
        let [first, all, count, sum] = ["_bucket", r#"_bucket{task="main",le="+Inf"}"#, "_count", "_sum"]
            .map(|part| value(&format!("{histogram}{part}")));
        assert!(first <= all && all == count && count >= 10.0 && sum > 0.0, "{page}");
    }

    let file = "packaging/prometheus/alerts.yml";
    assert!(Outcome::of(&mut promtool(&["check", "rules", file])).succeeded().contains("12 rules"));
    let rules = std::fs::read_to_string(root().join(file)).unwrap();
    for used in rules.split("bumpless_").skip(1) {
        value(used.split(|letter: char| !letter.is_ascii_lowercase() && letter != '_').next().unwrap());
    }
}
