//! A step whose `set` is a command from outside, which the rules of authority judge.

use std::sync::Arc;

use bumpless_config::file::{Item, Section};
use bumpless_config::{Authority, Plan};
use bumpless_model::{Origin, Tag};
use bumpless_scan::Hub;

pub(crate) struct Sender {
    origin: Origin,
    expects_refusal: bool,
}

impl Sender {
    pub(crate) fn read(step: &Section<'_>, set: &[(Arc<Tag>, f64)], plan: &Plan) -> Option<Self> {
        let Some(from) = step.get("from") else {
            return step.get("refused")?.error("`refused` with no sender", "say who sends the `set`, with `from`");
        };
        if step.get("set").is_none() {
            return from.error("this sender sends nothing", "give the step a `set`");
        }
        if let Some((tag, _)) = set.iter().find(|(tag, _)| !tag.writable) {
            return from.error(format!("`{}` is not writable", tag.name), "set it in a step with no `from`");
        }
        let sender = Authority::read_sender(&from, &plan.config.servers)?.into();
        let expects_refusal = step.read("refused", Item::bool).unwrap_or(false);
        Some(Self { origin: Origin { who: String::new(), via: "scenario", sender }, expects_refusal })
    }

    /// Whether the command gets in, if that is as the step expects.
    pub(crate) fn is_admitted(&self, set: &[(Arc<Tag>, f64)], plan: &Plan, hub: &Hub) -> Result<bool, String> {
        let (view, sender) = (hub.view(), &self.origin.sender);
        let holds =
            |rule: &Authority| rule.needs.as_ref().is_some_and(|needs| needs.unmet(|tag| view.sample(tag)).is_none());
        let covers = |rule: &Authority| set.iter().any(|(tag, _)| rule.covers(&self.origin, tag.id));
        match (plan.authority.iter().find(|rule| covers(rule) && !holds(rule)), self.expects_refusal) {
            (Some(rule), false) => Err(format!("`authority.{}` locks `{sender}` out", rule.name)),
            (None, true) => Err(format!("no rule of authority refuses `{sender}`")),
            (_, is_refused) => Ok(!is_refused),
        }
    }
}
