//! From an instance through the ring and a file, and back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bumpless_model::plugin::{self, Field, Image, Instance, Manifest, Message, Part, Tick, Value};
use bumpless_model::{Digest, Fault, Kind, Now, Utc};

use crate::*;

const PERIOD: u64 = 10_000_000;
const FATAL: f64 = 666.0;

/// Copies its two inputs to its two outputs, and has this many bytes of state besides a field of each type.
struct Relay(usize);

fn state(bytes: usize) -> Vec<Field> {
    let (text, bytes) = (Value::Text("črpalka".into()), Value::Bytes(vec![7; bytes]));
    let values = [Value::Bool(true), Value::Int(-5), Value::Real(0.1), Value::Duration(u64::MAX), text, bytes];
    let field = |(value, index): (Value, usize)| Field { name: "n".repeat(index * 4), value, retained: index > 3 };
    values.into_iter().zip(1..).map(field).collect()
}

impl Instance for Relay {
    fn scan(&mut self, _: &Tick, inputs: &Image, outputs: &mut Image) -> Result<(), Fault> {
        outputs.clone_from(inputs);
        if inputs.values[0] == FATAL { Err(Fault::Panic("on purpose".into())) } else { Ok(()) }
    }
    fn save(&mut self) -> Result<Vec<Field>, Fault> {
        Ok(state(self.0))
    }
    fn restore(&mut self, _: &[Field]) -> Result<Vec<String>, Fault> {
        Ok(Vec::new())
    }
    fn take_message(&mut self) -> Option<Message> {
        None
    }
}

fn relay(state: usize, memory: usize) -> (Box<dyn Instance>, Arc<Reel>) {
    let (name, unit, description, range, default, optional, states, takes_bad) = Default::default();
    let port = plugin::Port { name, kind: Kind::Real, unit, description, range, default, optional, states, takes_bad };
    let manifest = Manifest { inputs: vec![port.clone(); 2], outputs: vec![port; 2], ..Manifest::default() };
    record(Box::new(Relay(state)), &manifest, memory)
}

fn setup() -> Setup {
    let (name, unit, states, tag) = Default::default();
    let port = Port { name, kind: Kind::Real, unit, states, tag, range: (0.0, 1.0) };
    Setup {
        plugin: Plugin { name: "relay".into(), version: "1".into(), sha256: Digest::of(b""), file: None },
        period_ns: PERIOD,
        fuel: 1000,
        memory: 1000,
        inputs: vec![Input { port: port.clone(), source: Source::Tag }; 2],
        outputs: vec![Output { port, failsafe: None }; 2],
        files: Vec::new(),
    }
}

fn tick(now: &Now, elapsed_ns: u64) -> Tick {
    let Now { utc, utc_offset_s, standard_offset_s, trusted, .. } = *now;
    Tick { elapsed_ns, utc_ns: utc.0, utc_offset_s, standard_offset_s, clock_trusted: trusted, ..Tick::default() }
}

/// The scan of this number, as a task runs it.
fn scan(instance: &mut dyn Instance, part: Part, number: u64, value: f64) {
    let now = Now { monotonic: Duration::from_nanos(number * PERIOD), ..Now::default() };
    let (inputs, mut outputs) = (Image { values: vec![value, number as f64], quality: vec![0; 2] }, Image::new(2));
    let result = instance.scan(&tick(&now, PERIOD), &inputs, &mut outputs);
    if instance.witness(part, &now, &inputs, &outputs) && result.is_ok() {
        instance.save().unwrap();
    }
}

fn file_of(reels: &[&Reel]) -> Vec<u8> {
    let mut recording = Recording::new(Summary::default());
    recording.add("relay", reels.iter().map(|reel| (setup(), reel.footage())));
    recording.to_bytes().unwrap()
}

fn saved(reels: &[&Reel]) -> Recording {
    Recording::parse(&file_of(reels)).unwrap()
}

fn bits(image: &Image) -> (Vec<u64>, Vec<u8>) {
    (image.values.iter().map(|value| value.to_bits()).collect(), image.quality.clone())
}

