//! What the outstation says of itself: in `status`, as tags, and as alarms.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::{NAME, ServerPlan};
use bumpless_driver::Uplink;
use bumpless_model::{TagId, Trouble};
use serde_json::{Map, Value, json};

use super::Outstation;

/// How long a gap in the change stream stays a trouble.
const GAP_SHOWN: Duration = Duration::from_secs(60);

/// The outstation at one moment.
pub(crate) struct Summary {
    plan: Arc<ServerPlan>,
    /// At their positions in the plan.
    groups: Vec<GroupSummary>,
    gaps: Option<(Duration, u64)>,
}

struct GroupSummary {
    /// Each with whether it is started.
    connections: Vec<(SocketAddr, bool)>,
    queued: usize,
    lost: u64,
    is_overflowing: bool,
}

impl GroupSummary {
    fn is_connected(&self) -> bool {
        self.connections.iter().any(|(_, is_started)| *is_started)
    }
}

impl Outstation {
    pub(crate) fn summary(&self) -> Summary {
        let group = |position: usize| {
            let members = self.connections.values().filter(|connection| connection.centre == position);
            let connections = members.map(|connection| (connection.peer, connection.link.is_started())).collect();
            let queue = &self.centres[position].queue;
            GroupSummary {
                connections,
                queued: queue.len(),
                lost: queue.lost(),
                is_overflowing: queue.is_overflowing(),
            }
        };
        Summary { plan: self.plan.clone(), groups: (0..self.centres.len()).map(group).collect(), gaps: self.gaps }
    }
}

impl Summary {
    fn named_groups(&self) -> impl Iterator<Item = (&str, &GroupSummary)> {
        self.plan.groups.iter().map(|group| &*group.name).zip(&self.groups)
    }

    /// Facts for programs, and lines for people.
    pub(crate) fn report(&self) -> (Map<String, Value>, Vec<String>) {
        let (mut groups, mut lines) = (Vec::new(), Vec::new());
        for (name, GroupSummary { connections: members, queued, lost, .. }) in self.named_groups() {
            let (mut connections, mut words) = (Vec::new(), Vec::new());
            for &(peer, is_started) in members {
                connections.push(json!({ "peer": peer, "started": is_started }));
                words.push(format!("{peer} {}", if is_started { "started" } else { "on standby" }));
            }
            let who = if words.is_empty() { "not connected".into() } else { words.join(", ") };
            lines.push(format!("group {name}: {who}; {queued} events queued, {lost} lost"));
            groups.push(json!({ "name": name, "connections": connections, "queued": queued, "lost": lost }));
        }
        let gaps = self.gaps.map_or(0, |(_, count)| count);
        lines.extend((gaps > 0).then(|| format!("changes were missed {gaps} times, because they came too fast")));
        let facts =
            [("common_address", self.plan.common_address.0.into()), ("groups", groups.into()), ("gaps", gaps.into())];
        (facts.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(), lines)
    }

    pub(crate) fn uplinks(&self) -> Vec<Uplink> {
        let uplink = |(name, group): (&str, &GroupSummary)| Uplink {
            name: format!("{NAME}.{name}"),
            is_connected: group.is_connected(),
            queued: group.queued,
            lost: group.lost,
        };
        self.named_groups().map(uplink).collect()
    }

    pub(crate) fn troubles(&self, now: Duration) -> Vec<Trouble> {
        let full = self.named_groups().filter(|(_, group)| group.is_overflowing);
        let mut texts: Vec<String> = full
            .map(|(name, _)| format!("the event queue of group `{name}` is full; connect it, or raise `max_events`"))
            .collect();
        if self.gaps.is_some_and(|(last, _)| now < last + GAP_SHOWN) {
            texts.push("tags changed faster than the outstation could follow; serve fewer, or scan less often".into());
        }
        let text = (!texts.is_empty()).then(|| format!("IEC 104 events are lost: {}", texts.join("; ")));
        text.map(|text| Trouble { name: format!("{NAME}.overflow"), text }).into_iter().collect()
    }

    /// Each group's `connected` tag and its `lost` tag, with their values.
    pub(crate) fn own_tags(&self) -> impl Iterator<Item = [(TagId, f64); 2]> {
        self.plan
            .groups
            .iter()
            .zip(&self.groups)
            .map(|(tags, group)| [(tags.connected, group.is_connected().into()), (tags.lost, group.lost as f64)])
    }
}
