use std::io::Read;

use super::BUS;
use crate::support::{Device, Folder, Terminal, free_port, wait_until};

#[test]
fn beside_a_running_station_nothing_is_opened_or_sent_and_its_own_view_is_reported() {
    let (device, (port, _reservation)) = (Device::start(), free_port());
    let folder = Folder::new(&format!(
        "{}{BUS}[tags.level]\ntype = 'int'\nread = 'plc/hr/0'\n[alarms.low]\nwhen = {{ level = '< 0' }}\n\
         [servers.modbus]\nlisten = '127.0.0.1:{port}'\n[tasks.main]\nperiod = '50ms'\n",
        device.sections()
    ));
    let _terminal = Terminal::plug_in(&folder.path().join("adapter"));
    let before = folder.doctor(&["--passive"]);
    let station = folder.start();
    station.wait_for_value("level", 0);
    station.wait_for_value("device.meter.online", false);
    station.ok(&["force", "level", "3"]);
    station.ok(&["disable", "low"]);
    wait_until("the test's own connection, and the station's one", || device.connections() == 2);

    let found = station.doctor(&[]);
    found.has("device", "ok", &["`plc`"]).has("device", "failure", &["`meter`", "offline"]);
    found.has("latency", found.verdicts("latency")[0], &["task `main`"]);
    found.has("station", "warning", &["unforce level"]).has("station", "warning", &["enable low"]);
    // Both are in use, so a trial of either would have failed.
    assert_eq!([found.verdicts("serial-port"), found.verdicts("server")], [["ok"], ["ok"]]);
    assert_eq!(device.connections(), 2);

    let status = station.json(&["status"]);
    for (check, truth) in [("real-time", &status["tasks"][0]["real_time"]), ("memory-lock", &status["memory_locked"])] {
        let wanted = [if truth == true { "ok" } else { "warning" }];
        assert_eq!([before.verdicts(check), found.verdicts(check)], [wanted, wanted], "{check}");
    }
}

#[test]
fn a_station_that_holds_its_folder_but_has_no_socket_yet_is_left_alone() {
    let folder = Folder::new(BUS);
    let mut terminal = Terminal::plug_in(&folder.path().join("adapter"));
    rustix::io::ioctl_fionbio(&terminal.wire, true).unwrap();
    let _held = bumpless_store::StateFolder::open(folder.path()).unwrap();
    folder.doctor(&[]).has("station", "failure", &["starting or stopping"]);
    assert!(terminal.wire.read(&mut [0]).is_err());
}

#[test]
fn logic_that_is_not_loaded_and_a_modem_that_does_not_answer_fail() {
    let folder = Folder::new(
        "[tasks.main]\nperiod = '50ms'\n[logic.c]\nplugin = 'gone.wasm'\n[sms]\nport = 'modem'\n\
         [contacts.duty]\nsms = '+447700900123'\n",
    );
    let station = folder.start();
    wait_until("the logic's state", || station.logic("c")["state"] == "not loaded");
    let found = station.doctor(&[]);
    found.has("files", "failure", &["gone.wasm"]).has("station", "failure", &["logic `c` is not loaded"]);
    found.has("serial-port", "failure", &["the modem"]).has("notification", "failure", &["does not answer"]);
}
