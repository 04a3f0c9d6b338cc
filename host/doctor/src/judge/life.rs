//! What a running station says of itself.

use bumpless_alarms::State;
use bumpless_station::report::{DeviceStatus, LogicStatus, Status, TagReading};

use super::span;
use crate::{Check, Finding, Life};

/// Modems' makers call anything weaker marginal.
const LEAST_SIGNAL_DBM: f64 = -93.0;

pub(crate) fn life(life: &Life) -> Vec<Finding> {
    match life {
        Life::Stopped => vec![Check::Station.skipped(
            "the station does not run, so its scans, logic and modem are unchecked",
            "start it, and run `doctor` again",
        )],
        Life::Silent(error) => {
            vec![Check::Station.error("the station cannot be asked, so no device was tried", error, "read its log")]
        }
        Life::Running(status, tags) => running(status).chain(modem(tags)).collect(),
    }
}

fn running(status: &Status) -> impl Iterator<Item = Finding> {
    let version = env!("CARGO_PKG_VERSION");
    let whole = [
        Some(Check::Station.ok(format!(
            "station `{}` has been running for {}",
            status.name,
            span(status.uptime.round())
        ))),
        (status.version != version).then(|| {
            let text = format!("it runs Bumpless {}, but this is {version}", status.version);
            Check::Station.warning(text, "restart it when the plant allows")
        }),
        (status.storage_error.as_ref())
            .map(|error| Check::Disk.error("state is not being stored", error, "check the disk's space and health")),
    ];
    let servers =
        status.servers.iter().map(|it| Check::Server.ok(format!("server `{}` listens on {}", it.name, it.listen)));
    let forces = status.forces.iter().map(|force| {
        Check::Station.warning(
            format!("`{}` is forced to {}, by {} since {}", force.tag, force.value, force.by, force.since),
            format!("before leaving, run `bumpless unforce {}`", force.tag),
        )
    });
    let silenced = status.alarms.iter().filter_map(|alarm| {
        let command = match alarm.state {
            State::Shelved => "unshelve",
            State::OutOfService => "enable",
            _ => return None,
        };
        let text = format!("alarm `{}` is {}, and tells nobody", alarm.name, alarm.state.name());
        Some(Check::Station.warning(text, format!("before leaving, run `bumpless {command} {}`", alarm.name)))
    });
    (whole.into_iter().flatten())
        .chain(status.devices.iter().map(device))
        .chain(servers)
        .chain(status.logic.iter().filter_map(logic))
        .chain(forces)
        .chain(silenced)
}

pub(super) fn device(device: &DeviceStatus) -> Finding {
    let subject = format!("device `{}` on link `{}`", device.name, device.link);
    let trace = format!("watch `bumpless trace {}`", device.link);
    let DeviceStatus { timeouts, crc_errors, exceptions, .. } = *device;
    match (device.online, &device.last_error) {
        (false, Some(error)) => {
            let remedy = format!("check its address, its power and its wires, and {trace}");
            Check::Device.error(&format!("{subject} is offline"), error, &remedy)
        }
        (false, None) => Check::Device.warning(
            format!("{subject} has not answered yet"),
            format!("try again after its next poll or write, or {trace}"),
        ),
        (true, error) if timeouts + crc_errors + exceptions > 0 => {
            let last = error.as_ref().map(|error| format!(", the last being: {error}")).unwrap_or_default();
            let counts = format!("time-outs: {timeouts}, CRC errors: {crc_errors}, exceptions: {exceptions}");
            Check::Device.warning(
                format!("{subject} answers, but has had errors since the start ({counts}){last}"),
                format!("if the counts grow, {trace}"),
            )
        }
        (true, _) => {
            let time = device.round_trip.map(|time| format!(" in {}", span(time))).unwrap_or_default();
            Check::Device.ok(format!("{subject} answers{time}"))
        }
    }
}

fn logic(logic: &LogicStatus) -> Option<Finding> {
    let (name, state) = (&logic.name, &logic.state);
    let reason = logic.reason.as_deref().unwrap_or("no reason is given");
    Some(if !logic.running && matches!(state.as_str(), "faulted" | "not loaded") {
        Check::Station.error(&format!("logic `{name}` is {state}"), reason, "swap in a corrected plugin, or roll back")
    } else if !logic.running {
        Check::Station.warning(format!("logic `{name}` is {state}: {reason}"), "see to the devices behind its inputs")
    } else if let Some(fault) = &logic.last_fault {
        let text = format!("logic `{name}` runs, but has faulted since the start: {fault}");
        Check::Station.warning(text, "give that to the plugin's author")
    } else if logic.differs {
        Check::Station.warning(
            format!("logic `{name}` runs another plugin than {}, which station.toml names", logic.configured),
            "put the live one there and reload, or return to that one with `bumpless reload --reset-plugins`",
        )
    } else {
        return None;
    })
}

fn modem(tags: &[TagReading]) -> Option<Finding> {
    let good = |name: &str| tags.iter().find(|it| it.tag == name && it.reading.good).map(|it| &it.reading.value);
    let is_true = |name: &str| good(name).is_some_and(|value| value.as_bool() == Some(true));
    let signal = good("modem.signal").and_then(|value| value.as_f64());
    let has_modem = tags.iter().any(|it| it.tag == "modem.online");
    has_modem.then(|| reception(is_true("modem.online"), is_true("modem.registered"), signal))
}

pub(super) fn reception(is_online: bool, is_registered: bool, signal: Option<f64>) -> Finding {
    let check = Check::Notification;
    match signal {
        _ if !is_online => {
            check.failure("the modem does not answer", "check its power, and `port` and `baud` in `[sms]`")
        }
        _ if !is_registered => check.failure("the modem is on no network", "check its SIM, its `pin` and its antenna"),
        Some(signal) if signal < LEAST_SIGNAL_DBM => {
            check.warning(format!("the modem's signal is weak, at {signal} dBm"), "move the antenna higher, or outside")
        }
        Some(signal) => check.ok(format!("the modem is on a network, at {signal} dBm")),
        None => check.ok("the modem is on a network"),
    }
}
