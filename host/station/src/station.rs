//! The handle of a running station.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bumpless_journal::Kind;
use bumpless_model::{Origin, Refusal, Tag, text};
use bumpless_sandbox::Compiler;
use bumpless_scan::{Hub, Receipt};
use tokio::sync::oneshot;

use crate::audit;
use crate::control::{self, Call, Control, Message, Shared};
use crate::gate::check_writable;
use crate::report::{Status, TagReading};

/// Each pattern is tried on every tag, and any viewer may send some.
const MAX_PATTERN_BYTES: usize = 1000;

/// How to start a station.
pub struct StartOptions {
    /// Where plugins are compiled.
    pub compiler: Compiler,
    /// Believe the clock, although it reads earlier than the last time stored.
    pub trust_clock: bool,
    /// Who starts it.
    pub origin: Origin,
}

/// A running station.
#[derive(Clone)]
pub struct Station {
    pub(crate) shared: Arc<Shared>,
}

impl Station {
    /// Returns once every task has scanned and every server listens. The second part is ready when
    /// the station has stopped, with its outputs failed safe and its state saved.
    pub async fn start(
        folder: &Path,
        options: StartOptions,
    ) -> Result<(Self, impl Future<Output = Result<()>> + use<>)> {
        let folder = folder.to_owned();
        let (shared, thread) = tokio::task::spawn_blocking(move || control::start(&folder, options)).await??;
        let ended = tokio::task::spawn_blocking(|| {
            thread.join().map_err(|_| anyhow!("the station has died of a bug in Bumpless"))?
        });
        Ok((Self { shared }, async { ended.await? }))
    }

    /// Asks it to stop.
    pub fn stop(&self) {
        // If nothing receives this, it has stopped already.
        let _ = self.shared.mailbox.send(Message::Stop);
    }

    /// Its tags' values.
    pub fn hub(&self) -> &Arc<Hub> {
        &self.shared.hub
    }

    /// Its trends.
    pub fn historian(&self) -> &bumpless_history::Historian {
        &self.shared.services.historian
    }

    /// Its contacts and its outbox.
    pub fn notifier(&self) -> &bumpless_notify::Notifier {
        &self.shared.services.notifier
    }

    /// The one way in for writes from outside.
    pub fn gate(&self) -> Arc<dyn bumpless_model::Gate> {
        self.shared.gate.clone()
    }

    /// The frames of a link or a server.
    pub fn tracer(&self, name: &str) -> Result<bumpless_driver::Tracer, Refusal> {
        self.shared.directory.tracer(name)
    }

    /// How it is doing.
    pub async fn status(&self) -> Result<Status> {
        self.with_alarms(self.query(|control| Ok(control.status())).await?).await
    }

    /// The control thread does not know them.
    pub(crate) async fn with_alarms(&self, status: Status) -> Result<Status> {
        Ok(Status { alarms: self.alarms(Vec::new(), false).await?, ..status })
    }

    /// The tags that fit any of the patterns, or all of them. A pattern that fits none is an error.
    pub fn find(&self, patterns: &[String]) -> Result<Vec<Arc<Tag>>, Refusal> {
        let is_wild = |pattern: &&String| pattern.contains(['*', '?']);
        if patterns.iter().filter(is_wild).map(String::len).sum::<usize>() > MAX_PATTERN_BYTES {
            return Err(Refusal::Value(format!(
                "patterns have at most {MAX_PATTERN_BYTES} characters in all; use fewer"
            )));
        }
        let tags = self.hub().tags();
        let mut found: Vec<Arc<Tag>> = tags.iter().filter(|_| patterns.is_empty()).cloned().collect();
        let mut seen = HashSet::new();
        for pattern in patterns {
            let fitting = match is_wild(&pattern) {
                true => tags.iter().filter(|tag| text::matches(pattern, &tag.name)).cloned().collect(),
                false => vec![self.tag(pattern)?],
            };
            if fitting.is_empty() {
                return Err(Refusal::Unknown(format!("no tag matches `{pattern}`; `bumpless get` lists them all")));
            }
            found.extend(fitting.into_iter().filter(|tag| seen.insert(tag.id)));
        }
        Ok(found)
    }

    fn tag(&self, name: &str) -> Result<Arc<Tag>, Refusal> {
        let tags = self.hub().tags();
        tags.named(name).cloned().ok_or_else(|| {
            let remedy = tags
                .nearest(name)
                .map_or("`bumpless get` lists them all".into(), |nearest| format!("did you mean `{nearest}`?"));
            Refusal::Unknown(format!("unknown tag `{name}`; {remedy}"))
        })
    }

