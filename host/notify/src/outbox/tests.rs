//! The outbox on a virtual clock.

use std::collections::BTreeMap;
use std::time::Duration;

use bumpless_config::notify::PhoneNumber;
use bumpless_model::Utc;

use super::{DutyNumber, Key, Moment, Outbox};
use crate::Notice;
use crate::courier::{Errand, Outcome, Progress};
use crate::message::{Content, Failure};
use crate::testing::{config, notice};

const DUTY: &str = "[sms]\nport = 'modem'\n[contacts.duty]\nsms = '+447700900123'\n";
const CHIEF: &str = "[contacts.chief]\nsms = '+447700900456'\n";
const HOOK: &str = "webhook = 'http://example.com/'\n";

struct Bench {
    outbox: Outbox,
    body: String,
    now: Moment,
    disk: BTreeMap<Key, String>,
    /// Each try, with the second in which it was made.
    tries: Vec<(u64, Errand)>,
    answer: fn(&Errand) -> Outcome,
}

fn sent(_: &Errand) -> Outcome {
    Ok(None)
}

fn failed(_: &Errand) -> Outcome {
    Err(Failure::Passing("no network".into()))
}

fn number(text: &str) -> PhoneNumber {
    PhoneNumber::parse(text).unwrap()
}

impl Bench {
    fn new(body: &str) -> Self {
        let now = Moment { monotonic: Duration::ZERO, utc: Utc(1_800_000_000_000_000_000) };
        let (outbox, disk, tries) = Default::default();
        let mut bench = Self { outbox, body: String::new(), now, disk, tries, answer: sent };
        bench.reload(body);
        bench
    }

    fn reload(&mut self, body: &str) {
        self.body = body.into();
        self.outbox.apply(config(body).notify);
    }

    fn raise(&mut self, alarm: &str) {
        self.outbox.announce(notice(alarm, self.now.utc.0), self.now);
    }

    fn raise_for(&mut self, alarm: &str, contacts: &[&str]) {
        let contacts = contacts.iter().map(|name| name.to_string()).collect();
        self.outbox.announce(Notice { contacts, ..notice(alarm, self.now.utc.0) }, self.now);
    }

    /// Time moves only to the deadlines that the outbox names.
    fn run(&mut self, seconds: u64) {
        let end = self.now.monotonic + Duration::from_secs(seconds);
        loop {
            self.outbox.handle_time(self.now);
            let errands = self.outbox.start(true, self.now);
            for errand in &errands {
                self.outbox.finish(&errand.message.route, errand.message.id, &(self.answer)(errand), self.now);
                self.tries.push((self.now.monotonic.as_secs(), errand.clone()));
            }
            if errands.is_empty() && self.now.monotonic == end {
                return self.store();
            } else if errands.is_empty() {
                let next = self.outbox.deadline(self.now).unwrap_or(end).min(end);
                self.now = Moment { monotonic: next, utc: self.now.utc.after(next - self.now.monotonic) };
            }
        }
    }

    fn store(&mut self) {
        for (key, record) in self.outbox.take_changes() {
            self.disk.remove(&key);
            self.disk.extend(record.map(|record| (key, serde_json::to_string(&record).unwrap())));
        }
    }

    fn restart(&mut self, seconds_off: i64) {
        self.store();
        self.now = Moment { monotonic: Duration::ZERO, utc: Utc(self.now.utc.0 + seconds_off * 1_000_000_000) };
        self.outbox = Outbox::default();
        self.reload(&self.body.clone());
        self.outbox.restore(self.disk.values().map(|json| serde_json::from_str(json).unwrap()).collect(), self.now);
    }

    /// The tries since the last call, each as `SECOND CONTACT WHAT`.
    fn told(&mut self) -> Vec<String> {
        let describe = |(second, errand): (u64, Errand)| {
            let what = match errand.message.content {
                Content::Alarm(notice) => notice.alarm,
                Content::Escalation(notice) => format!("{}!", notice.alarm),
                Content::Summary(summary) => format!("{} in all", summary.total()),
                Content::Test => "test".into(),
            };
            format!("{second} {} {what}", errand.contact.name)
        };
        self.tries.drain(..).map(describe).collect()
    }

