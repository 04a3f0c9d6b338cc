//! Linux's watchdog device. Opening it arms it, any byte feeds it, and a `V` before closing disarms it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use bumpless_config::watchdog::WatchdogPlan;
use bumpless_model::text::cause;
use bumpless_scan::os;
use rustix::fs::OFlags;
use tracing::{error, info};

const FOOD: u8 = b'.';
const MAGIC_CLOSE: u8 = b'V';

/// A station runs on without its watchdog: a lost guard is no reason to stop a plant.
#[derive(Default)]
pub(super) struct Hardware {
    plan: Option<WatchdogPlan>,
    device: Option<File>,
    trouble: Option<String>,
}

impl Hardware {
    /// Arms the watchdog of this plan if it is not armed yet, and disarms any other.
    pub(super) fn follow(&mut self, plan: Option<&WatchdogPlan>) {
        if self.plan.as_ref() != plan {
            self.disarm();
            *self = Self { plan: plan.cloned(), ..Self::default() };
        }
        let Some(plan) = plan.filter(|_| self.device.is_none()) else { return };
        match open(&plan.device) {
            Ok(device) => {
                info!("the hardware watchdog {} is armed", plan.device.display());
                self.complain(set_timeout(&device, plan).err());
                self.device = Some(device);
            }
            Err(trouble) => self.complain(Some(trouble)),
        }
    }

    pub(super) fn feed(&mut self) {
        if let Some((device, plan)) = self.device.as_mut().zip(self.plan.as_ref())
            && let Err(error) = device.write_all(&[FOOD])
        {
            let trouble = format!("cannot feed {}: {}; check its driver", plan.device.display(), cause(&error));
            self.device = None;
            self.complain(Some(trouble));
        }
    }

    /// What is wrong at present, with the remedy.
    pub(super) fn trouble(&self) -> Option<&str> {
        self.trouble.as_deref()
    }

    fn disarm(&mut self) {
        let Some((mut device, plan)) = self.device.take().zip(self.plan.as_ref()) else { return };
        let path = plan.device.display();
        match device.write_all(&[MAGIC_CLOSE]) {
            Ok(()) => info!("the hardware watchdog {path} is released"),
            Err(error) => error!("cannot release {path}, so it may reset the machine: {}", cause(&error)),
        }
    }

    fn complain(&mut self, trouble: Option<String>) {
        if let Some(text) = trouble.as_ref().filter(|_| trouble != self.trouble) {
            error!("{text}");
        }
        self.trouble = trouble;
    }
}

/// A mistaken path must not get a disk, a serial line or a document written to.
fn open(path: &Path) -> Result<File, String> {
    let unopened = |error: io::Error| {
        let remedy = match error.kind() {
            ErrorKind::NotFound => "load its driver, or correct `device`",
            ErrorKind::PermissionDenied => "give it to the station's user with a udev rule",
            ErrorKind::ResourceBusy => {
                "stop what else feeds it, such as systemd's RuntimeWatchdogSec or another station"
            }
            _ => "check `device`",
        };
        format!("cannot open {}: {}; {remedy}", path.display(), cause(&error))
    };
    let mistaken = || format!("{} is neither a watchdog nor an empty file; correct `device`", path.display());
    let kind = path.metadata().map_err(unopened)?.file_type();
    if !(kind.is_char_device() || kind.is_file() && is_stand_in(path).map_err(unopened)?) {
        return Err(mistaken());
    }
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits() as i32;
    let device = File::options().append(true).custom_flags(flags).open(path).map_err(unopened)?;
    if kind.is_file() || os::is_watchdog(device.as_fd()) { Ok(device) } else { Err(mistaken()) }
}

/// Whether a file starts with nothing but what a station feeds it.
fn is_stand_in(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(4096).read_to_end(&mut start)?;
    Ok(start.iter().all(|byte| [FOOD, MAGIC_CLOSE].contains(byte)))
}

fn set_timeout(device: &File, plan: &WatchdogPlan) -> Result<(), String> {
    let Some(wanted) = plan.timeout.map(|span| span.as_secs() as i32) else { return Ok(()) };
    let path = plan.device.display();
    let taken = os::set_watchdog_timeout(device.as_fd(), wanted).map_err(|error| {
        format!("{path} keeps its own timeout in place of {wanted} s: {}; change or remove `timeout`", cause(&error))
    })?;
    info!("{path} resets the machine if it is not fed for {taken} s");
    Ok(())
}
