//! What others see of an outbox.

use bumpless_config::Settings;
use bumpless_model::Trouble;

use super::{Moment, Outbox};
use crate::message::{Channel, Failure, Route};
use crate::report::{Address, Escalating, Held, OutboxReport, Waiting};
use crate::{FULL, UNDELIVERED, wording};

impl Outbox {
    pub(crate) fn troubles(&self) -> Vec<Trouble> {
        let undelivered = self.queues.iter().filter_map(|(route, queue)| {
            Some(match queue.complaint()? {
                Failure::Final(cause) => format!("A message to {route} was given up: {cause}"),
                Failure::Passing(cause) => format!("Messages to {route} do not get through: {cause}"),
            })
        });
        let full = self.queues.iter().filter(|(_, queue)| queue.entries.len() > self.plan.policy.outbox_size);
        let full = full.map(|(route, _)| format!("The outbox for {route} is full, so further alarms are summarised"));
        let trouble = |name: &str, texts: Vec<String>| {
            (!texts.is_empty()).then(|| Trouble { name: name.into(), text: texts.join(". ") })
        };
        trouble(UNDELIVERED, undelivered.collect()).into_iter().chain(trouble(FULL, full.collect())).collect()
    }

    /// `obstacle` is why the modem cannot send, if it cannot.
    pub(crate) fn report(&self, station: &Settings, obstacle: Option<&str>, now: Moment) -> OutboxReport {
        let wall_time = |due: std::time::Duration| now.utc.after(due.saturating_sub(now.monotonic));
        let mut report = OutboxReport::default();
        for (route, queue) in &self.queues {
            let obstacle = obstacle.filter(|_| route.channel == Channel::Sms).map(str::to_owned);
            let failure = queue.error.clone().filter(|_| queue.failures > 0).map(Failure::into_cause);
            let error = obstacle.or(failure);
            report.messages.extend(queue.entries.iter().enumerate().map(|(index, entry)| Waiting {
                id: entry.message.id,
                contact: route.contact.clone(),
                channel: route.channel,
                kind: entry.message.content.kind().into(),
                alarm: entry.message.content.notice().map(|notice| notice.alarm.clone()),
                time: entry.message.made,
                text: wording::text(&entry.message.content, station),
                failures: if index == 0 { queue.failures } else { 0 },
                next_try: (index == 0 && queue.not_before > now.monotonic).then(|| wall_time(queue.not_before)),
                error: error.clone().filter(|_| index == 0),
            }));
        }
        report.messages.sort_by_key(|message| message.id);
        for (contact, (summary, due)) in self.paces.iter().filter_map(|(name, pace)| Some((name, pace.held.as_ref()?)))
        {
            report.summaries.push(Held { contact: contact.clone(), count: summary.total(), due: wall_time(*due) });
        }
        for watch in self.watches.values().flatten() {
            report.escalations.extend(self.next_after(watch).map(|contact| Escalating {
                alarm: watch.notice.alarm.clone(),
                contact,
                due: wall_time(watch.due),
            }));
        }
        report
    }

    /// Each contact on each of its channels.
    pub(crate) fn addresses(&self) -> Vec<Address> {
        let mut addresses = Vec::new();
        for contact in self.plan.contact_names().filter_map(|name| self.contact(name)) {
            for (channel, address) in Channel::of(&contact) {
                let queue = self.queues.get(&Route { contact: contact.name.clone(), channel });
                let changed = self.numbers.get(&contact.name).filter(|_| channel == Channel::Sms);
                addresses.push(Address {
                    contact: contact.name.clone(),
                    channel,
                    address,
                    changed_by: changed.map(|number| number.who.clone()),
                    changed_at: changed.map(|number| number.when),
                    escalate_to: contact.escalation.as_ref().map(|next| next.to.clone()),
                    waiting: queue.map_or(0, |queue| queue.entries.len()),
                    error: queue.and_then(|queue| queue.error.clone()).map(Failure::into_cause),
                });
            }
        }
        addresses
    }
}
