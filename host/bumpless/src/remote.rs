//! `--url`, and the flags that go with it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use bumpless_api::{Remote, Url};
use bumpless_config::file::{Source, read_limited};
use bumpless_model::text;
use bumpless_tls::{Authority, MAX_FILE_BYTES};

use crate::cli::Command;
use crate::output;

const TOKEN_VARIABLE: &str = "BUMPLESS_TOKEN";

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Flags {
    /// Talk to the station at this web address, in place of the folder's
    #[arg(long, global = true, display_order = 102)]
    url: Option<Url>,
    /// The token for --url [default: $BUMPLESS_TOKEN]
    #[arg(long, global = true, display_order = 103, conflicts_with = "token_file")]
    token: Option<String>,
    /// A file that holds the token
    #[arg(long, global = true, display_order = 104, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificate authority for --url [default: the system's]
    #[arg(long, global = true, display_order = 105, value_name = "FILE", aliases = ["ca", "cacert"])]
    ca_file: Option<PathBuf>,
}

impl Flags {
    /// Nobody who means a distant station may end up acting on this machine's.
    pub(crate) fn misuse(&self, command: &Command) -> Option<&'static str> {
        let has_more = self.token.is_some() || self.token_file.is_some() || self.ca_file.is_some();
        match &self.url {
            None if has_more => Some("`--token`, `--token-file` and `--ca-file` need `--url`"),
            Some(_) if matches!(command, Command::Rollout(_) | Command::Fleet(_)) => {
                Some("this command takes its addresses from the fleet's file, and no `--url`")
            }
            Some(_) if !talks_to_a_station(command) => {
                Some("this command works only on this machine, so it takes no `--url`; run it where the files are")
            }
            Some(url) if self.ca_file.is_some() && !url.is_secure() => Some("`--ca-file` needs a URL with https://"),
            _ => None,
        }
    }

    pub(crate) fn resolve(self) -> Result<Option<Remote>> {
        let Some(url) = self.url else { return Ok(None) };
        let from_file = self.token_file.as_deref().map(read_token).transpose()?;
        let token = self.token.or(from_file).or_else(|| std::env::var(TOKEN_VARIABLE).ok());
        let token = token.as_deref().map(str::trim).filter(|token| !token.is_empty());
        if token.is_some() && !url.is_secure() && !url.is_loopback() {
            output::complain("warning: without https://, the token crosses the network unencrypted");
        }
        Remote::new(url, token, self.ca_file.as_deref().map(read_authority).transpose()?).map(Some)
    }
}

/// With no catch-all, so that a new command must take a side.
fn talks_to_a_station(command: &Command) -> bool {
    use Command::*;
    match command {
        Doctor(_) => false,
        Status | Get { .. } | Watch { .. } | Set { .. } | Force { .. } | Unforce { .. } | Trace { .. } => true,
        Swap { .. } | Accept { .. } | Discard { .. } | Rollback { .. } | Versions { .. } | Reload { .. } => true,
        Alarms(_) | History(_) | Notify(_) | User(_) | Token(_) | Backup { .. } | Recordings(_) | Replay(_) => true,
        Demo { .. } | Init { .. } | Check | Run(_) | Export(_) | Probe(_) | Restore { .. } | Inspect { .. } => false,
        Rollout(_) | Fleet(_) | Review(_) | Plugin(_) | Grammar(_) => false,
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error| anyhow!("cannot read {}: {}; check the path", path.display(), text::cause(&error));
    read_limited(path, MAX_FILE_BYTES).map_err(unreadable)
}

/// A shell on Windows saves it in UTF-16.
fn read_token(path: &Path) -> Result<String> {
    Ok(Source::decode(&path.to_string_lossy(), &read(path)?)?.text.clone())
}

fn read_authority(path: &Path) -> Result<Authority> {
    Authority::parse(&read(path)?).with_context(|| format!("cannot use {}", path.display()))
}
