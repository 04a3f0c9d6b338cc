//! Requests from a master that may send anything.

use bumpless_config::modbus::UnitId;
use bumpless_fuzz::{check, script, steps};

use super::Responder;
use super::tests::{client, exchange, frame};
use crate::{describe, rtu};

const REQUESTS: [&[u8]; 7] = [
    &[1, 0, 0, 0, 2],
    &[3, 0, 0, 0, 4],
    &[15, 0, 0, 0, 2, 1, 2],
    &[16, 0, 1, 0, 2, 4, 0, 0, 0x42, 0xF6],
    &[22, 0, 3, 0xFD, 0xFF, 2, 0],
    &[23, 0, 0, 0, 1, 0, 0, 0, 1, 2, 0, 9],
    &[43, 14, 1, 0],
];

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().build().unwrap()
}

/// All that comes back is whole frames.
#[test]
fn tcp_requests() {
    let (runtime, client) = (runtime(), client());
    check(&REQUESTS.map(|request| frame(7, request)), |input| {
        let replies = runtime.block_on(exchange(&client, input, 64));
        let mut rest = &replies[..];
        while let [_, _, 0, 0, 0, length @ 3..=254, ..] = *rest {
            describe::reply(7, &rest[7..6 + usize::from(length)]);
            rest = &rest[6 + usize::from(length)..];
        }
        assert!(rest.is_empty());
        !replies.is_empty()
    });
}

/// Whatever has passed on the bus, a request after a silence is answered, or else its retry.
#[test]
fn rtu_requests() {
    let (runtime, client) = (runtime(), client());
    let seeds = REQUESTS.map(|request| script(&[(0, &[0xFF, 7]), (0, &[]), (7, request), (9, request), (0, &[])]));
    check(&seeds, |input| {
        let mut slave = Responder::new(UnitId(7));
        let mut hear = |bytes: &[u8]| runtime.block_on(slave.exchange(bytes, &client));
        let mut has_answered = false;
        for (unit, bytes) in steps(input) {
            describe::request(unit, bytes);
            // No fuzzer finds a CRC by chance.
            let reply = if unit == 0 { hear(bytes) } else { hear(&rtu::frame(unit % 16, bytes)) };
            assert!(reply.is_empty() || rtu::open(&reply).is_some_and(|(unit, _)| unit == 7), "{reply:?}");
            has_answered |= !reply.is_empty();
        }
        let request = rtu::frame(7, &[4, 0xFF, 0xFF, 0, 1]);
        hear(&[]);
        let tries = [(); 2].map(|()| [&request[..], &[]].map(&mut hear).concat());
        assert!(tries.contains(&rtu::frame(7, &[4, 2, 0xFF, 0xFF])), "{tries:?}");
        has_answered
    });
}
