//! What a session needs of a set of topics and payloads.

use bumpless_config::mqtt;
use bumpless_model::{Sample, TagId, Utc, text};
use rumqttc::Publish;

use crate::json::Json;
use crate::metrics::{Metric, Metrics};
use crate::sparkplug::Sparkplug;

/// One change, as it is sent.
pub(crate) struct Report<'a> {
    pub(crate) metric: &'a Metric,
    pub(crate) sample: Sample,
    /// It is from before the birth.
    pub(crate) is_historical: bool,
}

/// A command that does not get as far as the gate.
#[derive(Debug, PartialEq)]
pub(crate) struct Objection(pub(crate) Option<TagId>, pub(crate) String);

/// Writes that are applied together, or not at all.
pub(crate) type Command = Result<Vec<(TagId, f64)>, Objection>;

/// What a message from the broker asks for.
#[derive(Debug, PartialEq)]
pub(crate) enum Request {
    Rebirth,
    Host { is_online: bool, timestamp: u64 },
    Command(Command),
}

/// It lasts for one connection.
pub(crate) trait Dialect: Send {
    fn filters(&self) -> Vec<String>;

    /// The will, and the last message of a clean stop.
    fn death(&self, time: Utc) -> Publish;

    fn birth(&mut self, metrics: &Metrics, time: Utc) -> Vec<Publish>;

    fn data(&mut self, reports: &[Report<'_>], time: Utc) -> Vec<Publish>;

    fn read(&self, message: &Publish, metrics: &Metrics) -> Vec<Request>;

    /// Tells the sender of a command why it was refused, if there is a way to.
    fn refusal(&self, _tag: Option<&str>, _reason: &str) -> Option<Publish> {
        None
    }
}

pub(crate) fn new(plan: &mqtt::Dialect, bd_seq: u8) -> Box<dyn Dialect> {
    match plan {
        mqtt::Dialect::Sparkplug(node) => Box::new(Sparkplug::new(node.clone(), bd_seq)),
        mqtt::Dialect::Json(topic) => Box::new(Json(topic.clone())),
    }
}

/// The metric that a command names, if it may be written from here.
pub(crate) fn commanded<'a>(metric: Option<&'a Metric>, name: &str) -> Result<&'a Metric, Objection> {
    let unknown = || Objection(None, format!("this station reports no tag `{}`", text::shortened(name, 80)));
    let Metric { tag, takes_commands, .. } = metric.ok_or_else(unknown)?;
    metric.filter(|_| *takes_commands).ok_or_else(|| {
        Objection(Some(tag.id), format!("`{}` takes no commands by MQTT; see `commands` under `[mqtt]`", tag.name))
    })
}
