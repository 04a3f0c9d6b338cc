//! Sparkplug B 3.0, as an edge node whose metrics are the station's tags.

pub(crate) mod payload;
mod values;

use bumpless_config::mqtt::{BD_SEQ, EdgeNode};
use bumpless_model::Utc;
use prost::Message;
use rumqttc::{Publish, QoS};

use crate::dialect::{Command, Dialect, Objection, Report, Request, commanded};
use crate::metrics::Metrics;
use payload::{BOOLEAN, INT64, Metric, Payload, Value};
use values::milliseconds;

const NAMESPACE: &str = "spBv1.0";
pub(crate) const REBIRTH: &str = "Node Control/Rebirth";

pub(crate) struct Sparkplug {
    node: EdgeNode,
    /// Ties this connection's births to its will.
    bd_seq: u8,
    seq: u8,
}

impl Sparkplug {
    pub(crate) fn new(node: EdgeNode, bd_seq: u8) -> Self {
        Self { node, bd_seq, seq: 0 }
    }

    fn topic(&self, verb: &str) -> String {
        format!("{NAMESPACE}/{}/{verb}/{}", self.node.group, self.node.node)
    }

    fn host_topic(&self) -> Option<String> {
        Some(format!("{NAMESPACE}/STATE/{}", self.node.primary_host.as_ref()?))
    }

    fn message(&self, verb: &str, metrics: Vec<Metric>, seq: Option<u8>, time: Utc) -> Publish {
        let payload = Payload { timestamp: Some(milliseconds(time)), metrics, seq: seq.map(u64::from) };
        Publish::new(self.topic(verb), QoS::AtMostOnce, payload.encode_to_vec())
    }

    fn bd_seq(&self, time: Utc) -> Metric {
        own_metric(BD_SEQ, INT64, Value::Long(self.bd_seq.into()), time)
    }

    fn write(&self, written: &Metric, metrics: &Metrics) -> Result<(bumpless_model::TagId, f64), Objection> {
        let metric = match (written.name.as_deref().filter(|name| !name.is_empty()), written.alias) {
            (Some(name), _) => commanded(metrics.named(name), name)?,
            // A number that no birth has given out must not hit a tag by chance.
            (None, Some(alias)) => commanded(metrics.aliased(alias).filter(|_| self.node.aliases), &alias.to_string())?,
            (None, None) => return Err(Objection(None, "a metric of the command has no name".into())),
        };
        let value = values::read(written, &metric.tag).map_err(|reason| Objection(Some(metric.tag.id), reason))?;
        Ok((metric.tag.id, value))
    }

    fn commands(&self, bytes: &[u8], metrics: &Metrics) -> Vec<Request> {
        let Ok(payload) = Payload::decode(bytes) else {
            return vec![Request::Command(Err(Objection(None, "the command is not a Sparkplug B payload".into())))];
        };
        let (controls, writes): (Vec<_>, Vec<_>) =
            payload.metrics.iter().partition(|metric| metric.name.as_deref() == Some(REBIRTH));
        let wants_birth = controls.iter().any(|metric| metric.value == Some(Value::Boolean(true)));
        let command = || writes.iter().map(|written| self.write(written, metrics)).collect::<Command>();
        let command = (!writes.is_empty()).then(command).map(Request::Command);
        command.into_iter().chain(wants_birth.then_some(Request::Rebirth)).collect()
    }
}

fn own_metric(name: &str, datatype: u32, value: Value, time: Utc) -> Metric {
    let (name, timestamp) = (Some(name.to_owned()), Some(milliseconds(time)));
    Metric { name, timestamp, datatype: Some(datatype), value: Some(value), ..Metric::default() }
}

fn host_state(bytes: &[u8]) -> Option<Request> {
    let state: serde_json::Value = serde_json::from_slice(bytes).ok()?;
    Some(Request::Host { is_online: state["online"].as_bool()?, timestamp: state["timestamp"].as_u64()? })
}

impl Dialect for Sparkplug {
    fn filters(&self) -> Vec<String> {
        [self.topic("NCMD")].into_iter().chain(self.host_topic()).collect()
    }

    fn death(&self, time: Utc) -> Publish {
        self.message("NDEATH", vec![self.bd_seq(time)], None, time)
    }

    fn birth(&mut self, metrics: &Metrics, time: Utc) -> Vec<Publish> {
        let own = [self.bd_seq(time), own_metric(REBIRTH, BOOLEAN, Value::Boolean(false), time)];
        let tags = metrics.iter().map(|metric| values::definition(metric, self.node.aliases));
        self.seq = 0;
        vec![self.message("NBIRTH", own.into_iter().chain(tags).collect(), Some(0), time)]
    }

    fn data(&mut self, reports: &[Report<'_>], time: Utc) -> Vec<Publish> {
        self.seq = self.seq.wrapping_add(1);
        let metrics = reports.iter().map(|report| values::report(report, self.node.aliases)).collect();
        vec![self.message("NDATA", metrics, Some(self.seq), time)]
    }

    fn read(&self, message: &Publish, metrics: &Metrics) -> Vec<Request> {
        match &message.topic {
            topic if *topic == self.topic("NCMD") => self.commands(&message.payload, metrics),
            topic if self.host_topic().is_some_and(|host| *topic == host) => {
                host_state(&message.payload).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }
}
