//! Timing, the clock, memory and the disk.

use std::io;

use bumpless_model::text;
use bumpless_station::report::{Quantiles, Status};

use super::span;
use crate::facts::{Clock, Demand, Disk, Medium, Timing, Tuning};
use crate::{Check, Finding};

const MIB: u64 = 1 << 20;
/// A swap stores a plugin and its code, and a database's log may reach 4 MB.
const LEAST_DISK: u64 = 16 * MIB;
/// For the journal, stored versions and a backup's copy of the database.
const SPARE_DISK: u64 = 256 * MIB;
const LEAST_FILES: u64 = 100;
/// Compiling a plugin takes most of this.
const SPARE_MEMORY: u64 = 128 * MIB;

pub(crate) fn timing(timing: &Timing, task: Demand, tuning: &Tuning) -> Vec<Finding> {
    let subject = format!("{} wake-ups, for a period of {}", timing.wakes, span(task.period.as_secs_f64()));
    vec![
        real_time(timing.is_real_time, task.priority),
        memory_lock(timing.can_lock_memory),
        latency(&subject, timing.latency, task.period.as_secs_f64(), timing.is_real_time, tuning),
    ]
}

/// A running station's own figures say more than a trial would, and it may have other permissions.
pub(crate) fn running_timing(status: &Status, task: Option<Demand>, tuning: &Tuning) -> Vec<Finding> {
    if status.tasks.is_empty() {
        return Vec::new();
    }
    let is_real_time = status.tasks.iter().all(|task| task.real_time);
    let mut findings =
        vec![real_time(is_real_time, task.map_or(99, |task| task.priority)), memory_lock(status.memory_locked)];
    for task in &status.tasks {
        let subject = format!("task `{}`, every {}", task.name, span(task.period));
        findings.push(latency(&subject, task.latency, task.period, task.real_time, tuning));
        if task.scan_time.p99 > task.period / 2.0 {
            findings.push(Check::Latency.warning(
                format!("{subject}: its scans take {} at p99, over half the period", span(task.scan_time.p99)),
                "lengthen `period`, or move slow logic to a slower task",
            ));
        }
        if task.overruns > 0 {
            findings.push(Check::Latency.warning(
                format!("{subject}: {} of {} periods were skipped", task.overruns, task.overruns + task.scans),
                "if the count grows, lengthen `period`, or cure the latency or the scan time that `bumpless status` shows",
            ));
        }
    }
    findings
}

fn real_time(is_granted: bool, priority: u8) -> Finding {
    if is_granted {
        return Check::RealTime.ok("tasks get real-time priority");
    }
    Check::RealTime.warning(
        "tasks get no real-time priority, so any busy program can delay a scan",
        format!("run the station as the systemd service, grant CAP_SYS_NICE, or set `ulimit -r {priority}`"),
    )
}

fn memory_lock(is_granted: bool) -> Finding {
    if is_granted {
        return Check::MemoryLock.ok("memory is locked against paging");
    }
    Check::MemoryLock.warning(
        "memory cannot be locked, so paging can delay a scan",
        "run the station as the systemd service, grant CAP_IPC_LOCK, or set `ulimit -l unlimited`",
    )
}

fn latency(subject: &str, latency: Quantiles, period: f64, is_real_time: bool, tuning: &Tuning) -> Finding {
    let Quantiles { p50, p99, max } = latency;
    let figures = format!("{subject}: late by {} at p50, {} at p99, {} at worst", span(p50), span(p99), span(max));
    if p99 <= period / 4.0 && max < period {
        return Check::Latency.ok(figures);
    }
    let governor = tuning.governor.as_ref().filter(|governor| *governor != "performance");
    let cures = [
        (!is_real_time).then(|| "grant real-time priority".to_owned()),
        governor.map(|governor| format!("set the CPU governor from `{governor}` to `performance`")),
        (!tuning.is_real_time_kernel).then(|| "boot a PREEMPT_RT kernel".to_owned()),
        Some(format!("or make `period` at least {}", span(((4.0 * p99).max(2.0 * max) * 1e3).ceil() / 1e3))),
    ];
    let cures = cures.into_iter().flatten().collect::<Vec<_>>().join(", ");
    Check::Latency.warning(figures, cures.trim_start_matches("or "))
}

