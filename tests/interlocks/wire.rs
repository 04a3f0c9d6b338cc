//! A hostile plugin behind a transfer switch, as a pymodbus device sees it.
//!
//! Two links lead to the one device, so that its log gives the true order of what two devices would get.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use super::puppet;
use crate::support::{Device, Folder, plugin, wait_until};

const EXCLUSIVE: &str = "[interlocks.sources]\nexclusive = ['mains', 'generator']";
const MUTUAL_NEEDS: &str = "[interlocks]
    one = { output = 'mains', needs = { generator = false } }
    other = { output = 'generator', needs = { mains = false } }";

/// A way to the device on which writes go wrong.
struct Line {
    port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    refuses: AtomicBool,
    stalls: AtomicBool,
    mishaps: AtomicU32,
    is_over: AtomicBool,
}

impl Line {
    /// One write in `odds` is delayed, lost, refused or left unanswered.
    fn to(device: &Device, seed: u64, odds: u32) -> Self {
        let (listener, state) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<State>::default());
        let line = Self { port: listener.local_addr().unwrap().port(), state: state.clone() };
        let mut device = TcpStream::connect(("127.0.0.1", device.port)).unwrap();
        std::thread::spawn(move || {
            let mut random = fastrand::Rng::with_seed(seed);
            for station in listener.incoming().flatten().take_while(|_| !state.is_over.load(SeqCst)) {
                let _ = relay(station, &mut device, &state, || random.u32(..4 * odds));
            }
        });
        line
    }

    fn sections(&self, name: &str) -> String {
        format!(
            "[links.{name}]\nprotocol = 'modbus-tcp'\naddress = '127.0.0.1:{}'
            [devices.{name}]\nlink = '{name}'\npoll = '20ms'\ntimeout = '20s'\n",
            self.port
        )
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.state.is_over.store(true, SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn frame(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut frame = vec![0; 6];
    stream.read_exact(&mut frame)?;
    frame.resize(6 + usize::from(frame[5]), 0);
    stream.read_exact(&mut frame[6..]).map(|()| frame)
}

fn relay(
    mut station: TcpStream,
    device: &mut TcpStream,
    state: &State,
    mut luck: impl FnMut() -> u32,
) -> io::Result<()> {
    loop {
        let request = frame(&mut station)?;
        while state.stalls.load(SeqCst) && !state.is_over.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(5));
        }
        let luck = if state.refuses.load(SeqCst) { 0 } else { luck() };
        state.mishaps.fetch_add((luck < 4).into(), SeqCst);
        match luck {
            0 => {
                station.write_all(&[&request[..5], &[3, request[6], request[7] | 0x80, 4]].concat())?;
                continue;
            }
            1 => return Ok(()),
            2 => std::thread::sleep(Duration::from_millis(60)),
            _ => {}
        }
        device.write_all(&request)?;
        let reply = frame(device)?;
        if luck == 3 {
            return Ok(());
        }
        station.write_all(&reply)?;
    }
}

/// The two sources after each write: coils 0 and 1, or the low bits of register 0.
fn positions(device: &Device) -> Vec<[bool; 2]> {
    let (log, mut now) = (device.process().stdout(), [false; 2]);
    let writes = log.split_inclusive('\n').filter_map(|line| line.strip_prefix("write ")?.strip_suffix('\n'));
    let apply = |write: &str| {
        match write.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<usize>>()[..] {
            [5, coil, value] => now[coil] = value == 1,
            [6, 0, bits] => now = [bits & 1 != 0, bits & 2 != 0],
            _ => panic!("unexpected write {write}"),
        }
        now
    };
    writes.map(apply).collect()
}

fn transfers(device: &Device) -> usize {
    let mut closed: Vec<_> = positions(device).into_iter().filter(|[one, other]| one != other).collect();
    closed.dedup();
    closed.len()
}

fn switchgear(lines: &[Line; 2], [mains, generator]: [&str; 2], interlocks: &str) -> Folder {
    let tags = format!(
        "mains = {{ type = 'bool', write = '{mains}' }}\ngenerator = {{ type = 'bool', write = '{generator}' }}"
    );
    puppet("5ms", &format!("{tags}\n{}{}{interlocks}", lines[0].sections("north"), lines[1].sections("south")))
}

