//! Every protocol at once, over lines that fail, with a swap every second.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use bumpless_api::Client;

use super::line::{self, Weather};
use super::peers::{Centre, write_register};
use super::{is_full, seeded};
use crate::field::master::serial_device;
use crate::mqtt::Broker;
use crate::support::{Device, Folder, Station, connect, plugin, wait_for, wait_until};

/// Its logic counts scans, so that a missing event shows as a missing number.
fn counting(period: &str, rest: &str) -> Folder {
    let counter = plugin("counter");
    Folder::new(&format!(
        "tasks.main.period = '{period}'\nservers.iec104.listen = '127.0.0.1:0'\nlogic.c.plugin = '{counter}'
        logic.c.outputs.scans = 'scans'
        tags.scans = {{ type = 'int', ioa = 1, ioa_type = 'float', history = true }}\n{rest}"
    ))
}

fn main_station(period: &str, [outstation, device, broker]: [u16; 3]) -> Folder {
    counting(period, &format!(
        "servers.modbus.listen = '127.0.0.1:0'
        servers.web = {{ listen = '127.0.0.1:0', view_without_login = true }}
        mqtt = {{ broker = '127.0.0.1:{broker}', group = 'plant', json = true, settle = '0s', tags = ['scans'] }}
        links.yard = {{ protocol = 'iec104', address = '127.0.0.1:{outstation}', reconnect = '50ms' }}
        links.field = {{ protocol = 'modbus-tcp', address = '127.0.0.1:{device}' }}
        links.wire = {{ protocol = 'modbus-rtu', port = 'adapter', baud = 115200, framing = '8N1' }}
        devices.rtu.link = 'yard'
        devices.plc = {{ link = 'field', poll = '{period}', timeout = '1s' }}
        devices.meter = {{ link = 'wire', unit = 1, poll = '100ms', timeout = '1s' }}
        tags.relayed = {{ type = 'real', read = 'rtu/1', ioa = 2 }}
        tags.demand = {{ type = 'int', writable = true, modbus = 'hr/0', history = true }}
        tags.lamp = {{ type = 'bool', write = 'plc/coil/0' }}
        tags.echo = {{ type = 'bool', read = 'plc/coil/0', history = true }}
        tags.flow = {{ type = 'int', read = 'meter/hr/199' }}
        logic.vote = {{ plugin = 'builtin:voter', inputs = {{ input1 = 'alarm.high', needed = 1 }}, outputs.on = 'lamp' }}
        alarms.high = {{ when.demand = '> 32767', text = 'Demand is {{demand}}' }}"
    ))
}

/// What a station holds of the machine.
#[derive(Clone, Copy, Debug)]
struct Usage {
    kibibytes: usize,
    threads: usize,
    files: usize,
}

impl Usage {
    fn of(station: &Station) -> Self {
        let path = |name| station.process.proc(name);
        let [threads, files] = ["task", "fd"].map(|name| std::fs::read_dir(path(name)).unwrap().count());
        let status = std::fs::read_to_string(path("status")).unwrap();
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
        Self { kibibytes: memory.unwrap().parse().unwrap(), threads, files }
    }
}

/// The heaps that glibc has made besides its first. Each is 64 MiB, on such a boundary, with its unused end closed.
fn further_heaps(station: &Station) -> usize {
    const SIZE: u64 = 64 << 20;
    let maps = std::fs::read_to_string(station.process.proc("maps")).unwrap();
    let address = |line: &str, end| u64::from_str_radix(line.split(['-', ' ']).nth(end).unwrap(), 16).unwrap();
    let is_heap = |&(used, rest): &(&str, &str)| {
        let start = address(used, 0);
        used.contains(" rw-p ") && rest.contains(" ---p ") && start % SIZE == 0 && address(rest, 1) == start + SIZE
    };
    maps.lines().zip(maps.lines().skip(1)).filter(is_heap).count()
}

/// Connects again whenever its connection ends.
fn persist(
    weather: &Arc<Weather>,
    mut talk: impl FnMut(&Weather) -> io::Result<()> + Send + 'static,
) -> JoinHandle<()> {
    let weather = weather.clone();
    thread::spawn(move || {
        while !weather.is_over.load(SeqCst) {
            let _ = talk(&weather);
            thread::sleep(Duration::from_millis(20));
        }
    })
}

/// Ends the peers, even if the test fails.
struct Ending(Arc<Weather>);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

