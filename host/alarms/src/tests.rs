use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::{Problems, Source};
use bumpless_config::{Config, Plan};
use bumpless_model::{Origin, Quality, Sample, TagIds, Trouble, Utc};
use bumpless_notify::Notice;

use super::State::*;
use super::*;

const HEAD: &str = "format = 1\nname = 't'\n[contacts.duty]\nwebhook = 'http://127.0.0.1:1/'
[tags]\nlevel = { type = 'real' }\na = { type = 'bool' }\nb = { type = 'bool' }\n";
const LOW: &str = "[alarms.low]\nwhen = { level = '< 50' }\nnotify = ['duty']\ntext = 'At {level} cm'\n";

/// An engine on a virtual clock, with what a station would have stored and told.
#[derive(Default)]
struct Bench {
    engine: Engine,
    ids: TagIds,
    plan: Option<Plan>,
    now: Moment,
    stored: HashMap<Arc<str>, Record>,
    told: Vec<Notice>,
    settled: Vec<Arc<str>>,
    journal: Vec<String>,
}

impl Bench {
    fn new(alarms: &str) -> Self {
        let mut bench = Self { now: Moment { utc: Utc(1 << 60), ..Moment::default() }, ..Self::default() };
        bench.load(alarms);
        bench
    }

    fn load(&mut self, alarms: &str) {
        let (source, problems) = (Source::new("station.toml", &format!("{HEAD}{alarms}")), Problems::default());
        let config = Arc::new(Config::parse(&source, Path::new(""), &mut self.ids, &problems).unwrap());
        let plan = config.wire(&[], &mut self.ids, &problems);
        assert_eq!(problems.into_report().to_string(), "");
        self.engine.adopt(plan.alarms.clone(), [], self.now);
        self.plan = Some(plan);
        self.wait(0);
    }

    fn restart(&mut self, alarms: &str) {
        (self.engine, self.now.monotonic) = (Engine::new(self.stored.clone()), Duration::ZERO);
        self.load(alarms);
    }

    fn feed(&mut self, changes: &[(&str, f64)], quality: Quality) {
        let (tags, time) = (&self.plan.as_ref().unwrap().tags, self.now.utc);
        let sample = |&(name, value): &(&str, f64)| (tags.named(name).unwrap().id, Sample { value, quality, time });
        self.engine.handle_samples(&changes.iter().map(sample).collect::<Vec<_>>(), self.now);
        self.wait(0);
    }

    fn set(&mut self, changes: &[(&str, f64)]) -> &mut Self {
        self.feed(changes, Quality::GOOD);
        self
    }

    fn level(&mut self, value: f64) -> &mut Self {
        self.set(&[("level", value)])
    }

    fn wait(&mut self, seconds: u64) -> &mut Self {
        let span = Duration::from_secs(seconds);
        self.now = Moment { monotonic: self.now.monotonic + span, utc: self.now.utc.after(span) };
        self.engine.handle_time(self.now);
        let effects = self.engine.take_effects();
        for (name, record) in effects.records {
            self.stored.remove(&name);
            self.stored.extend(record.map(|record| (name, record)));
        }
        self.told.extend(effects.notices);
        self.settled.extend(effects.settled);
        self.journal.extend(effects.entries.into_iter().map(|entry| format!("{} {}", entry.subject, entry.text)));
        self
    }

    fn order(&self, action: Action) -> Order {
        Order { action, origin: Origin::local("ana", "a test"), time: self.now.utc, why: String::new() }
    }

    fn act(&mut self, action: Action) -> &mut Self {
        self.engine.obey("low", &self.order(action), self.alarm("low").since, self.now);
        self.wait(0)
    }

    fn alarm(&self, name: &str) -> AlarmStatus {
        self.engine.list(|other| other == name).remove(0)
    }

    fn state(&self) -> State {
        self.alarm("low").state
    }

    fn texts(&self) -> Vec<&str> {
        self.told.iter().map(|notice| notice.text.as_str()).collect()
    }
}