/// Lets the plugin ask for anything, through all that an engineer and a power cut can do.
fn survives_a_frenzy(places: [&str; 2], interlocks: &str) {
    let device = Device::start();
    let lines = [1, 2].map(|seed| Line::to(&device, seed, 6));
    let go_on = || {
        let goal = transfers(&device) + 4;
        wait_until("more transfers", || {
            assert!(!positions(&device).contains(&[true; 2]), "both sources are on:\n{}", device.process().stdout());
            transfers(&device) >= goal
        });
    };
    let station = switchgear(&lines, places, interlocks).start();
    station.ok(&["set", "frenzy", "true"]);
    go_on();
    for verb in [&["force", "true"][..], &["unforce"]] {
        for tag in ["mains", "generator"] {
            station.ok(&[&[verb[0], tag], &verb[1..]].concat());
        }
    }
    station.ok(&["swap", "puppet", &plugin("puppet"), "--cold"]);
    go_on();
    station.edit("poll = '20ms'", "poll = '25ms'");
    station.ok(&["reload"]);
    go_on();
    let station = station.kill().start();
    go_on();
    let station = station.stop().start();
    go_on();
    wait_until("mishaps on the line", || lines[0].state.mishaps.load(SeqCst) >= 8);
    station.stop();
    assert!(!positions(&device).contains(&[true; 2]), "{}", device.process().stdout());
}

#[test]
fn both_sources_are_never_on_at_one_device() {
    survives_a_frenzy(["north/coil/0", "north/coil/1"], EXCLUSIVE);
}

#[test]
fn both_sources_are_never_on_in_one_register() {
    survives_a_frenzy(["north/hr/0.0", "north/hr/0.1"], EXCLUSIVE);
}

#[test]
fn both_sources_are_never_on_at_two_devices() {
    survives_a_frenzy(["north/coil/0", "south/coil/1"], EXCLUSIVE);
}

#[test]
fn both_sources_are_never_on_if_each_needs_the_other_off() {
    survives_a_frenzy(["north/coil/0", "south/coil/1"], MUTUAL_NEEDS);
}

#[test]
fn with_no_interlock_the_same_plugin_closes_both() {
    let device = Device::start();
    let lines = [1, 2].map(|seed| Line::to(&device, seed, 6));
    let station = switchgear(&lines, ["north/coil/0", "south/coil/1"], "").start();
    station.ok(&["set", "frenzy", "true"]);
    wait_until("both sources to be on", || positions(&device).contains(&[true; 2]));
}

#[test]
fn a_source_that_will_not_open_keeps_the_other_off_through_a_restart() {
    let mut device = Device::start();
    let lines = [1, 2].map(|seed| Line::to(&device, seed, 1 << 29));
    let station = switchgear(&lines, ["north/coil/0", "south/coil/1"], EXCLUSIVE).start();
    station.ok(&["set", "ask_mains", "true"]);
    device.wait_for_coils(&[1, 0]);
    lines[0].state.refuses.store(true, SeqCst);
    station.ok(&["set", "ask_mains", "false"]);
    station.ok(&["set", "ask_generator", "true"]);
    assert_eq!(station.json(&["status"])["interlocks"][0]["interventions"][0]["rule"], "unconfirmed");

    let _station = station.kill().start();
    let goal = lines[0].state.mishaps.load(SeqCst) + 2;
    wait_until("more refusals", || lines[0].state.mishaps.load(SeqCst) >= goal);
    lines[0].state.refuses.store(false, SeqCst);
    device.wait_for_coils(&[0, 1]);
    assert!(!positions(&device).contains(&[true; 2]));
}

#[test]
fn starts_that_wait_for_a_slow_line_are_dropped_at_a_trip_and_only_then() {
    let mut device = Device::start();
    let lines = [1, 2].map(|seed| Line::to(&device, seed, 1 << 29));
    let interlock = "[interlocks.slow]\noutput = 'mains'\nneeds = { ask_speed = '< 10' }";
    let station = switchgear(&lines, ["north/coil/0", "north/coil/1"], interlock).start();
    station.ok(&["set", "ask_generator", "true"]);
    device.wait_for_coils(&[0, 1]);
    let mut starts_after = |speed: &str, marker: bool| {
        lines[0].state.stalls.store(true, SeqCst);
        ["true", "false"].repeat(3).into_iter().for_each(|value| drop(station.ok(&["set", "ask_mains", value])));
        station.ok(&["set", "ask_speed", speed]);
        station.ok(&["set", "ask_generator", &marker.to_string()]);
        lines[0].state.stalls.store(false, SeqCst);
        device.wait_for_coils(&[0, marker.into()]);
        device.coil_history(0).into_iter().filter(|is_on| *is_on).count()
    };
    assert_eq!(starts_after("0", false), 3);
    // One may have left before the trip.
    assert!(starts_after("10", true) <= 4);
}