    fn troubles(&self) -> Vec<String> {
        self.outbox.troubles().into_iter().map(|trouble| trouble.name).collect()
    }
}

#[test]
fn nine_alarms_that_arise_together_three_times_send_each_message_in_order() {
    let mut bench = Bench::new(DUTY);
    for second in 0..3 {
        (1..=9).rev().for_each(|unit| bench.raise(&format!("unit{unit}")));
        bench.run(1);
        assert_eq!(bench.told(), (1..=9).rev().map(|unit| format!("{second} duty unit{unit}")).collect::<Vec<_>>());
    }
}

#[test]
fn failures_back_off_keep_the_order_and_become_a_trouble() {
    let mut bench = Bench::new(DUTY);
    bench.answer = failed;
    bench.raise("pump");
    bench.raise("valve");
    bench.run(14);
    assert!(bench.troubles().is_empty());
    bench.run(900);
    assert_eq!(bench.told(), [0, 5, 15, 35, 75, 155, 315, 615].map(|second| format!("{second} duty pump")));
    assert_eq!(bench.troubles(), ["notify.undelivered"]);
    bench.answer = sent;
    bench.run(1);
    assert_eq!(bench.told(), ["915 duty pump", "915 duty valve"]);
    assert!(bench.troubles().is_empty());
}

#[test]
fn a_message_that_can_never_go_is_given_up_loudly() {
    let mut bench = Bench::new(DUTY);
    bench.answer = |_| Err(Failure::Final("no such number".into()));
    bench.raise("pump");
    bench.raise("valve");
    bench.run(60);
    assert_eq!(bench.told(), ["0 duty pump", "0 duty valve"]);
    assert_eq!(bench.troubles(), ["notify.undelivered"]);
}

#[test]
fn a_dead_contact_goes_last_and_holds_up_no_other() {
    let mut bench = Bench::new(&format!("{DUTY}{CHIEF}"));
    bench.answer = |errand| if errand.contact.name == "duty" { failed(errand) } else { sent(errand) };
    bench.raise_for("pump", &["duty", "chief", "duty"]);
    bench.run(4);
    bench.outbox.hasten(|_| true);
    bench.raise_for("valve", &["duty", "chief"]);
    bench.run(1);
    assert_eq!(bench.told(), ["0 duty pump", "0 chief pump", "4 chief valve", "4 duty pump"]);
}

#[test]
fn the_modem_takes_one_message_at_a_time_and_other_channels_do_not_wait_for_it() {
    let mut bench = Bench::new(&format!("{DUTY}{HOOK}{CHIEF}{HOOK}"));
    bench.raise_for("pump", &["duty", "chief"]);
    let started = [false, true, true].map(|is_ready| bench.outbox.start(is_ready, bench.now).len());
    assert_eq!(started, [2, 1, 0]);
}

#[test]
fn a_restart_neither_repeats_nor_forgets_even_with_the_clock_set_back() {
    let mut bench = Bench::new(DUTY);
    bench.answer =
        |errand| if errand.message.content.notice().unwrap().alarm == "pump" { sent(errand) } else { failed(errand) };
    let notices = [notice("pump", 5_999_999), notice("valve", 5_999_999)];
    notices.iter().for_each(|notice| bench.outbox.announce(notice.clone(), bench.now));
    bench.run(1);
    assert_eq!(bench.told(), ["0 duty pump", "0 duty valve"]);
    bench.restart(-86_400);
    bench.answer = sent;
    notices.into_iter().chain([notice("pump", 4_000_000)]).for_each(|notice| bench.outbox.announce(notice, bench.now));
    bench.run(1);
    assert_eq!(bench.told(), ["0 duty valve", "0 duty pump"]);
    assert!(bench.disk.keys().all(|key| matches!(key, Key::Announced(_) | Key::Addresses)));
}

#[test]
fn an_sms_goes_on_after_a_restart_from_the_part_that_it_had_reached() {
    let mut bench = Bench::new(DUTY);
    bench.answer = |errand| match errand.progress {
        None => Ok(Some(Progress { number: number("+447700900123"), text: "long".into(), parts: 1 })),
        Some(_) => failed(errand),
    };
    bench.raise("pump");
    bench.run(1);
    bench.restart(1);
    bench.run(1);
    let [_, (_, before), (_, after)] = &bench.tries[..] else { panic!("{:?}", bench.tries) };
    assert!(before == after && after.progress.is_some());
}

