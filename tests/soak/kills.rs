//! `kill -9` at random moments, of a start or of a station that is hard at work.

use std::collections::BTreeSet;
use std::thread;
use std::time::{Duration, Instant};

use bumpless_api::Client;
use rustix::process::Signal;
use serde_json::json;

use super::peers::{Centre, write_register};
use super::{is_full, seeded};
use crate::support::{Folder, Process, Station, connect, plugin, sha256};

const PLUGINS: [&str; 2] = ["counter", "counter-faulty"];

/// A number that its client only ever raises by one. The last try may have been stored, or not.
#[derive(Default)]
struct Tally {
    acknowledged: u32,
}

impl Tally {
    /// Goes on until a request fails, and returns when each was acknowledged.
    fn raise(&mut self, mut write: impl FnMut(u32) -> bool) -> Vec<(u32, Instant)> {
        let next = || {
            write(self.acknowledged + 1).then_some(())?;
            self.acknowledged += 1;
            thread::sleep(Duration::from_millis(5));
            Some((self.acknowledged, Instant::now()))
        };
        std::iter::from_fn(next).collect()
    }

    #[track_caller]
    fn find(&mut self, stored: f64) {
        assert!([0.0, 1.0].contains(&(stored - f64::from(self.acknowledged))), "{stored} for {}", self.acknowledged);
        self.acknowledged = stored as u32;
    }
}

#[derive(Default)]
struct Promises {
    setting: Tally,
    register: Tally,
    swaps: Tally,
    /// Each takes three steps: the alarm arises, is acknowledged, and ends.
    alarm_steps: Tally,
    /// The settings that a control centre has had as events.
    events: BTreeSet<u32>,
}

fn take_alarm_step(station: &Folder, step: u32) -> bool {
    let is_done = |arguments: &[&str]| station.run(arguments).code == Some(0);
    match step % 3 {
        1 => is_done(&["set", "trip", "true"]),
        2 => is_done(&["ack", "tripped"]),
        _ => is_done(&["set", "trip", "false"]),
    }
}

impl Promises {
    /// Kills the station after `life`. Returns the settings that it acknowledged, each with its age at that moment.
    fn work(&mut self, station: &Station, life: Duration, has_centre: bool) -> Vec<(u32, Duration)> {
        let (client, folder): (_, &Folder) = (&Client::new(station.path()), station);
        let (mut master, iec104) = (connect(station.port("modbus")).unwrap(), station.port("iec104"));
        let swap = |count: u32| [("c".into(), plugin(PLUGINS[count as usize % 2]))];
        thread::scope(|scope| {
            let settings =
                scope.spawn(|| self.setting.raise(|value| client.set("setting", &value.to_string()).is_ok()));
            scope.spawn(|| self.register.raise(|value| write_register(&mut master, value as u16).unwrap_or(false)));
            scope.spawn(|| self.swaps.raise(|count| client.swap(&swap(count), Default::default()).is_ok()));
            scope.spawn(|| self.alarm_steps.raise(|step| take_alarm_step(folder, step)));
            scope.spawn(|| {
                let Some(Ok(mut centre)) = has_centre.then(|| Centre::start(iec104)) else { return };
                while centre.take(|_, value| _ = self.events.insert(value)).is_ok() {}
            });
            thread::sleep(life);
            station.process.signal(Signal::KILL);
            let end = Instant::now();
            settings.join().unwrap().into_iter().map(|(value, time)| (value, end.duration_since(time))).collect()
        })
    }

    fn check(&mut self, station: &Station, digests: &[String]) {
        let (tags, logic) = (station.json(&["get"]), station.logic("c"));
        self.setting.find(tags["setting"]["value"].as_f64().unwrap());
        let lead = (tags["register"]["value"].as_f64().unwrap() as u16).wrapping_sub(self.register.acknowledged as u16);
        self.register.find(f64::from(self.register.acknowledged + u32::from(lead)));

        // With only two plugins, it takes the version's number to tell a lost swap from one that was under way.
        let version = station
            .json(&["versions", "c"])
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|it| it["id"].as_f64())
            .fold(0.0, f64::max);
        self.swaps.find(version - 1.0);
        let expected = &digests[self.swaps.acknowledged as usize % 2];
        assert!(logic["running"] == true && logic["plugin"]["sha256"] == *expected, "{logic}");

