//! A rollout's dealings with one station.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use bumpless_api::{Client, Unreachable, requests};
use bumpless_station::report::{LogicStatus, Outcome, SwapReport};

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
/// A station on probation may miss this many questions in a row.
const MISSES: u32 = 3;

#[derive(Clone)]
pub(super) struct Visit<'a> {
    pub(super) standing: Standing,
    member: &'a Member,
    order: &'a Order,
    /// The logic's count of faults before it had the plugin, or when this run began.
    faults: u64,
    /// The probation that an earlier run has begun.
    probation: Duration,
}

impl<'a> Visit<'a> {
    pub(super) fn begin(member: &'a Member, order: &'a Order) -> Self {
        let standing =
            Standing { name: member.name.clone(), state: State::Ready, detail: String::new(), changed: false };
        let mut visit = Self { standing, member, order, faults: 0, probation: Duration::ZERO };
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
                let (state, detail) = judge::at_first(&logic, &versions, self.order);
                let probation = versions.first().and_then(|newest| newest.version.probation);
                (self.faults, self.probation) = (logic.faults, Duration::from_millis(probation.map_or(0, |it| it.1)));
                self.standing.changed = judge::from_rollout(&versions, self.order.sha256).is_some();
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
        let mut watched_for = Duration::ZERO;
        if self.standing.state == State::Ready {
            match self.switch(halt) {
                Ok(Some(probation)) => {
                    (watched_for, self.probation, self.standing.changed) = (probation, probation, true)
                }
                Ok(None) => return self.stand(State::Skipped, "a bad input kept the logic from running in shadow"),
                Err(error) if error.is::<Unreachable>() && halt.load(SeqCst) => {
                    return self.stand(State::Ready, "its shadow was called off");
                }
                // Even a station that has merely gone silent may have the plugin by now.
                Err(error) => return self.stand(State::Failed, error),
            }
            self.stand(State::Probation, "");
            tell(&self.standing);
        }
        if self.standing.state == State::Probation {
            match self.watch(watched_for, halt) {
                Ok(state) => self.stand(state, ""),
                Err(error) => self.stand(State::Failed, error),
            }
        }
    }

    /// Gives the length of the probation, or nothing if the shadow could show nothing.
    fn switch(&self, halt: &Arc<AtomicBool>) -> Result<Option<Duration>> {
        let (logic, client) = (&self.order.plugin.logic, self.patient_client(self.order.shadow)?);
        let options = requests::SwapOptions { shadow: Some(self.order.shadow.as_secs_f64()), ..self.options() };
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

    /// Until the station has ended the probation, and for at least this long.
    fn watch(&self, at_least: Duration, halt: &AtomicBool) -> Result<State> {
        let (start, mut misses) = (Instant::now(), 0);
        while !halt.load(SeqCst) {
            match self.logic() {
                Err(_) if misses < MISSES => {
                    misses += 1;
                    std::thread::sleep(self.member.timeout / 2);
                }
                Err(error) => return Err(error.context("it has gone silent during its probation")),
                Ok(logic) => {
                    let logic = logic.context("the logic has been removed")?;
                    judge::mishap(&logic, self.faults, self.order.sha256).map_or(Ok(()), |it| Err(anyhow!(it)))?;
                    if logic.fallback.is_none() && start.elapsed() >= at_least {
                        return Ok(State::Done);
                    }
                    if start.elapsed().saturating_sub(self.probation) > HELD_AT_MOST {
                        bail!(
                            "its probation does not end: it is {}, {}",
                            logic.state,
                            logic.reason.unwrap_or_default()
                        );
                    }
                    misses = 0;
                }
            }
            std::thread::sleep((self.probation / 20).clamp(Duration::from_millis(200), Duration::from_secs(5)));
        }
        Ok(State::Probation)
    }

    /// A station that does not answer keeps its standing.
    pub(super) fn look_again(&mut self) {
        let Ok(Some(logic)) = self.logic() else { return };
        let runs = judge::runs(&logic, self.order.sha256);
        match (self.standing.state, judge::mishap(&logic, self.faults, self.order.sha256)) {
            (State::Done | State::Probation, Some(mishap)) => self.stand(State::Failed, mishap),
            (State::Done | State::Probation, None) => return,
            (State::Ready, _) if runs => self.stand(State::Probation, ""),
            _ => {}
        }
        self.standing.changed = runs;
    }

    pub(super) fn roll_back(&mut self) {
        let attempt = || {
            let (logic, client) = (self.order.plugin.logic.clone(), self.patient_client(Duration::ZERO)?);
            let versions = self.member.client()?.versions(Some(logic.clone()))?;
            let Some(live) = judge::from_rollout(&versions, self.order.sha256) else { return Ok(None) };
            let to = live.version.previous.context("it has no previous version")?.to_string();
            // With a probation, a fault of the old plugin would bring back the one that is being withdrawn.
            let (why, probation) = ("undoing a rollout".into(), Some(0.0));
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
