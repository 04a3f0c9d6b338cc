//! A rollout's dealings with one station.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use bumpless_api::{Client, Unreachable, requests};
use bumpless_scan::utc_now;
use bumpless_station::report::{LogicStatus, Outcome, SwapReport, VersionInfo};

use super::judge::{self, MARK};
use super::{Order, Standing, State};
use crate::Member;

/// For a station to compile a plugin, and for each kilobyte of it to get there.
const COMPILING: Duration = Duration::from_secs(120);
const TIME_FOR_A_KILOBYTE: Duration = Duration::from_secs(1);
/// How long it is watched where the station keeps no probation, as when the old plugin was not running.
const USUAL_PROBATION: Duration = Duration::from_secs(60);
/// A probation counts only the time in which the logic runs. It may be held for this long.
const HELD_AT_MOST: Duration = Duration::from_secs(300);
/// A station that has got the plugin may miss this many questions in a row.
const MISSES: u32 = 3;

#[derive(Clone)]
pub(super) struct Visit<'a> {
    pub(super) standing: Standing,
    member: &'a Member,
    order: &'a Order,
    /// The logic's count of faults before it had the plugin, or when this run began.
    faults: u64,
    /// How much longer it is to be watched at least, and how long the station's own probation is.
    watch_for: Duration,
    probation: Duration,
    /// Its logic does not run, so there can be no shadow.
    is_broken: bool,
}

impl<'a> Visit<'a> {
    pub(super) fn begin(member: &'a Member, order: &'a Order) -> Self {
        let standing =
            Standing { name: member.name.clone(), state: State::Ready, detail: String::new(), changed: false };
        let (faults, watch_for, probation, is_broken) = Default::default();
        let mut visit = Self { standing, member, order, faults, watch_for, probation, is_broken };
        visit.survey();
        visit
    }

    fn stand(&mut self, state: State, detail: impl std::fmt::Display) {
        (self.standing.state, self.standing.detail) = (state, format!("{detail:#}"));
    }

    fn logic(&self) -> Result<Option<LogicStatus>> {
        Ok(self.member.status()?.logic.into_iter().find(|logic| logic.name == self.order.plugin.logic))
    }

    fn survey(&mut self) {
        let found = self.logic().and_then(|logic| {
            let versions = |logic: LogicStatus| Ok((self.member.client()?.versions(Some(logic.name.clone()))?, logic));
            logic.map(versions).transpose()
        });
        match found {
            Err(error) => self.stand(State::Unreachable, error),
            Ok(None) => self.stand(State::NotConcerned, format!("it has no logic `{}`", self.order.plugin.logic)),
            Ok(Some((versions, logic))) => {
                let own = judge::from_rollout(&versions, self.order.sha256);
                // An earlier run may have been watching a station that keeps no probation.
                let age = |it: &VersionInfo| utc_now().0.saturating_sub(it.version.when.0).max(0) as u64;
                let length = self.order.probation.unwrap_or(USUAL_PROBATION);
                let unwatched = own.filter(|_| logic.fallback.is_none());
                self.watch_for =
                    unwatched.map_or(Duration::ZERO, |own| length.saturating_sub(Duration::from_nanos(age(own))));
                (self.standing.changed, self.is_broken) = (own.is_some(), judge::is_broken(&logic, &versions));
                let (state, detail) = judge::at_first(&logic, &versions, !self.watch_for.is_zero(), self.order);
                let probation = versions.first().and_then(|newest| newest.version.probation);
                (self.faults, self.probation) = (logic.faults, Duration::from_millis(probation.map_or(0, |it| it.1)));
                self.stand(state, detail);
            }
        }
    }

    /// For a request that may compile the plugin, and then take `longer`.
    fn patient_client(&self, longer: Duration) -> Result<Client> {
        let kilobytes = self.order.plugin.wasm.as_ref().map_or(0, String::len) / 1000;
        Ok(self
            .member
            .client()?
            .within(self.member.timeout + COMPILING + TIME_FOR_A_KILOBYTE * kilobytes as u32 + longer))
    }

    fn options(&self) -> requests::SwapOptions {
        let Order { why, drop_retained, probation, .. } = self.order;
        requests::SwapOptions {
            why: if why.is_empty() { MARK.into() } else { format!("{MARK}: {why}") },
            drop_retained: *drop_retained,
            probation: probation.map(|span| span.as_secs_f64()),
            ..Default::default()
        }
    }

    fn swap(&self, client: &Client, options: requests::SwapOptions) -> Result<SwapReport> {
        client.upload(&requests::Swap { plugins: vec![self.order.plugin.clone()], options })
    }

    pub(super) fn preview(&mut self) {
        let options = requests::SwapOptions { dry_run: true, ..self.options() };
        let report = self.patient_client(Duration::ZERO).and_then(|client| self.swap(&client, options));
        let change = report.and_then(|mut report| report.logic.pop().context("its preview is empty"));
        match change.and_then(|change| judge::preview(&change, self.order).map_err(|reason| anyhow!(reason))) {
            Ok(detail) => self.stand(State::Ready, detail),
            Err(error) if error.is::<Unreachable>() => self.stand(State::Unreachable, error),
            Err(error) => self.stand(State::Failed, error),
        }
    }

