use rustix::process::Signal;
use serde_json::json;

use super::tank;
use crate::support::{Device, Folder, plugin};

#[test]
fn a_rollback_a_fault_and_an_overrun_each_raise_an_alarm() {
    let station = tank("").with_fault("scan panic 1").start();
    station.run(&["swap", "c", &plugin("counter-faulty")]).refused(&["rolled back"]);
    let text = |alarm: &str| station.wait_for_alarm(alarm, "unacknowledged")["text"].to_string();
    assert!(text("logic.c.rollback").contains("on purpose"));
    assert_eq!(station.events(&["--kind", "rollback"], "who"), json!([null]));
    assert_eq!(station.alarm("logic.c.fault")["state"], "normal");

    station.run(&["swap", "c", &plugin("counter-faulty"), "--probation", "0"]).refused(&["faulted"]);
    assert!(text("logic.c.fault").contains("on purpose"));
    station.wait_for_value("alarm.logic.c.fault", true);

    station.process.signal(Signal::STOP);
    // The length of the freeze is the input here, not a wait for something.
    std::thread::sleep(std::time::Duration::from_millis(100));
    station.process.signal(Signal::CONT);
    station.wait_for_alarm("task.main.overrun", "active");
}

#[test]
fn a_lost_device_is_one_alarm_through_a_restart_and_a_healthy_start_or_stop_is_none() {
    let mut device = Device::start();
    let folder = Folder::new(&format!(
        "[tasks.main]\nperiod = '10ms'\n{}[tags]\nfault = {{ type = 'bool', read = 'plc/coil/0' }}
[logic.c]\nplugin = '{}'\ninputs.button = 'fault'
[alarms.halted]\nwhen = {{ 'logic.c.running' = false }}
[alarms.blind]\nwhen = {{ fault = 'bad' }}
[alarms.pump]\nwhen = {{ fault = true }}",
        device.sections(),
        plugin("counter")
    ));
    let station = folder.start();
    station.wait_for_value("logic.c.running", true);
    let station = station.stop().start();
    station.wait_for_value("logic.c.running", true);
    assert_eq!(station.events(&["halted", "blind", "device.*"], "text"), json!([]));

    device.write_coil(0, true);
    station.wait_for_alarm("pump", "unacknowledged");
    device.switch_off();
    for alarm in ["device.plc.lost", "blind", "halted"] {
        station.wait_for_alarm(alarm, "unacknowledged");
    }
    station.ok(&["ack", "--all"]);
    let station = station.kill().start();
    station.wait_for_log(&["device `plc`", "connection refused"]);
    let pump = station.alarm("pump");
    assert_eq!((&pump["state"], &pump["good"]), (&json!("acknowledged"), &json!(false)));

    device.switch_on();
    station.wait_for_alarm("pump", "normal");
    station.wait_for_alarm("device.plc.lost", "normal");
    assert_eq!(station.events(&["device.*"], "new"), json!(["unacknowledged", "acknowledged", "normal"]));
}

#[test]
fn a_reader_that_stalls_overflows_only_its_own_queue_and_raises_an_alarm() {
    let counter = |number| format!("[logic.c{number}]\nplugin = '{}'\n", plugin("counter"));
    let station =
        Folder::new(&format!("[tasks.main]\nperiod = '5ms'\n{}", String::from_iter((0..20).map(counter)))).start();
    let watch = station.watch(&[]);
    watch.signal(Signal::STOP);
    station.wait_for_alarm("queue.overflow", "unacknowledged");
    station.wait_for_growth("c0.scans", 10.0);
}
