//! Gathers facts. It writes no file, and sends nothing but reads.

mod field;
mod kernel;
mod timing;

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use bumpless_config::STATION_FILE;
use bumpless_scan::{os, utc_now};
use bumpless_store::STATE_FOLDER;
use bumpless_users::{Roster, file};
use rustix::fs::{Access, access, statfs, statvfs};

use crate::facts::{Clock, Disk, Machine, Medium, Ownership};
pub(crate) use field::field;
pub(crate) use kernel::Kernel;
pub(crate) use timing::timing;

pub(crate) fn machine(kernel: &Kernel, folder: &Path) -> Machine {
    let clock = Clock {
        now: utc_now(),
        built: bumpless_station::build_date(),
        is_synchronised: os::clock_is_synchronised(),
        has_rtc: kernel.has_rtc(),
    };
    Machine { tuning: kernel.tuning(), clock, free_memory: kernel.free_memory(), disk: disk(folder) }
}

fn disk(folder: &Path) -> io::Result<Disk> {
    let state = folder.join(STATE_FOLDER);
    let path = std::path::absolute(if state.exists() { &state } else { folder })?;
    let room = statvfs(&path)?;
    // The numbers are those of statfs(2).
    let medium = match statfs(&path)?.f_type as u32 {
        0x0102_1994 | 0x8584_58F6 => Medium::Memory,
        0x6969 | 0x517B | 0xFF53_4D42 | 0xFE53_4D42 => Medium::Network,
        0x4D44 | 0x2011_BAB0 => Medium::Fat,
        _ => Medium::Local,
    };
    Ok(Disk {
        medium,
        is_writable: path.is_dir() && access(&path, Access::WRITE_OK | Access::EXEC_OK).is_ok(),
        free: room.f_bavail.saturating_mul(room.f_frsize),
        free_files: (room.f_files > 0).then_some(room.f_favail),
        history: state.join("history.db").metadata().map_or(0, |file| file.len()),
        path,
    })
}

pub(crate) fn ownership(folder: &Path) -> Ownership {
    let places = [folder.to_owned(), folder.join(STATION_FILE)].into_iter().flat_map(std::path::absolute);
    Ownership {
        asker: rustix::process::geteuid().as_raw(),
        runner: folder.join(STATE_FOLDER).metadata().ok().map(|state| state.uid()),
        open_to_all: places.filter(|path| path.metadata().is_ok_and(|it| it.mode() & 0o002 != 0)).collect(),
    }
}

/// How many users and tokens there are.
pub(crate) fn users(folder: &Path) -> Result<usize, String> {
    let roster = file::read::<Roster>(&folder.join(STATE_FOLDER).join(file::USERS));
    roster.map(|roster| roster.users().len() + roster.tokens().len()).map_err(|refusal| refusal.to_string())
}