#[test]
fn an_error_is_normal_again_only_once_it_has_both_ended_and_been_acknowledged() {
    let mut bench = Bench::new(LOW);
    assert_eq!(bench.level(40.0).state(), Unacknowledged);
    assert_eq!(bench.level(30.0).act(Action::Acknowledge).state(), Acknowledged);
    assert_eq!(bench.level(60.0).state(), Normal);
    assert_eq!(bench.level(1.0 / 3.0).level(60.0).state(), Returned);
    assert_eq!(bench.act(Action::Acknowledge).state(), Normal);
    assert_eq!((bench.texts(), bench.settled.len()), (vec!["At 40 cm", "At 0.333333 cm"], 2));
}

#[test]
fn a_warning_needs_no_acknowledgement() {
    let mut bench = Bench::new(&format!("{LOW}class = 'warning'"));
    assert_eq!((bench.level(40.0).state(), bench.level(60.0).state()), (Active, Normal));
    assert_eq!((bench.told[0].needs_ack, bench.told[0].priority), (false, 3));
}

#[test]
fn delays_need_an_unbroken_cause_and_the_text_is_of_their_end() {
    let mut bench = Bench::new(&format!("{LOW}delay = '30s'\noff_delay = '10s'"));
    assert_eq!(bench.level(40.0).wait(29).level(60.0).level(40.0).wait(29).state(), Normal);
    assert_eq!(bench.level(35.0).wait(1).state(), Unacknowledged);
    assert_eq!(bench.level(60.0).wait(9).level(40.0).level(60.0).wait(9).state(), Unacknowledged);
    assert_eq!((bench.wait(1).state(), bench.engine.deadline()), (Returned, None));
    assert_eq!(bench.texts(), ["At 35 cm"]);
}

#[test]
fn the_dead_band_delays_only_the_end() {
    let mut bench = Bench::new(&format!("{LOW}deadband = 5"));
    let actives = [52.0, 49.0, 54.9, 55.0, 52.0].map(|level| bench.level(level).alarm("low").active);
    assert_eq!(actives, [false, true, true, false, false]);
}

#[test]
fn bad_quality_neither_raises_nor_ends_nor_suppresses() {
    let mut bench = Bench::new(&format!("{LOW}off_delay = '10s'\nunless = {{ a = true }}"));
    bench.feed(&[("level", 0.0), ("a", 1.0)], Quality::INVALID);
    assert_eq!(bench.state(), Normal);
    bench.level(40.0).level(60.0).wait(9).feed(&[("level", 60.0)], Quality::STALE);
    let alarm = bench.wait(3600).alarm("low");
    assert_eq!((alarm.active, alarm.good), (true, false));
    assert_eq!(bench.journal.last().unwrap(), "low stays active, as its values are bad");
    assert!(bench.level(60.0).wait(9).alarm("low").active && !bench.wait(1).alarm("low").active);
}

#[test]
fn every_pulse_is_an_occurrence_of_its_own_even_within_one_millisecond() {
    let mut bench = Bench::new(LOW);
    bench.set(&[("level", 1.0), ("level", 60.0), ("level", 2.0), ("level", 60.0)]);
    assert_eq!(bench.texts(), ["At 1 cm", "At 2 cm"]);
    assert!(bench.told[0].time < bench.told[1].time);
}

#[test]
fn one_scan_is_judged_whole_and_in_the_order_of_the_file() {
    let alarm =
        |name, when| format!("[alarms.{name}]\nwhen = {{ {when} }}\nnotify = ['duty']\ntext = '{name} {{level}}'\n");
    let mut bench =
        Bench::new(&[alarm("z", "b = true"), alarm("y", "a = true"), alarm("x", "a = true, b = false")].concat());
    bench.set(&[("a", 0.0), ("b", 0.0), ("level", 0.0)]).set(&[("a", 1.0), ("b", 1.0), ("level", 7.0)]);
    assert_eq!(bench.texts(), ["z 7", "y 7"]);
}

