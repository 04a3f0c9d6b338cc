//! `status`

use anyhow::Result;
use bumpless_alarms::AlarmStatus;
use bumpless_model::text::printable;
use bumpless_station::report::{
    DeviceStatus, ForceStatus, InterlockStatus, LogicStatus, Quantiles, ServerStatus, Status, TaskStatus,
};

use crate::Context;
use crate::output::{count, span, table};

const MAX_ALARMS: usize = 10;

pub(super) fn run(context: &Context) -> Result<()> {
    let status = context.client().status()?;
    context.print(&status, || describe(&status))
}

fn describe(status: &Status) -> String {
    let mut text = format!(
        "Station `{}` is running: Bumpless {}, process {}, up {}.\n",
        status.name,
        status.version,
        status.pid,
        span(status.uptime.round())
    );
    let troubles = [
        (!status.clock_trusted).then(|| "the clock is not trusted".to_owned()),
        status.storage_error.as_ref().map(|error| format!("state is not being stored: {error}")),
        (!status.memory_locked && !status.tasks.is_empty())
            .then(|| "memory is not locked, so paging can delay a scan".to_owned()),
        (status.overflows > 0)
            .then(|| format!("a queue of changes has overflowed {}", count(status.overflows as usize, "time"))),
    ];
    text.extend(troubles.into_iter().flatten().map(|trouble| format!("Warning: {trouble}.\n")));
    let sections = [
        ("Alarms", alarms(&status.alarms)),
        ("Tasks", table("  ", status.tasks.iter().map(task))),
        ("Logic", status.logic.iter().map(logic).collect()),
        ("Interlocks", table("  ", status.interlocks.iter().map(interlock))),
        ("Devices", table("  ", status.devices.iter().map(device))),
        ("Servers", status.servers.iter().map(server).collect()),
        ("Forces", table("  ", status.forces.iter().map(force))),
    ];
    text.extend(
        sections.into_iter().filter(|(_, body)| !body.is_empty()).map(|(title, body)| format!("\n{title}\n{body}")),
    );
    text
}

fn alarms(alarms: &[AlarmStatus]) -> String {
    let (shown, rest) = alarms.split_at(alarms.len().min(MAX_ALARMS));
    let rows = shown.iter().map(|alarm| vec![alarm.name.clone(), alarm.state.name().into(), alarm.text.clone()]);
    let more = (!rest.is_empty()).then(|| format!("  and {} more, which `bumpless alarms` lists\n", rest.len()));
    table("  ", rows) + &more.unwrap_or_default()
}

fn task(task: &TaskStatus) -> Vec<String> {
    let timing =
        |name, quantiles: Quantiles| format!("{name} p99 {}, max {}", span(quantiles.p99), span(quantiles.max));
    vec![
        task.name.clone(),
        format!("every {}", span(task.period)),
        format!("{}, {}", count(task.scans as usize, "scan"), count(task.overruns as usize, "overrun")),
        timing("latency", task.latency),
        timing("scan time", task.scan_time),
        if task.real_time { "real-time" } else { "no real-time priority" }.to_owned()
            + &task.core.map(|core| format!(", on core {core}")).unwrap_or_default(),
    ]
}

fn logic(logic: &LogicStatus) -> String {
    let name = &logic.name;
    let faults = if logic.faults > 0 { format!(", {}", count(logic.faults as usize, "fault")) } else { String::new() };
    let configured = logic.configured_sha256.map_or("which cannot be read".to_owned(), |digest| digest.short());
    let details = [
        logic
            .plugin
            .as_ref()
            .map(|plugin| ("plugin", format!("{} {}, from {}", plugin.name, plugin.version, plugin.source))),
        logic.plugin.as_ref().map(|plugin| ("sha256", plugin.sha256.to_string())),
        logic.plugin.as_ref().and_then(|plugin| Some(("signer", plugin.signer.clone()?))),
        logic.reason.clone().map(|reason| (if logic.state == "waiting" { "waiting" } else { "because" }, reason)),
        logic
            .last_fault
            .clone()
            .filter(|fault| logic.reason.as_ref() != Some(fault))
            .map(|fault| ("last fault", fault)),
        logic
            .differs
            .then(|| ("differs", format!("from station.toml, which names {} ({configured})", logic.configured))),
        logic.fallback.as_ref().map(|plugin| ("probation", format!("{plugin} stands by"))),
        logic.shadow.as_ref().map(|plugin| ("shadow", format!("{plugin} is being tried"))),
        logic.waiting.as_ref().map(|plugin| {
            ("candidate", format!("{plugin} waits for `bumpless accept {name}` or `bumpless discard {name}`"))
        }),
    ];
    let details = table("    ", details.into_iter().flatten().map(|(label, detail)| vec![label.to_owned(), detail]));
    format!("  {}  {} in task {}{faults}\n{details}", printable(name), logic.state, logic.task)
}

fn interlock(interlock: &InterlockStatus) -> Vec<String> {
    let holds = interlock
        .interventions
        .iter()
        .map(|held| format!("holds {} at {}, not {}: {}", held.output, held.allowed, held.asked, held.reason));
    vec![
        interlock.name.clone(),
        if interlock.active { "ACTIVE" } else { "idle" }.to_owned(),
        count(interlock.count as usize, "intervention"),
        match interlock.active {
            true => holds.collect::<Vec<_>>().join("; "),
            false => format!("guards {}", interlock.outputs.join(", ")),
        },
    ]
}

fn device(device: &DeviceStatus) -> Vec<String> {
    let reply = match (device.online, device.round_trip, device.since_reply) {
        (true, Some(round_trip), _) => format!("round trip {}", span(round_trip)),
        (_, _, Some(since)) => format!("last reply {} ago", span(since)),
        _ => "no reply yet".to_owned(),
    };
    vec![
        device.name.clone(),
        if device.online { "online" } else { "OFFLINE" }.to_owned(),
        format!("on link {}", device.link),
        reply,
        [(device.timeouts, "time-out"), (device.crc_errors, "CRC error"), (device.exceptions, "exception")]
            .map(|(number, noun)| count(number as usize, noun))
            .join(", "),
        device.detail.clone().unwrap_or_default(),
        device.last_error.as_ref().map(|error| format!("last error: {error}")).unwrap_or_default(),
    ]
}

fn server(server: &ServerStatus) -> String {
    let details = table("    ", server.details.iter().map(|line| vec![line.clone()]));
    let verb = if server.facts.contains_key("broker") { "with the broker" } else { "listening on" };
    format!("  {}  {verb} {}\n{details}", server.name, printable(&server.listen))
}

fn force(force: &ForceStatus) -> Vec<String> {
    let remaining = force.remaining.map(|seconds| format!("for another {}", span(seconds))).unwrap_or_default();
    vec![
        force.tag.clone(),
        format!("forced to {}", force.value),
        format!("by {}", force.by),
        format!("since {}", force.since),
        remaining,
    ]
}
