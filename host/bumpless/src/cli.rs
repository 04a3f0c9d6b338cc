//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use bumpless_model::duration;
use clap::{Args, Parser, Subcommand};

use crate::{commands, remote};

/// A soft PLC and RTU whose sandboxed logic is swapped while the plant runs.
#[derive(Parser)]
#[command(name = "bumpless", version, after_help = "Exit status: 0 done, 1 refused or failed, 2 wrong usage.")]
pub(crate) struct Cli {
    /// The station's folder
    #[arg(short, long, global = true, value_name = "DIR", default_value = ".", display_order = 100)]
    pub(crate) station: PathBuf,
    /// Report as JSON
    #[arg(long, global = true, display_order = 101)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) remote: remote::Flags,
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a plant with its simulated process, in a temporary folder
    Demo(commands::demo::Flags),
    /// Write a starter station, or a plant, to edit
    Init {
        /// The folder to write into
        dir: PathBuf,
        /// Start from this plant: tower, water, railway, wastewater or drive
        #[arg(long, value_name = "PLANT")]
        from: Option<String>,
    },
    /// Report every error in the station's files
    Check,
    /// Run the station until SIGTERM or Ctrl-C; SIGHUP reloads it
    Run(RunFlags),
    /// Show tasks, logic, devices and forces
    Status,
    /// Show tags' values
    Get {
        /// Names, or patterns such as 'pump*'; with none, all tags
        #[arg(value_name = "TAG")]
        tags: Vec<String>,
    },
    /// Show tags' values as they change
    Watch {
        /// Names, or patterns such as 'pump*'; with none, all tags
        #[arg(value_name = "TAG")]
        tags: Vec<String>,
    },
    /// Write a writable tag
    Set {
        /// The tag's name
        tag: String,
        /// A number, true or false, or a duration such as 5s
        #[arg(allow_negative_numbers = true)]
        value: String,
    },
    /// Override any tag, until `unforce` or a restart
    Force {
        /// The tag's name
        tag: String,
        /// A number, true or false, or a duration such as 5s
        #[arg(allow_negative_numbers = true)]
        value: String,
        /// End the force after this time
        #[arg(long = "for", value_name = "DURATION", value_parser = some_time)]
        lasting: Option<Duration>,
    },
    /// End a force
    Unforce {
        /// The tag's name
        tag: String,
    },
    #[command(flatten)]
    Alarms(commands::alarms::Command),
    #[command(flatten)]
    History(commands::history::Command),
    #[command(flatten)]
    Notify(commands::notify::Command),
    #[command(flatten)]
    Export(commands::export::Command),
    /// Ask a device for its values, with no station
    #[command(subcommand)]
    Probe(commands::probe::Command),
    /// Check this machine and the station, with a remedy for each finding
    Doctor(commands::doctor::Flags),
    /// Show the live frames of a link or a server, decoded
    Trace {
        /// The link's name, or a server's
        link: String,
    },
    /// Replace running logic between two scans, with its state carried over
    Swap {
        /// The logic's name
        logic: String,
        /// A .wasm file, or builtin:NAME
        plugin: String,
        /// Further logic and plugins, which switch in the same scan or not at all
        #[arg(num_args = 2, value_names = ["LOGIC", "PLUGIN"], action = clap::ArgAction::Append)]
        more: Vec<String>,
        #[command(flatten)]
        flags: SwapFlags,
    },
    /// Let a candidate go live although it differed in shadow
    Accept {
        /// The logic's name
        logic: String,
    },
    /// Drop a candidate that differed in shadow
    Discard {
        /// The logic's name
        logic: String,
    },
    /// Return to the previous version, with the state carried over
    Rollback {
        /// The logic's name
        logic: String,
        /// Return to this version instead: its number or digest in `versions`
        #[arg(long, value_name = "VERSION")]
        to: Option<String>,
        #[command(flatten)]
        flags: SwapFlags,
    },
    /// Take one plugin to many stations: a preview, a canary, and then waves
    Rollout(commands::rollout::Arguments),
    /// Look at many stations at once
    #[command(subcommand)]
    Fleet(commands::fleet::Command),
    /// List the stored versions: who, when and why
    Versions {
        /// Only this logic's
        logic: Option<String>,
    },
    /// Apply edited station files, whole or not at all
    Reload {
        /// Only show the difference
        #[arg(long)]
        dry_run: bool,
        /// Go ahead although retained state is lost
        #[arg(long)]
        drop_retained: bool,
        /// Give up all swapped-in plugins for those in station.toml
        #[arg(long)]
        reset_plugins: bool,
    },
    #[command(flatten)]
    Recordings(commands::recordings::Command),
    /// Run a recording through its plugins, or show where another plugin would have differed
    Replay(commands::replay::Arguments),
    /// Manage who may log in to the panel
    #[command(subcommand)]
    User(commands::user::Command),
    /// Manage the tokens with which programs use the web API
    #[command(subcommand)]
    Token(commands::token::Command),
    /// Write one consistent archive of the running station
    Backup {
        /// The file to write [default: NAME-TIME.tar]
        file: Option<PathBuf>,
    },
    /// Write a backup out as a station, ready to run
    Restore {
        /// The archive
        file: PathBuf,
        /// The folder to write into [default: the station's]
        dir: Option<PathBuf>,
    },
    /// Show what a plugin is, and its ports
    Inspect {
        /// A .wasm file, or builtin:NAME
        plugin: String,
    },
    /// Explore what a plugin would do, alone and in the station, with nothing running
    Review(commands::review::Arguments),
    #[command(flatten)]
    Plugin(crate::plugin::Command),
    #[command(flatten)]
    Grammar(commands::grammar::Command),
}

#[derive(Args, Default)]
pub(crate) struct RunFlags {
    /// Also log plugins' debug messages
    #[arg(short, long)]
    pub(crate) verbose: bool,
    /// Believe the clock, although it reads earlier than the last time stored
    #[arg(long)]
    pub(crate) trust_clock: bool,
}

#[derive(Args)]
pub(crate) struct SwapFlags {
    /// Only show what would become of ports and state
    #[arg(long, conflicts_with = "shadow")]
    pub(crate) dry_run: bool,
    /// First run it beside the live logic for this time, with its outputs going nowhere
    #[arg(long, value_name = "DURATION", value_parser = some_time)]
    pub(crate) shadow: Option<Duration>,
    /// Keep the previous version ready for this time [default: the logic's `probation`]
    #[arg(long, value_name = "DURATION", value_parser = any_time)]
    pub(crate) probation: Option<Duration>,
    /// Start afresh, with no state at all
    #[arg(long)]
    pub(crate) cold: bool,
    /// Go ahead although retained state is lost
    #[arg(long)]
    pub(crate) drop_retained: bool,
    /// The reason, for the list of versions
    #[arg(long, short = 'm', value_name = "TEXT")]
    pub(crate) why: Option<String>,
}

pub(crate) fn any_time(text: &str) -> Result<Duration, String> {
    if text == "0" { Ok(Duration::ZERO) } else { duration::parse(text) }
}

pub(crate) fn some_time(text: &str) -> Result<Duration, String> {
    Some(duration::parse(text)?).filter(|span| !span.is_zero()).ok_or_else(|| "this must be longer than zero".into())
}
