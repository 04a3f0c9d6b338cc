//! The change stream. Each consumer has a bounded queue of its own.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use bumpless_model::{Sample, TagId};
use parking_lot::Mutex;
use tokio::sync::Notify;

const MIN_CAPACITY: usize = 16_384;

/// What has happened since a consumer last asked.
#[derive(Debug, Default)]
pub struct Changes {
    /// Every change, in order. A scan's changes come together, those to fail-safe values first.
    pub samples: Vec<(TagId, Sample)>,
    /// The queue overflowed: changes were lost, and each tag's latest value stands in for them.
    pub has_gap: bool,
}

#[derive(Default)]
struct Queue {
    changes: Mutex<Changes>,
    arrived: Notify,
    /// Its consumer is a driver, which confirms outputs.
    confirms: AtomicBool,
    is_asked_to_confirm: AtomicBool,
}

/// One consumer's end of the stream. It starts with each tag's present value.
pub struct Subscription(Arc<Queue>);

impl Subscription {
    /// The changes so far, if any.
    pub fn take(&self) -> Changes {
        std::mem::take(&mut self.0.changes.lock())
    }

    /// Waits for changes. It can be cancelled with no loss. A driver gets none when it is only to confirm again.
    pub async fn next(&self) -> Changes {
        loop {
            let changes = self.take();
            if !changes.samples.is_empty() || self.0.is_asked_to_confirm.swap(false, SeqCst) {
                return changes;
            }
            self.0.arrived.notified().await;
        }
    }

    pub(super) fn offer_to_confirm(&self) {
        self.0.confirms.store(true, SeqCst);
    }

    /// Whether a change of this tag has yet to be taken.
    pub(super) fn holds(&self, tag: TagId) -> bool {
        self.0.changes.lock().samples.iter().any(|(changed, _)| *changed == tag)
    }
}

pub(super) struct Subscriber {
    queue: Arc<Queue>,
    tags: HashSet<TagId>,
}

impl Subscriber {
    pub(super) fn new(present: Vec<(TagId, Sample)>) -> (Self, Subscription) {
        let tags = present.iter().map(|(tag, _)| *tag).collect();
        let queue =
            Arc::new(Queue { changes: Mutex::new(Changes { samples: present, has_gap: false }), ..Queue::default() });
        (Self { queue: queue.clone(), tags }, Subscription(queue))
    }

    pub(super) fn is_gone(&self) -> bool {
        Arc::strong_count(&self.queue) == 1
    }

    pub(super) fn depth(&self) -> usize {
        self.queue.changes.lock().samples.len()
    }

    /// Wakes a driver that may be idle.
    pub(super) fn ask_to_confirm(&self) {
        if self.queue.confirms.load(SeqCst) {
            self.queue.is_asked_to_confirm.store(true, SeqCst);
            self.queue.arrived.notify_one();
        }
    }

    /// Returns whether the queue overflowed.
    pub(super) fn offer(&self, changes: &[(TagId, Sample)], latest: impl Fn(TagId) -> Sample) -> bool {
        let mut wanted = changes.iter().filter(|(tag, _)| self.tags.contains(tag)).peekable();
        if wanted.peek().is_none() {
            return false;
        }
        let mut queued = self.queue.changes.lock();
        queued.samples.extend(wanted);
        let has_overflowed = queued.samples.len() > MIN_CAPACITY.max(4 * self.tags.len());
        if has_overflowed {
            *queued = Changes { samples: self.tags.iter().map(|tag| (*tag, latest(*tag))).collect(), has_gap: true };
        }
        self.queue.arrived.notify_one();
        has_overflowed
    }
}