        let steps = self.alarm_steps.acknowledged;
        let acks = station
            .json(&["events", "tripped", "--kind", "ack"])
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["refused"] != true)
            .count() as u32;
        let is_tripped = tags["trip"]["value"] == true;
        self.alarm_steps.find(f64::from(if !is_tripped {
            3 * acks
        } else if 3 * acks > steps + u32::from(steps.is_multiple_of(3)) {
            3 * acks - 1
        } else {
            3 * acks + 1
        }));
        if self.alarm_steps.acknowledged % 3 == 2 {
            assert_eq!(station.json(&["alarms", "--all", "tripped"])[0]["needs_ack"], false);
        }
        // No file was found damaged.
        assert_eq!(station.json(&["alarms", "*.lost", "*.storage"]), json!([]));
    }
}

#[test]
fn nothing_that_was_acknowledged_is_lost_and_the_station_always_starts() {
    let (kills, mut random) = (if is_full() { 500 } else { 6 }, seeded());
    let folder = Folder::new(&format!(
        "checkpoint = '100ms'\ntasks.main.period = '5ms'\nlogic.c.plugin = '{}'
        servers = {{ modbus.listen = '127.0.0.1:0', iec104.listen = '127.0.0.1:0' }}
        alarms.tripped = {{ when.trip = true, text = 'Tripped' }}
        [tags]
        setting = {{ type = 'int', writable = true, retain = true, history = true, ioa = 1, ioa_type = 'float' }}
        register = {{ type = 'int', writable = true, retain = true, modbus = 'hr/0' }}
        trip = {{ type = 'bool', writable = true, retain = true }}",
        plugin(PLUGINS[0])
    ));
    let (digests, mut promises, mut lives) =
        (PLUGINS.map(|name| sha256(&plugin(name))), Promises::default(), Vec::new());
    let (mut station, mut start_time, mut starts_cut) = (folder.start(), Duration::ZERO, 0);
    for _ in 0..kills {
        let life = Duration::from_secs_f64(random.f64().powi(2) * 1.5);
        lives.push(promises.work(&station, life, random.bool()));
        let folder = station.kill();
        if random.u8(..4) == 0 {
            let _starting = Process::start(&mut folder.command(&["run"]));
            thread::sleep(start_time.mul_f64(random.f64()));
            starts_cut += 1;
        }
        let start = Instant::now();
        station = folder.start();
        start_time = start.elapsed();
        promises.check(&station, &digests);
    }

    let mut centre = Centre::start(station.port("iec104")).unwrap();
    while !centre.take(|_, value| _ = promises.events.insert(value)).unwrap() {}
    let entries = station.json(&["events", "setting", "--kind", "set"]);
    let journalled: BTreeSet<u32> =
        entries.as_array().unwrap().iter().map(|it| it["new"].as_u64().unwrap() as u32).collect();
    let mut oldest_loss = Duration::ZERO;
    for life in &lives {
        assert!(life.iter().all(|(value, _)| journalled.contains(value)), "{life:?}");
        // Events are not acknowledged to anyone. Only the last moment's may be missing.
        let mut lost = life.iter().skip_while(|(value, _)| promises.events.contains(value)).peekable();
        oldest_loss = oldest_loss.max(lost.peek().map_or(Duration::ZERO, |(_, age)| *age));
        assert!(lost.all(|(value, _)| !promises.events.contains(value)), "{life:?}");
    }
    let Promises { setting, register, swaps, alarm_steps, events } = &promises;
    let writes = setting.acknowledged + register.acknowledged;
    assert!(
        !is_full()
            || (oldest_loss < Duration::from_secs(1) && swaps.acknowledged.min(alarm_steps.acknowledged) > kills)
    );
    println!("{kills} kills at work and {starts_cut} during a start");
    println!("kept: {writes} writes, {} swaps, {} acknowledgements", swaps.acknowledged, alarm_steps.acknowledged / 3);
    println!("{} events arrived; the oldest that a kill took was {oldest_loss:.2?} old", events.len());
}
