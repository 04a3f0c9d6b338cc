//! The engine on a virtual clock, with stand-ins for plugins, where the hub can be made to lag at will.

use std::sync::Arc;

use bumpless_config::file::{Problems, Source};
use bumpless_config::{Config, Plan};
use bumpless_model::plugin::{Field, Image, Instance, Manifest, Message, Port, Tick};
use bumpless_model::{Fault, Kind, Quality, Sample, TagId, TagIds};
use parking_lot::Mutex;

use super::*;
use crate::{Entry, Hub, Serial};

type Seen = Arc<Mutex<Vec<Vec<f64>>>>;

/// Copies its two inputs to its two outputs, and notes them.
struct Relay(Seen);

impl Instance for Relay {
    fn scan(&mut self, _: &Tick, inputs: &Image, outputs: &mut Image) -> Result<(), Fault> {
        self.0.lock().push(inputs.values.clone());
        outputs.values.clone_from(&inputs.values);
        Ok(())
    }
    fn save(&mut self) -> Result<Vec<Field>, Fault> {
        Ok(Vec::new())
    }
    fn restore(&mut self, _: &[Field]) -> Result<Vec<String>, Fault> {
        Ok(Vec::new())
    }
    fn take_message(&mut self) -> Option<Message> {
        None
    }
}

struct Rig {
    hub: Hub,
    plan: Plan,
    task: Task,
    seen: Seen,
    now: Duration,
}

impl Rig {
    /// `tags` declares `a` and `b`, the inputs, and `x` and `y`, the outputs.
    fn new(tags: &str) -> Self {
        Self::with(Hub::default(), tags)
    }

    /// Its outputs wait for their devices.
    fn live(tags: &str) -> Self {
        let hub = Hub::default();
        hub.go_live(Arc::new(crate::Clock::new(Utc(0))), std::thread::current());
        Self::with(hub, tags)
    }

    fn with(hub: Hub, tags: &str) -> Self {
        let logic = "[logic.relay]\nplugin = 'relay'\ninputs = { a = 'a', b = 'b' }\noutputs = { a = 'x', b = 'y' }";
        let text = format!("format = 1\nname = 'test'\ntasks.main.period = '10ms'\n[tags]\n{tags}\n{logic}");
        let (mut ids, problems) = (TagIds::default(), Problems::default());
        let config =
            Arc::new(Config::parse(&Source::new("station.toml", &text), ".".as_ref(), &mut ids, &problems).unwrap());
        let ports = ["a", "b"].map(|name| {
            let (unit, description, range, default, optional, states, takes_bad) = Default::default();
            let kind = if tags.contains("bool") { Kind::Bool } else { Kind::Real };
            Port { name: name.into(), kind, unit, description, range, default, optional, states, takes_bad }
        });
        let manifest = Manifest { inputs: ports.to_vec(), outputs: ports.to_vec(), ..Manifest::default() };
        let plan = config.wire(&[Some(Arc::new(manifest))], &mut ids, &problems);
        assert_eq!(problems.into_report().to_string(), "");

        let seen = Seen::default();
        hub.adopt_plan(&plan, |_| None, Utc(1));
        let mut task = hub.add_task(&config.tasks[0], &config.settings, None);
        let version =
            hub.version(Serial(1), &config.logic[0], &plan.logic[0], Some(Box::new(Relay(seen.clone())))).unwrap();
        let mut change = hub.change("main", 4);
        change.entries.push(Entry::new("relay".into(), version));
        task.load(change);
        Self { hub, plan, task, seen, now: Duration::ZERO }
    }

    fn tag(&self, name: &str) -> TagId {
        self.plan.tags.named(name).unwrap().id
    }

    fn write(&self, values: &[(&str, f64)]) {
        self.hub.write(&values.iter().map(|(name, value)| (self.tag(name), *value)).collect::<Vec<_>>(), Utc(1));
    }

    fn sample(&self, name: &str) -> Sample {
        self.hub.view().sample(self.tag(name))
    }

    fn scan_uncollected(&mut self) -> bool {
        self.now += Duration::from_millis(10);
        self.task.scan(&self.task.time(self.now, Utc(1).after(self.now), true))
    }

    fn scan(&mut self) {
        self.scan_uncollected();
        self.hub.collect(&mut Vec::new());
    }
}

const REALS: &str = "a.type = 'real'\nb.type = 'real'\nx.type = 'real'\ny = { type = 'real', max = 1e6 }";

#[test]
fn successive_scans_see_successive_writes_and_never_half_of_one() {
    let mut rig = Rig::new(REALS);
    rig.write(&[("a", 1.0)]);
    rig.write(&[("a", 2.0), ("b", 2.0)]);
    rig.write(&[("b", 3.0)]);
    (0..4).for_each(|_| rig.scan());
    assert_eq!(*rig.seen.lock(), [[1.0, 0.0], [2.0, 2.0], [2.0, 3.0], [2.0, 3.0]]);
}

#[test]
fn a_force_does_not_wait_behind_writes() {
    let mut rig = Rig::new(REALS);
    (1..5).for_each(|value| rig.write(&[("a", value.into())]));
    rig.hub.force(
        rig.tag("y"),
        Some(crate::Force { value: 7.0, by: String::new(), since: Utc(1), until: None }),
        Utc(1),
    );
    rig.scan();
    assert_eq!((rig.sample("x").value, rig.sample("y").value), (1.0, 7.0));
}

