//! Replies from a device that may send anything, at any time.

use std::time::Duration;

use bumpless_config::modbus::Timing;
use bumpless_fuzz::{check, script, steps};
use tokio_modbus::Request::*;

use super::mbap::TcpFramer;
use super::{Framer, Heard, Query, RtuFramer};
use crate::{describe, rtu};

const ASK: u8 = 0;
const BYTES: u8 = 1;
const FRAME: u8 = 2;
const WAIT: u8 = 3;

/// Each request ends exactly once, and a success has as many values as were asked for.
fn converse(framer: &mut dyn Framer, input: &[u8]) -> bool {
    let (mut now, mut awaited, mut has_succeeded) = (Duration::ZERO, None, false);
    for (action, bytes) in steps(input) {
        let mut heard = Heard::default();
        now += Duration::from_millis(1);
        match (action % 5, bytes) {
            (ASK, &[kind, count, ..]) if awaited.is_none() => {
                let count = u16::from(count % 125) + 1;
                let (request, values) = match kind % 5 {
                    0 => (ReadHoldingRegisters(0, count), count),
                    1 => (ReadCoils(0, count), count),
                    2 => (WriteSingleRegister(0, count), 0),
                    3 => (MaskWriteRegister(0, count, 0), 0),
                    _ => (ReadWriteMultipleRegisters(0, count, 0, vec![1].into()), count),
                };
                now = now.max(framer.quiet_at());
                framer.send(now, Query::new(1, &request), Duration::from_secs(1), &mut heard);
                awaited = Some(usize::from(values));
            }
            (ASK, _) => {}
            (BYTES, _) => framer.handle_bytes(now, bytes, &mut heard),
            // No fuzzer finds a CRC by chance.
            (FRAME, _) => framer.handle_bytes(now, &rtu::frame(1, bytes), &mut heard),
            (WAIT, _) => framer.deadline().into_iter().for_each(|deadline| {
                now = now.max(deadline);
                framer.handle_deadline(now, &mut heard);
            }),
            _ => {
                framer.handle_close();
                awaited = None;
            }
        }
        describe::reply(1, bytes);
        if let Some(reply) = heard.reply {
            // A stream that is out of step fails even when nothing was asked.
            assert!(reply.iter().all(|values| Some(values.len()) == awaited), "{reply:?} for {awaited:?}");
            (awaited, has_succeeded) = (None, has_succeeded || reply.is_ok());
        }
        assert_eq!(framer.deadline().is_some(), awaited.is_some());
    }
    has_succeeded
}

#[test]
fn rtu_replies() {
    let read = script(&[(ASK, &[0, 0]), (BYTES, &[0xFF]), (FRAME, &[3, 2, 0, 7]), (WAIT, &[])]);
    let late = script(&[(ASK, &[1, 0]), (WAIT, &[]), (ASK, &[2, 0]), (FRAME, &[1, 1, 1]), (FRAME, &[6, 0, 0, 0, 1])]);
    check(&[read.clone(), [late, script(&[(WAIT, &[])]), read].concat()], |input| {
        let [character, gap, silence] = [1, 4, 20].map(Duration::from_millis);
        let framer = |echo| RtuFramer::new(Timing { character, gap, silence, echo });
        converse(&mut framer(true), input) | converse(&mut framer(false), input)
    });
}

#[test]
fn tcp_replies() {
    let seed = script(&[(ASK, &[0, 0]), (BYTES, &[0, 1, 0, 0, 0, 5, 1]), (BYTES, &[3, 2, 0, 7]), (ASK, &[1, 9])]);
    check(&[seed], |input| converse(&mut TcpFramer::default(), input));
}
