//! Each point only ever counts up, so a value says how new it is.

use std::collections::BTreeSet;

use super::*;
use crate::codec::{Cause, Element};

const POINTS: usize = 120;

#[derive(Default)]
struct Observer {
    /// Every event that has come, as its point and its value.
    events: BTreeSet<(u32, u64)>,
    latest_event: u64,
    /// The newest value of each point, since the last switch-over and ever.
    shown: HashMap<u32, u64>,
    newest: HashMap<u32, u64>,
    terminations: usize,
}

impl Observer {
    fn take(&mut self, asdus: Vec<Asdu>) {
        self.terminations += asdus.iter().filter(|asdu| asdu.cause == Cause::TERMINATION).count();
        for (cause, object) in asdus.iter().flat_map(|asdu| asdu.objects().map(|object| (asdu.cause, object))) {
            let Element::Reading(reading) = object.element else { continue };
            let (ioa, value) = (object.ioa.0, reading.value.number() as u64);
            assert!(self.shown.insert(ioa, value) <= Some(value), "point {ioa} went back to {value}");
            let is_event = cause == Cause::SPONTANEOUS;
            // Only the repeat of an event that was not acknowledged may be older than what another connection had.
            if !is_event || self.events.insert((ioa, value)) {
                assert!(self.newest.insert(ioa, value) <= Some(value), "point {ioa} got {value} late");
                if is_event {
                    assert_eq!(value, self.latest_event + 1, "an event is missing or out of order");
                    self.latest_event = value;
                }
            }
        }
    }
}

fn run(seed: u64) -> usize {
    let mut random = fastrand::Rng::with_seed(seed);
    // Both classes, and gaps between addresses, so that there are many frames.
    let tag = |index: usize| {
        let (kind, ioa) = (["float", "scaled", "bitstring"][index % 3], 1 + index + index / 7);
        let cycle = if index.is_multiple_of(9) { ", ioa_cycle = '100ms'" } else { "" };
        format!("t{index} = {{ type = 'int', ioa = {ioa}, ioa_type = '{kind}'{cycle} }}\n")
    };
    let body = format!("k = {}\n[tags]\n{}", random.u8(1..=12), (0..POINTS).map(tag).collect::<String>());
    let (mut rig, mut active) = Rig::started(&body);
    let (mut standby, mut observer, mut made) = (rig.connect(1), Observer::default(), 0);
    for _ in 0..500 {
        match random.u8(..100) {
            0..35 => (0..random.u8(1..8)).for_each(|_| {
                made += 1;
                rig.set(&format!("t{}", random.usize(..POINTS) % random.usize(1..=POINTS)), made as f64);
            }),
            35..60 => observer.take(rig.read(active, random.usize(1..15))),
            60..80 => rig.act(active, |link, _| link.acknowledge()),
            80..85 => rig.send(active, INTERROGATION),
            85..88 => rig.send(active, "66 01 05 00 01 00 01 00 00"),
            88..92 => rig.pass(60),
            92 => rig.reload(&body),
            93 => {
                rig.act(active, Link::stop);
                observer.take(rig.receive(active));
                rig.act(active, Link::start);
            }
            94..97 => {
                rig.hang_up(active);
                (active, standby) = (standby, rig.connect(1));
                observer.shown.clear();
                rig.act(active, Link::start);
            }
            _ => {
                // The old connection stays, and its last acknowledgement comes only after the switch-over.
                for _ in 0..2 {
                    rig.act(active, |_, _| {});
                    observer.take(rig.read(active, usize::MAX));
                }
                (active, standby) = (standby, active);
                observer.shown.clear();
                rig.act(active, Link::start);
                if random.bool() {
                    rig.act(standby, |link, _| link.acknowledge());
                }
            }
        }
        if rig.peers[standby].is_closed {
            standby = rig.connect(1);
        }
        assert!(!rig.peers[active].is_closed);
    }
    (0..2).for_each(|_| observer.take(rig.receive(active)));
    assert_eq!((observer.latest_event, rig.outstation.centres[0].queue.len()), (made, 0));
    assert!(observer.shown.iter().all(|(ioa, value)| observer.newest[ioa] == *value));
    observer.terminations
}

#[test]
fn no_event_is_lost_and_no_older_value_follows_a_newer_one() {
    assert!((0..60).map(run).sum::<usize>() > 60);
}
