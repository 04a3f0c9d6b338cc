//! Writes that a device must confirm.

use std::sync::Arc;
use std::time::Duration;

use bumpless_journal::Kind as Event;
use bumpless_model::{Origin, Refusal, Tag};
use tracing::info;

use super::StationGate;

/// How long a write with no time limit of its own may wait behind other commands to its device.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

fn held_up() -> Refusal {
    Refusal::Busy("earlier commands have held it up for too long".into())
}

impl StationGate {
    /// A write to a forced tag would act when the force ends, however late that is.
    pub(super) fn check_command(&self, tag: &Tag, expires: Duration) -> Result<(), Refusal> {
        if self.clock.monotonic() > expires {
            Err(held_up())
        } else if tag.commands.is_none() && self.hub.view().forces().any(|(forced, _)| forced == tag.id) {
            Err(Refusal::LockedOut(format!("`{}` is forced; unforce it first", tag.name)))
        } else {
            Ok(())
        }
    }

    pub(super) async fn send(
        &self,
        device: &Arc<str>,
        origin: &Origin,
        (tag, value): (&Tag, f64),
        expires: Option<Duration>,
    ) -> Result<(), Refusal> {
        let turn = self.turns.lock().entry(device.clone()).or_default().clone();
        let patience = expires.map_or(LONGEST_WAIT, |expires| expires.saturating_sub(self.clock.monotonic()));
        let _turn = tokio::time::timeout(patience, turn.lock()).await.map_err(|_| held_up())?;
        // Control may have passed to someone else meanwhile.
        self.admit(origin, &[(tag.id, value)], expires)?;
        let before = self.hub.view().sample(tag.id).good();
        self.directory.link_of(device)?.command(tag.id, value).await?;
        // An output's write gets its entry when the tag is set.
        if tag.commands.is_some() {
            let text = format!("device `{device}` has taken {} for `{}`", tag.format(value), tag.name);
            info!("{text} from {origin}");
            self.record(origin, Event::Command, tag, &text, [before, Some(value)]);
        }
        Ok(())
    }
}
