use tokio_modbus::Request::{self, *};

use super::mbap::TcpFramer;
use super::*;
use crate::rtu::frame;

const TIMEOUT: Duration = Duration::from_secs(1);

fn at(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn rtu(echo: bool) -> RtuFramer {
    RtuFramer::new(Timing { character: at(9), gap: at(32), silence: at(40), echo })
}

/// Sends a request to unit 1, and gives the framer what `back` makes of its bytes, one byte at a time.
fn exchange(framer: &mut impl Framer, request: &Request<'_>, back: impl FnOnce(&[u8]) -> Vec<u8>) -> Reply {
    let (mut heard, now) = (Heard::default(), framer.quiet_at());
    let sent = framer.send(now, Query::new(1, request), TIMEOUT, &mut heard);
    for byte in back(&sent) {
        framer.handle_bytes(now, &[byte], &mut heard);
    }
    framer.deadline().into_iter().for_each(|deadline| framer.handle_deadline(deadline, &mut heard));
    heard.reply.unwrap()
}

#[test]
fn each_request_has_its_exact_bytes() {
    let cases: [(Request<'_>, &[u8]); 6] = [
        (ReadDiscreteInputs(196, 22), &[2, 0, 196, 0, 22]),
        (WriteSingleCoil(172, true), &[5, 0, 172, 0xFF, 0]),
        (
            WriteMultipleCoils(19, [true, false, true, true, false, false, true, true, true, false][..].into()),
            &[15, 0, 19, 0, 10, 2, 0xCD, 1],
        ),
        (WriteMultipleRegisters(1, [10, 258][..].into()), &[16, 0, 1, 0, 2, 4, 0, 10, 1, 2]),
        (MaskWriteRegister(4, 0xF2, 0x25), &[22, 0, 4, 0, 0xF2, 0, 0x25]),
        (ReadWriteMultipleRegisters(3, 6, 14, [255][..].into()), &[23, 0, 3, 0, 6, 0, 14, 0, 1, 2, 0, 255]),
    ];
    for (request, bytes) in cases {
        assert_eq!(Query::new(1, &request).pdu, bytes);
    }
}

#[test]
fn a_reply_with_another_function_length_or_echo_is_no_reply() {
    let cases: [(Request<'_>, &[u8]); 7] = [
        (ReadHoldingRegisters(0, 2), &[3, 2, 0, 1]),
        (ReadHoldingRegisters(0, 1), &[3, 4, 0, 1, 0, 2]),
        (ReadHoldingRegisters(0, 1), &[4, 2, 0, 1]),
        (ReadHoldingRegisters(0, 1), &[0x84, 2]),
        (ReadCoils(0, 9), &[1, 1, 0xFF]),
        (WriteSingleRegister(0, 1), &[6, 0, 0, 0, 2]),
        (WriteMultipleRegisters(0, [1, 2][..].into()), &[16, 0, 0, 0, 1]),
    ];
    for (request, pdu) in cases {
        assert_eq!(exchange(&mut rtu(false), &request, |_| frame(1, pdu)), Err(Failure::Mismatch), "{pdu:?}");
        let over_tcp = |sent: &[u8]| [&sent[..5], &[pdu.len() as u8 + 1, 1], pdu].concat();
        assert_eq!(exchange(&mut TcpFramer::default(), &request, over_tcp), Err(Failure::Mismatch), "{pdu:?}");
    }
}

#[test]
fn a_late_tcp_reply_is_passed_over_and_costs_no_connection() {
    let (mut framer, read, mut first) = (TcpFramer::default(), ReadHoldingRegisters(0, 1), Vec::new());
    let reply = |sent: &[u8], value| [&sent[..5], &[5, 1, 3, 2, 0, value]].concat();
    assert_eq!(exchange(&mut framer, &read, |sent| (first = reply(sent, 11), Vec::new()).1), Err(Failure::Timeout));
    assert_eq!(exchange(&mut framer, &read, |sent| [first, reply(sent, 22)].concat()), Ok(vec![22]));
    assert_eq!(exchange(&mut framer, &read, |sent| reply(sent, 33)[..9].to_vec()), Err(Failure::Mismatch));
}

#[test]
fn a_time_out_allows_for_air_time_and_is_followed_by_a_guard() {
    let (mut framer, mut heard) = (rtu(false), Heard::default());
    framer.send(at(0), Query::new(1, &ReadHoldingRegisters(0, 125)), TIMEOUT, &mut heard);
    let deadline = at(1000 + 9 * (8 + 255));
    assert_eq!(framer.deadline(), Some(deadline));
    framer.handle_deadline(deadline, &mut heard);
    assert_eq!((heard.reply, framer.quiet_at()), (Some(Err(Failure::Timeout)), deadline + at(1000 + 9 * 255)));

    let safe_at =
        |framer: &RtuFramer, unit, start, count| framer.safe_at(&Query::new(unit, &ReadHoldingRegisters(start, count)));
    assert!(safe_at(&framer, 1, 200, 125) > framer.quiet_at());
    assert_eq!(
        [(1, 0, 125), (2, 200, 125), (1, 200, 124)].map(|(unit, start, count)| safe_at(&framer, unit, start, count)),
        [at(0); 3]
    );
    framer.handle_bytes(deadline + at(1), &frame(1, &[&[3, 250][..], &[0; 250]].concat()), &mut Heard::default());
    assert_eq!(safe_at(&framer, 1, 200, 125), at(0), "the late reply has been seen");
}

#[test]
fn the_gap_counts_from_the_last_byte_and_a_damaged_reply_needs_no_guard() {
    let (mut framer, read) = (rtu(false), ReadHoldingRegisters(0, 1));
    assert_eq!(exchange(&mut framer, &read, |_| frame(1, &[3, 2, 0, 7])), Ok(vec![7]));
    assert_eq!(framer.quiet_at(), at(2 * 32));
    assert_eq!(exchange(&mut framer, &read, |_| vec![1, 3, 2, 0, 7, 0, 0]), Err(Failure::Damaged));
    assert_eq!(framer.quiet_at(), at(3 * 32));
}

#[test]
fn an_echo_is_never_taken_for_the_reply() {
    let write = WriteSingleRegister(1, 7);
    assert_eq!(exchange(&mut rtu(true), &write, <[u8]>::to_vec), Err(Failure::Timeout));
    assert_eq!(exchange(&mut rtu(true), &write, |sent| sent.repeat(2)), Ok(vec![]));
    assert_eq!(exchange(&mut rtu(false), &write, <[u8]>::to_vec), Ok(vec![]));

    // This request is also a well-formed reply to itself.
    let (mut untold, coils) = (rtu(false), ReadCoils(0x0300, 24));
    assert_eq!(exchange(&mut untold, &coils, <[u8]>::to_vec), Err(Failure::Timeout));
    assert_eq!(exchange(&mut untold, &coils, |sent| [sent, &frame(1, &[1, 3, 0, 0, 0])].concat()), Ok(vec![0; 24]));
    assert_eq!(exchange(&mut untold, &write, <[u8]>::to_vec), Err(Failure::Timeout), "the echo is known by now");
}

#[test]
fn a_broadcast_waits_for_no_reply() {
    let (mut framer, mut heard) = (rtu(false), Heard::default());
    framer.send(at(0), Query::new(0, &WriteSingleCoil(0, true)), TIMEOUT, &mut heard);
    assert_eq!(framer.deadline(), Some(at(100 + 9 * 8)));
    framer.handle_deadline(at(172), &mut heard);
    assert_eq!(heard.reply, Some(Ok(vec![])));
}

#[test]
fn after_any_bytes_in_any_pieces_the_next_good_reply_is_taken() {
    let (mut random, read) = (fastrand::Rng::with_seed(9), ReadHoldingRegisters(0, 1));
    let (mut serial, mut tcp) = (rtu(false), TcpFramer::default());
    for round in 0..2000 {
        let length = if round % 200 == 0 { 1500 } else { random.usize(..40) };
        let noise: Vec<u8> = (0..length).map(|_| if random.bool() { random.u8(..4) } else { random.u8(..) }).collect();
        for framer in [&mut serial as &mut dyn Framer, &mut tcp] {
            let (mut heard, now) = (Heard::default(), framer.quiet_at());
            framer.send(now, Query::new(1, &read), TIMEOUT, &mut heard);
            noise.chunks(random.usize(1..50)).for_each(|piece| framer.handle_bytes(now, piece, &mut heard));
            framer.deadline().into_iter().for_each(|deadline| framer.handle_deadline(deadline, &mut heard));
            assert!(matches!(heard.reply, Some(Err(_))), "round {round}");
        }
        tcp.handle_close();
        assert_eq!(exchange(&mut serial, &read, |_| frame(1, &[3, 2, 0, 7])), Ok(vec![7]), "round {round}");
        assert_eq!(exchange(&mut tcp, &read, |sent| [&sent[..5], &[5, 1, 3, 2, 0, 7]].concat()), Ok(vec![7]));
    }
}

#[test]
fn a_reply_that_may_be_an_earlier_request_s_leaves_its_own_request_open() {
    let safe_at = |framer: &RtuFramer, count| framer.safe_at(&Query::new(1, &ReadHoldingRegisters(50, count)));
    for (count, reply) in [(1, &[3, 2, 0, 7][..]), (2, &[0x83, 6])] {
        let mut framer = rtu(false);
        assert_eq!(exchange(&mut framer, &ReadHoldingRegisters(0, 1), |_| Vec::new()), Err(Failure::Timeout));
        framer.set_timing(Timing { character: at(0), gap: at(1), silence: at(50), echo: false });
        let sent = framer.quiet_at();
        assert_ne!(exchange(&mut framer, &ReadHoldingRegisters(0, count), |_| frame(1, reply)), Err(Failure::Timeout));
        assert_eq!(safe_at(&framer, count), sent + 4 * TIMEOUT);
    }
}
