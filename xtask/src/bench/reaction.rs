//! From an input's change at a Modbus device to the write of the output that logic makes of it.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::{Bench, quantile};

const POLL_MS: f64 = 10.0;
/// The two differ, so that scans fall everywhere between polls.
const PERIOD_MS: f64 = 4.7;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    bench.start(&format!(
        "format = 1\nname = 'bench'\ntasks.main.period = '{PERIOD_MS}ms'
links.field = {{ protocol = 'modbus-tcp', address = '{}' }}
devices.io = {{ link = 'field', poll = '{POLL_MS}ms', timeout = '60s' }}
tags.button = {{ type = 'bool', read = 'io/di/0' }}
tags.lamp = {{ type = 'bool', write = 'io/coil/0' }}
logic.copy = {{ plugin = 'builtin:voter', inputs = {{ input1 = 'button', needed = 1 }}, outputs.on = 'lamp' }}",
        listener.local_addr()?
    ))?;
    let mut device = Device { stream: listener.accept()?.0, button: false, lamp: None };
    device.stream.set_nodelay(true)?;
    device.stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    device.follow()?;
    let mut delays = Vec::new();
    for _ in 0..bench.count(1000) {
        // The worst moment: the input changes just as a poll has been answered.
        while !device.answer()? {}
        device.button ^= true;
        let start = Instant::now();
        device.follow()?;
        delays.push(start.elapsed().as_secs_f64() * 1e3);
    }
    let [median, p99, worst] = [0.5, 0.99, 1.0].map(|fraction| quantile(&mut delays, fraction));
    let result = format!("{median:.1} ms, p99 {p99:.1} ms, worst {worst:.1} ms");
    let beside = format!("p99 is {:+.2} ms on poll plus period", p99 - POLL_MS - PERIOD_MS);
    println!(
        "| From an input that has just missed a poll to the output's write | {result} | {beside} | at most 1 ms more |"
    );
    Ok(())
}

struct Device {
    stream: TcpStream,
    button: bool,
    lamp: Option<bool>,
}

impl Device {
    fn follow(&mut self) -> Result<()> {
        while self.lamp != Some(self.button) {
            self.answer()?;
        }
        Ok(())
    }

    /// Returns whether the request was a poll.
    fn answer(&mut self) -> Result<bool> {
        let mut frame = [0; 12];
        self.stream.read_exact(&mut frame)?;
        match frame {
            [high, low, .., unit, 2, 0, 0, 0, 1] => {
                self.stream.write_all(&[high, low, 0, 0, 0, 4, unit, 2, 1, self.button.into()])?;
            }
            [.., 5, 0, 0, value, 0] => {
                self.lamp = Some(value != 0);
                self.stream.write_all(&frame)?;
            }
            _ => bail!("the station has asked for {frame:?}"),
        }
        Ok(frame[7] == 2)
    }
}
