//! Sessions on a virtual clock.

use std::collections::BTreeSet;

use bumpless_config::mqtt::{Access, EdgeNode, Selection};
use bumpless_model::{Kind, Quality, Sample, Tag, TagId, Tags, Writer};
use prost::Message;
use rumqttc::{ConnAck, SubAck};

use super::*;
use crate::sparkplug::payload::{Payload, Value};

pub(super) struct Rig {
    pub(super) node: Node,
    pub(super) session: Session,
    pub(super) now: Duration,
}

fn plan(dialect: mqtt::Dialect) -> Plan {
    let (brokers, keep_alive) = (vec!["broker:1883".into()], Duration::from_secs(30));
    let access = Access { brokers, tls: None, client_id: "id".into(), login: None, keep_alive, dialect };
    let (selection, settle) = (Selection::default(), Duration::from_secs(5));
    Plan { access, selection, buffer: 100_000, history_rate: 5000, settle, online: TagId(9) }
}

pub(super) fn sparkplug(primary_host: Option<&str>) -> mqtt::Dialect {
    let primary_host = primary_host.map(str::to_owned);
    mqtt::Dialect::Sparkplug(EdgeNode { group: "g".into(), node: "n".into(), primary_host, aliases: true })
}

impl Rig {
    /// With the one tag `count`, connected.
    pub(super) fn new(dialect: mqtt::Dialect) -> Self {
        let (plan, mut tags) = (Arc::new(plan(dialect)), Tags::default());
        tags.insert(Tag::new(TagId(0), "count", Kind::Int, Writer::Gate));
        let mut metrics = Metrics::new(&tags, &plan.selection);
        metrics.allow_commands();
        let node = Node::new(plan, metrics);
        let session = Session::new(&node, ConnectAuth::None, 0, Duration::ZERO, Utc(0));
        let mut rig = Self { node, session, now: Duration::ZERO };
        rig.set(0);
        rig.connect();
        rig
    }

    fn connect(&mut self) {
        self.session = Session::new(&self.node, ConnectAuth::None, 0, self.now, Utc(0));
        self.hear(Packet::ConnAck(ConnAck::new(ConnectReturnCode::Success, false)));
        self.hear(Packet::SubAck(SubAck::new(1, vec![SubscribeReasonCode::Success(QoS::AtLeastOnce)])));
    }

    pub(super) fn hear(&mut self, packet: Packet) {
        self.session.handle_packet(packet, &mut self.node, self.now, Utc(0));
        self.pass(0);
    }

    pub(super) fn pass(&mut self, milliseconds: u64) {
        self.now += Duration::from_millis(milliseconds);
        self.session.handle_time(&mut self.node, self.now, Utc(0));
        assert!(self.session.ending.is_some() || self.session.deadline(&self.node) > self.now, "it would spin");
    }

    pub(super) fn set(&mut self, value: u32) {
        let sample = Sample { value: value.into(), quality: Quality::GOOD, time: Utc(value.into()) };
        self.node.metrics.take(TagId(0), sample).into_iter().for_each(|it| self.node.backlog.push(it, 100_000));
    }

