//! The IEC 104 outstation, as a control centre on loopback sees it.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::{Bench, number, quantile};

const HEAD: &str = "format = 1\nname = 'bench'\n[servers.iec104]\nlisten = '127.0.0.1:0'\nmax_events = 5000000\n";
const POINTS: usize = 10_000;
/// How many frames a control centre takes before it acknowledges, unless no more are waiting.
const W: u16 = 8;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.interrogation()?;
    bench.event_delay()?;
    bench.event_rate()
}

/// A station in which this many floats change in every scan.
fn changing(points: usize, period: &str) -> String {
    let point = |ioa| {
        format!(
            "[tags.hours{ioa}]\ntype = 'real'\nioa = {ioa}\n[logic.pumps{ioa}]\nplugin = 'builtin:pump-alternation'\n\
            inputs = {{ level = 100, lead_start = 200, lead_stop = 400 }}\noutputs = {{ pump1.hours = 'hours{ioa}' }}\n"
        )
    };
    format!("{HEAD}[tasks.main]\nperiod = '{period}'\n{}", (1..=points).map(point).collect::<String>())
}

struct Centre {
    stream: BufReader<TcpStream>,
    sent: u16,
    received: u16,
}

impl Centre {
    fn connect(server: &Value) -> Result<Self> {
        let stream = TcpStream::connect(server["listen"].as_str().context("the server has no address")?)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(10)))?;
        Ok(Self { stream: BufReader::new(stream), sent: 0, received: 0 })
    }

    fn write(&mut self, control: [u16; 2], asdu: &[u8]) -> Result<()> {
        let frame = [&[0x68, 4 + asdu.len() as u8], control.map(u16::to_le_bytes).as_flattened(), asdu].concat();
        Ok(self.stream.get_mut().write_all(&frame)?)
    }

    /// The next frame's ASDU, which is empty unless it is an I-frame.
    fn read(&mut self) -> Result<Vec<u8>> {
        let mut head = [0; 6];
        self.stream.read_exact(&mut head)?;
        let mut asdu = vec![0; usize::from(head[1]) - 4];
        self.stream.read_exact(&mut asdu)?;
        if !asdu.is_empty() {
            self.received = self.received.wrapping_add(1);
            if self.received.is_multiple_of(W) || self.stream.buffer().is_empty() {
                self.write([1, self.received << 1], &[])?;
            }
        }
        Ok(asdu)
    }

    /// The median time of a TESTFR, in seconds.
    fn round_trip(&mut self) -> Result<f64> {
        let test = |_| {
            let start = Instant::now();
            self.write([0x43, 0], &[])?;
            self.read().map(|_| start.elapsed().as_secs_f64())
        };
        Ok(quantile(&mut (0..1000).map(test).collect::<Result<Vec<_>>>()?, 0.5))
    }

    fn start(&mut self) -> Result<()> {
        self.write([0x07, 0], &[])
    }

    /// The next ASDU of float events.
    fn events(&mut self) -> Result<Vec<u8>> {
        loop {
            if let asdu @ [36, ..] = &self.read()?[..] {
                return Ok(asdu.to_vec());
            }
        }
    }

    fn interrogate(&mut self) -> Result<f64> {
        let (start, mut points) = (Instant::now(), 0);
        self.write([self.sent << 1, self.received << 1], &[100, 1, 6, 0, 1, 0, 0, 0, 0, 20])?;
        self.sent += 1;
        loop {
            match self.read()?[..] {
                [13, count, 20, ..] => points += usize::from(count & 0x7F),
                [100, _, 10, ..] => break,
                _ => {}
            }
        }
        ensure!(points == POINTS, "an interrogation gave {points} points");
        Ok(start.elapsed().as_secs_f64())
    }
}

impl Bench {
    fn outstation(&self) -> Result<Value> {
        Ok(self.timed(&["status"])?.0["servers"][0].take())
    }

    /// Kills the station that runs, if any, and starts another in its folder.
    fn replace(&mut self, station: &str) -> Result<Centre> {
        if let Some(mut running) = self.station.take() {
            running.kill()?;
            running.wait()?;
        }
        self.start(station)?;
        Centre::connect(&self.outstation()?)
    }

    fn interrogation(&mut self) -> Result<()> {
        let tags: String = (1..=POINTS).map(|ioa| format!("t{ioa} = {{ type = 'real', ioa = {ioa} }}\n")).collect();
        let mut centre = self.replace(&format!("{HEAD}[tags]\n{tags}"))?;
        let floor = centre.round_trip()?;
        centre.start()?;
        let time = quantile(&mut (0..101).map(|_| centre.interrogate()).collect::<Result<Vec<_>>>()?, 0.5);
        let figures = format!("{:.2} ms | {:.0} × a TESTFR", time * 1e3, time / floor);
        println!("| IEC 104 interrogation of 10,000 floats, median of 101 | {figures} | under 10 ms |");
        Ok(())
    }

    fn event_delay(&mut self) -> Result<()> {
        // An odd period spreads the scans over the millisecond to which their time tags are cut.
        let mut centre = self.replace(&changing(1, "5130us"))?;
        let floor = centre.round_trip()?;
        centre.start()?;
        let delay = |_| {
            let asdu = centre.events()?;
            let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
            Ok((now - f64::from(u16::from_le_bytes([asdu[14], asdu[15]])) / 1e3).rem_euclid(60.0))
        };
        // The first have waited for the connection.
        let mut delays = (0..1200).map(delay).collect::<Result<Vec<_>>>()?.split_off(200);
        let [median, p99] = [0.5, 0.99].map(|fraction| quantile(&mut delays, fraction) * 1e3);
        let figures = format!("{median:.2} ms, p99 {p99:.2} ms | a TESTFR takes {:.2} ms", floor * 1e3);
        println!("| IEC 104 event, from its scan's time tag (cut to 1 ms) to its arrival | {figures} | under 2 ms |");
        Ok(())
    }

    /// Events pile up with nobody connected, the station is killed, and the next one delivers them.
    fn event_rate(&mut self) -> Result<()> {
        let queued = |server: &Value| number(&server["groups"][0]["queued"]);
        self.replace(&changing(600, "2ms"))?;
        let (before, start) = (queued(&self.outstation()?)?, Instant::now());
        std::thread::sleep(Duration::from_secs(5));
        let (server, span) = (self.outstation()?, start.elapsed().as_secs_f64());
        let (made, gaps) = (queued(&server)?, number(&server["gaps"])?);
        let rate = (made - before) / span;

        let mut centre = self.replace(HEAD)?;
        centre.round_trip()?;
        let (stored, start, mut delivered) = (queued(&self.outstation()?)?, Instant::now(), 0.0);
        centre.start()?;
        while delivered < stored {
            delivered += f64::from(centre.events()?[1]);
        }
        let drained = delivered / start.elapsed().as_secs_f64();
        let lag = format!("{gaps} gaps; `kill -9` took the last {:.2} s", (made - stored).max(0.0) / rate);
        println!("| IEC 104 events stored, of 300,000 a second offered | {rate:.0} a second | {lag} | under 1 s |");
        println!("| Those events, sent and acknowledged | {drained:.0} a second | {stored} events | over 200,000 |");
        Ok(())
    }
}