    /// The values of these tags at one moment.
    pub fn read(&self, tags: &[Arc<Tag>]) -> Vec<TagReading> {
        let view = self.hub().view();
        let samples: Vec<_> = tags.iter().map(|tag| view.sample(tag.id)).collect();
        drop(view);
        tags.iter().zip(samples).map(|(tag, sample)| TagReading::new(tag, sample)).collect()
    }

    /// Writes a tag. Ready once the value is stored, if it is retained, and has been scanned.
    pub async fn set(&self, origin: Origin, name: &str, value: &str) -> Result<TagReading, Refusal> {
        let parsed = self.tag(name).and_then(|tag| match tag.parse(value) {
            Ok(value) => Ok((tag, value)),
            // A tag that is read-only is refused as that, whatever the value.
            Err(remedy) => check_writable(&tag).and(Err(Refusal::Value(remedy))),
        });
        let (tag, value) = match parsed {
            Ok(parsed) => parsed,
            Err(refusal) => return self.journalled(Kind::Set, name, &origin, "a write", Err(refusal)).await,
        };
        let (gate, writes) = (self.shared.gate.clone(), [(tag.id, value)]);
        // Once it is stored it must be applied too, even if the client has gone.
        let written = tokio::spawn(async move { gate.write(&origin, &writes).await }).await;
        let reading = self.scanned(tag.clone(), written.map_err(|error| Refusal::Failed(error.to_string()))??).await;
        let is_behind = |_: &_| !tag.pulse && reading.text != tag.format(value);
        let taken = |device| format!("`{device}` has taken {}, which the tag does not show yet", tag.format(value));
        let note = tag.commands.as_ref().filter(is_behind).map(taken);
        Ok(TagReading { note, ..reading })
    }

    /// Overrides a tag, for a time or until the station restarts.
    pub async fn force(
        &self,
        origin: Origin,
        name: &str,
        value: &str,
        lasting: Option<Duration>,
    ) -> Result<TagReading, Refusal> {
        let forced = self.tag(name).and_then(|tag| {
            Ok((self.shared.gate.force(&origin, &tag, tag.parse(value).map_err(Refusal::Value)?, lasting)?, tag))
        });
        let (receipt, tag) = self.journalled(Kind::Force, name, &origin, "a force", forced).await?;
        Ok(self.scanned(tag, receipt).await)
    }

    /// Ends a tag's force, if it has one.
    pub async fn unforce(&self, origin: Origin, name: &str) -> Result<TagReading, Refusal> {
        let unforced = self.tag(name).and_then(|tag| Ok((self.shared.gate.unforce(&origin, &tag)?, tag)));
        let (receipt, tag) = self.journalled(Kind::Force, name, &origin, "an unforce", unforced).await?;
        Ok(self.scanned(tag, receipt).await)
    }

    /// Records a refusal, and waits for the journal either way.
    pub(crate) async fn journalled<T, E: std::fmt::Display>(
        &self,
        kind: Kind,
        subject: &str,
        origin: &Origin,
        what: &str,
        result: Result<T, E>,
    ) -> Result<T, E> {
        if let Err(reason) = &result {
            audit::refusal(&self.shared.journal, kind, subject, origin, what, reason);
        }
        self.shared.journal.flush().await;
        result
    }

    async fn scanned(&self, tag: Arc<Tag>, receipt: Receipt) -> TagReading {
        self.hub().scanned(receipt).await;
        TagReading::new(&tag, self.hub().view().sample(tag.id))
    }

    /// Looks at the station between two changes, or during one.
    pub(crate) async fn query<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.ask(Message::Query, |control, answer| answer(query(control))).await
    }

    /// Queues a change. Once queued it is carried out, whether or not anyone still waits for it.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Control, Answer<T>) + Send + 'static,
    ) -> Result<T> {
        let result = self.ask(Message::Change, change).await;
        self.shared.journal.flush().await;
        result
    }

    async fn ask<T: Send + 'static>(
        &self,
        kind: fn(Call) -> Message,
        call: impl FnOnce(&mut Control, Answer<T>) + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = oneshot::channel();
        let _ = self
            .shared
            .mailbox
            .send(kind(Box::new(|control| call(control, Box::new(|result| drop(sender.send(result)))))));
        answer.await.ok().context("the station is stopping")?
    }
}

pub(crate) type Answer<T> = Box<dyn FnOnce(Result<T>) + Send>;
