//! Ports, devices and servers' addresses.

use std::io::{self, ErrorKind};

use bumpless_modbus::Failure;
use bumpless_model::text::{self, cause};

use super::span;
use crate::facts::{Contact, Node, NodeState, Untried};
use crate::{Check, Finding};

const REACH: &str = "check its address, its power and the network between";

pub(crate) fn field(contacts: io::Result<Vec<Contact>>) -> Vec<Finding> {
    match contacts {
        Ok(contacts) => contacts.into_iter().map(contact).collect(),
        Err(error) => {
            let text = format!("ports and devices cannot be tried: {}", cause(&error));
            vec![Check::Device.failure(text, "see that the machine has memory and file handles to spare")]
        }
    }
}

pub(super) fn contact(contact: Contact) -> Finding {
    match contact {
        Contact::Serial { user, node, trial } => serial_port(&user, &node, trial),
        Contact::Chip { user, node } => unusable(Check::Device, &user, &node)
            .unwrap_or_else(|| Check::Device.ok(format!("{user}: {} may be opened", node.path.display()))),
        Contact::Listener { server, address, outcome: Ok(()) } => {
            Check::Server.ok(format!("server `{server}` can listen on {address}"))
        }
        Contact::Listener { server, address, outcome: Err(error) } => {
            let remedy = match error.kind() {
                ErrorKind::AddrInUse => {
                    "stop the program that has this port, which `ss -ltnp` names, or change `listen`"
                }
                ErrorKind::PermissionDenied => "run the station as the systemd service, or use a port above 1023",
                _ => "set `listen` to an address of this machine, or to 0.0.0.0",
            };
            Check::Server.failure(format!("server `{server}` cannot listen on {address}: {}", cause(&error)), remedy)
        }
        Contact::Modbus { device, place, unit, address, outcome } => {
            let subject = format!("device `{device}`, unit {} at {place}", unit.0);
            match outcome {
                Ok(time) => Check::Device.ok(format!("{subject}, answers in {}", span(time.as_secs_f64()))),
                Err(failure) => {
                    let subject = format!("{subject}, asked for {address}");
                    Check::Device.error(&subject, &failure.to_string(), modbus_remedy(&failure))
                }
            }
        }
        Contact::Outstation { link, address, outcome } => {
            connection(Check::Device, &format!("the outstation of link `{link}` at {address}"), outcome)
        }
        Contact::Mail { address, outcome } => {
            connection(Check::Notification, &format!("the mail server at {address}"), outcome)
        }
        Contact::Untried { user, why } => {
            let (why, remedy) = match why {
                Untried::Passive => ("nothing was to be sent", "leave out `--passive`"),
                Untried::OnlyWritten => {
                    ("no tag is read from it", "ask it for a harmless address with `bumpless probe`")
                }
                Untried::PortUnusable => ("its serial port cannot be used", "mend that first"),
            };
            Check::Device.skipped(format!("{user} was not tried, since {why}"), remedy)
        }
    }
}

fn modbus_remedy(failure: &Failure) -> &'static str {
    match failure {
        Failure::Unreachable(_) => REACH,
        Failure::Timeout | Failure::Damaged => {
            "check `unit` and `timeout` and, on a serial line, the baud rate, the framing and the wires"
        }
        Failure::Broken(_) => "see whether it allows this machine, and has a connection to spare",
        Failure::Mismatch => "check `protocol`, and that no other master is on the line",
        Failure::Exception(_) => "check `unit` and the table, and whether the device's manual counts from one",
    }
}

fn connection(check: Check, subject: &str, outcome: io::Result<()>) -> Finding {
    match outcome {
        Ok(()) => check.ok(format!("{subject} takes a connection")),
        Err(error) => check.failure(format!("{subject} cannot be reached: {}", cause(&error)), REACH),
    }
}

fn serial_port(user: &str, node: &Node, trial: Option<Result<(), String>>) -> Finding {
    let (check, path) = (Check::SerialPort, node.path.display());
    if let Some(finding) = unusable(check, user, node) {
        return finding;
    }
    match (trial, &node.lasting_name) {
        _ if node.is_console => check.failure(
            format!("{user}: {path} is also the kernel's console, whose messages would go onto the line"),
            "take its `console=` off the kernel's command line, and disable its serial-getty service",
        ),
        (Some(Err(error)), _) => check.error(user, &error, "check that it is a serial port"),
        (_, Some(name)) => check.warning(
            format!("{user}: {path} may be another adapter after a reboot, or once it is plugged in again"),
            format!("write `port = \"{}\"`", name.display()),
        ),
        (Some(Ok(())), None) => check.ok(format!("{user}: {path} opens, and takes its settings")),
        (None, None) => check.ok(format!("{user}: {path} is there, and may be opened")),
    }
}

fn unusable(check: Check, user: &str, node: &Node) -> Option<Finding> {
    let (trouble, remedy) = match &node.state {
        NodeState::Usable => return None,
        NodeState::Missing(_) if check != Check::SerialPort => ("does not exist", "correct its path".to_owned()),
        NodeState::Missing(others) if others.is_empty() => {
            ("does not exist", "plug in the adapter, or correct `port`".to_owned())
        }
        NodeState::Missing(others) => {
            let others: Vec<_> = others.iter().map(|other| other.to_string_lossy()).collect();
            ("does not exist", format!("plug in the adapter, or set `port` to {}", text::either(&others)))
        }
        NodeState::NoDevice => ("is not a device", "name a device file in /dev".to_owned()),
        NodeState::Forbidden(Some(group)) if group != "root" => {
            ("is closed to this user", format!("add the station's user to the group `{group}`, and log in again"))
        }
        NodeState::Forbidden(_) => {
            ("is closed to this user", "give it the station's group and the mode 0660, by a udev rule".to_owned())
        }
    };
    Some(check.failure(format!("{user}: {} {trouble}", node.path.display()), remedy))
}
