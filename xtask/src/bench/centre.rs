//! An IEC 104 control centre that does as little as it can.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::quantile;

/// How many frames it takes before it acknowledges, unless no more are waiting.
const W: u16 = 8;

pub(super) struct Centre {
    stream: BufReader<TcpStream>,
    sent: u16,
    received: u16,
}

impl Centre {
    pub(super) fn connect(address: &str) -> Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(60)))?;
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
    pub(super) fn round_trip(&mut self) -> Result<f64> {
        let test = |_| {
            let start = Instant::now();
            self.write([0x43, 0], &[])?;
            self.read().map(|_| start.elapsed().as_secs_f64())
        };
        Ok(quantile(&mut (0..1000).map(test).collect::<Result<Vec<_>>>()?, 0.5))
    }

    pub(super) fn start(&mut self) -> Result<()> {
        self.write([0x07, 0], &[])
    }

    /// The next ASDU of float events.
    pub(super) fn events(&mut self) -> Result<Vec<u8>> {
        loop {
            if let asdu @ [36, ..] = &self.read()?[..] {
                return Ok(asdu.to_vec());
            }
        }
    }

    /// Takes at least this many events, and returns how many came in a second.
    pub(super) fn rate(&mut self, events: f64) -> Result<f64> {
        let (start, mut taken) = (Instant::now(), 0.0);
        while taken < events {
            taken += f64::from(self.events()?[1]);
        }
        Ok(taken / start.elapsed().as_secs_f64())
    }

    /// The seconds that it takes to get this many floats.
    pub(super) fn interrogate(&mut self, expected: usize) -> Result<f64> {
        let (start, mut points) = (Instant::now(), 0);
        self.write([self.sent << 1, self.received << 1], &[100, 1, 6, 0, 1, 0, 0, 0, 0, 20])?;
        self.sent = self.sent.wrapping_add(1);
        loop {
            match self.read()?[..] {
                [13, count, 20, ..] => points += usize::from(count & 0x7F),
                [100, _, 10, ..] => break,
                _ => {}
            }
        }
        ensure!(points == expected, "an interrogation gave {points} points");
        Ok(start.elapsed().as_secs_f64())
    }
}
