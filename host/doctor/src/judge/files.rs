//! What a station's files say, and who can get at them.

use std::time::Duration;

use bumpless_config::file::{Report, Severity};
use bumpless_config::{Config, ServerPlan, Service};
use bumpless_model::Utc;
use bumpless_station::BUILTIN;

use crate::facts::Ownership;
use crate::{Check, Finding, Verdict, certificate};

const MOST_PROBLEMS: usize = 10;
/// An unmanned station may not be visited sooner.
const RENEWAL_TIME: Duration = Duration::from_hours(60 * 24);

/// What `check` has found.
pub(crate) fn files(report: &Report) -> Vec<Finding> {
    let mut problems: Vec<_> = report.0.iter().collect();
    problems.sort_by_key(|problem| problem.severity != Severity::Error);
    let shown = problems.iter().take(MOST_PROBLEMS).map(|problem| {
        let verdict = if problem.severity == Severity::Error { Verdict::Failure } else { Verdict::Warning };
        let line = problem.line.map(|line| format!(":{line}")).unwrap_or_default();
        Check::Files.found(verdict, format!("{}{line}: {}", problem.file, problem.message), &problem.remedy)
    });
    let more = (problems.len() > MOST_PROBLEMS).then(|| {
        let text = format!("{} more problems are left out", problems.len() - MOST_PROBLEMS);
        Check::Files.warning(text, "`bumpless check` lists them all")
    });
    let passed = (report.errors() == 0).then(|| Check::Files.ok("the station's files and plugins pass `check`"));
    passed.into_iter().chain(shown).chain(more).collect()
}

pub(crate) fn ownership(Ownership { asker, runner, open_to_all }: &Ownership) -> Vec<Finding> {
    let stranger = runner.filter(|runner| runner != asker).map(|runner| {
        Check::Files.skipped(
            format!("the station runs as user {runner}, but access to files and ports was checked for user {asker}"),
            format!("also run `sudo -u '#{runner}' bumpless doctor`"),
        )
    });
    let open = open_to_all.iter().map(|path| {
        let text = format!("every user of this machine can write {}, and so change the logic", path.display());
        Check::Security.warning(text, "take that right away with `chmod o-w`")
    });
    stranger.into_iter().chain(open).collect()
}

/// `users` counts tokens too.
pub(crate) fn exposure(config: &Config, users: Result<usize, String>) -> Vec<Finding> {
    let mut findings: Vec<Finding> = config.servers.iter().filter_map(|server| open_door(server, &users)).collect();
    if config.trust.is_none() && config.logic.iter().any(|logic| !logic.plugin.starts_with(BUILTIN)) {
        findings.push(Check::Security.warning(
            "plugin files are loaded whoever has made them",
            "sign them, and list the signers' keys under `[trust]`",
        ));
    }
    findings
}

fn open_door(server: &ServerPlan, users: &Result<usize, String>) -> Option<Finding> {
    let (name, address) = (server.name, server.listen?);
    let takes_orders_from_anyone = match (&server.service, users) {
        (Service::Modbus(plan), _) => plan.peers.is_anyone() && !plan.read_only,
        (Service::Iec104(plan), _) => {
            plan.tls.is_none() && plan.peers.is_anyone() && plan.groups.iter().any(|group| group.peers.is_anyone())
        }
        (Service::Web(_), Ok(0)) => {
            let remedy = "add a user with `bumpless user add NAME --role engineer`";
            return Some(Check::Security.warning("nobody can log in to the panel", remedy));
        }
        (Service::Web(_), Ok(_)) | (Service::Mqtt(_), _) => false,
        (Service::Web(_), Err(error)) => return Some(Check::Security.error("the users", error, "restore a backup")),
    };
    (takes_orders_from_anyone && !address.ip().to_canonical().is_loopback()).then(|| {
        Check::Security.warning(
            format!("server `{name}` takes commands from anyone who can reach {address}"),
            format!("list the allowed addresses as `peers` under `[servers.{name}]`"),
        )
    })
}

/// The first certificate in each of the station's files that has one.
pub(crate) fn certificates(files: &[(String, Vec<u8>)], now: Utc) -> Vec<Finding> {
    let mut files: Vec<_> = files.iter().collect();
    files.sort();
    files.dedup();
    let end = |bytes: &[u8]| certificate::end(bumpless_tls::certificates(bytes).ok()?.first()?);
    files.into_iter().filter_map(|(name, bytes)| Some(expiry(name, end(bytes)?, now))).collect()
}

pub(super) fn expiry(name: &str, end: Utc, now: Utc) -> Finding {
    const RENEW: &str = "have it issued anew, and run `bumpless reload`";
    let day = end.timestamp().strftime("%F");
    if end < now {
        Check::Certificate.failure(format!("`{name}` expired on {day}"), RENEW)
    } else if end < now.after(RENEWAL_TIME) {
        Check::Certificate.warning(format!("`{name}` expires on {day}"), RENEW)
    } else {
        Check::Certificate.ok(format!("`{name}` lasts until {day}"))
    }
}