#[test]
fn chatter_all_night_sends_five_messages_and_then_one_summary_a_window() {
    let mut bench = Bench::new(DUTY);
    for _ in 0..360 {
        bench.raise("float");
        bench.run(10);
    }
    bench.raise("pump");
    bench.run(3600);
    let singles = [0, 10, 20, 30, 40].map(|second| format!("{second} duty float"));
    let summaries = [710, 1310, 1910, 2510, 3110].map(|second| format!("{second} duty 60 in all"));
    let end = ["3600 duty pump".into(), "3710 duty 49 in all".into()];
    assert_eq!(bench.told(), [&singles[..], &["110 duty 6 in all".into()], &summaries, &end].concat());
    bench.raise("float");
    bench.run(1);
    assert_eq!(bench.told(), ["7200 duty float"]);
}

#[test]
fn a_flood_is_summarised_within_a_minute_also_across_a_restart() {
    let mut bench = Bench::new(DUTY);
    (0..1000).for_each(|unit| bench.raise(&format!("unit{unit}")));
    bench.run(100);
    assert_eq!(bench.told()[29..], ["0 duty unit29", "60 duty 970 in all"]);
    bench.raise("late");
    bench.restart(1);
    bench.run(100);
    assert_eq!(bench.told(), ["60 duty 1 in all"]);
}

#[test]
fn a_full_outbox_ends_in_one_summary() {
    let mut bench = Bench::new(&format!("{DUTY}[notify]\noutbox_size = 2"));
    ["a", "b", "c", "d", "e"].into_iter().for_each(|alarm| bench.raise(alarm));
    bench.restart(1);
    assert_eq!(bench.troubles(), ["notify.full"]);
    bench.run(1);
    assert_eq!(bench.told(), ["0 duty a", "0 duty b", "0 duty 3 in all"]);
    assert!(bench.troubles().is_empty());
}

fn ring() -> Bench {
    let owner = format!("[contacts.owner]\n{HOOK}escalate_to = 'duty'");
    Bench::new(&format!("{DUTY}escalate_to = 'chief'\n{CHIEF}escalate_to = 'owner'\nescalate_after = '1min'\n{owner}"))
}

#[test]
fn an_unacknowledged_alarm_goes_round_the_contacts_once() {
    let mut bench = ring();
    bench.raise("pump");
    bench.outbox.announce(Notice { needs_ack: false, ..notice("warning", 0) }, bench.now);
    bench.run(800);
    bench.raise("pump");
    bench.run(86_400);
    assert_eq!(bench.told(), ["0 duty pump", "0 duty warning", "800 duty pump", "900 chief pump!", "960 owner pump!"]);
}

#[test]
fn two_contacts_with_the_same_successor_escalate_once() {
    let owner = format!("escalate_to = 'owner'\n[contacts.owner]\n{HOOK}");
    let mut bench = Bench::new(&format!("{DUTY}escalate_to = 'owner'\n{CHIEF}{owner}"));
    bench.raise_for("pump", &["duty", "chief"]);
    bench.run(86_400);
    assert_eq!(bench.told()[2..], ["900 owner pump!"]);
}

#[test]
fn an_acknowledgement_ends_an_escalation_for_good() {
    let mut bench = ring();
    bench.raise("pump");
    bench.run(901);
    bench.outbox.settle("pump");
    bench.restart(1);
    bench.run(86_400);
    assert_eq!(bench.told(), ["0 duty pump", "900 chief pump!"]);
}

#[test]
fn an_escalation_counts_the_time_that_the_station_was_off() {
    for (off, second) in [(100, 700), (5000, 5), (-5000, 900)] {
        let mut bench = ring();
        bench.raise("pump");
        bench.run(100);
        bench.restart(off);
        bench.run(1000);
        assert_eq!(bench.told()[1], format!("{second} chief pump!"));
    }
}

