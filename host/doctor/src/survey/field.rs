//! Tries the ports and devices that a station's files name.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{self, DevicePlan, Transport};
use bumpless_config::serial::Port;
use bumpless_config::{Config, Protocol, Service};
use bumpless_driver::{Tracer, serial, tcp};
use bumpless_modbus::{Failure, Line};
use bumpless_model::Utc;
use bumpless_scan::Clock;
use tokio::net::TcpSocket;
use tokio::task::JoinHandle;

use super::Kernel;
use crate::facts::{Contact, NodeState, Untried};

const CONNECT_TIME: Duration = Duration::from_secs(5);

/// Device files are always looked at. Servers' addresses are tried if the station `is_stopped`, and only with `may_send`
/// is anything opened or connected.
pub(crate) fn field(config: &Config, is_stopped: bool, may_send: bool) -> io::Result<Vec<Contact>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let contacts = runtime.block_on(async {
        let mut round = Round { is_stopped, may_send, contacts: Vec::new(), calls: Vec::new() };
        round.links(config);
        round.servers(config);
        round.channels(config);
        for call in round.calls {
            round.contacts.extend(call.await?);
        }
        io::Result::Ok(round.contacts)
    });
    // A name server may still owe an answer.
    runtime.shutdown_background();
    contacts
}

struct Round {
    is_stopped: bool,
    may_send: bool,
    contacts: Vec<Contact>,
    /// Links are tried side by side, since each may take its whole time-out.
    calls: Vec<JoinHandle<Vec<Contact>>>,
}

impl Round {
    fn links(&mut self, config: &Config) {
        for link in &config.links {
            let user = format!("link `{}`", link.name);
            match &link.protocol {
                Protocol::Modbus(plan) => match &plan.line.transport {
                    Transport::Rtu(port) if !self.port(&user, port) => self.pass_over(user, Untried::PortUnusable),
                    _ => self.call(user, ask_devices(plan.clone())),
                },
                Protocol::Iec104(plan) => {
                    for path in &plan.paths {
                        let (link, address) = (link.name.to_string(), path.address.to_string());
                        // Data transfer is not started, so the outstation keeps its events.
                        self.call(format!("{user} to {address}"), async move {
                            vec![Contact::Outstation { link, outcome: knock(&address).await, address }]
                        });
                    }
                }
                Protocol::Gpio(plan) => self.contacts.extend(plan.chips.iter().map(|chip| Contact::Chip {
                    user: format!("device `{}`", chip.name),
                    node: Kernel::here().node(&chip.path),
                })),
            }
        }
    }

    fn servers(&mut self, config: &Config) {
        for server in &config.servers {
            if let Some(address) = server.listen.filter(|_| self.is_stopped) {
                self.contacts.push(Contact::Listener { server: server.name, address, outcome: bind(address) });
            }
            if let Service::Modbus(plan) = &server.service
                && let Some((port, _)) = plan.serial.as_ref().filter(|_| server.listen.is_none())
            {
                self.port(&format!("server `{}`", server.name), port);
            }
        }
    }

    fn channels(&mut self, config: &Config) {
        if let Some(modem) = &config.notify.modem {
            self.port("the modem", &modem.port);
        }
        if let Some(mail) = &config.notify.mail {
            let host = if mail.host.contains(':') { format!("[{}]", mail.host) } else { mail.host.clone() };
            let address = format!("{host}:{}", mail.port);
            let call = async move { vec![Contact::Mail { outcome: knock(&address).await, address }] };
            self.call("the mail server".into(), call);
        }
    }

    /// Whether nothing is known against using it.
    fn port(&mut self, user: &str, port: &Port) -> bool {
        let node = Kernel::here().node(&port.path);
        // Setting the console's baud rate would cut off whoever is logged in there.
        let is_usable = node.state == NodeState::Usable && !node.is_console;
        let trial = (is_usable && self.may_send).then(|| serial::open(port).map(drop));
        let is_usable = is_usable && !matches!(trial, Some(Err(_)));
        self.contacts.push(Contact::Serial { user: user.to_owned(), node, trial });
        is_usable
    }

    fn call(&mut self, user: String, call: impl Future<Output = Vec<Contact>> + Send + 'static) {
        if self.may_send { self.calls.push(tokio::spawn(call)) } else { self.pass_over(user, Untried::Passive) }
    }

    /// A running station speaks for its own devices.
    fn pass_over(&mut self, user: String, why: Untried) {
        self.contacts.extend(self.is_stopped.then_some(Contact::Untried { user, why }));
    }
}

async fn knock(address: &str) -> io::Result<()> {
    tcp::connect(address, CONNECT_TIME).await.map(drop)
}

/// A socket that does not listen keeps no station off the port, and takes no client.
fn bind(address: SocketAddr) -> io::Result<()> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)
}

async fn ask_devices(plan: Arc<modbus::LinkPlan>) -> Vec<Contact> {
    let mut line = Line::new(plan.line.clone(), Arc::new(Clock::new(Utc::default())), Tracer::default());
    let (mut contacts, mut dead_end) = (Vec::new(), None);
    for device in &plan.devices {
        let Some(read) = device.reads.first() else {
            contacts.push(Contact::Untried { user: format!("device `{}`", device.name), why: Untried::OnlyWritten });
            continue;
        };
        let outcome = match dead_end.clone() {
            Some(failure) => Err(failure),
            None => ask(&mut line, device, read).await,
        };
        dead_end = outcome.clone().err().filter(|failure| matches!(failure, Failure::Unreachable(_)));
        let (name, place) = (device.name.to_string(), plan.line.transport.place());
        contacts.push(Contact::Modbus { device: name, place, unit: device.unit, address: read.start, outcome });
    }
    contacts
}

/// Sends what the station would send first, as often as it would. Returns the time that the answer took.
async fn ask(line: &mut Line, device: &DevicePlan, read: &modbus::ReadPlan) -> Result<Duration, Failure> {
    let mut retries = 0..device.retries;
    loop {
        let start = std::time::Instant::now();
        match line.read(device.unit, read.start.table, read.start.offset, read.count, device.timeout).await {
            Err(Failure::Timeout | Failure::Damaged | Failure::Broken(_)) if retries.next().is_some() => {}
            reply => return reply.map(|_| start.elapsed()),
        }
    }
}
