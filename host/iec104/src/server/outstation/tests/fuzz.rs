//! Octets from a control centre that may send anything.

use bumpless_fuzz::{check, script, steps};

use super::*;
use crate::codec::describe;

const POINTS: &str = "door = { type = 'bool', ioa = 21, ioa_group = 2 }
flow = { type = 'real', ioa = 22, ioa_cycle = '1s' }
total = { type = 'int', ioa = 23, ioa_type = 'counter' }";

/// Whatever one centre sends, all that it gets is sound, and the next one is served.
#[test]
fn requests() {
    let requests = [
        INTERROGATION,
        "65 01 06 00 01 00 00 00 00 45",
        "66 01 05 00 01 00 15 00 00",
        "67 01 06 00 01 00 00 00 00 00 00 00 0B 05 01 1A",
        "2D 01 06 00 01 00 02 00 00 81",
        "32 01 06 00 01 00 08 00 00 00 00 80 3F 00",
    ];
    let seeds =
        requests.map(|asdu| script(&[(0, &octets(asdu)), (2, &[9]), (3, &[1]), (1, &[0x68, 4, 0x43, 0, 0, 0])]));
    let (mut rig, _) = Rig::started(&format!("clock_sync = true\n{}{POINTS}", commands::TAGS));
    let (plan, samples, start) = (rig.outstation.plan().clone(), rig.samples.clone(), rig.now);
    check(&seeds, |input| {
        (rig.journal, rig.peers, rig.samples, rig.now) = (Arc::default(), Vec::new(), samples.clone(), start);
        rig.outstation = Outstation::new(&plan, &samples, rig.journal.clone(), Tracer::default(), start);
        let (peer, mut is_answered) = (rig.connect(1), false);
        rig.start(peer);
        for (action, bytes) in steps(input) {
            let frame = [&[0x68, (bytes.len() as u8).wrapping_add(4), 0, 0, 0, 0], bytes].concat();
            let amount = bytes.first().copied().unwrap_or_default();
            describe(bytes);
            describe(&frame);
            match (action % 4, Frame::parse(&frame)) {
                (0, Ok(Frame::Information { asdu, .. })) if rig.peers[peer].link.has_room() => {
                    rig.act(peer, |link, now| link.send(asdu, now));
                    is_answered |= !rig.receive(peer).is_empty() || !rig.orders.is_empty();
                }
                (1, _) => {
                    // Its own link knows nothing of these, and cannot follow from here on.
                    rig.outstation.handle_octets(ConnectionId(peer as u64), bytes, rig.now);
                    rig.turn();
                    rig.peers[peer].link.stand_by();
                }
                (2, _) => rig.pass(u64::from(amount) * 20),
                _ => rig.set("flow", amount.into()),
            }
            for order in std::mem::take(&mut rig.orders) {
                assert!(order.writes.iter().all(|(tag, _)| rig.tags.get(*tag).unwrap().writable));
                rig.outstation.handle_progress(&order, Progress::Confirmed);
                rig.outstation.handle_progress(&order, Progress::Finished);
            }
        }
        rig.turn();
        while let Some(frame) = rig.peers[peer].framer.next_frame().unwrap() {
            Frame::parse(frame).unwrap();
        }
        let next = rig.connect(1);
        rig.start(next);
        assert!(rig.ask(next, INTERROGATION).iter().any(|asdu| asdu.starts_with("100/10")));
        is_answered
    });
}
