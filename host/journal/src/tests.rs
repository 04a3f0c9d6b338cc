use bumpless_model::Origin;
use bumpless_store::{DATABASE, Database, Store};

use super::*;
use crate::backlog::{Batch, MAX_WAITING};
use crate::flood::{BURST, Floods, SUMMARY_INTERVAL};

const DAY: Duration = Duration::from_secs(86_400);
const PLAN: JournalPlan = JournalPlan { keep: DAY, max_entries: 100 };

fn day(number: u32) -> Utc {
    Utc::default().after(DAY * number)
}

fn write_by(who: &str, tag: &str, value: u32) -> Entry {
    let origin = Origin { who: who.into(), via: "Modbus", sender: "modbus".into() };
    Entry::new(day(0), Kind::Set, tag, "set").by(&origin).change(value, value + 1)
}

fn file_with(entries: &[Entry]) -> (tempfile::TempDir, File) {
    let folder = tempfile::tempdir().unwrap();
    let mut file = File::new(&folder.path().join(JOURNAL));
    file.load().unwrap();
    file.write(entries.iter(), HashMap::new()).unwrap();
    (folder, file)
}

fn all(file: &mut File) -> Vec<Entry> {
    file.read(&Filter::default(), usize::MAX).unwrap()
}

#[test]
fn a_flood_is_folded_and_counted_while_others_are_recorded() {
    let (mut floods, start) = (Floods::default(), Instant::now());
    let at = |number: u32| start + Duration::from_micros(number.into());
    let peer = |number: u32| format!("127.0.0.1:{}", 1024 + number);
    let single = (0..5000).filter_map(|number| floods.admit(write_by(&peer(number), "speed", number), at(number)));
    assert_eq!(single.count(), BURST as usize);
    assert!(floods.admit(write_by(&peer(0), "level", 0), at(5000)).is_some());
    assert!(floods.admit(write_by("127.0.0.2:1", "speed", 0), at(5000)).is_some());

    let [summary] = floods.summarise(at(5000)).try_into().unwrap();
    assert_eq!((summary.count, summary.old, summary.new), (5000 - BURST, BURST.into(), 5000.into()));
    assert!(floods.admit(write_by(&peer(0), "speed", 0), at(5000) + 2 * SUMMARY_INTERVAL).is_some());
}

#[test]
fn a_write_every_second_for_a_day_costs_one_entry_a_minute() {
    let (mut floods, start, mut entries, mut writes) = (Floods::default(), Instant::now(), 0, 0);
    for second in 1..=86_400 {
        let now = start + Duration::from_secs(second);
        let single = floods.admit(write_by("127.0.0.1:1", "beat", 0), now);
        for entry in single.into_iter().chain(if second % 60 == 0 { floods.summarise(now) } else { Vec::new() }) {
            (entries, writes) = (entries + 1, writes + entry.count);
        }
    }
    assert_eq!(writes, 86_400);
    assert!(entries < 1440 + BURST * 12 / 10, "{entries}");
}

#[test]
fn a_full_journal_loses_the_oldest_entries_of_the_noisiest_source() {
    let rare = (0..10).map(|number| write_by("a", "breaker", number));
    let (_folder, mut file) = file_with(&Vec::from_iter(rare.chain((0..500).map(|it| write_by("a", "beat", it)))));
    file.make_room(100).unwrap();
    let left = all(&mut file);
    let oldest = |tag: &str| left.iter().rfind(|entry| entry.subject == tag).unwrap().old.clone();
    assert_eq!((left.len(), file.entries(), oldest("breaker"), oldest("beat")), (100, 100, 0.into(), 410.into()));
}

#[test]
fn entries_age_from_the_old_end_whatever_the_clock_has_done() {
    // One was made while the clock read 1970.
    let days = [1000, 1000, 1002, 0, 1050, 1091];
    let (_folder, mut file) = file_with(&days.map(|number| Entry::new(day(number), Kind::Note, "", "")));
    let mut left_on = |today| {
        file.remove_aged(day(today), 90 * DAY).unwrap();
        all(&mut file).len()
    };
    assert_eq!([1089, 1091, 1091, 9000].map(&mut left_on), [6, 4, 4, 2]);
}

#[test]
fn entries_that_memory_cannot_hold_leave_a_gap_that_is_counted() {
    let (mut batch, mut later) = (Batch::default(), Batch::default());
    batch.add((0..3).map(|number| write_by("a", "x", number)));
    later.add((0..MAX_WAITING as u32 + 4).map(|number| write_by("a", "x", number)));
    assert_eq!(later.entries().count(), MAX_WAITING + 4);
    later.shorten(MAX_WAITING);
    batch.append(later);
    batch.shorten(MAX_WAITING);
    assert_eq!(batch.entries().count(), MAX_WAITING + 1);
    assert!(batch.entries().next().unwrap().text.starts_with("7 entries are missing"));
}

#[tokio::test]
async fn while_the_disk_fails_entries_wait_in_order_and_commits_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("later").join(JOURNAL);
    let store = Store::start(Database::open(&folder.path().join(DATABASE)).unwrap()).unwrap();
    let (journal, _) = Journal::start(&path, PLAN, Spare::new(store, None), || None).unwrap();
    let note = |text: &str| Entry::new(day(1), Kind::Start, "", text);
    let state = |text: &str| vec![("low".into(), Some(text.to_owned()))];
    journal.submit(vec![note("first")], state("raised"));
    assert!(journal.commit(vec![note("refused")], state("refused")).await.is_err());
    let page = journal.read(Filter::default()).await.unwrap();
    assert_eq!((page.events, page.unreadable.is_some()), (vec![note("first")], true));

    std::fs::create_dir(folder.path().join("later")).unwrap();
    journal.commit(vec![note("second")], state("acknowledged")).await.unwrap();
    journal.stop().await;
    let mut file = File::new(&path);
    let past = file.load().unwrap();
    assert_eq!(all(&mut file).iter().map(|entry| &entry.text).collect::<Vec<_>>(), ["second", "first"]);
    assert_eq!((past.states["low"].as_str(), past.broke_off), ("acknowledged", Some(day(1))));
}
