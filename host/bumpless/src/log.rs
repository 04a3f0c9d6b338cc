//! The station's log, on standard error. A reader that stalls must not stall the station, so lines
//! go through a bounded queue, and those that do not fit are counted.

use std::fmt::{Debug, Write as _};
use std::io::Write as _;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Sender, SyncSender};
use std::time::Duration;

use bumpless_model::text::printable;
use bumpless_scan::utc_now;
use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber, span};

const QUEUE: usize = 4096;

enum Job {
    Line(String),
    Flush(Sender<()>),
}

/// Dropping it waits, briefly, for the queued lines.
pub(crate) struct Log(SyncSender<Job>);

impl Log {
    pub(crate) fn start(is_verbose: bool) -> Self {
        let (queue, jobs) = mpsc::sync_channel(QUEUE);
        std::thread::spawn(move || {
            for job in jobs {
                match job {
                    Job::Line(line) => drop(std::io::stderr().write_all(line.as_bytes())),
                    Job::Flush(done) => drop(done.send(())),
                }
            }
        });
        let level = if is_verbose { Level::DEBUG } else { Level::INFO };
        let _ =
            tracing::subscriber::set_global_default(Lines { queue: queue.clone(), level, dropped: AtomicU64::new(0) });
        Self(queue)
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let (done, flushed) = mpsc::channel();
        if self.0.try_send(Job::Flush(done)).is_ok() {
            let _ = flushed.recv_timeout(Duration::from_secs(1));
        }
    }
}

struct Lines {
    queue: SyncSender<Job>,
    level: Level,
    dropped: AtomicU64,
}

impl Subscriber for Lines {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() <= self.level && metadata.target().starts_with("bumpless")
    }

    fn event(&self, event: &Event<'_>) {
        let mut message = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| _ = write!(message, "{value:?}"));
        let mut line = format!("{} {:5} {}\n", utc_now(), event.metadata().level(), printable(&message));
        let dropped = self.dropped.swap(0, Ordering::Relaxed);
        if dropped > 0 {
            line.insert_str(
                0,
                &format!("{} WARN  {dropped} lines of the log were lost, because its reader is too slow\n", utc_now()),
            );
        }
        if self.queue.try_send(Job::Line(line)).is_err() {
            self.dropped.fetch_add(dropped + 1, Ordering::Relaxed);
        }
    }

    // Spans are never enabled.
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
