use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::{Problems, Source};
use bumpless_config::gpio::LinkPlan;
use bumpless_config::{Config, Plan, Protocol};
use bumpless_model::{Quality, Sample, TagIds, Utc};
use bumpless_scan::{Clock, Hub};
use parking_lot::Mutex;

use crate::board::Board;
use crate::kernel::{Claim, Pin, Role};

/// A chip in place of the kernel's.
#[derive(Default)]
struct Chip {
    levels: HashMap<u32, bool>,
    claimed: Vec<u32>,
    /// Each line's levels as an output, with no repeats.
    driven: HashMap<u32, Vec<bool>>,
    is_gone: bool,
}

struct FakePin(Arc<Mutex<Chip>>, u32);

impl Pin for FakePin {
    fn level(&self) -> Result<bool, String> {
        let chip = self.0.lock();
        if chip.is_gone { Err("no such device".into()) } else { Ok(chip.levels.get(&self.1) == Some(&true)) }
    }

    fn drive(&self, level: bool) -> Result<(), String> {
        self.level()?;
        let mut chip = self.0.lock();
        let levels = chip.driven.entry(self.1).or_default();
        levels.push(level);
        levels.dedup();
        Ok(())
    }
}

impl Drop for FakePin {
    fn drop(&mut self) {
        self.0.lock().claimed.retain(|line| *line != self.1);
    }
}

fn claim(chip: &Arc<Mutex<Chip>>) -> Claim {
    let chip = chip.clone();
    Box::new(move |_, line, role| {
        assert!(!chip.lock().claimed.contains(&line), "line {line} is claimed twice");
        chip.lock().claimed.push(line);
        let pin = FakePin(chip.clone(), line);
        if let Role::Output(level) = role { pin.drive(level) } else { pin.level().map(drop) }?;
        Ok(Box::new(pin))
    })
}

fn plan(tags: &str, ids: &mut TagIds) -> (Plan, Arc<LinkPlan>) {
    let head = "format = 1\nname = 't'\nlinks.io.protocol = 'gpio'\ndevices.pi = { link = 'io', chip = 'gpiochip0', poll = '5ms' }";
    let (source, problems) = (Source::new("station.toml", &format!("{head}\n[tags]\n{tags}")), Problems::default());
    let plan = Arc::new(Config::parse(&source, ".".as_ref(), ids, &problems).unwrap()).wire(&[], ids, &problems);
    assert_eq!(problems.into_report().to_string(), "");
    let Protocol::Gpio(link) = plan.config.links[0].protocol.clone() else { panic!() };
    (plan, link)
}

struct Rig {
    board: Board,
    chip: Arc<Mutex<Chip>>,
    ids: TagIds,
    now: Duration,
}

impl Rig {
    fn new(tags: &str) -> Self {
        let chip = Arc::default();
        let mut rig = Self { board: Board::new(claim(&chip)), chip, ids: TagIds::default(), now: Duration::ZERO };
        rig.reload(tags);
        rig
    }

    fn reload(&mut self, tags: &str) {
        assert!(self.board.handle_plan(self.now, &plan(tags, &mut self.ids).1).is_empty());
    }

    /// Holds line 4 at a level for some milliseconds, and returns what `door` showed.
    fn hold(&mut self, level: bool, milliseconds: u64) -> Vec<(bool, Quality)> {
        self.chip.lock().levels.insert(4, level);
        let (end, door, mut shown) = (self.now + Duration::from_millis(milliseconds), self.ids.of("door"), Vec::new());
        while self.now < end {
            let samples = self.board.handle_time(self.now).into_iter().flat_map(|outcome| outcome.samples);
            shown.extend(samples.filter(|sample| sample.0 == door).map(|sample| (sample.1 != 0.0, sample.2)));
            self.now = self.board.due().unwrap();
        }
        shown
    }

    fn output(&mut self, tag: &str, value: bool, quality: Quality) {
        self.board.handle_output(self.now, self.ids.of(tag), Sample { value: value.into(), quality, time: Utc(0) });
    }

    fn driven(&self, line: u32) -> Vec<bool> {
        self.chip.lock().driven.get(&line).cloned().unwrap_or_default()
    }
}