#[test]
fn an_alarm_suppresses_a_later_one_in_the_same_scan() {
    let mut bench =
        Bench::new(&format!("[alarms.mains]\nwhen = {{ a = true }}\n{LOW}unless = {{ 'alarm.mains' = true }}"));
    assert_eq!(bench.set(&[("level", 0.0), ("a", 1.0)]).state(), Suppressed);
    assert!(bench.told.is_empty());
    assert_eq!(bench.set(&[("a", 0.0)]).state(), Unacknowledged);
    assert_eq!(bench.set(&[("a", 1.0)]).state(), Returned);
}

#[test]
fn just_after_a_start_an_alarm_waits_briefly_for_its_text_and_loses_no_pulse() {
    let alarms = "[alarms.low]\nwhen = { a = true }\nnotify = ['duty']\ntext = '{level}'";
    assert_eq!(Bench::new(alarms).set(&[("a", 1.0)]).wait(4).level(7.0).texts(), ["7"]);
    assert_eq!(Bench::new(alarms).set(&[("a", 1.0)]).wait(5).texts(), ["?"]);
    assert_eq!(Bench::new(alarms).set(&[("a", 1.0)]).set(&[("a", 0.0)]).state(), Returned);
}

#[test]
fn a_shelving_outlasts_a_restart_and_then_the_alarm_arises_anew() {
    let mut bench = Bench::new(LOW);
    assert_eq!(bench.level(40.0).act(Action::Shelve(Duration::from_secs(100))).state(), Shelved);
    bench.level(60.0).level(30.0).wait(50).restart(LOW);
    // A step of the wall clock does not move its end.
    bench.now.utc = Utc(0);
    assert_eq!(bench.level(20.0).wait(49).state(), Shelved);
    assert_eq!(bench.wait(1).state(), Unacknowledged);
    assert_eq!(bench.texts(), ["At 40 cm", "At 20 cm"]);
}

#[test]
fn an_alarm_that_is_out_of_service_is_not_judged() {
    let mut bench = Bench::new(LOW);
    let alarm = bench.level(40.0).act(Action::Disable).level(60.0).level(30.0).alarm("low");
    assert_eq!((alarm.state, alarm.active, bench.told.len()), (OutOfService, false, 1));
    assert_eq!(bench.act(Action::Enable).state(), Unacknowledged);
}

#[test]
fn a_restart_offers_the_same_occurrence_again_until_it_is_acknowledged() {
    let mut bench = Bench::new(LOW);
    bench.level(40.0).wait(60).restart(LOW);
    assert_eq!(bench.wait(60).level(30.0).state(), Unacknowledged);
    assert_eq!(bench.told, [bench.told[0].clone(), bench.told[0].clone()]);
    bench.act(Action::Acknowledge).restart(LOW);
    assert_eq!((bench.level(30.0).state(), bench.told.len(), bench.settled.len()), (Acknowledged, 2, 2));
}

#[test]
fn an_acknowledgement_does_not_cover_an_occurrence_that_came_while_it_was_being_stored() {
    let mut bench = Bench::new(LOW);
    let seen = bench.level(40.0).alarm("low").since;
    bench.level(60.0).level(30.0);
    bench.engine.obey("low", &bench.order(Action::Acknowledge), seen, bench.now);
    assert_eq!(bench.state(), Unacknowledged);
}

#[test]
fn a_reload_keeps_a_running_delay_and_settles_what_it_removes() {
    let mut bench = Bench::new(&format!("{LOW}delay = '30s'"));
    bench.level(40.0).wait(20).load(&format!("{LOW}delay = '25s'"));
    assert_eq!(bench.level(40.0).wait(5).state(), Unacknowledged);
    bench.load("");
    assert_eq!((bench.stored.len(), &bench.settled[..]), (0, &["low".into()][..]));
}

