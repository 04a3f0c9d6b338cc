//! The terminal, and the signals that end a demo.

use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::time::Duration;

use anyhow::Result;
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::output;

const BACKLOG: usize = 1024;

pub(super) enum Line {
    Words(String),
    Json(serde_json::Value),
}

pub(super) struct Console {
    runtime: Runtime,
    signals: [Signal; 3],
    lines: SyncSender<Line>,
    is_closed: bool,
}

impl Console {
    /// From here on a signal waits its turn, so that none skips the cleaning up.
    pub(super) fn open() -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let signals = {
            let _entered = runtime.enter();
            [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(SignalKind::hangup())?]
        };
        // A terminal that is paused must not keep a signal from being heard.
        let (lines, queue) = mpsc::sync_channel(BACKLOG);
        std::thread::spawn(move || {
            queue.into_iter().try_for_each(|line| match line {
                Line::Words(text) => output::say(&text),
                Line::Json(value) => output::json(&value, false),
            })
        });
        Ok(Self { runtime, signals, lines, is_closed: false })
    }

    pub(super) fn print(&mut self, line: Line) {
        self.is_closed |= matches!(self.lines.try_send(line), Err(TrySendError::Disconnected(_)));
    }

    /// Waits, and says whether the demo is to go on. It is not once nobody reads what it prints.
    pub(super) fn pause(&mut self, time: Duration) -> bool {
        let [interrupt, terminate, hang_up] = &mut self.signals;
        self.runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => false,
                _ = terminate.recv() => false,
                _ = hang_up.recv() => false,
                () = tokio::time::sleep(time) => !self.is_closed,
            }
        })
    }
}
