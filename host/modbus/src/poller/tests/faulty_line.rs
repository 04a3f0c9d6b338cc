//! The poller and the RTU framer together, on a virtual line that does its worst.

use std::collections::VecDeque;

use super::*;
use crate::master::{Framer, Heard, Query, RtuFramer};
use crate::rtu::{frame, word};

const TIMEOUT: Duration = Duration::from_millis(100);

/// Most ranges have replies of one shape, so only care tells them apart. Unit 3 is dead.
const STATION: &str = "links.l = { protocol = 'modbus-rtu', port = 'p', baud = 19200 }
[devices]
a = { link = 'l', unit = 1, poll = '200ms', timeout = '100ms' }
b = { link = 'l', unit = 2, poll = '200ms', timeout = '100ms' }
c = { link = 'l', unit = 3, poll = '200ms', timeout = '100ms' }
[tags]
t1_10 = { type = 'int', read = 'a/hr/10' }
t1_20 = { type = 'int', read = 'a/hr/20' }
t1_30 = { type = 'int', read = 'a/hr/30' }
t1_50 = { type = 'int', read = 'a/hr/50' }
t1_51 = { type = 'int', read = 'a/hr/51' }
t2_10 = { type = 'int', read = 'b/hr/10' }
t2_11 = { type = 'int', read = 'b/hr/11' }
t2_40 = { type = 'int', read = 'b/hr/40' }
t3_10 = { type = 'int', read = 'c/hr/10' }";

fn reply_to(request: &[u8]) -> Vec<u8> {
    let (start, count) = (word(request, 2).unwrap(), word(request, 4).unwrap());
    let words = (start..start + count).flat_map(|address| (u16::from(request[0]) * 1000 + address).to_be_bytes());
    frame(request[0], &[3, 2 * count as u8].into_iter().chain(words).collect::<Vec<_>>())
}

/// What comes back for a request, each piece with its delay.
fn mangle(request: &[u8], random: &mut fastrand::Rng) -> Vec<(Duration, Vec<u8>)> {
    let (mut reply, at) = (reply_to(request), Duration::from_millis(random.u64(5..30)));
    let (soon, cut) = (Duration::from_millis(1), random.usize(1..reply.len()));
    let noise = |random: &mut fastrand::Rng| (0..random.usize(1..40)).map(|_| random.u8(..)).collect();
    match random.u8(..20) {
        _ if request[0] == 3 => Vec::new(),
        0 => vec![(TIMEOUT.mul_f64(1.0 + 3.0 * random.f64()), reply)],
        1 => vec![(at, reply[..cut].to_vec()), (at + Duration::from_millis(random.u64(..250)), reply[cut..].to_vec())],
        2 => vec![(at, reply[..cut].to_vec())],
        3 => {
            reply[cut] ^= 1 << random.u8(..8);
            vec![(at, reply)]
        }
        4 => vec![(soon, request.to_vec()), (at, reply)],
        5 => vec![(soon, reply_to(&[&[9], &request[1..]].concat())), (at, reply)],
        6 => vec![(soon, noise(random)), (if random.bool() { at } else { TIMEOUT * 2 }, reply)],
        7 => vec![(at, frame(request[0], &[4, 2, 0xDE, 0xAD]))],
        8 => vec![(TIMEOUT.mul_f64(1.0 + 3.0 * random.f64()), frame(request[0], &[0x83, 6]))],
        _ => vec![(at, reply)],
    }
}

struct Wire {
    framer: RtuFramer,
    on_the_way: VecDeque<(Duration, Vec<u8>)>,
    now: Duration,
}

impl Wire {
    /// Delivers the next piece, if it comes by then.
    fn advance(&mut self, until: Duration, heard: &mut Heard) -> bool {
        let piece = self.on_the_way.pop_front_if(|(time, _)| *time <= until);
        self.now = self.now.max(piece.as_ref().map_or(until, |(time, _)| *time));
        piece.inspect(|(_, bytes)| self.framer.handle_bytes(self.now, bytes, heard)).is_some()
    }

    fn call(&mut self, query: Query, random: &mut fastrand::Rng) -> Reply {
        let mut heard = Heard::default();
        let request = self.framer.send(self.now, query, TIMEOUT, &mut heard);
        self.on_the_way.extend(mangle(&request, random).into_iter().map(|(delay, bytes)| (self.now + delay, bytes)));
        self.on_the_way.make_contiguous().sort_by_key(|(time, _)| *time);
        while let Some(deadline) = self.framer.deadline() {
            if !self.advance(deadline, &mut heard) {
                self.framer.handle_deadline(self.now, &mut heard);
            }
        }
        heard.reply.unwrap()
    }
}

#[test]
fn ten_thousand_polls_on_a_faulty_line_give_no_wrong_value_and_a_dead_unit_starves_no_other() {
    for seed in 0..3 {
        let (mut ids, mut poller, mut random) = (TagIds::default(), Poller::default(), fastrand::Rng::with_seed(seed));
        let plan = testing::link(STATION, &mut ids);
        poller.handle_plan(&plan, &[]);
        let points = || {
            plan.devices
                .iter()
                .flat_map(|device| device.reads.iter().flat_map(|read| &read.points).map(move |point| (device, point)))
        };
        let mut truth: Vec<_> = points()
            .map(|(device, point)| (point.tag, u16::from(device.unit.0) * 1000 + point.address.offset, 0))
            .collect();
        let mut wire =
            Wire { framer: RtuFramer::new(plan.line.timing), on_the_way: VecDeque::new(), now: Duration::ZERO };
        let (mut polls, mut on_dead_unit) = (0, Duration::ZERO);
        while polls < 10_000 {
            while wire.advance(wire.framer.quiet_at().max(wire.now), &mut Heard::default()) {}
            let query = match poller.next(wire.now) {
                Step::Send { unit, request, .. } => Query::new(unit.0, &request),
                Step::Wait(until) => {
                    wire.advance(until.unwrap(), &mut Heard::default());
                    continue;
                }
            };
            if wire.framer.safe_at(&query) > wire.now {
                poller.handle_delay(wire.framer.safe_at(&query));
                continue;
            }
            let (sent, unit) = (wire.now, query.unit);
            let reply = wire.call(query, &mut random);
            on_dead_unit += if unit == 3 { wire.framer.quiet_at() - sent } else { Duration::ZERO };
            polls += 1;
            for (tag, value, _) in poller
                .handle_reply(sent..wire.now, wire.framer.quiet_at(), reply)
                .samples
                .into_iter()
                .filter(|sample| sample.2.is_good())
            {
                let Some((_, wanted, count)) = truth.iter_mut().find(|(known, ..)| *known == tag) else { continue };
                assert_eq!(value, f64::from(*wanted), "seed {seed}, poll {polls}");
                *count += 1;
            }
        }
        assert!(truth[..8].iter().all(|(.., count)| *count > 500), "seed {seed}: {truth:?}");
        assert!(on_dead_unit < wire.now / 4, "seed {seed}: {on_dead_unit:?} of {:?}", wire.now);
        assert!(poller.health().take(2).all(|health| health.timeouts > 0 && health.crc_errors > 0));
    }
}
