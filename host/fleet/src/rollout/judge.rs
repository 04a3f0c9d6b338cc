//! What a station's answers mean for a rollout.

use bumpless_model::Digest;
use bumpless_station::report::{Fate, LogicChange, LogicStatus, ShadowReport, VersionInfo};

use super::{Order, State};

/// What the reason of each version from a rollout starts with.
pub(super) const MARK: &str = "rollout";

pub(super) fn runs(logic: &LogicStatus, plugin: Digest) -> bool {
    logic.plugin.as_ref().is_some_and(|live| live.sha256 == plugin)
}

pub(super) fn is_marked(version: &VersionInfo) -> bool {
    version.version.why.split(':').next() == Some(MARK)
}

/// The live version, if it is this plugin and a rollout has put it there. A station that had it anyway is left alone.
pub(super) fn from_rollout(versions: &[VersionInfo], plugin: Digest) -> Option<&VersionInfo> {
    versions.iter().find(|it| it.live && it.version.sha256 == plugin && is_marked(it))
}

/// Whether there is nothing to compare a candidate with. Between two faults a logic waits for its first scan.
pub(super) fn is_broken(logic: &LogicStatus, versions: &[VersionInfo]) -> bool {
    let has_faulted = versions.iter().any(|it| it.live && it.version.fault.is_some());
    ["faulted", "not loaded"].contains(&logic.state.as_str()) || (logic.state == "waiting" && has_faulted)
}

/// Before anything is sent. `versions` has the newest first, and with `is_young` the live one has yet to prove itself.
pub(super) fn at_first(
    logic: &LogicStatus,
    versions: &[VersionInfo],
    is_young: bool,
    order: &Order,
) -> (State, String) {
    let because = || format!("`{}` is {}: {}", logic.name, logic.state, logic.reason.as_deref().unwrap_or_default());
    let last_try = versions.iter().map(|it| &it.version).find(|version| version.sha256 == order.sha256);
    let rival = logic.shadow.iter().chain(&logic.waiting).find(|candidate| candidate.sha256 != order.sha256);
    if let Some(fault) = last_try.and_then(|version| version.fault.as_ref()).filter(|_| !order.retries) {
        (State::Failed, format!("this plugin has faulted there before: {fault}; `--retry` goes on all the same"))
    } else if runs(logic, order.sha256) {
        match logic.fallback.is_some() || is_young {
            _ if logic.state == "faulted" => (State::Failed, because()),
            true => (State::Probation, String::new()),
            false => (State::Done, "it had the plugin already".into()),
        }
    } else if let Some(rival) = rival {
        (State::Skipped, format!("somebody is trying {rival} there"))
    } else if logic.running || (is_broken(logic, versions) && order.accepts_differences) {
        (State::Ready, String::new())
    } else if is_broken(logic, versions) {
        (State::Skipped, format!("{}; `--accept-differences` changes it without a shadow", because()))
    } else {
        (State::Skipped, format!("{}, so a shadow would show nothing", because()))
    }
}

/// What the change would be in words, or why it cannot be.
pub(super) fn preview(change: &LogicChange, order: &Order) -> Result<String, String> {
    let dropped = change.state.iter().filter(|field| field.retained && field.change == Fate::Dropped);
    let dropped: Vec<_> = dropped.map(|field| field.field.as_str()).collect();
    if change.new.sha256 != order.sha256 {
        return Err(format!("its {} is another build, {}; name a file instead", order.plugin.source, change.new));
    }
    if !dropped.is_empty() && !order.drop_retained {
        return Err(format!("it would drop the retained `{}`; `--drop-retained` allows that", dropped.join("`, `")));
    }
    let old = change.old.as_ref().map_or("nothing".to_owned(), ToString::to_string);
    let fields = change.state.iter().filter(|field| field.change != Fate::Carried).count();
    Ok(format!(
        "from {old}; ports that differ: {}; state fields that are not simply carried: {fields}",
        change.ports.len()
    ))
}

pub(super) fn differences(shadow: &ShadowReport) -> String {
    let outputs = shadow.differences.iter().take(5);
    let outputs = outputs.map(|it| format!("`{}` (live {}, candidate {})", it.tag, it.live, it.candidate));
    format!("outputs differed in shadow: {}", outputs.collect::<Vec<_>>().join(", "))
}

/// What has gone wrong since the plugin went live, when the logic had had `faults`.
pub(super) fn mishap(logic: &LogicStatus, faults: u64, plugin: Digest) -> Option<String> {
    let fault = logic.last_fault.as_ref().filter(|_| logic.faults > faults || logic.state == "faulted");
    match (runs(logic, plugin), fault) {
        (true, fault) => fault.map(|fault| format!("the plugin has faulted: {fault}")),
        (false, Some(fault)) => Some(format!("the plugin faulted, and the station has rolled it back: {fault}")),
        (false, None) => Some("it runs another plugin by now; see its `versions`".into()),
    }
}