#[test]
fn every_bit_of_every_scan_comes_back_whatever_the_clock_does() {
    let mut random = fastrand::Rng::with_seed(9);
    let (mut instance, reel) = relay(3, 1 << 20);
    let (mut now, mut inputs, mut outputs, mut scans) = (Now::default(), Image::new(2), Image::new(2), Vec::new());
    for _ in 0..3000 {
        let is_odd = random.u8(..10) == 0;
        let step = if is_odd { random.u64(..1 << 40) } else { PERIOD };
        now.monotonic += Duration::from_nanos(step);
        let jitter = random.i64(..) >> random.u8(..64);
        now.utc = Utc(now.utc.0.wrapping_add(step as i64).wrapping_add(jitter));
        if random.u8(..20) == 0 {
            (now.utc_offset_s, now.standard_offset_s, now.trusted) = (random.i32(..), -3600, random.bool());
        }
        let values = [0.0, -0.0, 1.0, 0.1, f64::NAN, f64::INFINITY, f64::from_bits(random.u64(..))];
        inputs.values[random.usize(..2)] = values[random.usize(..values.len())];
        inputs.quality[0] = random.u8(..2) * 31;
        let tick = match random.u8(..10) {
            0 => Tick { held_ns: random.u64(..), first: random.bool(), ..tick(&now, random.u64(..)) },
            _ => tick(&now, step),
        };
        let turn = [Turn::Held, Turn::Waiting].get(random.usize(..10)).copied().unwrap_or(Turn::Ran(tick));
        turn.tick().inspect(|tick| instance.scan(tick, &inputs, &mut outputs).unwrap());
        instance.witness(if turn == Turn::Waiting { Part::Waiting } else { Part::Live }, &now, &inputs, &outputs);
        scans.push((turn, now, bits(&inputs), turn.tick().map(|_| bits(&outputs))));
        if random.u8(..100) == 0 {
            instance.save().unwrap();
        }
    }
    let recording = saved(&[&reel]);
    let take = &recording.all_logic()[0].takes[0];
    let mut player = recording.play(take);
    for scan in scans {
        let turn = player.next_scan().unwrap();
        assert_eq!((turn, player.now, bits(&player.inputs), turn.tick().map(|_| bits(&player.outputs))), scan);
    }
    assert!(recording.play(take).any(|record| record == Record::Saved(Some(state(3)))));
    assert_eq!((take.extent.beginning, take.extent.scans), (Beginning::Birth, 3000));
}

#[test]
fn a_ring_that_is_copied_while_it_is_overwritten_gives_whole_scans_in_a_row() {
    let (mut instance, reel) = relay(3, 4096);
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let numbers = (1..).take_while(|_| !is_done.load(Ordering::Relaxed));
            numbers.for_each(|number| scan(&mut *instance, Part::Live, number, 0.1 / number as f64));
        });
        let mut copies = Vec::new();
        while copies.len() < 300 {
            let footage = reel.footage();
            if footage.size() > 1000 {
                copies.push(footage);
                std::thread::yield_now();
            }
        }
        is_done.store(true, Ordering::Relaxed);
        for footage in copies {
            let mut player = Player::new(&footage.words, 2, 2);
            let mut numbers = Vec::new();
            while player.next_scan().is_some() {
                let number = (player.now.monotonic.as_nanos() as u64 / PERIOD) as f64;
                assert_eq!(player.outputs.values, [0.1 / number, number]);
                numbers.push(number);
            }
            assert!(player.rest.is_empty() && numbers.is_sorted_by(|a, b| a + 1.0 == *b) && numbers.len() > 5);
        }
    });
}

#[test]
fn there_is_always_a_snapshot_to_start_from_unless_the_state_is_too_large() {
    for (state, has_snapshot) in [(10, true), (800, true), (2000, false)] {
        let (mut instance, reel) = relay(state, 4096);
        for number in 1..500 {
            scan(&mut *instance, Part::Live, number, 0.0);
            let recording = saved(&[&reel]);
            let take = &recording.all_logic()[0].takes[0];
            let found = recording.play(take).any(|record| matches!(record, Record::Saved(Some(_))));
            assert!(take.extent.beginning == Beginning::Birth || found == has_snapshot, "{state} at {number}");
            assert_eq!(take.extent.last.monotonic.as_nanos() as u64, number * PERIOD);
        }
        assert_eq!(reel.size(), 4096);
    }
}

