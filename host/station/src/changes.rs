//! Online change, as clients ask for it. Compiling and shadowing happen here, on the client's time.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use bumpless_config::Config;
use bumpless_journal::{Entry, Kind};
use bumpless_model::{Digest, Origin, text};
use bumpless_scan::utc_now;
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;
use tracing::info;

use crate::assembly::Configured;
use crate::control::{Candidate, Proposal, Reload};
use crate::library::PluginFile;
use crate::report::{Outcome, ReloadReport, SwapReport, VersionInfo};
use crate::{BUILTIN, Station, audit};

/// A plugin for one logic.
pub struct Upload {
    /// The logic's name.
    pub logic: String,
    /// `builtin:NAME`, or the name of the file that the bytes came from.
    pub source: String,
    /// The file's contents; none for a standard plugin.
    pub bytes: Option<Vec<u8>>,
    /// The text of its `.sig` file, if it has one.
    pub signature: Option<String>,
}

/// How to swap.
#[derive(Clone, Debug, Default)]
pub struct SwapOptions {
    /// Only say what would happen.
    pub dry_run: bool,
    /// Carry no state.
    pub cold: bool,
    /// Go ahead although retained state is lost.
    pub drop_retained: bool,
    /// Try the candidates beside the live logic first, for this long.
    pub shadow: Option<Duration>,
    /// In place of the logic's own setting.
    pub probation: Option<Duration>,
    /// For the list of versions.
    pub why: String,
}

impl SwapOptions {
    pub(crate) fn may_drop(&self) -> bool {
        self.cold || self.drop_retained
    }
}

/// How to reload.
#[derive(Clone, Debug, Default)]
pub struct ReloadOptions {
    /// Only say what would happen.
    pub dry_run: bool,
    /// Go ahead although retained state is lost.
    pub drop_retained: bool,
    /// Give up all swapped-in plugins for those in `station.toml`.
    pub reset_plugins: bool,
}

impl Station {
    /// Replaces running logic, all in one scan. Dropping the future ends a shadow, but not a switch.
    pub async fn swap(&self, origin: Origin, uploads: Vec<Upload>, options: SwapOptions) -> Result<SwapReport> {
        let names: Vec<String> = uploads.iter().map(|upload| upload.logic.clone()).collect();
        let (subject, candidates) = (names.join(" "), self.load(names, uploads).await);
        let candidates = self.journalled(Kind::Swap, &subject, &origin, "a swap", candidates).await?;
        self.propose(Proposal { candidates, options, origin, returns_to: None }).await
    }

    async fn load(&self, names: Vec<String>, uploads: Vec<Upload>) -> Result<Vec<Candidate>> {
        self.query(move |control| {
            names.iter().try_for_each(|name| control.plan.find_logic(name).map(drop)).map_err(anyhow::Error::msg)
        })
        .await?;
        let shared = self.shared.clone();
        let load = move |Upload { logic, source, bytes, signature }| {
            let source = text::shortened(&source, 500);
            let file = match (bytes, source.starts_with(BUILTIN)) {
                (None, true) => PluginFile::read(&shared.folder, &source)?,
                (Some(bytes), false) => PluginFile::new(&source, bytes, signature.as_deref()),
                // A client's path means nothing here, and must not reach this machine's files.
                (None, false) => bail!("the plugin's file was not sent"),
                (Some(_), true) => {
                    bail!("a file cannot pass for the standard plugin {source}; rename it, or send none")
                }
            };
            Ok(Candidate { logic, plugin: shared.library.admit(file, &shared.library.policy())? })
        };
        spawn_blocking(|| uploads.into_iter().map(load).collect()).await?
    }

    /// Swaps to the previous version, or to the one that `to` names by number or digest.
    pub async fn rollback(
        &self,
        origin: Origin,
        logic: String,
        to: Option<String>,
        options: SwapOptions,
    ) -> Result<SwapReport> {
        let name = logic.clone();
        let found = async {
            let target = self.query(move |control| control.rollback_target(&name, to.as_deref())).await?;
            let (shared, source, digest) = (self.shared.clone(), target.source.clone(), target.sha256);
            let load = move || shared.library.admit(shared.library.kept(&source, digest)?, &shared.library.policy());
            let plugin = spawn_blocking(load).await??;
            anyhow::Ok((target, plugin))
        };
        let (target, plugin) = self.journalled(Kind::Rollback, &logic, &origin, "a rollback", found.await).await?;
        self.propose(Proposal {
            candidates: vec![Candidate { logic, plugin }],
            options,
            origin,
            returns_to: Some(target),
        })
        .await
    }

