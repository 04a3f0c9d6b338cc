//! Plain JSON topics.

use bumpless_model::{Sample, Tag, Utc};
use rumqttc::{Publish, QoS};
use serde_json::{Value, json};

use crate::dialect::{Command, Dialect, Objection, Report, Request, commanded};
use crate::metrics::Metrics;

/// With the topic that all of them are below.
pub(crate) struct Json(pub(crate) String);

impl Json {
    fn message(&self, topic: &str, payload: String, retain: bool) -> Publish {
        Publish { retain, ..Publish::new(format!("{}/{topic}", self.0), QoS::AtMostOnce, payload) }
    }

    fn status(&self, is_online: bool) -> Publish {
        self.message("status", json!({ "online": is_online }).to_string(), true)
    }

    /// Old values have topics of their own, so that no flow acts on one by mistake.
    fn value(&self, tag: &Tag, sample: Sample, is_historical: bool) -> Publish {
        let payload = json!({
            "value": tag.kind.to_json(sample.value),
            "good": sample.quality.is_good(),
            "quality": sample.quality.names(),
            "time": sample.time,
            "unit": tag.unit,
        });
        let topic = format!("{}/{}", if is_historical { "history" } else { "tags" }, tag.name);
        self.message(&topic, payload.to_string(), !is_historical)
    }
}

impl Dialect for Json {
    fn filters(&self) -> Vec<String> {
        vec![format!("{}/set/+", self.0)]
    }

    fn death(&self, _: Utc) -> Publish {
        self.status(false)
    }

    fn birth(&mut self, metrics: &Metrics, _: Utc) -> Vec<Publish> {
        // An empty payload takes a retained value off the broker.
        let erased = metrics.withdrawn.iter().map(|name| self.message(&format!("tags/{name}"), String::new(), true));
        let values = metrics.iter().map(|metric| self.value(&metric.tag, metric.present, false));
        erased.chain(values).chain([self.status(true)]).collect()
    }

    fn data(&mut self, reports: &[Report<'_>], _: Utc) -> Vec<Publish> {
        reports.iter().map(|report| self.value(&report.metric.tag, report.sample, report.is_historical)).collect()
    }

    fn read(&self, message: &Publish, metrics: &Metrics) -> Vec<Request> {
        let topic = String::from_utf8_lossy(&message.topic);
        let name = topic.strip_prefix(&self.0).and_then(|rest| rest.strip_prefix("/set/"));
        // An empty payload is somebody clearing a retained command.
        let name = name.filter(|_| !message.payload.is_empty());
        name.map(|name| Request::Command(command(name, &message.payload, metrics))).into_iter().collect()
    }

    fn refusal(&self, tag: Option<&str>, reason: &str) -> Option<Publish> {
        Some(self.message("refused", json!({ "tag": tag, "error": reason }).to_string(), false))
    }
}

/// The payload is a value as an operator types it, the same in JSON, or `{"value": ...}`.
fn command(name: &str, payload: &[u8], metrics: &Metrics) -> Command {
    let tag = &commanded(metrics.named(name), name)?.tag;
    let typed = match serde_json::from_slice(payload) {
        Ok(Value::Object(mut fields)) if fields.contains_key("value") => fields["value"].take(),
        Ok(value) => value,
        Err(_) => String::from_utf8_lossy(payload).into(),
    };
    let typed = typed.as_str().map_or_else(|| typed.to_string(), str::to_owned);
    let value = tag.parse(&bumpless_model::text::shortened(&typed, 200));
    Ok(vec![(tag.id, value.map_err(|remedy| Objection(Some(tag.id), remedy))?)])
}
