use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bumpless_model::Trouble;
use parking_lot::Mutex;
use tracing::{error, info};

use super::Schema;

/// One use that takes longer than this is a trouble.
const SLOW: Duration = Duration::from_secs(5);
/// A loss has no end of its own. Its alarm stays listed beyond this, until it is acknowledged.
const LOSS_LASTS: Duration = Duration::from_secs(3600);

#[derive(Default)]
struct Notes {
    busy_since: Option<Instant>,
    failure: Option<String>,
    loss: Option<(String, Instant)>,
    /// Nobody has asked since the loss.
    is_loss_untold: bool,
}

/// How a ledger is doing. It answers at once, even while the ledger waits for the disk.
#[derive(Clone)]
pub struct Health {
    file: Arc<str>,
    schema: Schema,
    notes: Arc<Mutex<Notes>>,
}

impl Health {
    pub(super) fn new(path: &Path, schema: Schema) -> Self {
        Self { file: path.file_name().unwrap_or_default().to_string_lossy().into(), schema, notes: Arc::default() }
    }

    /// `NAME.storage` from a failure until a write succeeds, or while the disk is stuck; `NAME.lost` after damage.
    pub fn troubles(&self) -> Vec<Trouble> {
        let Schema { name, holds, .. } = self.schema;
        let failure = self.failure().map(|cause| ("storage", format!("Storage of {holds} is failing: {cause}")));
        let mut notes = self.notes.lock();
        notes.is_loss_untold = false;
        let loss = notes.loss.clone().filter(|(_, since)| since.elapsed() < LOSS_LASTS);
        let troubles = failure.into_iter().chain(loss.map(|(text, _)| ("lost", text)));
        troubles.map(|(kind, text)| Trouble { name: format!("{name}.{kind}"), text }).collect()
    }

    /// Why nothing is being stored at present.
    pub fn failure(&self) -> Option<String> {
        let stuck = || format!("the disk has not answered for {} in {} s; check its health", self.file, SLOW.as_secs());
        let failure = self.notes.lock().failure.clone();
        failure.or_else(|| self.is_stuck().then(stuck))
    }

    /// Whether the present use has been waiting for the disk for too long.
    pub fn is_stuck(&self) -> bool {
        self.notes.lock().busy_since.is_some_and(|since| since.elapsed() > SLOW)
    }

    pub(super) fn note_busy(&self, is_busy: bool) {
        self.notes.lock().busy_since = is_busy.then(Instant::now);
    }

    pub(super) fn note_success(&self) {
        if self.notes.lock().failure.take().is_some() {
            info!("storage of {} works again", self.schema.holds);
        }
    }

    pub(crate) fn note_failure(&self, cause: &str) {
        if self.notes.lock().failure.replace(cause.to_owned()).is_none() {
            error!("storage of {} is failing, though control goes on: {cause}", self.schema.holds);
        }
    }

    /// `extent` is what the file has lost, and `aside` where the remains are.
    pub(super) fn note_damage(&self, cause: &str, extent: &str, was_in_use: bool, aside: Option<&Path>) {
        let remedy = if was_in_use { " What is still in memory is stored anew." } else { "" };
        let aside =
            aside.and_then(Path::file_name).map(|name| format!(" The remains are set aside as {}.", name.display()));
        self.note_loss(format!(
            "The database {} was damaged ({cause}), and has lost {extent}: {}.{remedy}{} Check the disk",
            self.file,
            self.schema.holds,
            aside.unwrap_or_default()
        ));
    }

    pub(super) fn note_loss(&self, text: String) {
        error!("{text}");
        let mut notes = self.notes.lock();
        (notes.loss, notes.is_loss_untold) = (Some((text, Instant::now())), true);
    }

    /// A loss that no alarm has shown.
    pub(super) fn untold_loss(&self) -> Option<String> {
        let notes = self.notes.lock();
        notes.loss.clone().filter(|_| notes.is_loss_untold).map(|(text, _)| text)
    }
}