    /// Shadow, switch and probation. With `halt` set, it calls a shadow off and stops watching.
    pub(super) fn change(&mut self, halt: &Arc<AtomicBool>, tell: &dyn Fn(&Standing)) {
        // The preview may be hours old.
        self.survey();
        if self.standing.state == State::Ready {
            let detail = if self.is_broken { "no shadow, since its logic does not run" } else { "trying it in shadow" };
            tell(&Standing { detail: detail.into(), ..self.standing.clone() });
            match self.switch(halt) {
                Ok(Some(probation)) => {
                    (self.watch_for, self.probation, self.standing.changed) = (probation, probation, true)
                }
                Ok(None) => return self.stand(State::Skipped, "a bad input kept the logic from running in shadow"),
                Err(error) if error.is::<Unreachable>() && halt.load(SeqCst) => {
                    return self.stand(State::Ready, "its shadow was called off");
                }
                // Even a station that has merely gone silent may have the plugin by now.
                Err(error) => return self.stand(State::Failed, error),
            }
            // The old plugin may have faulted again until the switch.
            if self.is_broken {
                self.faults = self.logic().ok().flatten().map_or(self.faults, |logic| logic.faults);
            }
            self.stand(State::Probation, "");
            tell(&self.standing);
        }
        if self.standing.state == State::Probation {
            match self.watch(halt) {
                Ok(state) => self.stand(state, ""),
                Err(error) => self.stand(State::Failed, error),
            }
        }
    }

    /// Gives the length of the probation, or nothing if the shadow could show nothing.
    fn switch(&self, halt: &Arc<AtomicBool>) -> Result<Option<Duration>> {
        let (logic, client) = (&self.order.plugin.logic, self.patient_client(self.order.shadow)?);
        let shadow = (!self.is_broken).then_some(self.order.shadow.as_secs_f64());
        let options = requests::SwapOptions { shadow, ..self.options() };
        let mut report = self.swap(&client.clone().unless(halt.clone()), options)?;
        if report.outcome == Outcome::Waiting {
            let shadow = report.logic.pop().and_then(|change| change.shadow).filter(|shadow| shadow.scans > 0);
            if shadow.is_none() || !self.order.accepts_differences || halt.load(SeqCst) {
                client.discard(logic)?;
                let Some(shadow) = shadow else { return Ok(None) };
                if self.order.accepts_differences {
                    bail!(Unreachable::called_off());
                }
                bail!("{}; if that is meant, add `--accept-differences`", judge::differences(&shadow));
            }
            report = client.accept(logic)?;
        }
        if report.outcome != Outcome::Live {
            bail!(report.reason.unwrap_or("it did not go live".into()));
        }
        let own = report.logic.first().and_then(|change| Duration::try_from_secs_f64(change.probation?).ok());
        Ok(Some(own.or(self.order.probation).unwrap_or(USUAL_PROBATION)))
    }

    /// Asks several times before it gives up.
    fn logic_patiently(&self) -> Result<LogicStatus> {
        let again = |found: Result<_>, _| {
            found.or_else(|_| {
                std::thread::sleep(self.member.timeout / 2);
                self.logic()
            })
        };
        let found = (0..MISSES).fold(self.logic(), again).context("it has gone silent since it got the plugin")?;
        found.context("the logic has been removed")
    }

    /// Until the station has ended the probation, and for at least `watch_for`.
    fn watch(&self, halt: &AtomicBool) -> Result<State> {
        let (start, length) = (Instant::now(), self.probation.max(self.watch_for));
        while !halt.load(SeqCst) {
            let logic = self.logic_patiently()?;
            judge::mishap(&logic, self.faults, self.order.sha256).map_or(Ok(()), |it| Err(anyhow!(it)))?;
            if logic.fallback.is_none() && start.elapsed() >= self.watch_for {
                return Ok(State::Done);
            }
            if start.elapsed().saturating_sub(length) > HELD_AT_MOST {
                bail!("its probation does not end: it is {}, {}", logic.state, logic.reason.unwrap_or_default());
            }
            std::thread::sleep((length / 20).clamp(Duration::from_millis(200), Duration::from_secs(5)));
        }
        Ok(State::Probation)
    }

    pub(super) fn look_again(&mut self) {
        if matches!(self.standing.state, State::Done | State::Probation) && self.standing.changed {
            match self.logic_patiently() {
                Ok(logic) => {
                    self.standing.changed = judge::runs(&logic, self.order.sha256);
                    judge::mishap(&logic, self.faults, self.order.sha256).inspect(|it| self.stand(State::Failed, it));
                }
                Err(error) => self.stand(State::Failed, error),
            }
        } else if matches!(self.standing.state, State::Ready | State::Failed)
            && let Ok(Some(logic)) = self.logic()
        {
            self.standing.changed = judge::runs(&logic, self.order.sha256);
            if self.standing.changed && self.standing.state == State::Ready {
                self.stand(State::Probation, "");
            }
        }
    }

    pub(super) fn roll_back(&mut self) {
        let attempt = || {
            let (logic, client) = (self.order.plugin.logic.clone(), self.patient_client(Duration::ZERO)?);
            let versions = self.member.client()?.versions(Some(logic.clone()))?;
            let Some(live) = judge::from_rollout(&versions, self.order.sha256) else { return Ok(None) };
            let before = versions.iter().find(|it| Some(it.version.id) == live.version.previous);
            let before = before.context("it has no previous version")?;
            // What came from an earlier rollout keeps its mark, so that that one can be undone too.
            let why = if judge::is_marked(before) { before.version.why.clone() } else { "undoing a rollout".into() };
            // With a probation, a fault of the old plugin would bring back the one that is being withdrawn.
            let (to, probation) = (before.version.id.to_string(), Some(0.0));
            let options = requests::SwapOptions { why, probation, ..self.options() };
            anyhow::Ok(client.rollback(&requests::Rollback { logic, to: Some(to), options })?.logic.pop())
        };
        match attempt() {
            Ok(change) => {
                self.standing.changed = false;
                change.into_iter().for_each(|change| self.stand(State::RolledBack, format!("to {}", change.new)));
            }
            Err(error) => self.stand(State::Failed, error.context("it could not be rolled back")),
        }
    }
}
