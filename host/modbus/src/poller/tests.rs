use bumpless_model::{TagIds, Utc};
use tokio_modbus::Request::*;

use super::*;
use crate::testing;

/// A poller on a virtual clock. Unit 1 is `a` and unit 2 is `b`.
#[derive(Default)]
struct Rig {
    poller: Poller,
    ids: TagIds,
    now: Duration,
}

impl Rig {
    fn new(tags: &str) -> Self {
        let mut rig = Self::default();
        rig.reload(tags);
        rig
    }

    fn reload(&mut self, tags: &str) {
        let devices = "[devices]\na = { link = 'l', poll = '100ms' }\nb = { link = 'l', poll = '100ms', unit = 2 }";
        let body =
            format!("links.l = {{ protocol = 'modbus-tcp', address = '127.0.0.1:1' }}\n{devices}\n[tags]\n{tags}");
        let bumpless_config::Protocol::Modbus(plan) =
            testing::plan(&body, &mut self.ids).config.links[0].protocol.clone()
        else {
            panic!()
        };
        self.poller.handle_plan(&plan, &[]);
    }

    /// Runs for some seconds against a device that ignores some requests, while `speed` never rests.
    /// Returns the requests that it answered, and the samples.
    fn run(
        &mut self,
        seconds: u64,
        ignores: fn(&Request<'_>) -> bool,
    ) -> (Vec<Request<'static>>, Vec<(TagId, f64, Quality)>) {
        let (end, mut answered, mut samples) = (self.now + Duration::from_secs(seconds), Vec::new(), Vec::new());
        while self.now < end {
            self.output("speed", f64::from(self.now.subsec_millis()), Quality::GOOD);
            let (_, request) = self.request();
            samples.extend(
                self.reply(if ignores(&request) { Err(Failure::Timeout) } else { Ok(answer(&request)) }).samples,
            );
            answered.extend(Some(request).filter(|request| !ignores(request)));
        }
        (answered, samples)
    }

    fn qualities(&mut self, tag: &str, samples: &[(TagId, f64, Quality)]) -> Vec<(bool, Quality)> {
        let tag = self.ids.of(tag);
        let mut seen: Vec<_> =
            samples.iter().filter(|sample| sample.0 == tag).map(|sample| (sample.1 != 0.0, sample.2)).collect();
        seen.dedup();
        seen
    }

    fn output(&mut self, tag: &str, value: f64, quality: Quality) {
        self.poller.handle_output(self.ids.of(tag), Sample { value, quality, time: Utc(0) });
    }

    /// Waits for the next request.
    fn request(&mut self) -> (u8, Request<'static>) {
        loop {
            match self.poller.next(self.now) {
                Step::Send { unit, request, .. } => return (unit.0, request),
                Step::Wait(until) => self.now = until.expect("nothing will ever be sent"),
            }
        }
    }

    fn reply(&mut self, reply: Result<Response, Failure>) -> Outcome {
        self.now += if reply == Err(Failure::Timeout) { Duration::from_secs(1) } else { Duration::from_millis(1) };
        self.poller.handle_reply(self.now, reply)
    }

    /// Answers the next request as a healthy device would, and returns it.
    fn serve(&mut self) -> Request<'static> {
        let (_, request) = self.request();
        assert!(!self.reply(Ok(answer(&request))).must_reconnect);
        request
    }
}

fn answer(request: &Request<'_>) -> Response {
    match *request {
        ReadCoils(_, count) => Response::ReadCoils(vec![false; usize::from(count).next_multiple_of(8)]),
        ReadHoldingRegisters(_, count) => Response::ReadHoldingRegisters(vec![0x8000; count.into()]),
        WriteSingleCoil(address, on) => Response::WriteSingleCoil(address, on),
        WriteSingleRegister(address, word) => Response::WriteSingleRegister(address, word),
        _ => panic!("unexpected {request:?}"),
    }
}

const LEVEL: &str = "level = { type = 'int', read = 'a/hr/0' }\n";
const COILS: &str = "x = { type = 'bool', write = 'a/coil/0' }\ny = { type = 'bool', write = 'a/coil/1' }\n";

#[test]
fn reads_are_merged_but_bridge_no_gap_and_split_no_value() {
    let reals: String = (0..63).map(|n| format!("r{n} = {{ type = 'real', read = 'a/hr/{}' }}\n", 2 * n)).collect();
    let mut rig = Rig::new(
        &(reals + "far = { type = 'int', read = 'a/hr/127' }\nbit = { type = 'bool', read = 'a/coil/65535' }"),
    );
    let requests = [rig.serve(), rig.serve(), rig.serve(), rig.serve()];
    assert_eq!(
        requests,
        [ReadCoils(65535, 1), ReadHoldingRegisters(0, 124), ReadHoldingRegisters(124, 2), ReadHoldingRegisters(127, 1)]
    );
}

