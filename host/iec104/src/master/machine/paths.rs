//! The main and the standby connection, of which one carries data.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::link::{LinkPlan, PathPlan};

use super::{Effects, News};
use crate::codec::Asdu;
use crate::link::{Event, Link, LinkSettings};

/// How long an open standby path waits for the main one's first attempt.
const HEAD_START: Duration = Duration::from_secs(1);

/// What the devices must know.
pub(super) enum Change {
    /// Data transfer has started.
    Up,
    /// It has ended, but another path may take over.
    Down,
    /// No path is left to try.
    Lost(String),
}

struct Path {
    plan: PathPlan,
    /// Its link layer, and since when it is open.
    open: Option<(Link, Duration)>,
    /// Why it last failed, until it has worked again.
    failure: Option<String>,
    /// It has been sent STARTDT.
    is_active: bool,
}

#[derive(Default)]
pub(super) struct Paths {
    name: Arc<str>,
    paths: Vec<Path>,
    is_up: bool,
    changes: Vec<Change>,
    hang_ups: Vec<Arc<str>>,
    news: Vec<News>,
}

impl Paths {
    /// The shell replaces the connection of each path whose plan differs.
    pub(super) fn handle_plan(&mut self, plan: &LinkPlan, now: Duration) {
        let mut old = std::mem::take(&mut self.paths);
        for wanted in &plan.paths {
            self.paths.push(match old.iter().position(|path| path.plan == *wanted) {
                Some(index) => old.remove(index),
                None => Path { plan: wanted.clone(), open: None, failure: None, is_active: false },
            });
        }
        self.name = plan.name.clone();
        self.links().for_each(|link| link.configure(&plan.settings));
        if old.iter().any(|path| path.is_active) {
            self.go_down();
        }
        self.choose(now);
    }

    pub(super) fn handle_opened(&mut self, address: &str, settings: &LinkSettings, now: Duration) {
        if let Some(index) = self.find(address) {
            self.paths[index].open = Some((Link::new(settings, now), now));
        }
    }

    pub(super) fn handle_closed(&mut self, address: &str, cause: &str) {
        if let Some(index) = self.find(address) {
            self.fail(index, cause.to_owned());
        }
    }

    pub(super) fn handle_frame(&mut self, address: &str, octets: &[u8], now: Duration) -> Option<Asdu> {
        let index = self.find(address)?;
        let path = &mut self.paths[index];
        match path.open.as_mut()?.0.handle_frame(octets, now).map(|received| received.event) {
            Ok(Some(Event::Asdu(asdu))) => return Some(asdu),
            Ok(Some(Event::Started)) if path.is_active && !self.is_up => {
                (path.failure, self.is_up) = (None, true);
                self.changes.push(Change::Up);
                self.news.push(News::Good(format!("link `{}` is started on {address}", self.name)));
            }
            Ok(Some(Event::Stopped)) if path.is_active => self.hang_up(index, "it has stopped data transfer".into()),
            Ok(_) if !path.is_active => path.failure = None,
            Ok(_) => {}
            Err(error) => self.hang_up(index, error.to_string()),
        }
        None
    }

    pub(super) fn handle_time(&mut self, now: Duration) {
        for index in 0..self.paths.len() {
            if let Some(Err(error)) = self.paths[index].open.as_mut().map(|(link, _)| link.handle_time(now)) {
                self.hang_up(index, error.to_string());
            }
        }
        self.choose(now);
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        let links = self.paths.iter().filter_map(|path| Some(path.open.as_ref()?.0.deadline()));
        links.chain(self.candidate().map(|(_, time)| time)).min()
    }

    pub(super) fn is_up(&self) -> bool {
        self.is_up
    }

    pub(super) fn has_room(&self) -> bool {
        self.paths.iter().any(|path| path.is_active && path.open.as_ref().is_some_and(|(link, _)| link.has_room()))
    }

    /// The started connection, if it can send at once.
    pub(super) fn with_room(&mut self) -> Option<&mut Link> {
        let (link, _) = self.paths.iter_mut().find(|path| path.is_active)?.open.as_mut()?;
        link.has_room().then_some(link)
    }

    pub(super) fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    pub(super) fn report(&mut self, is_leaving: bool, effects: &mut Effects) {
        self.links().filter(|_| is_leaving).for_each(Link::acknowledge);
        for path in &mut self.paths {
            let octets = path.open.as_mut().map(|(link, _)| link.take_output()).filter(|octets| !octets.is_empty());
            effects.octets.extend(octets.map(|octets| (path.plan.address.clone(), octets)));
        }
        effects.hang_ups.append(&mut self.hang_ups);
        // The cause comes before what it means for the devices.
        effects.news.splice(..0, self.news.drain(..));
    }

    /// For `status`.
    pub(super) fn describe(&self) -> String {
        let describe = |(path, role): (&Path, &str)| {
            let state = match path.open {
                Some(_) if path.is_active && self.is_up => "in use",
                Some(_) => "open",
                None => "closed",
            };
            format!("{role}{} {state}", path.plan.address)
        };
        self.paths.iter().zip(["", "standby "]).map(describe).collect::<Vec<_>>().join(", ")
    }

    fn links(&mut self) -> impl Iterator<Item = &mut Link> {
        self.paths.iter_mut().filter_map(|path| Some(&mut path.open.as_mut()?.0))
    }

    fn find(&self, address: &str) -> Option<usize> {
        self.paths.iter().position(|path| *path.plan.address == *address)
    }

    /// The path to start next, and when. One that works is never left for another.
    fn candidate(&self) -> Option<(usize, Duration)> {
        let open = self.paths.iter().enumerate().filter_map(|(index, path)| Some((index, path.open.as_ref()?.1)));
        // A path that opens and then fails must not keep the other from its turn.
        let (index, since) = open.min_by_key(|(index, _)| (self.paths[*index].failure.is_some(), *index))?;
        let waits = self.paths[..index].iter().any(|path| path.open.is_none() && path.failure.is_none());
        self.paths.iter().all(|path| !path.is_active).then(|| (index, if waits { since + HEAD_START } else { since }))
    }

    fn choose(&mut self, now: Duration) {
        if let Some((index, _)) = self.candidate().filter(|(_, time)| *time <= now)
            && let Path { open: Some((link, _)), is_active, .. } = &mut self.paths[index]
        {
            *is_active = true;
            link.start(now);
        }
    }

    fn hang_up(&mut self, index: usize, cause: String) {
        self.hang_ups.push(self.paths[index].plan.address.clone());
        self.fail(index, cause);
    }

    fn fail(&mut self, index: usize, cause: String) {
        let path = &mut self.paths[index];
        let cause = format!("{}: {cause}", path.plan.address);
        if path.failure.replace(cause.clone()).as_ref() != Some(&cause) {
            self.news.push(News::Trouble(format!("link `{}` has no connection to {cause}", self.name)));
        }
        path.open = None;
        if std::mem::take(&mut path.is_active) {
            self.go_down();
        }
        if self.paths.iter().all(|path| path.open.is_none() && path.failure.is_some()) {
            self.changes.push(Change::Lost(format!("no connection to {cause}")));
        }
    }

    fn go_down(&mut self) {
        if std::mem::take(&mut self.is_up) {
            self.changes.push(Change::Down);
        }
    }
}