    async fn propose(&self, mut proposal: Proposal) -> Result<SwapReport> {
        proposal.options.why = text::shortened(&proposal.options.why, 1000);
        match proposal.options.shadow {
            _ if proposal.options.dry_run => {
                self.change(move |control, answer| answer(control.preview(&proposal))).await
            }
            Some(length) => self.shadow(proposal, length).await,
            None => self.change(move |control, answer| control.swap(&proposal, answer)).await,
        }
    }

    async fn shadow(&self, proposal: Proposal, length: Duration) -> Result<SwapReport> {
        let tried = proposal.clone();
        let shadows = self.change(move |control, answer| answer(control.begin_shadow(&tried, length))).await;
        let subject = proposal.candidates.iter().map(|candidate| &*candidate.logic).collect::<Vec<_>>().join(" ");
        let shadows = self.journalled(proposal.kind(), &subject, &proposal.origin, "a swap", shadows).await?;
        let token = shadows.token.clone();
        let (sender, verdict) = oneshot::channel();
        std::thread::Builder::new()
            .name("shadow".into())
            .spawn(|| crate::shadow::run(shadows, || sender.is_closed()).map(|report| sender.send(report)))?;
        let tried = verdict.await.context("the shadow has died")?;
        if let Some(reason) = &tried.reason {
            audit::refusal(&self.shared.journal, proposal.kind(), &subject, &proposal.origin, "to go live", reason);
        }
        self.change(move |control, answer| match (control.end_shadow(&token, &tried), tried.outcome) {
            (Ok(()), Outcome::Live) => control.swap(&proposal, |result| {
                answer(result.map(|mut report| {
                    report.logic.iter_mut().zip(tried.logic).for_each(|(change, tried)| change.shadow = tried.shadow);
                    report
                }));
            }),
            (Ok(()), _) | (_, Outcome::Refused) => answer(Ok(tried)),
            (Err(error), _) => answer(Err(error)),
        })
        .await
    }

    /// Gives the go-ahead for the candidate that waits after its shadow, and for those tried with it.
    /// With a digest, only that candidate will do.
    pub async fn accept(&self, origin: Origin, logic: String, digest: Option<Digest>) -> Result<SwapReport> {
        self.change(move |control, answer| match control.take_waiting(&logic, digest) {
            Ok(proposal) => control.swap(&Proposal { origin, ..proposal }, answer),
            Err(error) => {
                audit::refusal(&control.shared.journal, Kind::Swap, &logic, &origin, "an accept", &error);
                answer(Err(error));
            }
        })
        .await
    }

    /// Drops the candidate that waits after its shadow, and those tried with it.
    pub async fn discard(&self, origin: Origin, logic: String, digest: Option<Digest>) -> Result<()> {
        let name = logic.clone();
        let discarded = self.query(move |control| control.take_waiting(&name, digest).map(drop)).await;
        if discarded.is_ok() {
            let text = format!("the candidate for `{logic}` was discarded");
            info!("{text} by {origin}");
            self.shared.journal.record(Entry::new(utc_now(), Kind::Swap, &logic, text).by(&origin));
        }
        self.journalled(Kind::Swap, &logic, &origin, "a discard", discarded).await
    }

    /// The versions of one logic, or of all, the newest first.
    pub async fn versions(&self, logic: Option<String>) -> Result<Vec<VersionInfo>> {
        self.query(move |control| control.versions(logic.as_deref())).await
    }

    /// Applies the station's files as they are now.
    pub async fn reload(&self, origin: Origin, options: ReloadOptions) -> Result<ReloadReport> {
        let (shared, asker) = (self.shared.clone(), origin.clone());
        let prepare = move || {
            let (source, mut configured) = (Config::source(&shared.folder)?, Configured::default());
            let policy = shared.library.policy_of(Config::trust_named(&source, &shared.folder).unwrap_or_default());
            for plugin in Config::plugins_named(&source) {
                // What is wrong with it is reported along with all other errors.
                let _ = configured.load(&shared.library, &policy, &shared.folder, &plugin);
            }
            anyhow::Ok(Reload { source, configured, options, origin })
        };
        let request = self.journalled(Kind::Reload, "", &asker, "a reload", spawn_blocking(prepare).await?).await?;
        self.change(|control, answer| control.reload(request, answer)).await
    }
}
