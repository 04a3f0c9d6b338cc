//! pymodbus, in both roles.

use std::io::{BufRead, BufReader, Write};
use std::ops::{Deref, DerefMut};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};
use tokio::net::TcpSocket;

use super::{Process, root, wait_for, wait_until};

/// A script from `tests/peers`, in the environment that has the peers.
pub(crate) fn python(script: &str) -> Command {
    let mut command = Command::new(root().join("target/peers/bin/python"));
    command.arg(root().join("tests/peers").join(script)).env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// A loopback port, and what keeps other tests off it: a socket that is bound but does not listen.
pub(crate) fn free_port() -> (u16, TcpSocket) {
    let reservation = TcpSocket::new_v4().unwrap();
    reservation.set_reuseaddr(true).unwrap();
    reservation.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    (reservation.local_addr().unwrap().port(), reservation)
}

/// A Modbus master.
pub(crate) struct Scada {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Scada {
    /// To a TCP port, or over a serial port.
    pub(crate) fn connect(port: impl ToString) -> Self {
        let child = python("client.py").arg(port.to_string()).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.expect("pymodbus is missing; `cargo xtask test` installs it");
        Self { replies: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// A list of values, `{"exception": CODE}` or `{"error": TEXT}`.
    pub(crate) fn call(&mut self, method: &str, address: u16, arguments: Value) -> Value {
        writeln!(self.child.stdin.as_mut().unwrap(), "{}", json!([method, address, arguments])).unwrap();
        let mut reply = String::new();
        self.replies.read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).expect("the pymodbus client has died")
    }

    pub(crate) fn read(&mut self, table: &str, address: u16, count: u16) -> Value {
        self.call(&format!("read_{table}"), address, json!({ "count": count }))
    }

    pub(crate) fn write_registers(&mut self, address: u16, values: &[u16]) -> Value {
        self.call("write_registers", address, json!({ "values": values }))
    }

    pub(crate) fn write_coil(&mut self, address: u16, value: bool) -> Value {
        self.call("write_coil", address, json!({ "value": value }))
    }

    #[track_caller]
    pub(crate) fn wait_for_coils(&mut self, wanted: &[u16]) {
        wait_until(&format!("the coils to be {wanted:?}"), || {
            self.read("coils", 0, wanted.len() as u16) == json!(wanted)
        });
    }
}

impl Drop for Scada {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A Modbus TCP device, and a client through which a test reads and writes it.
pub(crate) struct Device {
    pub(crate) port: u16,
    running: Option<(Process, Scada)>,

    _reservation: TcpSocket,
}

impl Device {
    /// One that is not switched on yet.
    pub(crate) fn off() -> Self {
        let (port, _reservation) = free_port();
        Self { port, running: None, _reservation }
    }

    pub(crate) fn start() -> Self {
        let mut device = Self::off();
        device.switch_on();
        device
    }

    /// All its values are zero again.
    pub(crate) fn switch_on(&mut self) {
        let mut server = Process::start(python("device.py").arg(self.port.to_string()));
        wait_for("the device to listen", || {
            assert!(server.is_running(), "the pymodbus device has died");
            server.stdout().starts_with("port").then_some(())
        });
        self.running = Some((server, Scada::connect(self.port)));
    }

    pub(crate) fn switch_off(&mut self) {
        self.running = None;
    }

    pub(crate) fn process(&self) -> &Process {
        &self.running.as_ref().unwrap().0
    }

    /// How many it has accepted. One is the test's own, which may come some time after it is switched on.
    pub(crate) fn connections(&self) -> usize {
        self.process().stdout().matches("connected").count()
    }

    /// `[links.field]` and `[devices.plc]` for it.
    pub(crate) fn sections(&self) -> String {
        let link = format!("[links.field]\nprotocol = \"modbus-tcp\"\naddress = \"127.0.0.1:{}\"\n", self.port);
        link + "[devices.plc]\nlink = \"field\"\npoll = \"20ms\"\ntimeout = \"20s\"\n"
    }

    /// The values that this coil has been given since the device was switched on, with no repeats.
    pub(crate) fn coil_history(&self, address: u16) -> Vec<bool> {
        let (log, prefix) = (self.process().stdout(), format!("write 5 {address} "));
        let mut values: Vec<bool> = log.lines().filter_map(|line| Some(line.strip_prefix(&prefix)? == "1")).collect();
        values.dedup();
        values
    }
}

impl Deref for Device {
    type Target = Scada;

    fn deref(&self) -> &Scada {
        &self.running.as_ref().unwrap().1
    }
}

impl DerefMut for Device {
    fn deref_mut(&mut self) -> &mut Scada {
        &mut self.running.as_mut().unwrap().1
    }
}