#[test]
fn a_pulse_lasts_one_scan_even_while_the_hub_is_behind() {
    let mut rig = Rig::new("a = { type = 'bool', pulse = true }\nb.type = 'bool'\nx.type = 'bool'\ny.type = 'bool'");
    rig.write(&[("a", 1.0)]);
    rig.write(&[("a", 1.0)]);
    (0..3).for_each(|_| _ = rig.scan_uncollected());
    (0..4).for_each(|_| rig.scan());
    assert_eq!(rig.seen.lock().iter().map(|inputs| inputs[0] as u8).collect::<Vec<_>>(), [1, 0, 0, 0, 0, 1, 0]);
}

#[test]
fn a_hub_that_stalls_costs_no_scan_and_gets_the_latest_outputs_together() {
    let inputs = "a = { type = 'real', read = 'plc/hr/0' }\nb = { type = 'real', read = 'plc/hr/2' }";
    let device = "[links.l]\nprotocol = 'modbus-tcp'\naddress = '127.0.0.1:1'\n[devices.plc]\nlink = 'l'";
    let mut rig = Rig::new(&format!("{inputs}\nx.type = 'real'\ny.type = 'real'\n{device}"));
    for value in (0..2000).map(f64::from) {
        rig.hub.publish(
            "plc",
            ["a", "b"].map(|name| (rig.tag(name), Sample { value, quality: Quality::GOOD, time: Utc(1) })),
        );
        rig.scan_uncollected();
    }
    rig.hub.collect(&mut Vec::new());
    assert!(rig.sample("x").value < 1999.0 && rig.sample("x").value == rig.sample("y").value);
    rig.scan();
    assert_eq!((rig.sample("x").value, rig.sample("y").value, rig.seen.lock().len()), (1999.0, 1999.0, 2001));
    assert!(rig.hub.counts("main").overflows > 1000);
}

#[test]
fn a_slow_consumer_is_told_of_its_gap_and_costs_the_others_nothing() {
    let mut rig = Rig::new(REALS);
    let [slow, quick] = [0; 2].map(|_| rig.hub.subscribe([rig.tag("x")]));
    let mut received = 0;
    for value in (1..=20_000).map(f64::from) {
        rig.write(&[("a", value)]);
        rig.scan();
        received += quick.take().samples.len();
    }
    let changes = slow.take();
    assert_eq!((received, changes.has_gap, changes.samples.last().unwrap().1.value), (20_001, true, 20_000.0));
    assert_eq!(rig.hub.view().overflows(), 1);
}

#[test]
fn an_output_that_opens_is_published_ahead_of_one_that_closes() {
    let mut rig = Rig::new(REALS);
    rig.write(&[("b", 1.0)]);
    rig.scan();
    let stream = rig.hub.subscribe([rig.tag("x"), rig.tag("y")]);
    stream.take();
    rig.write(&[("a", 1.0), ("b", 0.0)]);
    rig.scan();
    assert_eq!(stream.take().samples.iter().map(|(tag, _)| *tag).collect::<Vec<_>>(), [rig.tag("y"), rig.tag("x")]);
}

#[test]
fn an_output_is_limited_to_its_tags_range_and_flagged() {
    let mut rig = Rig::new(REALS);
    rig.write(&[("b", 2e6)]);
    rig.scan();
    assert_eq!((rig.sample("y").value, rig.sample("y").quality), (1e6, Quality::OUT_OF_RANGE));
}

#[test]
fn a_task_with_nothing_new_wakes_the_hub_ten_times_a_second() {
    let mut rig = Rig::new(REALS);
    assert_eq!((0..100).filter(|_| rig.scan_uncollected()).count(), 10);
}

#[test]
fn a_confirmation_from_before_the_hub_knew_of_a_change_lets_no_rival_on() {
    let mut rig = Rig::live(
        "a.type = 'bool'\nb.type = 'bool'
        x = { type = 'bool', write = 'plc/coil/0' }\ny = { type = 'bool', write = 'plc/coil/1' }
        [links.field]\nprotocol = 'modbus-tcp'\naddress = '127.0.0.1:1'\n[devices.plc]\nlink = 'field'
        [interlocks.sources]\nexclusive = ['x', 'y']",
    );
    let driver = rig.hub.subscribe([rig.tag("x"), rig.tag("y")]);
    let confirm = |rig: &Rig| {
        driver.take();
        rig.hub.confirm(&driver, |_| Some(true));
    };
    rig.scan();
    confirm(&rig);
    // `x` is on for one scan, while the hub still holds it to be off and confirmed.
    for values in [[("a", 1.0), ("b", 0.0)], [("a", 0.0), ("b", 1.0)]] {
        for (name, value) in values {
            let force = crate::Force { value, by: String::new(), since: Utc(1), until: None };
            rig.hub.force(rig.tag(name), Some(force), Utc(1));
        }
        rig.scan_uncollected();
    }
    rig.scan_uncollected();
    (0..20).for_each(|_| rig.scan());
    // Nor does it count if the driver has not taken the change yet.
    rig.hub.confirm(&driver, |_| Some(true));
    (0..20).for_each(|_| rig.scan());
    let changes: Vec<_> = driver.take().samples.iter().map(|(tag, sample)| (*tag, sample.value)).collect();
    assert_eq!(changes, [(rig.tag("x"), 1.0), (rig.tag("x"), 0.0)]);
    confirm(&rig);
    rig.scan();
    assert_eq!(rig.sample("y").value, 1.0);
}
