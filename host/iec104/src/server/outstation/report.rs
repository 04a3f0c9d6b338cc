//! What the outstation says of itself: in `status`, as tags, and as alarms.

use std::time::Duration;

use bumpless_config::iec104::server::NAME;
use bumpless_model::{TagId, Trouble};
use serde_json::{Map, Value, json};

use super::Outstation;
use super::centre::Centre;

/// How long a gap in the change stream stays a trouble.
const GAP_SHOWN: Duration = Duration::from_secs(60);

impl Outstation {
    fn is_started(&self, centre: &Centre) -> bool {
        centre.holder().is_some_and(|id| self.connections[&id].link.is_started())
    }

    /// Facts for programs, and lines for people.
    pub(crate) fn report(&self) -> (Map<String, Value>, Vec<String>) {
        let (mut groups, mut lines) = (Vec::new(), Vec::new());
        for (position, centre) in self.centres.iter().enumerate() {
            let members = self.connections.values().filter(|connection| connection.centre == position);
            let (mut connections, mut words) = (Vec::new(), Vec::new());
            for (peer, is_started) in members.map(|connection| (connection.peer, connection.link.is_started())) {
                connections.push(json!({ "peer": peer, "started": is_started }));
                words.push(format!("{peer} {}", if is_started { "started" } else { "on standby" }));
            }
            let (name, queued, lost) = (&*centre.name, centre.queue.len(), centre.queue.lost());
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

    pub(crate) fn troubles(&self, now: Duration) -> Vec<Trouble> {
        let full = self.centres.iter().filter(|centre| centre.queue.is_overflowing());
        let mut texts: Vec<String> = full
            .map(|centre| {
                format!("the event queue of group `{}` is full; connect it, or raise `max_events`", centre.name)
            })
            .collect();
        if self.gaps.is_some_and(|(last, _)| now < last + GAP_SHOWN) {
            texts.push(
                "tags changed faster than the outstation could follow; serve fewer, or scan them less often".into(),
            );
        }
        let text = (!texts.is_empty()).then(|| format!("IEC 104 events are lost: {}", texts.join("; ")));
        text.map(|text| Trouble { name: format!("{NAME}.overflow"), text }).into_iter().collect()
    }

    /// Each group's `connected` tag and its `lost` tag, with their values.
    pub(crate) fn own_tags(&self) -> impl Iterator<Item = [(TagId, f64); 2]> {
        self.centres.iter().zip(&self.plan.groups).map(|(centre, group)| {
            [(group.connected, f64::from(self.is_started(centre))), (group.lost, centre.queue.lost() as f64)]
        })
    }
}
