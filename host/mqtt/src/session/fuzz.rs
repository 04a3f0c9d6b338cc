//! Packets from a broker that may send anything.

use bumpless_fuzz::{check, script, steps};
use bumpless_model::TagId;
use bytes::BytesMut;

use super::tests::{Rig, sparkplug};
use super::*;

/// Only the one tag is ever commanded, all that is sent can be encoded, and no step waits for ever.
#[test]
fn broker_packets() {
    const TOPICS: [&str; 3] = ["spBv1.0/g/NCMD/n", "spBv1.0/STATE/h", "j/set/count"];
    let online = (1, &br#"{"online": true, "timestamp": 5}"#[..]);
    let seeds = [
        script(&[online, (0, b"\x12\x0B\x0A\x05count\x20\x04\x58\x07"), (4, &[9]), (3, b"\xD0\x00")]),
        script(&[online, (0, b"\x12\x18\x0A\x14Node Control/Rebirth\x70\x01\x12\x04\x10\x01\x50\x07")]),
        script(&[(2, br#"{"value": 7}"#), (3, b"\x32\x10\x00\x0Bj/set/count\x00\x01\x37")]),
    ];
    check(&seeds, |input| {
        let mut is_commanded = false;
        for mut rig in [sparkplug(Some("h")), mqtt::Dialect::Json("j".into())].map(Rig::new) {
            for (action, bytes) in steps(input) {
                let amount = bytes.first().copied().unwrap_or_default();
                match usize::from(action % 6) {
                    topic @ ..3 => rig.hear(Packet::Publish(Publish::new(TOPICS[topic], QoS::AtMostOnce, bytes))),
                    3 => Packet::read(&mut bytes.into(), 1000).into_iter().for_each(|packet| rig.hear(packet)),
                    4 => rig.set(amount.into()),
                    _ => rig.pass(u64::from(amount) * 100),
                }
                rig.pass(0);
                assert!(rig.session.deadline(&rig.node) < rig.now + Duration::from_secs(60));
            }
            for writes in rig.session.commands.into_iter().flatten() {
                assert!(writes.iter().all(|(tag, _)| *tag == TagId(0)));
                is_commanded = true;
            }
            assert!(rig.session.output.iter().all(|packet| packet.write(&mut BytesMut::new(), usize::MAX).is_ok()));
        }
        is_commanded
    });
}
