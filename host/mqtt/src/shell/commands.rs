//! Takes commands to the gate, one after the other, while the node goes on reporting.

use std::sync::Arc;

use bumpless_model::{Gate, Origin, TagId};
use tokio::sync::mpsc;

use crate::dialect::{Command, Objection};

const MAX_WAITING: usize = 256;

pub(super) struct Commands {
    gate: Arc<dyn Gate>,
    waiting: mpsc::Sender<(Origin, Vec<(TagId, f64)>)>,
    /// What the gate has refused.
    pub(super) refusals: mpsc::Receiver<Objection>,
}

impl Commands {
    pub(super) fn start(gate: Arc<dyn Gate>) -> Self {
        let (waiting, mut inbox) = mpsc::channel::<(Origin, Vec<_>)>(MAX_WAITING);
        let ((refused, refusals), own_gate) = (mpsc::channel(MAX_WAITING), gate.clone());
        tokio::spawn(async move {
            while let Some((origin, writes)) = inbox.recv().await {
                if let Err(refusal) = own_gate.write(&origin, &writes).await {
                    let _ = refused.try_send(Objection(writes.first().map(|(tag, _)| *tag), refusal.to_string()));
                }
            }
        });
        Self { gate, waiting, refusals }
    }

    /// A refusal has been journalled when it is returned.
    pub(super) fn submit(&self, origin: Origin, command: Command) -> Result<(), Objection> {
        let queued = command.and_then(|writes| {
            let tag = writes.first().map(|(tag, _)| *tag);
            let busy = |_| Objection(tag, "earlier commands are still waiting; send fewer".into());
            self.waiting.try_send((origin.clone(), writes)).map_err(busy)
        });
        queued.inspect_err(|Objection(tag, reason)| self.gate.note_refusal(&origin, *tag, reason))
    }
}
