//! The IEC 104 outstation, as a control centre on loopback sees it.

use std::io::Write;
use std::net::TcpListener;
use std::time::{Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::centre::Centre;
use super::{Bench, Peer, number, quantile};
use crate::peers;

const HEAD: &str = "format = 1\nname = 'bench'\n[servers.iec104]\nlisten = '127.0.0.1:0'\nmax_events = 5000000\n";
const POINTS: usize = 10_000;
/// It changes in every scan.
const ONE_FLOAT: &str = "[tasks.main]
period = '5130us'
[tags]
hours = { type = 'real', ioa = 1 }
[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = { level = 100, lead_start = 200, lead_stop = 400 }
outputs = { pump1.hours = 'hours' }
";

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.interrogation()?;
    bench.event_delay()?;
    bench.event_rate()
}

/// A station in which 1,000 floats change in every scan of 1 ms, for as long as `flows` is true.
fn fountains() -> String {
    let mut text =
        format!("{HEAD}[tasks.main]\nperiod = '1ms'\n[tags]\nflows = {{ type = 'bool', writable = true }}\n");
    text.extend((1..=1000).map(|ioa| format!("t{ioa} = {{ type = 'real', ioa = {ioa} }}\n")));
    for logic in 0..2 {
        text += &format!("[logic.f{logic}]\nplugin = 'fountain.wasm'\ninputs.flows = 'flows'\n");
        text.extend((1..=500).map(|jet| format!("outputs.jet{jet} = 't{}'\n", 500 * logic + jet)));
    }
    text
}

impl Bench {
    fn outstation(&self) -> Result<Value> {
        Ok(self.timed(&["status"])?.0["servers"][0].take())
    }

    /// Kills the station that runs, if any, and starts another in its folder.
    fn replace(&mut self, station: &str) -> Result<Centre> {
        self.stop();
        self.start(station)?;
        Centre::connect(&self.address("iec104")?)
    }

    fn interrogation(&mut self) -> Result<()> {
        let tags: String = (1..=POINTS).map(|ioa| format!("t{ioa} = {{ type = 'real', ioa = {ioa} }}\n")).collect();
        let mut centre = self.replace(&format!("{HEAD}[tags]\n{tags}"))?;
        let floor = centre.round_trip()?;
        centre.start()?;
        let time = self.median(101, || centre.interrogate(POINTS))?;
        let figures = format!("{:.2} ms | {:.0} × a TESTFR", time * 1e3, time / floor);
        println!("| IEC 104 interrogation of 10,000 floats, median of 101 | {figures} | under 10 ms |");
        Ok(())
    }

    fn event_delay(&mut self) -> Result<()> {
        // An odd period spreads the scans over the millisecond to which their time tags are cut.
        let mut centre = self.replace(&format!("{HEAD}{ONE_FLOAT}"))?;
        let floor = centre.round_trip()?;
        centre.start()?;
        let delay = |_| {
            let asdu = centre.events()?;
            let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
            Ok((now - f64::from(u16::from_le_bytes([asdu[14], asdu[15]])) / 1e3).rem_euclid(60.0))
        };
        // The first have waited for the connection.
        let mut delays =
            (0..self.count(200) + self.count(1000)).map(delay).collect::<Result<Vec<_>>>()?.split_off(self.count(200));
        let [median, p99] = [0.5, 0.99].map(|fraction| quantile(&mut delays, fraction) * 1e3);
        let figures = format!("{median:.2} ms, p99 {p99:.2} ms | a TESTFR takes {:.2} ms", floor * 1e3);
        println!("| IEC 104 event, from its scan's time tag (cut to 1 ms) to its arrival | {figures} | under 2 ms |");
        Ok(())
    }

    /// Events pile up with nobody connected, the station is killed, and the next one delivers them from its disk.
    fn event_rate(&mut self) -> Result<()> {
        let queued = |server: &Value| number(&server["groups"][0]["queued"]);
        self.build_plugins()?;
        self.replace(&fountains())?;
        let (before, start) = (queued(&self.outstation()?)?, Instant::now());
        self.timed(&["set", "flows", "true"])?;
        std::thread::sleep(self.span(4.0));
        // However slow the disk, something must be there for the next run to deliver.
        self.wait_until("events are stored", || Ok(self.stored_bytes() > 100_000))?;
        let (server, span) = (self.outstation()?, start.elapsed().as_secs_f64());
        let (made, gaps) = (queued(&server)?, number(&server["gaps"])?);

        let mut centre = self.replace(HEAD)?;
        centre.round_trip()?;
        let stored = queued(&self.outstation()?)?;
        centre.start()?;
        let (storing, sending) = ((stored - before) / span, centre.rate(stored)?);
        self.stop();
        let (both, peer) = (1.0 / (1.0 / storing + 1.0 / sending), self.c104_rate()?);
        let lag = format!("{gaps} gaps; `kill -9` took the last {:.2} s", (made - stored).max(0.0) * span / made);
        println!(
            "| IEC 104 events stored, of 1 million a second offered | {storing:.0} a second | {lag} | under 1 s |"
        );
        println!(
            "| Those events, sent and acknowledged | {sending:.0} a second | {:.2} × `c104` | ahead |",
            sending / peer
        );
        let beside = format!("{:.2} × `c104`, which sends {peer:.0} and stores none", both / peer);
        println!("| Both, one after the other | {both:.0} a second | {beside} | ahead, and over 200,000 |");
        Ok(())
    }

    fn stored_bytes(&self) -> u64 {
        let size = |name| self.path().join("state").join(name).metadata().map_or(0, |file| file.len());
        size("iec104.db") + size("iec104.db-wal")
    }

    /// Its queue holds 100 ASDUs and drops the oldest, so it is asked for no more at a time.
    fn c104_rate(&self) -> Result<f64> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let mut server = Peer::start(peers::python("events_c104.py").arg(address.port().to_string()))?;
        ensure!(server.line()? == "listening", "c104 does not listen");
        let (mut centre, mut input) = (Centre::connect(&address.to_string())?, server.child.stdin.take());
        centre.start()?;
        centre.round_trip()?;
        self.median(501, || {
            let start = Instant::now();
            writeln!(input.as_mut().context("c104 has no input")?, "96")?;
            centre.rate(96.0 * 16.0).map(|_| 96.0 * 16.0 / start.elapsed().as_secs_f64())
        })
    }
}
