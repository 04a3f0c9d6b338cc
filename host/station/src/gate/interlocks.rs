//! Writes to outputs that have interlocks.

use std::time::Duration;

use bumpless_config::interlocks::Keeper;
use bumpless_model::{Refusal, Tag};
use bumpless_scan::utc_now;

use super::StationGate;

/// The longest that a command waits for its device.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

impl StationGate {
    /// Whether a write of it is a lasting request, of which the hub lets through what is allowed.
    pub(super) fn is_held_by_interlocks(&self, tag: &Tag) -> bool {
        self.hub.view().guarded(tag.id).is_some_and(|output| output.keeper == Keeper::Hub && !output.is_pulse)
    }

    /// What acts only once, or is taken to have acted, is refused rather than left to wait.
    pub(super) fn check_interlocks(&self, tag: &Tag, value: f64, is_command: bool) -> Result<(), Refusal> {
        if !is_command && !tag.pulse && tag.commands.is_none() {
            return Ok(());
        }
        self.hub.forbids(tag.id, value).map_or(Ok(()), |intervention| {
            let (name, why) = (&intervention.interlock, intervention.reason.describe(&self.hub.tags()));
            Err(Refusal::LockedOut(format!(
                "interlock `{name}` forbids {} for `{}`: {why}",
                tag.format(value),
                tag.name
            )))
        })
    }

    /// It goes through the tag, since a command straight to the device could overtake a trip.
    pub(super) async fn command_guarded(&self, tag: &Tag, value: f64, expires: Duration) -> Result<(), Refusal> {
        let before = self.set_value(tag);
        self.hub.write(&[(tag.id, value)], utc_now());
        let rules = self.hub.view().guarded(tag.id).map(|output| output.rules.clone()).unwrap_or_default();
        if rules.iter().any(|rule| rule.max_rate.is_some()) {
            return Ok(());
        }
        let patience = expires.saturating_sub(self.clock.monotonic()).min(LONGEST_WAIT);
        let refusal = match tokio::time::timeout(patience, self.hub.confirmed(tag.id)).await {
            Ok(confirmed) if confirmed == value => return Ok(()),
            Ok(_) => Refusal::LockedOut(format!("`{}` was overridden before its device had the command", tag.name)),
            Err(_) => Refusal::Failed(format!("the device of `{}` has not confirmed the command in time", tag.name)),
        };
        // A command that has failed must not act later, when nobody expects it.
        if self.set_value(tag) == value {
            self.hub.write(&[(tag.id, before)], utc_now());
        }
        Err(refusal)
    }
}
