//! `[tasks]`

use std::time::Duration;

use bumpless_model::{Kind, Writer};

use super::{Catalogue, DAY};
use crate::TaskPlan;
use crate::file::Item;

/// Just below the kernel's interrupt threads, on which I/O depends.
const TOP_PRIORITY: u8 = 49;

pub(super) fn read(items: &[Item<'_>], catalogue: &mut Catalogue<'_>) -> Vec<TaskPlan> {
    items.iter().map(|item| task(item, catalogue)).collect()
}

fn task(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> TaskPlan {
    item.name("task");
    let section = item.section(&["period", "priority", "core"]);
    let section = section.as_ref();
    let period = section
        .and_then(|task| task.require("period", "\"10ms\"")?.duration(Duration::from_millis(1)..=DAY))
        .unwrap_or(DAY);
    let priority = section.and_then(|task| task.read("priority", |item| item.integer(1..=99)));
    let mut own = |part: &str, kind, description| {
        catalogue.add_own(format!("task.{}.{part}", item.key), kind, Writer::Runtime, description)
    };
    TaskPlan {
        name: item.key.as_str().into(),
        period,
        // The shorter the period, the more urgent the task.
        priority: priority.unwrap_or(TOP_PRIORITY - period.as_millis().ilog2() as u8),
        core: section.and_then(|task| task.read("core", |item| item.integer(0..=1023))),
        scans: own("scans", Kind::Int, "Scans since the start"),
        overruns: own("overruns", Kind::Int, "Periods skipped since the start"),
        latency_p99: own("latency_p99", Kind::Duration, "How late 99 % of scans began, at most"),
        scan_time_p99: own("scan_time_p99", Kind::Duration, "How long 99 % of scans took, at most"),
    }
}
