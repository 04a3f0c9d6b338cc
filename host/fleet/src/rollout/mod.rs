//! One plugin to many stations: a preview on all, a canary, and then waves. The names here are those of `--json`.
//!
//! Each station goes through its own shadow and probation, and rolls itself back. So nothing depends on this program
//! staying alive, and a second run finds out from the stations how far the first has come.

mod judge;
mod visit;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use anyhow::{Result, ensure};
use bumpless_api::requests;
use bumpless_model::{Digest, text};
use serde::Serialize;

use crate::{AT_ONCE, Fleet, in_parallel};
use visit::Visit;

/// What to roll out, and how carefully.
pub struct Order {
    /// The logic and its new plugin.
    pub plugin: requests::Plugin,
    /// That plugin's digest.
    pub sha256: Digest,
    /// The stations that go first. With none, the first that needs it.
    pub canaries: Vec<String>,
    /// How many stations change at once after them.
    pub wave: usize,
    /// How long each tries it in shadow.
    pub shadow: Duration,
    /// In place of each logic's own setting.
    pub probation: Option<Duration>,
    /// Go live although outputs differed in shadow.
    pub accepts_differences: bool,
    /// Go ahead although retained state is lost.
    pub drop_retained: bool,
    /// Go on although it has faulted on a station before.
    pub retries: bool,
    /// For the lists of versions.
    pub why: String,
}

/// Where a station stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    /// It has passed the preview, and still runs its old plugin.
    Ready,
    /// It runs the new plugin, which is not proven yet.
    Probation,
    /// It runs the new plugin.
    Done,
    /// It has no such logic.
    NotConcerned,
    /// The plugin cannot be tried there at present.
    Skipped,
    /// It does not answer, or does not let us in.
    Unreachable,
    /// The plugin was refused there, or has faulted.
    Failed,
    /// It has been returned to its old plugin.
    RolledBack,
}

/// One station's part.
#[derive(Clone, Debug, Serialize)]
pub struct Standing {
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub state: State,
    /// Why, or nothing.
    pub detail: String,
    /// When it was last asked, it ran the new plugin, and had it from a rollout.
    pub changed: bool,
}

/// What a rollout tells while it works.
pub enum Progress<'a> {
    /// A stage begins, on so many stations.
    Stage(&'a str, usize),
    /// A station has come this far.
    Station(&'a Standing),
}

/// A rollout that has had its preview.
pub struct Rollout<'a> {
    order: &'a Order,
    visits: Vec<Visit<'a>>,
    tell: &'a (dyn Fn(Progress<'_>) + Sync),
}