#[test]
fn a_changed_number_takes_what_waits_and_yields_to_an_edit_of_the_file() {
    let mut bench = Bench::new(DUTY);
    bench.answer = failed;
    bench.raise("pump");
    bench.run(1);
    let duty = DutyNumber {
        number: number("+447700900777"),
        replaces: number("+447700900123"),
        who: "ana".into(),
        when: Utc(0),
    };
    bench.outbox.set_number("duty", Some(duty));
    bench.run(1);
    for body in [format!("{DUTY}{CHIEF}"), DUTY.replace("123", "888"), DUTY.into()] {
        bench.reload(&body);
        bench.run(1);
    }
    let numbers: Vec<_> = bench.tries.iter().map(|(_, errand)| errand.contact.sms.clone().unwrap()).collect();
    assert_eq!(numbers, [123, 777, 777, 888, 123].map(|end| number(&format!("+447700900{end}"))));
}

#[test]
fn the_messages_of_a_removed_contact_and_dropped_ones_leave_the_disk() {
    let mut bench = Bench::new(&format!("{DUTY}{CHIEF}"));
    bench.answer = failed;
    bench.raise_for("pump", &["duty", "chief"]);
    bench.run(60);
    bench.reload(DUTY);
    assert_eq!(bench.outbox.discard(|_| true).len(), 1);
    bench.store();
    assert!(bench.troubles().is_empty());
    assert_eq!(bench.disk.into_keys().collect::<Vec<_>>(), [Key::Announced("pump".into()), Key::Addresses]);
    assert_eq!(bench.outbox.take_dropped(), ["the message about `pump` to `chief` by sms"]);
}

#[test]
fn a_renamed_contact_keeps_its_messages_its_escalation_and_its_number_through_a_reload_or_a_restart() {
    let body = format!("{DUTY}escalate_to = 'chief'\n{CHIEF}");
    for restarts in [false, true] {
        let mut bench = Bench::new(&body);
        let (duty, replaces) = (number("+447700900789"), number("+447700900123"));
        let record = DutyNumber { number: duty.clone(), replaces, who: "ana".into(), when: bench.now.utc };
        bench.outbox.set_number("duty", Some(record));
        bench.outbox.changed.insert(Key::Number("duty".into()));
        bench.raise("pump");
        bench.body = body.replace("duty", "oncall");
        if restarts {
            bench.restart(0)
        } else {
            bench.reload(&bench.body.clone())
        }
        bench.restart(0);
        bench.run(1000);
        assert_eq!(bench.tries[0].1.contact.sms, Some(duty));
        assert_eq!(bench.told(), ["0 oncall pump", "900 chief pump!"]);
    }
}

#[test]
fn a_message_on_its_way_to_a_contact_that_is_renamed_goes_once() {
    let mut bench = Bench::new(DUTY);
    bench.raise("pump");
    let message = bench.outbox.start(true, bench.now).remove(0).message;
    bench.reload(&DUTY.replace("duty", "oncall"));
    bench.run(1);
    bench.outbox.finish(&message.route, message.id, &Ok(None), bench.now);
    bench.raise_for("valve", &["oncall"]);
    bench.run(1);
    assert_eq!(bench.told(), ["1 oncall valve"]);
}

#[test]
fn another_path_on_the_same_host_is_another_address() {
    let mut bench = Bench::new(&format!("[contacts.duty]\n{HOOK}"));
    bench.raise("pump");
    bench.reload("[contacts.other]\nwebhook = 'http://example.com/other'");
    assert_eq!(bench.outbox.take_dropped(), ["the message about `pump` to `duty` by webhook"]);
}

#[test]
fn messages_that_do_not_get_through_are_still_a_trouble_after_a_restart_until_one_does() {
    let answers: [fn(&Errand) -> Outcome; 2] = [failed, |_| Err(Failure::Final("barred".into()))];
    for answer in answers {
        let mut bench = Bench::new(DUTY);
        bench.answer = answer;
        bench.raise("pump");
        bench.run(60);
        bench.restart(1);
        assert_eq!(bench.troubles().len(), 1);
        bench.answer = sent;
        bench.raise("valve");
        bench.run(1);
        bench.restart(1);
        assert!(bench.troubles().is_empty());
    }
}
