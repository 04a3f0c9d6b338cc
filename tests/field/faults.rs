//! The master on a real port, against a slave that misbehaves.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::cable::{Cable, End};
use super::{frame, health};
use crate::support::{Folder, wait_until};

const TAGS: &str = "[tags]
one = { type = 'int', read = 'live/hr/1' }
five = { type = 'int', read = 'live/hr/5' }
never = { type = 'int', read = 'dead/hr/1' }";

#[test]
fn split_cut_corrupted_echoed_and_foreign_frames_give_no_wrong_value() {
    let devices =
        "live = { link = 'bus', poll = '5ms', timeout = '40ms' }\ndead = { link = 'bus', unit = 2, timeout = '40ms' }";
    let folder = Folder::new(&format!(
        "[links.bus]\nprotocol = 'modbus-rtu'\nport = 'bus'\nbaud = 115200\n[devices]\n{devices}\n{TAGS}"
    ));
    let (mut end, mut random) = (End::plug_in(&folder.path().join("bus")), fastrand::Rng::with_seed(3));
    let (polls, mut rest) = (Arc::<AtomicU32>::default(), Vec::new());
    let counted = polls.clone();
    let _cable = Cable::run(move || {
        end.send(&std::mem::take(&mut rest));
        let requests = end.take();
        // A slave that has fallen behind answers only the latest.
        let Some(request @ &[1, 3, 0, address, ..]) = requests.last_chunk::<8>() else { return };
        let mut reply = frame(&[1, 3, 2, 0, address]);
        match random.u8(..16) {
            0 => rest = reply.split_off(3),
            1 => reply.truncate(4),
            2 => reply[4] ^= 4,
            3 => end.send(request),
            4 => end.send(&frame(&[9, 3, 2, 0, 99])),
            _ => {}
        }
        end.send(&reply);
        counted.fetch_add(1, Relaxed);
    });
    let station = folder.start();
    let watch = station.watch(&["one", "five", "never"]);
    wait_until("many polls", || polls.load(Relaxed) > 200 && health(&station, "live")["crc_errors"] != 0);
    for (tag, value) in [("one", Some(1)), ("five", Some(5)), ("never", None)] {
        let good = watch.readings(tag).into_iter().filter(|reading| reading["good"] == true);
        let mut values: Vec<_> = good.map(|reading| reading["value"].as_i64().unwrap()).collect();
        values.dedup();
        assert_eq!(values, Vec::from_iter(value), "{tag}");
    }
    let dead = health(&station, "dead");
    assert!(dead["online"] == false && dead["timeouts"] != 0, "{dead}");
}

#[test]
fn a_dead_unit_behind_a_gateway_costs_no_connection_and_its_late_replies_are_ignored() {
    let gateway = TcpListener::bind("127.0.0.1:0").unwrap();
    let link = format!("[links.gateway]\nprotocol = 'modbus-tcp'\naddress = '{}'", gateway.local_addr().unwrap());
    let devices = "live = { link = 'gateway', poll = '5ms', timeout = '60s' }
        dead = { link = 'gateway', unit = 2, poll = '5ms', timeout = '20ms' }";
    let station = Folder::new(&format!("{link}\n[devices]\n{devices}\n{TAGS}")).start();
    let watch = station.watch(&["one", "never"]);
    let (mut stream, _) = gateway.accept().unwrap();
    let (mut request, mut late, mut late_ones) = ([0; 12], Vec::new(), 0);
    while late_ones < 4 {
        stream.read_exact(&mut request).expect("the connection was dropped");
        late_ones += u32::from(!late.is_empty());
        stream.write_all(&std::mem::take(&mut late)).unwrap();
        let reply = |value| [&request[..5], &[5, request[6], 3, 2, 0, value]].concat();
        if request[6] == 2 { late = reply(99) } else { stream.write_all(&reply(request[9])).unwrap() }
    }
    station.wait_for_value("one", 1);
    assert!(watch.readings("one").iter().chain(&watch.readings("never")).all(|reading| reading["value"] != 99));
}

#[test]
fn a_reply_that_a_reload_has_overtaken_is_not_published() {
    let gateway = TcpListener::bind("127.0.0.1:0").unwrap();
    let link = format!("[links.gateway]\nprotocol = 'modbus-tcp'\naddress = '{}'", gateway.local_addr().unwrap());
    let device =
        "[devices.plc]\nlink = 'gateway'\ntimeout = '60s'\n[tags]\nlevel = { type = 'int', read = 'plc/hr/1' }";
    let station = Folder::new(&format!("{link}\n{device}")).start();
    let (watch, (mut stream, _), mut request) = (station.watch(&["level"]), gateway.accept().unwrap(), [0; 12]);
    for is_first in [true, false] {
        stream.read_exact(&mut request).unwrap();
        if is_first {
            station.edit("hr/1", "hr/2");
            station.ok(&["reload"]);
        }
        stream.write_all(&[&request[..5], &[5, 1, 3, 2, 0, request[9]]].concat()).unwrap();
    }
    wait_until("the new register", || watch.readings("level").iter().any(|reading| reading["value"] == 2));
    assert!(watch.readings("level").iter().all(|reading| reading["value"] != 1));
}