impl<'a> Rollout<'a> {
    /// Asks each station what it runs. This changes nothing.
    pub fn survey(fleet: &'a Fleet, order: &'a Order, tell: &'a (dyn Fn(Progress<'_>) + Sync)) -> Result<Self> {
        let names = || fleet.members.iter().map(|member| member.name.as_str());
        for canary in &order.canaries {
            ensure!(
                names().any(|name| name == canary),
                "no station is called `{canary}`; {}",
                text::suggest(canary, names())
            );
        }
        let members: Vec<_> = fleet.members.iter().collect();
        let visits = in_parallel(&members, AT_ONCE, |member| Visit::begin(member, order));
        let states = || visits.iter().map(|visit| visit.standing.state);
        let is_nowhere = states().all(|state| matches!(state, State::NotConcerned | State::Unreachable));
        ensure!(
            !is_nowhere || states().all(|state| state == State::Unreachable),
            "no station that answers has a logic `{}`; `bumpless fleet status` lists what they have",
            order.plugin.logic
        );
        Ok(Self { order, visits, tell })
    }

    /// In the file's order.
    pub fn standings(&self) -> impl Iterator<Item = &Standing> {
        self.visits.iter().map(|visit| &visit.standing)
    }

    /// Why it cannot go on, if it cannot.
    pub fn obstacle(&self) -> Option<String> {
        let is_lost_canary = |standing: &Standing| {
            self.order.canaries.contains(&standing.name)
                && matches!(standing.state, State::NotConcerned | State::Skipped | State::Unreachable)
        };
        let failed = self.standings().find(|standing| standing.state == State::Failed);
        let failed = failed.map(|standing| format!("at `{}`: {}", standing.name, standing.detail));
        let canary = self.standings().find(|standing| is_lost_canary(standing));
        failed.or(canary.map(|it| format!("at `{}`, which cannot be the canary: {}", it.name, it.detail)))
    }

    /// Has each station that needs the plugin say whether it would take it. This changes nothing.
    pub fn preview(&mut self) {
        let ready = self.places(|standing| standing.state == State::Ready);
        (self.tell)(Progress::Stage("Preview", ready.len()));
        self.visit(&ready, AT_ONCE, Visit::preview);
    }

    /// Goes on until each station is done or skipped, or there is an obstacle.
    pub fn advance(&mut self) {
        // What an earlier run has left unproven comes before anything else.
        self.stage("Still on probation", &self.places(|standing| standing.state == State::Probation));
        if self.order.canaries.is_empty() {
            // One that turns out to be unreachable has proven nothing, so the next takes its place.
            while let Some(&first) = self.places(|standing| standing.state == State::Ready).first() {
                if !self.stage("Canary", &[first]) || self.visits[first].standing.state == State::Done {
                    break;
                }
            }
        } else {
            let is_due = |it: &Standing| it.state == State::Ready && self.order.canaries.contains(&it.name);
            self.stage("Canary", &self.places(is_due));
        }
        let rest = self.places(|standing| standing.state == State::Ready);
        let waves = rest.chunks(self.order.wave);
        for (wave, number) in waves.clone().zip(1..) {
            self.stage(&format!("Wave {number} of {}", waves.len()), wave);
        }
    }

    /// Returns whether there is no obstacle after it.
    fn stage(&mut self, name: &str, places: &[usize]) -> bool {
        if self.obstacle().is_some() || places.is_empty() {
            return self.obstacle().is_none();
        }
        (self.tell)(Progress::Stage(name, places.len()));
        let (earlier, tell) = (self.places(|standing| standing.state == State::Done), self.tell);
        let halt = Arc::new(AtomicBool::new(false));
        self.visit(places, places.len(), |visit| {
            visit.change(&halt, &|standing| tell(Progress::Station(standing)));
            halt.fetch_or(visit.standing.state == State::Failed, SeqCst);
        });
        // A fault may take longer to show than a probation lasts. After a halt, a shadow may have ended just in time.
        self.visit(&[&earlier, places].concat(), AT_ONCE, Visit::look_again);
        self.obstacle().is_none()
    }

    /// Returns each station that has the plugin from a rollout to what it ran before.
    pub fn roll_back(&mut self) {
        let changed = self.places(|standing| standing.changed);
        (self.tell)(Progress::Stage("Rollback", changed.len()));
        self.visit(&changed, AT_ONCE, Visit::roll_back);
    }

    fn places(&self, is_wanted: impl Fn(&Standing) -> bool) -> Vec<usize> {
        self.standings().enumerate().filter(|(_, standing)| is_wanted(standing)).map(|(place, _)| place).collect()
    }

    /// Tells of each station as soon as its state has changed.
    fn visit(&mut self, places: &[usize], at_once: usize, step: impl Fn(&mut Visit<'a>) + Sync) {
        let after = in_parallel(places, at_once, |place| {
            let (before, mut visit) = (&self.visits[*place].standing, self.visits[*place].clone());
            step(&mut visit);
            if (before.state, &before.detail) != (visit.standing.state, &visit.standing.detail) {
                (self.tell)(Progress::Station(&visit.standing));
            }
            visit
        });
        places.iter().zip(after).for_each(|(place, visit)| self.visits[*place] = visit);
    }
}
