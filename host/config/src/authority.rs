//! `[authority]`: who may write what, and when.

use std::collections::HashSet;
use std::sync::Arc;

use bumpless_model::{Condition, Origin, TagId, Tags, text};

use crate::condition::Unresolved;
use crate::file::{Item, Place, Problems};
use crate::{Config, ServerPlan, Service};

/// Locks some senders out of some tags, unless a condition holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Authority {
    /// Its name.
    pub name: Arc<str>,
    /// What must hold. With none, it could not be wired, and never holds.
    pub needs: Option<Condition>,
    senders: Option<Vec<String>>,
    tags: Option<HashSet<TagId>>,
}

impl Authority {
    /// Reads the name of a sender: `local`, one of these servers, or one of its groups.
    pub fn read_sender(item: &Item<'_>, servers: &[ServerPlan]) -> Option<String> {
        let mut known = vec![Origin::LOCAL.to_owned()];
        for server in servers {
            known.push(server.name.to_owned());
            if let Service::Iec104(plan) = &server.service {
                known.extend(plan.group_names().map(|group| format!("{}.{group}", server.name)));
            }
        }
        let name = item.text()?.to_owned();
        let remedy = || text::suggest(&name, known.iter().map(String::as_str));
        if known.contains(&name) { Some(name) } else { item.error(format!("unknown sender `{name}`"), remedy()) }
    }

    /// Whether it has a say in this write.
    pub fn covers(&self, origin: &Origin, tag: TagId) -> bool {
        let is_named = |sender: &String| {
            origin.sender.strip_prefix(sender.as_str()).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.senders.as_ref().map_or(*origin.sender != *Origin::LOCAL, |senders| senders.iter().any(is_named))
            && self.tags.as_ref().is_none_or(|tags| tags.contains(&tag))
    }
}

#[derive(Debug)]
pub(crate) struct AuthorityConfig {
    name: Arc<str>,
    needs: Option<Unresolved>,
    senders: Option<Vec<String>>,
    patterns: Option<Vec<(String, Place)>>,
}

impl AuthorityConfig {
    pub(crate) fn read(item: &Item<'_>, servers: &[ServerPlan]) -> Option<Self> {
        item.name("rule of authority");
        let section = item.section(&["needs", "from", "tags"])?;
        let sender = |item: &Item<'_>| Authority::read_sender(item, servers);
        let pattern = |item: &Item<'_>| Some((item.text()?.to_owned(), item.place().clone()));
        Some(Self {
            name: item.key.as_str().into(),
            needs: section.require("needs", "{ remote = true }").as_ref().map(Unresolved::read),
            senders: section.get("from").map(|list| list.list().iter().filter_map(sender).collect()),
            patterns: section.get("tags").map(|list| list.list().iter().filter_map(pattern).collect()),
        })
    }

    pub(crate) fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> Authority {
        let matching = |(pattern, place): &(String, Place)| {
            let found = tags.iter().filter(|tag| tag.writable && text::matches(pattern, &tag.name));
            let found: Vec<TagId> = found.map(|tag| tag.id).collect();
            if found.is_empty() {
                problems.refuse(place, format!("no writable tag matches `{pattern}`"), "correct it, or remove it");
            }
            found
        };
        Authority {
            name: self.name.clone(),
            needs: self.needs.as_ref().and_then(|needs| needs.resolve(config, tags, problems)),
            senders: self.senders.clone(),
            tags: self.patterns.as_ref().map(|patterns| patterns.iter().flat_map(matching).collect()),
        }
    }
}