#[test]
fn a_trouble_that_comes_and_goes_is_one_alarm_and_outlasts_a_restart() {
    let rules = "[runtime_alarms.'*']\nnotify = ['duty']\n[runtime_alarms.'odd.*']\npriority = 1";
    let mut bench = Bench::new(rules);
    for _ in 0..5 {
        bench.engine.handle_troubles([Trouble { name: "odd.thing".into(), text: "Odd".into() }], bench.now);
        bench.engine.handle_troubles([], bench.now);
        bench.wait(9);
    }
    assert_eq!((bench.texts(), bench.told[0].priority), (vec!["Odd"], 1));
    bench.restart(rules);
    bench.engine.handle_troubles([], bench.now);
    assert_eq!(bench.wait(10).alarm("odd.thing").state, Returned);
}

#[test]
fn whatever_happens_no_alarm_is_active_untold_and_the_stored_state_is_the_live_one() {
    let alarms = format!("{LOW}delay = '2s'\noff_delay = '3s'\ndeadband = 5\nunless = {{ a = true }}");
    let actions = [
        Action::Acknowledge,
        Action::Shelve(Duration::from_secs(4)),
        Action::Unshelve,
        Action::Disable,
        Action::Enable,
    ];
    let (mut bench, mut random) = (Bench::new(&alarms), fastrand::Rng::with_seed(7));
    for _ in 0..5000 {
        match random.u8(..40) {
            0 => bench.restart(&alarms),
            1..4 => bench.feed(&[("level", 99.0)], Quality::STALE),
            4..8 => _ = bench.set(&[("a", f64::from(random.u8(..4) == 0))]),
            8..14 => _ = bench.act(actions[random.usize(..actions.len())]),
            14..24 => _ = bench.level(random.f64() * 80.0),
            _ => _ = bench.wait(random.u64(..3)),
        }
        let alarm = bench.alarm("low");
        if alarm.active && alarm.state != Shelved {
            assert_eq!(bench.told.last().map(|notice| notice.time), alarm.since);
            assert!(alarm.needs_ack || alarm.ack.is_some());
        }
        let live = bench.engine.records().find(|(name, _)| &***name == "low").unwrap().1;
        assert_eq!(*live, bench.stored.get("low").cloned().unwrap_or_default());
    }
    assert!(bench.told.len() > 50);
}

#[test]
fn a_trouble_that_is_undecided_after_a_restart_stays_the_same_occurrence() {
    let rules = "[runtime_alarms.'*']\nnotify = ['duty']";
    let (mut bench, trouble) = (Bench::new(rules), || [Trouble { name: "odd.thing".into(), text: "Odd".into() }]);
    bench.engine.handle_troubles(trouble(), bench.now);
    let since = bench.wait(1).alarm("odd.thing").since;
    bench.restart(rules);
    bench.engine.set_undecided(vec!["odd.thing"]);
    bench.engine.handle_troubles([], bench.now);
    bench.wait(60);
    bench.engine.handle_troubles(trouble(), bench.now);
    assert_eq!(bench.wait(1).alarm("odd.thing").since, since);
    bench.engine.set_undecided(Vec::new());
    bench.engine.handle_troubles([], bench.now);
    assert_eq!(bench.wait(10).alarm("odd.thing").state, Returned);
}

#[test]
fn states_that_are_read_late_are_joined_with_what_has_happened_since_the_start() {
    let shelve = Action::Shelve(Duration::from_secs(60));
    for (before, action, after, state, is_news) in [
        (10.0, Action::Acknowledge, 10.0, Acknowledged, false),
        (10.0, Action::Enable, 90.0, Returned, false),
        (90.0, Action::Disable, 10.0, OutOfService, false),
        (90.0, shelve, 10.0, Shelved, false),
        (90.0, Action::Shelve(Duration::from_secs(1)), 10.0, Unacknowledged, true),
    ] {
        let mut bench = Bench::new(LOW);
        let stored = std::mem::take(&mut bench.level(before).act(action).stored);
        bench.wait(2).restart(LOW);
        bench.level(after);
        let stale = bench.engine.recall(stored, bench.now);
        assert_eq!((bench.wait(0).state(), stale.is_empty()), (state, is_news));
        assert_eq!(bench.stored["low"].state(), state);
        assert_eq!(bench.journal.last().unwrap().contains("stored state again"), after < 50.0 && !is_news);
    }
}