#[test]
fn a_reply_that_does_not_match_gives_no_value_and_ends_the_connection() {
    for wrong in [
        Response::ReadHoldingRegisters(vec![]),
        Response::ReadHoldingRegisters(vec![1, 2]),
        Response::ReadInputRegisters(vec![1]),
    ] {
        let mut rig = Rig::new(LEVEL);
        rig.request();
        let outcome = rig.reply(Ok(wrong));
        assert!(outcome.must_reconnect && outcome.samples.is_empty());
    }
    let mut rig = Rig::new(COILS);
    rig.output("x", 1.0, Quality::GOOD);
    rig.request();
    assert!(rig.reply(Ok(Response::WriteSingleCoil(0, false))).must_reconnect);
    assert_eq!(rig.serve(), WriteSingleCoil(0, true), "a write with a wrong echo is repeated");
}

#[test]
fn a_device_that_returns_gets_its_latest_outputs_and_no_old_pulse() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    rig.serve();
    rig.request();
    assert_eq!(rig.reply(Err(Failure::Timeout)).samples, [], "it gets one more try");
    rig.request();
    let silence = Failure::Exception(ExceptionCode::GatewayTargetDevice);
    assert_eq!(rig.reply(Err(silence)).samples[0], (rig.ids.of("level"), 32768.0, Quality::STALE));

    rig.output("x", 1.0, Quality::GOOD);
    rig.output("y", 1.0, Quality::GOOD);
    rig.output("y", 0.0, Quality::GOOD);
    assert_eq!(
        [rig.serve(), rig.serve(), rig.serve()],
        [ReadHoldingRegisters(0, 1), WriteSingleCoil(1, false), WriteSingleCoil(0, true)]
    );
}

#[test]
fn a_dead_unit_does_not_starve_a_live_one() {
    let mut rig = Rig::new(&format!("{LEVEL}other = {{ type = 'int', read = 'b/hr/0' }}"));
    let mut polls = 0;
    while rig.now < Duration::from_secs(100) {
        let (unit, request) = rig.request();
        rig.reply(if unit == 1 { Ok(answer(&request)) } else { Err(Failure::Timeout) });
        polls += u32::from(unit == 1);
    }
    assert!(polls > 750, "{polls} of 1000");
}

#[test]
fn writes_go_first_but_an_output_that_never_rests_does_not_stop_the_polls() {
    let mut rig = Rig::new(&format!("{LEVEL}speed = {{ type = 'int', write = 'a/hr/9' }}"));
    let requests: Vec<_> =
        (1..=9).map(|speed| (rig.output("speed", speed.into(), Quality::GOOD), rig.serve()).1).collect();
    assert_eq!(requests[7..], [WriteSingleRegister(9, 8), ReadHoldingRegisters(0, 1)]);
}

#[test]
fn an_output_waits_for_its_writer_fails_safe_when_bad_and_is_refreshed() {
    let mut rig = Rig::new("valve = { type = 'int', write = 'a/hr/0', failsafe = 20, writable = true }");
    rig.output("valve", 5.0, Quality::WAITING);
    assert_eq!(rig.poller.next(rig.now), Step::Wait(None));
    rig.output("valve", 5.0, Quality::STALE);
    assert_eq!(rig.serve(), WriteSingleRegister(0, 20));
    assert_eq!((rig.serve(), rig.now.as_secs()), (WriteSingleRegister(0, 20), 10));
}

#[test]
fn bits_that_share_a_register_are_written_once_and_spare_their_neighbours() {
    let mut rig = Rig::new("x = { type = 'bool', write = 'a/hr/4.0' }\ny = { type = 'bool', write = 'a/hr/4.1' }");
    rig.output("x", 1.0, Quality::GOOD);
    rig.output("y", 1.0, Quality::GOOD);
    assert_eq!([rig.serve(), rig.serve()], [ReadHoldingRegisters(4, 1), WriteSingleRegister(4, 0x8003)]);
    rig.output("x", 0.0, Quality::GOOD);
    assert_eq!([rig.serve(), rig.serve()], [ReadHoldingRegisters(4, 1), WriteSingleRegister(4, 0x8002)]);
}