const DOOR: &str = "door = { type = 'bool', read = 'pi/4', invert = true, debounce = '20ms' }\n";
const RELAY: &str = "relay = { type = 'bool', write = 'pi/17', invert = true, writable = true }\n";
const LAMP: &str = "lamp = { type = 'bool', write = 'pi/18', failsafe = 'hold', writable = true, initial = false }\n";

#[test]
fn an_input_is_inverted_and_counts_only_once_it_is_steady() {
    let mut rig = Rig::new(DOOR);
    assert_eq!(rig.hold(true, 20), []);
    assert_eq!(rig.hold(true, 5), [(false, Quality::GOOD)]);
    for _ in 0..10 {
        assert_eq!([rig.hold(false, 20), rig.hold(true, 5)], [[], []]);
    }
    assert_eq!(rig.hold(false, 100), [(true, Quality::GOOD)]);
}

#[test]
fn an_input_that_chatters_from_the_start_is_invalid() {
    let mut rig = Rig::new(DOOR);
    assert_eq!([rig.hold(true, 10), rig.hold(false, 10)].concat(), [(false, Quality::INVALID)]);
}

#[test]
fn an_output_waits_for_its_writer_and_fails_safe_when_bad() {
    let mut rig = Rig::new(&[RELAY, LAMP].concat());
    rig.output("relay", true, Quality::WAITING);
    rig.hold(false, 50);
    assert!(rig.chip.lock().claimed.is_empty());
    for tag in ["relay", "lamp"] {
        rig.output(tag, true, Quality::GOOD);
        rig.output(tag, true, Quality::STALE);
    }
    assert_eq!([rig.driven(17), rig.driven(18)], [vec![false, true], vec![true]]);
}

#[test]
fn a_chip_that_vanishes_makes_inputs_stale_and_gets_its_outputs_back_when_it_returns() {
    let mut rig = Rig::new(&[DOOR, RELAY].concat());
    rig.output("relay", false, Quality::GOOD);
    rig.hold(false, 50);
    rig.chip.lock().is_gone = true;
    rig.output("relay", true, Quality::GOOD);
    assert_eq!(rig.hold(false, 3000), [(true, Quality::STALE)]);
    let health = rig.board.health().next().unwrap().clone();
    assert_eq!(
        (health.online, health.last_error.unwrap()),
        (Some(false), "line 4 of /dev/gpiochip0: no such device".into())
    );
    rig.chip.lock().is_gone = false;
    assert_eq!(rig.hold(true, 1100), [(false, Quality::GOOD)]);
    assert_eq!((rig.driven(17), rig.board.health().next().unwrap().online), (vec![true, false], Some(true)));
}

#[test]
fn a_reload_leaves_a_kept_output_alone_and_fails_a_removed_one_safe() {
    let mut rig = Rig::new(RELAY);
    rig.output("relay", true, Quality::GOOD);
    rig.reload(&[DOOR, &RELAY.replace("relay", "renamed")].concat());
    rig.output("renamed", true, Quality::GOOD);
    rig.hold(false, 50);
    assert_eq!(rig.driven(17), [false]);
    rig.reload(DOOR);
    assert_eq!((rig.driven(17), rig.chip.lock().claimed.clone()), (vec![false, true], vec![4]));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_link_carries_tags_both_ways_and_fails_safe_at_a_stop() {
    let (chip, hub, mut ids) = (Arc::default(), Arc::<Hub>::default(), TagIds::default());
    let (plan, lines) = plan("copy = { type = 'bool', read = 'pi/4', write = 'pi/17' }", &mut ids);
    hub.adopt(plan.tags, |_| None, Utc(1));
    let link = crate::link::start_with(claim(&chip), &lines, hub, Arc::new(Clock::new(Utc(0))), Default::default());
    let follow = async {
        for level in [false, true] {
            chip.lock().levels.insert(4, level);
            while chip.lock().driven.get(&17).and_then(|levels| levels.last().copied()) != Some(level) {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        }
        link.stop(&[]).await;
    };
    tokio::time::timeout(Duration::from_secs(60), follow).await.unwrap();
    assert_eq!((chip.lock().driven[&17].clone(), link.is_alive()), (vec![false, true, false], false));
    assert!(chip.lock().claimed.is_empty());
}
