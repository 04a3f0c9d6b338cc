use std::io::Read;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use super::BUS;
use crate::support::{Device, Folder, Outcome, Terminal, free_port, wait_until};

#[test]
fn with_no_station_the_machine_is_checked_and_a_wrong_folder_fails() {
    let folder = Folder::empty();
    let found = folder.doctor(&[]);
    for check in ["real-time", "memory-lock", "latency", "clock", "memory", "disk"] {
        assert!(!found.verdicts(check).is_empty(), "{check}");
    }
    assert!(found.verdicts("files").is_empty());
    let words = folder.run(&["doctor", "--measure", "20ms"]).stdout;
    assert!(words.contains("at p99") && words.contains("no station.toml here"), "{words}");
    folder.doctor(&["-s", "hiltop"]).has("files", "failure", &["station.toml"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    assert_eq!(folder.run(&["doctor", "--url", "http://127.0.0.1:1"]).code, Some(2));
}

#[test]
fn a_modbus_device_is_read_and_never_written() {
    let mut device = Device::start();
    let tags = "[devices.relay]\nlink = 'field'\nunit = 2\n[tags]\nlevel = { type = 'int', read = 'plc/hr/4' }\n\
        a = { type = 'bool', writable = true, write = 'plc/coil/0' }\n\
        b = { type = 'bool', writable = true, write = 'relay/coil/0' }";
    let folder = Folder::new(&(device.sections() + tags));
    let found = folder.doctor(&[]);
    found.has("device", "ok", &["`plc`", "answers in"]).has("device", "skipped", &["`relay`", "bumpless probe"]);
    found.has("files", "ok", &[]);
    assert!(found.verdicts("real-time").is_empty(), "a gateway has no task");
    wait_until("the device to see it leave", || device.process().stdout().contains("closed"));
    assert!(!device.process().stdout().contains("write"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1, "it has left a file");

    folder.edit("hr/4", "hr/500");
    folder.doctor(&[]).has("device", "failure", &["hr/500", "exception 2", "counts from one"]);
    device.switch_off();
    folder.doctor(&[]).has("device", "failure", &["`plc`", "connection refused", "power"]);
    folder.edit("unit = 2", "unti = 2");
    let found = folder.doctor(&[]);
    found.has("files", "failure", &["station.toml:", "did you mean `unit`?"]);
    assert_eq!(found.verdicts("device"), ["skipped"]);
}

#[test]
fn a_serial_port_may_be_missing_wrong_taken_or_silent() {
    let folder = Folder::new(BUS);
    let port = folder.path().join("adapter");
    folder.doctor(&[]).has("serial-port", "failure", &["link `bus`", "does not exist", "plug in"]);
    folder.write("adapter", "");
    folder.doctor(&[]).has("serial-port", "failure", &["not a device"]).has("device", "skipped", &["serial port"]);
    std::fs::remove_file(&port).unwrap();

    let mut terminal = Terminal::plug_in(&port);
    rustix::io::ioctl_fionbio(&terminal.wire, true).unwrap();
    folder.doctor(&["--passive"]).has("serial-port", "ok", &[]).has("device", "skipped", &["--passive"]);
    assert!(terminal.wire.read(&mut [0]).is_err());
    folder.doctor(&[]).has("serial-port", "ok", &["opens"]).has("device", "failure", &["no answer", "baud rate"]);
    let mut sent = Vec::new();
    let _ = terminal.wire.read_to_end(&mut sent);
    assert_eq!((&sent[..6], sent.len()), (&[7, 3, 0, 4, 0, 1][..], 8));

    let _other = Folder::new(&BUS.replace("adapter", port.to_str().unwrap())).start();
    wait_until("the other station to ask", || terminal.wire.read(&mut [0; 8]).is_ok());
    folder.doctor(&[]).has("serial-port", "failure", &["is in use"]).has("device", "skipped", &[]);
}

#[test]
fn an_outstation_and_a_mail_server_get_a_connection_and_not_a_byte() {
    let (listener, (free, _reservation)) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_port());
    let taken = listener.local_addr().unwrap();
    let folder = Folder::new(&format!(
        "[links.rtu]\nprotocol = 'iec104'\naddress = '{taken}'\n[devices.far]\nlink = 'rtu'\ncommon_address = 1\n\
         [email]\nserver = '127.0.0.1:{free}'\nfrom = 'plc@example.com'\n\
         [servers.modbus]\nlisten = '{taken}'\n[servers.web]\nlisten = '127.0.0.1:{free}'\n"
    ));
    let found = folder.doctor(&[]);
    found.has("device", "ok", &["`rtu`"]).has("notification", "failure", &["mail server", "refused"]);
    found.has("server", "failure", &["`modbus`", "in use", "change `listen`"]).has("server", "ok", &["`web`"]);
    found.has("security", "warning", &["nobody can log in"]);
    assert_eq!(listener.accept().unwrap().0.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_certificate_near_its_end_and_a_file_that_anyone_can_write_are_warned_of() {
    let folder = Folder::new("[servers.web]\nlisten = '127.0.0.1:0'\ntls = { certificate = 'a.crt', key = 'a.key' }");
    let openssl =
        |line: &str| Outcome::of(Command::new("openssl").args(line.split(' ')).current_dir(folder.path())).succeeded();
    // From 2050 on, a date has another form.
    for (days, verdict) in [(10, "warning"), (20_000, "ok")] {
        openssl(&format!("req -x509 -newkey ed25519 -nodes -subj /CN=a -keyout a.key -out a.crt -days {days}"));
        let end = openssl("x509 -in a.crt -noout -enddate -dateopt iso_8601");
        folder.doctor(&[]).has("certificate", verdict, &["`a.crt`", &end["notAfter=".len()..][..10]]);
    }
    std::fs::set_permissions(folder.path().join("station.toml"), PermissionsExt::from_mode(0o666)).unwrap();
    folder.doctor(&[]).has("security", "warning", &["station.toml", "chmod o-w"]);
}
