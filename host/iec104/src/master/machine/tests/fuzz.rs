//! Frames from an outstation that may send anything.

use bumpless_fuzz::{check, script, steps};

use super::*;
use crate::codec::{Frame, describe};
use crate::testing::octets;

const TAGS: &str = "[tags]
door = { type = 'bool', read = 'rtu/1' }
flow = { type = 'real', read = 'rtu/2', min = 0, max = 100 }
total = { type = 'int', read = 'rtu/3' }
breaker = { type = 'bool', write = 'rtu/4', writable = true, select = true }
";

/// A value that looks good fits its tag, and the master never asks to be woken in the past.
#[test]
fn reports() {
    let reports = [
        "1E 01 03 00 01 00 01 00 00 01 00 00 00 0B 05 01 1A",
        "0D 82 14 00 01 00 02 00 00 00 00 80 3F 00 00 00 C0 7F 00",
        "0F 01 25 00 01 00 03 00 00 01 02 03 04 05",
    ];
    let selected = octets("2D 01 07 00 01 00 04 00 00 81");
    let seeds = reports.map(|asdu| script(&[(0, &octets(asdu)), (2, &[]), (0, &selected), (3, &[200]), (1, &[0x68])]));
    check(&seeds, |input| {
        let mut rig = Rig::online(TAGS);
        let ([door, total], known) = (["door", "total"].map(|name| rig.ids.of(name)), rig.samples.len());
        for (action, bytes) in steps(input) {
            let frame = [&[0x68, (bytes.len() as u8).wrapping_add(4), 0, 0, 0, 0], bytes].concat();
            describe(&frame);
            match (action % 4, Frame::parse(&frame)) {
                (0, Ok(Frame::Information { asdu, .. })) if rig.peers.values().any(Link::has_room) => rig.send(asdu),
                (0, _) => {}
                (1, _) => {
                    // The rig's own link knows nothing of this, and cannot follow from here on.
                    rig.frozen.push(MAIN);
                    rig.master.handle_frame(MAIN, bytes, rig.now);
                    rig.settle();
                }
                (2, _) => rig.command("breaker", 1.0),
                _ => rig.wait(u64::from(bytes.first().copied().unwrap_or_default()) * 50),
            }
        }
        for (tag, value) in rig.samples.iter().filter_map(|(tag, sample)| Some((*tag, sample.good()?))) {
            assert!(value.is_finite() && (tag != door || value == 0.0 || value == 1.0), "{value}");
            assert!(tag != total || value.fract() == 0.0, "{value}");
        }
        rig.samples[known..].iter().any(|(_, sample)| sample.quality.is_good())
    });
}