#[test]
fn a_rollback_a_restart_and_an_overwritten_start_each_begin_a_take_and_gaps_are_marked() {
    let [(mut old, old_reel), (mut new, new_reel), (mut again, reel_again), (mut last, last_reel)] =
        [0; 4].map(|_| relay(3, 4096));
    (1..5).for_each(|number| scan(&mut *old, Part::Live, number, 0.0));
    for number in 5..9 {
        scan(&mut *old, Part::StandingBy, number, 0.0);
        scan(&mut *new, Part::Live, number, if number == 8 { FATAL } else { 0.0 });
    }
    scan(&mut *old, Part::Live, 9, FATAL);
    scan(&mut *again, Part::Live, 109, 0.0);
    (110..1000).for_each(|number| scan(&mut *last, Part::Live, number, 0.0));

    let recording = saved(&[&old_reel, &new_reel, &reel_again, &last_reel]);
    let takes = &recording.all_logic()[0].takes;
    let outline: Vec<_> = takes.iter().map(|take| (take.extent.beginning, take.fault.is_some())).collect();
    use Beginning::*;
    assert_eq!(outline, [(Birth, false), (Birth, true), (Return, true), (Birth, false), (Midway, false)]);
    let gaps: Vec<_> = takes.windows(2).map(|pair| pair[1].gap_after(&pair[0])).collect();
    assert_eq!(gaps, [None, None, Some(Gap::Stopped), Some(Gap::Overwritten)]);
    assert_eq!(takes[2].gap_after(&takes[0]), Some(Gap::Unrecorded));
}

pub(crate) fn small_file() -> Vec<u8> {
    let (mut instance, reel) = relay(3, 4096);
    instance.restore(&state(3)).unwrap();
    (1..5).for_each(|number| scan(&mut *instance, Part::Live, number, if number == 4 { FATAL } else { 0.1 }));
    file_of(&[&reel])
}

#[test]
fn any_changed_or_missing_byte_is_found_and_a_newer_format_is_named() {
    let file = small_file();
    for index in 0..file.len() {
        let mut damaged = file.clone();
        damaged[index] ^= 0x10;
        assert!(Recording::parse(&damaged).is_err() && Recording::parse(&file[..index]).is_err(), "{index}");
    }
    assert_eq!(Recording::parse(b"BUMPREC\n\x02\0\0\0").unwrap_err(), RecordingError::Newer(2));
    assert_eq!(Recording::parse(b"format = 1").unwrap_err(), RecordingError::Foreign);
}

#[test]
fn damage_under_a_right_checksum_is_refused_or_plays_to_its_end() {
    let (file, mut random, mut accepted) = (small_file(), fastrand::Rng::with_seed(9), 0);
    for _ in 0..5000 {
        let mut bytes = file[..file.len() - 32].to_vec();
        for _ in 0..random.usize(1..4) {
            let (index, length) = (random.usize(8..bytes.len()), random.usize(1..9));
            let byte = [0, 0xff, random.u8(..)][random.usize(..3)];
            bytes.iter_mut().skip(index).take(length).for_each(|it| *it = byte);
        }
        bytes.extend(Digest::of(&bytes).0);
        let Ok(recording) = Recording::parse(&bytes) else { continue };
        for take in recording.all_logic().iter().flat_map(|logic| &logic.takes) {
            let scans = recording.play(take).filter(|record| matches!(record, Record::Scan(_))).count();
            assert_eq!(scans as u64, take.extent.scans);
            accepted += 1;
        }
    }
    assert!((100..4000).contains(&accepted), "{accepted}");
}

#[test]
fn a_fault_loop_keeps_its_first_recording_and_pushes_out_no_other() {
    let station = tempfile::tempdir().unwrap();
    let keep = |cause, subject: &str, hour: i64, retention| {
        let time = Utc(hour * 3_600_000_000_000);
        let mut recording = Recording::new(Summary { cause, subject: subject.into(), time, ..Summary::default() });
        let bytes = recording.to_bytes().unwrap();
        store(station.path(), &recording.summary, &bytes, retention)
    };
    let numbers = || list(station.path()).iter().map(|stored| stored.number).collect::<Vec<_>>();
    let four = Retention { count: 4, size: 1 << 20 };
    assert_eq!(keep(Cause::Alarm, "../low", 0, four).unwrap().name, "0001-19700101T000000Z-alarm-..low.rec");
    (0..20).for_each(|hour| drop(keep(Cause::Fault, "pumps", hour, four).unwrap()));
    assert_eq!(numbers(), [21, 20, 2, 1]);

    std::fs::write(path(station.path(), "0000-newer.rec"), b"BUMPREC\n\x02\0\0\0").unwrap();
    (0..4).for_each(|_| drop(keep(Cause::Request, "", 20, four).unwrap()));
    assert_eq!(numbers(), [25, 24, 23, 22, 0]);
    keep(Cause::Request, "", 20, Retention { size: 400, ..four }).unwrap();
    assert_eq!(numbers(), [26, 25, 0]);
    assert!(keep(Cause::Request, "", 20, Retention { size: 100, ..four }).is_err());
    assert_eq!(numbers(), [26, 25, 0]);
}
