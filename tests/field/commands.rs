//! Commands to Modbus outputs, from a control centre or an operator.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crate::support::{Device, Folder, Station};

pub(crate) const OUTSTATION: &str = "[servers.iec104]\nlisten = '127.0.0.1:0'\ncommon_address = 1\n";

pub(crate) struct Centre {
    stream: TcpStream,
    sent: u8,
    received: u8,
}

impl Centre {
    pub(crate) fn connect(station: &Station) -> Self {
        let mut stream =
            TcpStream::connect(station.json(&["status"])["servers"][0]["listen"].as_str().unwrap()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
        stream.write_all(&[0x68, 4, 7, 0, 0, 0]).unwrap();
        Self { stream, sent: 0, received: 0 }
    }

    pub(crate) fn switch(&mut self, ioa: u8, on: bool) {
        let frame = [0x68, 14, 2 * self.sent, 0, 2 * self.received, 0, 45, 1, 6, 0, 1, 0, ioa, 0, 0, on.into()];
        self.stream.write_all(&frame).unwrap();
        self.sent += 1;
    }

    /// The next confirmation's address, and whether it is positive.
    pub(crate) fn confirmation(&mut self) -> (u8, bool) {
        loop {
            let mut head = [0; 2];
            self.stream.read_exact(&mut head).unwrap();
            let mut frame = vec![0; head[1].into()];
            self.stream.read_exact(&mut frame).unwrap();
            self.received += u8::from(frame[0] & 1 == 0);
            if let [_, _, _, _, 45, _, cause @ (7 | 0x47), _, _, _, ioa, ..] = frame[..] {
                return (ioa, cause == 7);
            }
        }
    }
}

#[test]
fn a_command_to_an_output_is_confirmed_only_if_the_device_has_it_and_no_force_is_in_the_way() {
    let mut device = Device::off();
    let tags = "[tags]\nrun = { type = 'bool', write = 'plc/coil/0', writable = true, command_ioa = 1 }";
    let station = Folder::new(&[&device.sections(), OUTSTATION, tags].concat()).start();
    let mut centre = Centre::connect(&station);
    centre.switch(1, true);
    assert_eq!(centre.confirmation(), (1, false));

    device.switch_on();
    station.wait_for_value("device.plc.online", true);
    station.ok(&["force", "run", "false"]);
    centre.switch(1, true);
    assert_eq!(centre.confirmation(), (1, false));
    station.ok(&["unforce", "run"]);
    assert_eq!(device.coil_history(0), [false]);

    centre.switch(1, true);
    assert_eq!(centre.confirmation(), (1, true));
    assert_eq!(device.read("coils", 0, 1), serde_json::json!([1]));
    station.wait_for_value("run", true);
}

#[test]
fn a_command_that_waits_for_its_device_is_refused_if_control_has_passed_meanwhile() {
    let gateway = TcpListener::bind("127.0.0.1:0").unwrap();
    let link = format!("[links.l]\nprotocol = 'modbus-tcp'\naddress = '{}'\n", gateway.local_addr().unwrap());
    let rest = "command_max_age = '1min'\n[devices.plc]\nlink = 'l'\ntimeout = '60s'
        [authority.panel]\nneeds = { remote = true }\n[tags]
        remote = { type = 'bool', writable = true, initial = true }
        own = { type = 'bool', writable = true, command_ioa = 3 }
        one = { type = 'bool', write = 'plc/coil/1', writable = true, once = true, command_ioa = 1 }
        two = { type = 'bool', write = 'plc/coil/2', writable = true, once = true, command_ioa = 2 }";
    let station = Folder::new(&[&link, OUTSTATION, rest].concat()).start();
    let (mut centre, mut request) = (Centre::connect(&station), [0; 12]);
    centre.switch(1, true);
    let (mut device, _) = gateway.accept().unwrap();
    device.read_exact(&mut request).unwrap();
    centre.switch(2, true);
    centre.switch(3, true);
    assert_eq!(centre.confirmation(), (3, true));
    station.ok(&["set", "remote", "false"]);
    device.write_all(&request).unwrap();
    let mut confirmations = [centre.confirmation(), centre.confirmation()];
    confirmations.sort();
    assert_eq!(confirmations, [(1, true), (2, false)]);
}

#[test]
fn set_says_that_a_device_has_taken_what_no_poll_has_shown_yet() {
    let device = Device::start();
    let tag = "[tags]\nlimit = { type = 'int', read = 'plc/hr/5', write = 'plc/hr/5', writable = true, poll = '1h' }";
    let station = Folder::new(&format!("{}\n{tag}", device.sections())).start();
    station.wait_for_value("limit", 0);
    assert_eq!(station.ok(&["set", "limit", "0"]).trim(), "limit  0");
    assert_eq!(
        station.ok(&["set", "limit", "7"]).trim(),
        "limit  0  `plc` has taken 7, which the tag does not show yet"
    );
}
