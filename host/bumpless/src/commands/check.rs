//! `check`

use std::process::ExitCode;

use anyhow::Result;
use bumpless_model::OWN_PREFIXES;
use bumpless_model::text::printable;
use serde_json::json;

use crate::Context;
use crate::output::{self, count};

pub(super) fn run(context: &Context) -> Result<ExitCode> {
    let (report, plan) = match bumpless_station::check(&context.station, &context.library()?) {
        Ok(checked) => (checked.warnings, Some(checked.plan)),
        Err(report) => (report, None),
    };
    // The process is about to end, and freeing a large plan piece by piece would take a tenth of the time.
    let plan = std::mem::ManuallyDrop::new(plan);
    let notes = plan.as_ref().map_or(&[][..], |plan| &plan.config.notes);
    if context.json {
        let mut result = json!({ "ok": plan.is_some(), "problems": report });
        if !notes.is_empty() {
            result["notes"] = json!(notes);
        }
        output::json(&result, true)?;
    } else if let Some(plan) = &*plan {
        output::complain(&report.to_string());
        notes.iter().try_for_each(|note| output::say(&format!("Note: {}.", printable(note))))?;
        let config = &plan.config;
        let devices = config.links.iter().map(|link| link.devices.len()).sum();
        let is_own = |name: &str| OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
        let tags = plan.tags.iter().filter(|tag| !is_own(&tag.name)).count();
        let parts = [
            count(config.tasks.len(), "task"),
            format!("{} logic", config.logic.len()),
            count(devices, "device"),
            count(tags, "tag"),
        ];
        output::say(&format!("Station `{}` is ok: {}.", config.settings.name, parts.join(", ")))?;
    } else {
        let total =
            if report.errors() > 1 { format!("\n\nFound {}.", count(report.errors(), "error")) } else { String::new() };
        output::complain(&format!("{report}{total}"));
    }
    Ok(if plan.is_some() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
