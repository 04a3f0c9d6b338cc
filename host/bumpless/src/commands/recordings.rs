//! `record` and `recordings`.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use bumpless_api::recordings::Record;
use bumpless_config::Config;
use bumpless_model::text::{cause, shortened};
use bumpless_recording::{Recording, Stored};

use crate::Context;
use crate::output::{count, span, table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Save what the flight recorder holds now
    Record {
        /// Only this logic, and all that feeds it [default: all]
        logic: Vec<String>,
        /// The reason, for the list
        #[arg(long, short = 'm', value_name = "TEXT")]
        why: Option<String>,
    },
    /// List the saved recordings, or copy one from the station
    Recordings {
        /// Copy this one: its number, its name, or `latest`
        #[arg(long, value_name = "RECORDING")]
        fetch: Option<String>,
        /// The file to copy it to [default: its name]
        #[arg(long, short, value_name = "FILE", requires = "fetch")]
        output: Option<PathBuf>,
    },
}

pub(super) fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Record { logic, why } => {
            let stored = context.client().record(&Record { logic, why: why.unwrap_or_default() })?;
            let summary = stored.summary.clone().unwrap_or_default();
            let (length, scans) = (span(summary.duration), count(summary.scans as usize, "scan"));
            context.print(&stored, || {
                format!("Saved recording {}, of {length} and {scans}: {}", stored.number, stored.name)
            })
        }
        Command::Recordings { fetch: None, .. } => {
            let all = list(context)?;
            context.print(&all, || describe(&all))
        }
        Command::Recordings { fetch: Some(wanted), output } => fetch(&wanted, output, context),
    }
}

/// On this machine the files are read directly, so the station need not run.
fn list(context: &Context) -> Result<Vec<Stored>> {
    if context.remote.is_some() {
        return context.client().recordings();
    }
    let all = bumpless_recording::try_list(&context.station);
    let all = all.map_err(|error| anyhow!("cannot read state/recordings: {}; be the station's user", cause(&error)))?;
    // With none, it may be the wrong folder.
    if all.is_empty() {
        Config::source(&context.station)?;
    }
    Ok(all)
}

/// One of the station's recordings, with its file.
pub(super) fn get(wanted: &str, context: &Context) -> Result<(Stored, Vec<u8>)> {
    let stored = Stored::find(&list(context)?, wanted).map_err(anyhow::Error::msg)?.clone();
    let bytes = match context.remote {
        Some(_) => context.client().recording(&stored.name)?.to_vec(),
        None => {
            let path = bumpless_recording::path(&context.station, &stored.name);
            bumpless_config::file::read_limited(&path, bumpless_recording::MAX_FILE_BYTES)
                .map_err(|error| anyhow!("cannot read {}: {}", path.display(), cause(&error)))?
        }
    };
    Ok((stored, bytes))
}

fn fetch(wanted: &str, file: Option<PathBuf>, context: &Context) -> Result<()> {
    let (stored, bytes) = get(wanted, context)?;
    // The name comes from the station, which must not choose the folder.
    let name = stored.name.replace('/', "-");
    let file = file.map_or_else(|| name.clone().into(), |file| if file.is_dir() { file.join(&name) } else { file });
    let is_taken = file.exists() && !Recording::read(&file).is_ok_and(|it| Some(it.summary) == stored.summary);
    ensure!(!is_taken, "{} exists, and is not this recording; name another file with `--output`", file.display());
    std::fs::write(&file, bytes)
        .map_err(|error| anyhow!("cannot write {}: {}; choose another file", file.display(), cause(&error)))?;
    let report = serde_json::json!({ "path": file.to_string_lossy(), "recording": stored });
    context.print(&report, || format!("Wrote recording {} to {}.", stored.number, file.display()))
}

fn describe(all: &[Stored]) -> String {
    if all.is_empty() {
        return "There are no recordings. `bumpless record` saves one.".into();
    }
    let row = |stored: &Stored| {
        let (number, size) = (stored.number.to_string(), format!("{} KiB", stored.size.div_ceil(1024)));
        let Some(it) = &stored.summary else {
            let problem = format!("{}: {}", stored.name, stored.problem.as_deref().unwrap_or_default());
            return vec![number, String::new(), String::new(), String::new(), size, problem];
        };
        let cause = format!("{} {}", it.cause.name(), it.subject);
        vec![number, it.time.to_string(), cause, span(it.duration), size, shortened(&it.text, 100)]
    };
    let heading = ["NUMBER", "SAVED", "CAUSE", "LENGTH", "SIZE", "TEXT"].map(String::from).to_vec();
    table("", [heading].into_iter().chain(all.iter().map(row)))
}