    fn host_says(&mut self, is_online: bool, timestamp: u64) {
        let state = format!(r#"{{"online": {is_online}, "timestamp": {timestamp}}}"#);
        self.hear(Packet::Publish(Publish::new("spBv1.0/STATE/h", QoS::AtMostOnce, state)));
    }

    /// How many changes each NDATA in the output has.
    fn sizes(&self) -> Vec<usize> {
        let size = |packet: &Packet| match packet {
            Packet::Publish(it) if it.topic.ends_with(b"NDATA/n") => Payload::decode(&it.payload[..]).ok(),
            _ => None,
        };
        self.session.output.iter().filter_map(size).map(|payload| payload.metrics.len()).collect()
    }

    /// Each packet since the last call: a message by its verb, and any other by its type.
    fn said(&mut self) -> String {
        let word = |packet: Packet| match packet {
            Packet::Publish(message) => String::from_utf8_lossy(&message.topic).split('/').nth(2).unwrap().to_owned(),
            other => format!("{:?}", other.packet_type()),
        };
        self.session.output.drain(..).map(word).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_silent_broker_is_pinged_and_then_given_up_with_nothing_confirmed() {
    let mut rig = Rig::new(sparkplug(None));
    assert_eq!(rig.said(), "Connect Subscribe NBIRTH PingReq");
    rig.hear(Packet::PingResp);
    rig.pass(22_499);
    assert_eq!(rig.said(), "");
    rig.pass(1);
    rig.set(1);
    rig.pass(29_999);
    assert_eq!((rig.said().as_str(), &rig.session.ending), ("PingReq NDATA PingReq", &None));
    // This is the answer to the ping before the data.
    rig.hear(Packet::PingResp);
    rig.pass(31_000);
    assert_eq!((rig.session.ending.as_deref(), rig.node.backlog.len()), (Some("it has stopped answering"), 1));
}

#[test]
fn what_was_on_its_way_when_the_host_went_offline_is_kept() {
    let mut rig = Rig::new(sparkplug(Some("h")));
    rig.pass(1000);
    assert_eq!(rig.said(), "Connect Subscribe");
    rig.host_says(true, 7);
    rig.set(1);
    rig.host_says(false, 6);
    assert_eq!(rig.said(), "NBIRTH PingReq NDATA PingReq");
    rig.host_says(false, 7);
    [Packet::PingResp, Packet::PingResp, Packet::PubAck(PubAck::new(2))].into_iter().for_each(|it| rig.hear(it));
    assert_eq!((rig.said().as_str(), rig.node.backlog.len()), ("NDEATH Disconnect", 1));
}

#[test]
fn a_host_that_starts_afresh_gets_a_new_birth() {
    let mut rig = Rig::new(sparkplug(Some("h")));
    for (timestamp, births) in [(7, 1), (7, 0), (8, 1)] {
        rig.host_says(true, timestamp);
        rig.pass(100);
        assert_eq!(rig.said().matches("NBIRTH").count(), births);
    }
}

#[test]
fn a_birth_stands_in_only_for_a_lone_change_and_costs_no_command() {
    for (values, expected) in [(&[1][..], "NBIRTH PingReq PingReq"), (&[1, 0], "NBIRTH PingReq NDATA PingReq")] {
        let mut rig = Rig::new(sparkplug(None));
        rig.said();
        rig.session.ask_for_birth(rig.now);
        values.iter().for_each(|value| rig.set(*value));
        rig.hear(Packet::Publish(Publish::new("spBv1.0/g/NCMD/n", QoS::AtMostOnce, *b"\x12\x04\x10\x01\x50\x07")));
        rig.pass(100);
        assert_eq!(rig.sizes(), if values.len() == 1 { vec![] } else { vec![2] });
        assert_eq!((rig.said().as_str(), &rig.session.commands[..]), (expected, &[Ok(vec![(TagId(0), 7.0)])][..]));
    }
}

#[test]
fn history_is_paced_and_reports_shrink_until_the_broker_takes_them() {
    let mut rig = Rig::new(sparkplug(None));
    (1..=2000).for_each(|value| rig.set(value));
    for size in [500, 250, 125] {
        rig.connect();
        assert_eq!((rig.sizes(), rig.session.is_online()), (vec![size], false));
    }
    rig.pass(24);
    assert_eq!(rig.sizes(), [125]);
    rig.pass(1);
    assert_eq!(rig.sizes(), [125, 125]);
    (0..3).for_each(|_| rig.hear(Packet::PingResp));
    assert!(rig.session.is_online());
    rig.connect();
    assert_eq!(rig.sizes(), [250]);
}

/// The broker reads its socket now and then, answers each ping that it reads, and sometimes dies.
#[test]
fn every_change_arrives_in_order_whatever_becomes_of_the_connection() {
    let mut has_wrapped = false;
    for seed in 0..20 {
        let (mut random, mut rig) = (fastrand::Rng::with_seed(seed), Rig::new(sparkplug(None)));
        let (mut written, mut seq, mut in_births, mut in_data) = (0, None, Vec::new(), vec![0]);
        for step in 0..4000 {
            match random.u32(..if seed % 2 == 0 { 60 } else { 2000 }) {
                _ if step >= 3000 => {}
                0 => {
                    rig.node.has_been_away = true;
                    rig.connect();
                }
                1 if seed % 2 == 0 => rig.session.ask_for_birth(rig.now),
                _ => (0..random.u32(..3)).for_each(|_| {
                    written += 1;
                    rig.set(written);
                }),
            }
            rig.pass(random.u64(..100));
            let count = random.usize(..=rig.session.output.len());
            for packet in rig.session.output.drain(..count).collect::<Vec<_>>() {
                match packet {
                    Packet::PingReq => rig.hear(Packet::PingResp),
                    Packet::Connect(_) => seq = None,
                    Packet::Publish(message) => {
                        let payload = Payload::decode(message.payload).unwrap();
                        let is_birth = message.topic.ends_with(b"NBIRTH/n");
                        seq = Some(if is_birth { 0 } else { (seq.unwrap() + 1) % 256 });
                        assert_eq!(payload.seq, seq);
                        has_wrapped |= !is_birth && seq == Some(0);
                        for metric in payload.metrics.iter().filter(|metric| metric.alias.is_some()) {
                            let Some(Value::Long(value)) = metric.value else { panic!("{metric:?}") };
                            // One whose receipt was lost comes again.
                            let is_new = in_data.last() < Some(&value);
                            assert!(is_birth || is_new || metric.is_historical, "seed {seed}");
                            if is_birth || is_new {
                                if is_birth { &mut in_births } else { &mut in_data }.push(value);
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        // A birth may stand in for the last change before it.
        let all: BTreeSet<u64> = in_data.into_iter().chain(in_births).collect();
        assert!(all.into_iter().eq(0..=written.into()) && rig.node.backlog.len() == 0, "seed {seed}");
    }
    assert!(has_wrapped);
}
