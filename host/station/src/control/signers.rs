//! What a change of the allowed signers does to plugins that are loaded already.

use std::sync::Arc;

use bumpless_config::{Config, LogicConfig};
use bumpless_journal::{Entry, Kind};
use bumpless_model::{Origin, text};
use bumpless_scan::utc_now;
use tracing::warn;

use super::lineup::Pick;
use super::{Control, Release};
use crate::{Loaded, audit};

impl Control {
    /// The logic whose last proven version these files do not trust. No fault may bring that one back.
    pub(super) fn distrusted_standbys(&self, config: &Config) -> Vec<Arc<str>> {
        let policy = self.shared.library.policy_of(config.trust.clone());
        let is_distrusted = |it: &Release| it.plugin.under(&policy.resuming(Some(&it.record))).is_err();
        let distrusted = self.deployments.iter().filter(|(_, deployment)| {
            deployment.fallback.as_deref().or(deployment.live.as_ref()).is_some_and(is_distrusted)
        });
        distrusted.map(|(name, _)| name.clone()).collect()
    }

    /// After a reload, a plugin that runs on may have a new signature or signer, and a candidate may have lost its own.
    pub(super) fn follow_signers(&mut self, picks: &[Pick]) {
        let (config, policy) = (self.plan.config.clone(), self.shared.library.policy());
        for (logic, pick) in config.logic.iter().zip(picks) {
            let (Ok(plugin), Some(live)) = (&pick.plugin, &mut self.deployment(&logic.name).live) else { continue };
            if live.plugin.digest() == plugin.digest() {
                live.plugin.take_signature_of(plugin);
                self.keep_signature(plugin);
            }
        }
        self.trials.retain(|trial| {
            let refusal = trial.plugins().find_map(|plugin| plugin.under(&policy).err());
            refusal.inspect(|refusal| warn!("a candidate is dropped, because {refusal}")).is_none()
        });
    }

    pub(super) fn keep_signature(&self, plugin: &Loaded) {
        if let Err(error) = self.shared.library.keep_signature(plugin) {
            warn!("cannot store the signature of {}: {}", plugin.info(), text::cause(&error));
        }
    }

    /// At a start. Swaps and reloads name the signer in their own entries.
    pub(super) fn record_signer(&self, logic: &LogicConfig, plugin: &Loaded, passed_over: &str, origin: &Origin) {
        if plugin.provenance().signer.is_some() {
            if !passed_over.is_empty() {
                audit::refusal(&self.shared.journal, Kind::Start, &logic.name, origin, "a plugin", passed_over);
            }
            let text = format!("logic `{}` starts with {}", logic.name, plugin.info());
            self.shared.journal.record(Entry::new(utc_now(), Kind::Start, &logic.name, text).by(origin));
        }
    }
}