#[test]
fn no_event_is_lost_and_nothing_leaks_while_peers_fail_and_logic_is_swapped() {
    let (period, warm_up, length) = if is_full() { ("10ms", 300, 1500) } else { ("50ms", 1, 6) };
    let (weather, mut random) = (Arc::<Weather>::default(), seeded());
    let (_ending, mut lay) = (Ending(weather.clone()), |port| line::lay(port, &weather, random.fork()));
    let (outstation, device) = (counting(period, "").start(), Device::start());
    let broker = Broker::start();
    let flow = broker.subscribe("bumpless/plant/test/+/scans");
    let folder = main_station(period, [outstation.port("iec104"), device.port, broker.port].map(&mut lay));
    let (_meter, _cable) = serial_device(&folder, false);
    let station = folder.start();

    let events = Arc::<Mutex<[BTreeSet<u32>; 2]>>::default();
    let ([iec104, modbus, web], seen) = (["iec104", "modbus", "web"].map(|it| lay(station.port(it))), events.clone());
    let mut demand = 0u16;
    let peers = [
        persist(&weather, move |weather| {
            let mut centre = Centre::start(iec104)?;
            while !weather.is_over.load(SeqCst) {
                centre.take(|ioa, count| _ = seen.lock().unwrap()[usize::from(ioa) - 1].insert(count))?;
            }
            Ok(())
        }),
        persist(&weather, move |weather| {
            let mut master = connect(modbus)?;
            while !weather.is_over.load(SeqCst) {
                demand = demand.wrapping_add(997);
                write_register(&mut master, demand)?;
                thread::sleep(Duration::from_millis(20));
            }
            Ok(())
        }),
        persist(&weather, move |weather| {
            let mut page = connect(web)?;
            page.write_all(b"GET /api/live?name=* HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")?;
            let mut status = [0; 12];
            page.read_exact(&mut status)?;
            assert_eq!(&status, b"HTTP/1.1 200");
            while page.read(&mut [0; 4096])? > 0 {
                if weather.is_over.load(SeqCst) {
                    break;
                }
            }
            Ok(())
        }),
    ];

    let (client, mut swaps) = (Client::new(station.path()), 0);
    let mut storm = |seconds: u32| {
        weather.is_calm.store(false, SeqCst);
        let mut memory = Vec::new();
        for _ in 0..seconds {
            let (start, file) = (Instant::now(), plugin(["counter-faulty", "counter"][swaps % 2]));
            client.swap(&[("c".into(), file)], Default::default()).unwrap();
            swaps += 1;
            thread::sleep(Duration::from_secs(1).saturating_sub(start.elapsed()));
            memory.push(Usage::of(&station).kibibytes);
        }
        weather.is_calm.store(true, SeqCst);
        ["rtu", "plc", "meter"]
            .into_iter()
            .for_each(|device| station.wait_for_value(&format!("device.{device}.online"), true));
        // The median of the last minute.
        let mut last = memory.split_off(memory.len().saturating_sub(60));
        last.sort_unstable();
        Usage { kibibytes: last[last.len() / 2], ..Usage::of(&station) }
    };
    let (before, after) = (storm(warm_up), storm(length));
    // A few threads and files come and go with the work.
    wait_until("threads and files to be as before", || {
        let now = Usage::of(&station);
        now.threads <= before.threads + 2 && now.files <= before.files + 4
    });

    let goals = [&station, &outstation].map(|station| station.number("scans") as u32);
    wait_until("the last events", || {
        events.lock().unwrap().iter().zip(&goals).all(|(seen, goal)| seen.last() >= Some(goal))
    });
    let reported = wait_for("the last changes", || {
        let value = |line: &str| line.split(['{', ':', ',']).nth(2).unwrap().parse::<u32>().unwrap();
        let values: BTreeSet<u32> = flow.stdout().lines().map(value).collect();
        // A birth has the latest value before the older ones have come.
        let is_whole = values.last() >= Some(&goals[0]) && (*values.first()?..goals[0]).all(|it| values.contains(&it));
        is_whole.then_some(values.len())
    });
    weather.is_over.store(true, SeqCst);
    peers.into_iter().for_each(|peer| peer.join().unwrap());
    let events = events.lock().unwrap();
    for seen in events.iter() {
        // Only a first value is no event. The relayed point has one of its own, before its device has answered.
        let missing: Vec<_> = (3..*seen.last().unwrap()).filter(|count| !seen.contains(count)).collect();
        assert!(missing.is_empty(), "{} events are missing, from {} on", missing.len(), missing[0]);
    }
    let logic = station.logic("c");
    assert!(logic["faults"] == 0 && station.number("demand") > 0.0 && station.number("flow") > 0.0, "{logic}");

    let (stalls, breaks, count) =
        (weather.stalls.load(SeqCst), weather.breaks.load(SeqCst), events[0].len() + events[1].len());
    println!(
        "{swaps} swaps, {stalls} stalls, {breaks} broken connections, and all of {count} events and {reported} changes"
    );
    println!("after {warm_up} s: {before:?}\n{length} s later: {after:?}");
    // Caches and rings are still filling in a short run.
    assert!(!is_full() || after.kibibytes <= before.kibibytes + 1024);
    assert_eq!(further_heaps(&station), 0, "each would grow with the threads that pass through it");
    station.stop();
}
