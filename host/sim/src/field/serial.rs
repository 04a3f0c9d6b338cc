//! Serial lines, made of pseudo-terminals.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

use bumpless_config::modbus::UnitId;
use bumpless_modbus::Responder;
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

use super::unit::Wired;
use super::{Field, Outlet, steps};
use crate::{Device, Process};

/// With a start bit, a parity bit and a stop bit.
const BITS_A_BYTE: u32 = 11;

impl<P: Process> Field<P> {
    /// A serial port. At each step, `exchange` takes what the station has sent, and gives what it is to receive.
    pub(crate) fn serial(
        &mut self,
        station: &str,
        section: &str,
        mut exchange: impl FnMut(&mut P, &[u8]) -> Vec<u8> + Send + 'static,
    ) -> io::Result<()> {
        let (mut wire, plant) = (self.wire(station, section)?, self.plant.clone());
        self.jobs.push(Box::pin(async move {
            let mut steps = steps();
            loop {
                steps.tick().await;
                let received = wire.take();
                let reply = exchange(&mut plant.lock(), &received);
                wire.send(&reply);
            }
        }));
        Ok(())
    }

    /// A device on Modbus RTU. A pseudo-terminal has no speed, so each reply waits as long as the wire would take.
    pub(crate) fn modbus_rtu(
        &mut self,
        station: &str,
        section: &str,
        id: u8,
        baud: u32,
        device: impl Device<P>,
    ) -> io::Result<()> {
        let (mut wire, unit) = (self.wire(station, section)?, Wired { plant: self.plant.clone(), device });
        self.jobs.push(Box::pin(async move {
            let (mut steps, mut responder) = (steps(), Responder::new(UnitId(id)));
            loop {
                steps.tick().await;
                let received = wire.take();
                let reply = if unit.answers() { responder.exchange(&received, &unit).await } else { Vec::new() };
                if !reply.is_empty() {
                    let bits = BITS_A_BYTE * (received.len() + reply.len()) as u32;
                    tokio::time::sleep(Duration::from_secs(bits.into()) / baud).await;
                    wire.send(&reply);
                }
            }
        }));
        Ok(())
    }

    fn wire(&mut self, station: &str, section: &str) -> io::Result<Wire> {
        let (wire, port) = Wire::open()?;
        self.plug(station, section, Outlet::Serial(port));
        Ok(wire)
    }
}

/// The far end of a station's serial port.
struct Wire {
    end: File,
    /// While nobody has the port open, reads of the far end would fail.
    _port: OwnedFd,
}

impl Wire {
    fn open() -> io::Result<(Self, PathBuf)> {
        let end = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        grantpt(&end).and_then(|()| unlockpt(&end))?;
        rustix::io::ioctl_fionbio(&end, true)?;
        let path = PathBuf::from(ptsname(&end, [])?.to_string_lossy().into_owned());
        let port = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
        // A terminal would echo until the station has set it up.
        let mut settings = tcgetattr(&port)?;
        settings.make_raw();
        tcsetattr(&port, OptionalActions::Now, &settings)?;
        Ok((Self { end: end.into(), _port: port }, path))
    }

    fn take(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        // It always ends in an error: that there is no more for now.
        let _ = self.end.read_to_end(&mut bytes);
        bytes
    }

    /// As on a real wire, what nobody takes is lost.
    fn send(&mut self, bytes: &[u8]) {
        let _ = self.end.write_all(bytes);
    }
}