#[test]
fn two_outputs_that_exclude_each_other_never_overlap_on_a_link_that_falls_behind() {
    for seed in 0..200 {
        let (mut rig, mut random) = (Rig::new(COILS), fastrand::Rng::with_seed(seed));
        let (mut on, mut coils) = (0, [false; 2]);
        let mut write = |rig: &mut Rig| {
            let Step::Send { request: WriteSingleCoil(address, value), .. } = rig.poller.next(rig.now) else {
                return None;
            };
            rig.reply(Ok(Response::WriteSingleCoil(address, value)));
            coils[usize::from(address)] = value;
            assert_ne!(coils, [true; 2], "seed {seed}");
            Some(coils)
        };
        for _ in 0..300 {
            rig.output(["x", "y"][on], 0.0, Quality::GOOD);
            on = random.usize(..2);
            rig.output(["x", "y"][on], 1.0, Quality::GOOD);
            (0..random.u8(..3)).for_each(|_| _ = write(&mut rig));
        }
        rig.output(["x", "y"][on], 0.0, Quality::GOOD);
        let backlog: Vec<_> = std::iter::from_fn(|| write(&mut rig)).collect();
        assert!(backlog.len() <= 16 && backlog.last() == Some(&[false; 2]), "seed {seed}");
    }
}

const SPEED: &str = "speed = { type = 'int', write = 'a/hr/9' }\n";

#[test]
fn an_output_that_never_rests_keeps_no_other_from_being_rewritten() {
    let mut rig = Rig::new(&[LEVEL, COILS, SPEED].concat());
    rig.output("x", 1.0, Quality::GOOD);
    let (answered, _) = rig.run(11, |_| false);
    assert_eq!(
        answered.iter().filter(|request| **request == WriteSingleCoil(0, true)).count(),
        2,
        "once, and one refresh"
    );
    rig.run(5, |_| true);
    rig.output("x", 0.0, Quality::GOOD);
    assert!(rig.run(3, |_| false).0.contains(&WriteSingleCoil(0, false)));
}

#[test]
fn inputs_turn_stale_although_the_device_still_answers_writes() {
    let mut rig = Rig::new(&[LEVEL, SPEED].concat());
    rig.run(1, |_| false);
    let (_, samples) = rig.run(3, |request| matches!(request, ReadHoldingRegisters(..)));
    assert_eq!(rig.qualities("level", &samples), [(true, Quality::STALE)]);
}

#[test]
fn a_device_that_ignores_all_reads_still_gets_its_outputs() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    let is_read = |request: &Request<'_>| matches!(request, ReadHoldingRegisters(..));
    rig.run(5, is_read);
    rig.output("x", 1.0, Quality::STALE);
    assert!(rig.run(5, is_read).0.contains(&WriteSingleCoil(0, false)));
}

#[test]
fn ranges_that_a_device_ignores_spoil_only_themselves() {
    let mut rig = Rig::new(&format!(
        "{LEVEL}gone = {{ type = 'int', read = 'a/hr/98' }}\nalso = {{ type = 'int', read = 'a/hr/100' }}"
    ));
    rig.run(1, |_| false);
    let (answered, samples) = rig.run(100, |request| matches!(request, ReadHoldingRegisters(98.., _)));
    for (tag, quality) in [
        ("level", Quality::GOOD),
        ("device.a.online", Quality::GOOD),
        ("gone", Quality::STALE),
        ("also", Quality::STALE),
    ] {
        assert_eq!(rig.qualities(tag, &samples), [(true, quality)], "{tag}");
    }
    assert!(answered.len() > 500);
    let (_, samples) = rig.run(5, |_| false);
    assert_eq!(rig.qualities("gone", &samples), [(true, Quality::GOOD)]);
}

#[test]
fn an_output_that_is_removed_while_its_device_is_lost_fails_safe_when_it_returns() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    rig.output("x", 1.0, Quality::GOOD);
    rig.run(5, |_| true);
    rig.reload(LEVEL);
    rig.run(20, |_| true);
    rig.reload(&format!("{LEVEL}z = {{ type = 'bool', write = 'a/coil/1' }}"));
    let (mut answered, _) = rig.run(20, |_| false);
    answered.retain(|request| !matches!(request, ReadHoldingRegisters(..)));
    assert_eq!(answered, [WriteSingleCoil(0, false)], "coil 1 has a new owner");
}

#[test]
fn a_stop_tries_a_lost_device_once_and_then_ends() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    (0..2).for_each(|_| drop((rig.request(), rig.reply(Err(Failure::Timeout)))));
    rig.poller.handle_stop();
    assert_eq!(rig.request(), (1, WriteSingleCoil(0, false)));
    assert!(matches!(&rig.reply(Err(Failure::Timeout)).news[..], [News::Unsafe(_)]));
    assert_eq!(rig.poller.next(rig.now), Step::Wait(None));
}
