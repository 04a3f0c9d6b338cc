//! `[watchdog]`

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::file::Item;

/// A hardware watchdog, which resets the machine unless it is fed.
#[derive(Clone, Debug, PartialEq)]
pub struct WatchdogPlan {
    /// Its device file.
    pub device: PathBuf,
    /// How long it waits, in whole seconds. With none, as long as its driver says.
    pub timeout: Option<Duration>,
}

impl WatchdogPlan {
    pub(crate) fn read(item: &Item<'_>, folder: &Path) -> Option<Self> {
        let section = item.section(&["device", "timeout"])?;
        let timeout = section.read("timeout", |item| {
            let span = item.duration(Duration::from_secs(2)..=Duration::from_secs(3600))?;
            if span.subsec_nanos() == 0 { Some(span) } else { item.wrong("give it in whole seconds") }
        });
        let device = section.require("device", "\"/dev/watchdog\"")?.parsed(|path| match path.is_empty() {
            true => Err("name a watchdog's device, as in \"/dev/watchdog\"".to_owned()),
            false => Ok(folder.join(path)),
        })?;
        Some(Self { device, timeout })
    }
}