/// `is_trusted` is what a running station says.
pub(crate) fn clock(clock: &Clock, needs_sync: bool, is_trusted: Option<bool>) -> Finding {
    const SYNCHRONISE: &str = "start chrony or systemd-timesyncd, and see that it reaches a time server";
    let now = format!("{:.0}", clock.now.timestamp());
    // A control centre may have set the station's time.
    let is_set = is_trusted == Some(true);
    if clock.now < clock.built && !is_set {
        let text = format!("the clock reads {now}, before this program was built, so it is not trusted");
        Check::Clock.failure(text, format!("set it with `timedatectl set-time`, or {SYNCHRONISE}"))
    } else if needs_sync && !clock.is_synchronised && !is_set {
        Check::Clock.failure("the clock is not synchronised, which `require_clock_sync` demands", SYNCHRONISE)
    } else if is_trusted == Some(false) {
        Check::Clock.failure(
            format!("the clock reads {now}, and the station does not trust it, as when it has stored a later time"),
            "set the clock, or if it is right, start once with `run --trust-clock`",
        )
    } else if clock.is_synchronised {
        Check::Clock.ok(format!("the clock is synchronised, and reads {now}"))
    } else {
        let outlook =
            if clock.has_rtc { "will drift" } else { "has no hardware clock to carry it through a power cut" };
        Check::Clock.warning(format!("the clock reads {now}, is not synchronised, and {outlook}"), SYNCHRONISE)
    }
}

pub(crate) fn memory(free: u64) -> Finding {
    let text = format!("{} of memory is available", size(free));
    if free >= SPARE_MEMORY {
        return Check::Memory.ok(text);
    }
    let remedy = format!("stop other programs until there is {}", size(SPARE_MEMORY));
    Check::Memory.warning(format!("{text}, which may be too little to compile a plugin"), remedy)
}

/// `history` is the size to which trends may grow.
pub(crate) fn disk(disk: &io::Result<Disk>, history: u64) -> Vec<Finding> {
    let disk = match disk {
        Ok(disk) => disk,
        Err(error) => {
            let text = format!("the station's folder cannot be examined: {}", text::cause(error));
            return vec![Check::Disk.failure(text, "check the path, and this user's right to it")];
        }
    };
    const MOVE: &str = "keep the station on a local disk, with a Linux file system such as ext4";
    let path = disk.path.display();
    let medium = match disk.medium {
        Medium::Local => None,
        Medium::Memory => Some(Check::Disk.warning(format!("{path} is in memory, so a reboot loses all state"), MOVE)),
        Medium::Network => Some(Check::Disk.warning(format!("{path} is on a network, where databases break"), MOVE)),
        Medium::Fat => Some(Check::Disk.failure(format!("{path} is on FAT, which cannot hold the socket"), MOVE)),
    };
    let unwritable = (!disk.is_writable).then(|| {
        let remedy = "run `doctor` as the station's user, who needs a folder `state` of their own on a writable disk";
        Check::Disk.failure(format!("this user cannot keep state in {path}"), remedy)
    });
    medium.into_iter().chain(unwritable).chain([room(disk, history.saturating_sub(disk.history))]).collect()
}

fn room(disk: &Disk, growth: u64) -> Finding {
    let (text, wanted) = (format!("{} is free in {}", size(disk.free), disk.path.display()), SPARE_DISK + growth);
    let or_less = if growth > 0 { ", or lower `max_size` under `[history]`" } else { "" };
    let remedy = format!("free space until there is {}{or_less}", size(wanted));
    if disk.free < LEAST_DISK {
        Check::Disk.failure(format!("only {text}"), remedy)
    } else if let Some(files) = disk.free_files.filter(|files| *files < LEAST_FILES) {
        Check::Disk.failure(format!("{text}, but there is room for only {files} more files"), "delete small files")
    } else if disk.free < wanted {
        Check::Disk.warning(format!("only {text}, which the station may outgrow"), remedy)
    } else {
        Check::Disk.ok(text)
    }
}

fn size(bytes: u64) -> String {
    if bytes < 1 << 30 { format!("{} MiB", bytes / MIB) } else { format!("{:.1} GiB", (bytes / MIB) as f64 / 1024.0) }
}
