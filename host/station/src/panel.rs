//! What the panel asks of a station, beyond what the commands do.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bumpless_config::{Input, Plan};
use bumpless_model::plugin::{Field, Level, Message, Port, Value};
use bumpless_model::{Kind, Refusal, TagId, Utc};
use bumpless_scan::utc_now;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;

use crate::report::Waiting;
use crate::{Station, preview};

/// State is copied on the task's thread, so however many look at it, that happens no more often than this.
const STATE_INTERVAL: Duration = Duration::from_millis(250);
const LOG_LINES: usize = 50;

/// When a logic's state was copied, and the copy.
type CopiedState = (Duration, Vec<StateField>);

/// The plan as any thread can see it.
#[derive(Default)]
pub(crate) struct Published {
    plan: Mutex<Option<(u64, Arc<Plan>)>>,

    states: tokio::sync::Mutex<HashMap<Arc<str>, CopiedState>>,
    logs: Mutex<HashMap<Arc<str>, VecDeque<LogLine>>>,
}

impl Published {
    pub(crate) fn adopt(&self, plan: Arc<Plan>) {
        let mut published = self.plan.lock();
        // It starts from the time, so that a browser also notices a restart.
        let revision = published.as_ref().map_or(utc_now().0.unsigned_abs() / 1000, |(before, _)| before + 1);
        *published = Some((revision, plan));
    }

    pub(crate) fn keep(&self, logic: Arc<str>, Message { level, text, .. }: Message) {
        let level = match level {
            Level::Debug => return,
            Level::Info => "info",
            Level::Warn => "warning",
            Level::Error => "error",
        };
        let mut logs = self.logs.lock();
        let log = logs.entry(logic).or_default();
        if log.len() == LOG_LINES {
            log.pop_front();
        }
        log.push_back(LogLine { time: utc_now(), level, text });
    }
}

/// A logic's ports and its present state.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct LogicDetail {
    /// Its name.
    pub name: String,
    /// What its plugin says of itself.
    pub description: String,
    /// Its plugin's inputs.
    pub inputs: Vec<WiredPort>,
    /// Its plugin's outputs.
    pub outputs: Vec<WiredPort>,
    /// What it would hand to its next version.
    pub state: Vec<StateField>,
    /// Its last 50 messages since the station started, the oldest first.
    pub log: Vec<LogLine>,
    /// The candidate that waits for a decision.
    pub waiting: Option<Waiting>,
}

/// A plugin's message.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct LogLine {
    /// When it came.
    #[schemars(with = "String")]
    pub time: Utc,
    /// `info`, `warning` or `error`.
    pub level: &'static str,
    /// What it says.
    pub text: String,
}

/// A port, and what it is wired to.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct WiredPort {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    #[schemars(with = "String")]
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// What it is.
    pub description: String,
    /// Its tag.
    pub tag: Option<String>,
    /// Its constant or its default, in words.
    pub constant: Option<String>,
}

/// One field of a plugin's state.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct StateField {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// A boolean or a number, with durations in seconds. Null for the other types.
    pub value: serde_json::Value,
    /// The value in words.
    pub text: String,
    /// It survives a restart.
    pub retained: bool,
}

impl From<Field> for StateField {
    fn from(Field { name, value, retained }: Field) -> Self {
        let json = match value {
            Value::Bool(bit) => bit.into(),
            Value::Int(number) => number.into(),
            Value::Real(number) => number.into(),
            Value::Duration(nanoseconds) => Duration::from_nanos(nanoseconds).as_secs_f64().into(),
            Value::Text(_) | Value::Bytes(_) => serde_json::Value::Null,
        };
        Self { name, kind: value.type_name(), value: json, text: preview::show(&value), retained }
    }
}

impl Station {
    /// Its plan, and a number that changes whenever that does.
    pub fn plan(&self) -> Result<(u64, Arc<Plan>)> {
        self.shared.published.plan.lock().clone().context("the station is starting")
    }

    /// A logic's ports and its present state.
    pub async fn logic(&self, name: &str) -> Result<LogicDetail> {
        let (_, plan) = self.plan()?;
        let index = plan.find_logic(name).map_err(Refusal::Unknown)?;
        let (wiring, manifest) = (&plan.logic[index], plan.logic[index].manifest.clone().unwrap_or_default());
        let port = |port: &Port, tag: Option<TagId>, constant: Option<f64>| WiredPort {
            name: port.name.clone(),
            kind: port.kind,
            unit: port.unit.clone(),
            description: port.description.clone(),
            tag: tag.and_then(|id| Some(plan.tags.get(id)?.name.clone())),
            constant: constant
                .map(|value| port.states.get(value as usize).cloned().unwrap_or_else(|| port.kind.format(value))),
        };
        let input = |(own, input): (&Port, &Input)| match *input {
            Input::Tag { tag, .. } => port(own, Some(tag), None),
            Input::Constant(value) => port(own, None, Some(value)),
            Input::Unwired => port(own, None, None),
        };
        let log = self.shared.published.logs.lock().get(name).cloned().unwrap_or_default().into();
        let wanted = name.to_owned();
        let waiting = self.query(move |control| anyhow::Ok(control.waiting(&wanted))).await?;
        Ok(LogicDetail {
            name: name.to_owned(),
            description: manifest.description.clone(),
            inputs: manifest.inputs.iter().zip(wiring.inputs.iter()).map(input).collect(),
            outputs: manifest
                .outputs
                .iter()
                .zip(wiring.outputs.iter())
                .map(|(own, wire)| port(own, Some(wire.tag), None))
                .collect(),
            state: self.state_of(plan.config.logic[index].name.clone()).await?,
            log,
            waiting,
        })
    }

    async fn state_of(&self, name: Arc<str>) -> Result<Vec<StateField>> {
        let mut states = self.shared.published.states.lock().await;
        let now = self.shared.clock.monotonic();
        states.retain(|_, (copied, _)| now < *copied + STATE_INTERVAL);
        if let Some((_, state)) = states.get(&name) {
            return Ok(state.clone());
        }
        let wanted = name.clone();
        let snapshot = self.query(move |control| {
            let plan = control.plan.clone();
            control.present_state(&plan.config.logic[plan.find_logic(&wanted).map_err(Refusal::Unknown)?], None)
        });
        let state: Vec<StateField> = snapshot.await?.fields.into_iter().map(StateField::from).collect();
        states.insert(name, (now, state.clone()));
        Ok(state)
    }
}
