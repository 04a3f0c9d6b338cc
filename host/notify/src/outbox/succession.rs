//! What becomes of a contact's messages when the plan changes. They follow the address, whatever its new name.

use std::collections::BTreeMap;
use std::mem::{replace, take};

use bumpless_config::notify::{Endpoint, NotifyPlan};
use bumpless_model::Digest;

use super::{Key, Outbox};
use crate::message::{Channel, Content, Route};

/// A digest of each route's address, since a URL may hold a secret.
pub(super) type Addresses = BTreeMap<Route, Digest>;

fn addresses(plan: &NotifyPlan) -> Addresses {
    let mut addresses = Addresses::new();
    for contact in plan.contact_names().filter_map(|name| plan.contact(name)) {
        for (channel, shown) in Channel::of(contact) {
            let hidden = match (channel, contact.webhook.as_ref().map(|webhook| &webhook.endpoint)) {
                (Channel::Webhook, Some(Endpoint::Written(url))) => url.target.as_str(),
                _ => "",
            };
            addresses.insert(Route { contact: contact.name.clone(), channel }, Digest::of((shown + hidden).as_bytes()));
        }
    }
    addresses
}

impl Outbox {
    /// What has been dropped since the last call, in words.
    pub(crate) fn take_dropped(&mut self) -> Vec<String> {
        take(&mut self.dropped)
    }

    /// Passes on what belonged to a route that the plan no longer has, or else drops it.
    pub(super) fn follow_plan(&mut self) {
        let former = replace(&mut self.addresses, addresses(&self.plan));
        self.changed.extend((former != self.addresses).then_some(Key::Addresses));
        for (route, heir) in self.heirs(&former) {
            self.pass_queue(&route, &heir);
            if self.plan.contact(&route.contact).is_none() {
                let is_renamed = former.keys().all(|known| known.contact != heir.contact);
                self.pass_contact(&route.contact, &heir.contact, is_renamed);
            }
        }
        self.drop_orphans();
    }

    /// Each route that is gone with one that has its address, a new one if there is a choice.
    fn heirs(&self, former: &Addresses) -> Vec<(Route, Route)> {
        let heir = |(route, address): (&Route, &Digest)| {
            let duty = self.numbers.get(&route.contact).map(|duty| Digest::of(duty.number.to_string().as_bytes()));
            let fits = |(other, found): &(&Route, &Digest)| {
                other.channel == route.channel && (*found == address || Some(**found) == duty)
            };
            let (heir, _) = self.addresses.iter().filter(fits).min_by_key(|(other, _)| former.contains_key(other))?;
            Some((route.clone(), heir.clone()))
        };
        former.iter().filter(|(route, _)| !self.addresses.contains_key(route)).filter_map(heir).collect()
    }

    fn pass_queue(&mut self, route: &Route, heir: &Route) {
        let Some(mut old) = self.queues.remove(route) else { return };
        self.changed.insert(Key::Complaint(route.clone()));
        let entries = take(&mut old.entries);
        let (underway, stored_complaint) = (old.underway, None);
        let queue = self.queues.entry(heir.clone()).or_insert(super::Queue { stored_complaint, ..old });
        queue.underway = queue.underway.or(underway);
        for mut entry in entries {
            self.changed.extend([route, heir].map(|route| Key::Message(route.clone(), entry.message.id)));
            entry.message.route = heir.clone();
            queue.insert(entry);
        }
    }

    fn pass_contact(&mut self, name: &str, heir: &str, is_renamed: bool) {
        if let Some((summary, due)) = self.paces.get_mut(name).and_then(|pace| pace.held.take()) {
            self.paces.entry(heir.to_owned()).or_default().hold(Content::Summary(summary), due);
            self.changed.insert(Key::Held(heir.to_owned()));
        }
        if is_renamed && let Some(number) = self.numbers.remove(name) {
            self.numbers.entry(heir.to_owned()).or_insert(number);
            self.changed.extend([name, heir].map(|contact| Key::Number(contact.to_owned())));
        }
        for (alarm, watches) in &mut self.watches {
            let names =
                watches.iter_mut().flat_map(|watch| watch.notice.contacts.iter_mut().chain([&mut watch.contact]));
            for known in names.filter(|known| *known == name) {
                heir.clone_into(known);
                self.changed.insert(Key::Watches(alarm.clone()));
            }
        }
    }

    fn drop_orphans(&mut self) {
        let Self { plan, addresses, changed, dropped, .. } = self;
        for (route, queue) in self.queues.extract_if(.., |route, _| !addresses.contains_key(route)) {
            for message in queue.entries.into_iter().map(|entry| entry.message) {
                dropped.push(format!("{} to {route}", message.content));
                changed.insert(Key::Message(route.clone(), message.id));
            }
            changed.insert(Key::Complaint(route));
        }
        for (contact, pace) in self.paces.extract_if(.., |contact, _| plan.contact(contact).is_none()) {
            dropped.extend(pace.held.map(|(summary, _)| format!("{} to `{contact}`", Content::Summary(summary))));
            changed.insert(Key::Held(contact));
        }
        self.watches.retain(|alarm, watches| {
            for watch in watches.extract_if(.., |watch| plan.contact(&watch.contact).is_none()) {
                dropped.push(format!("the escalation of `{alarm}` from `{}`", watch.contact));
                changed.insert(Key::Watches(alarm.clone()));
            }
            !watches.is_empty()
        });
        let outranked = self.numbers.extract_if(|contact, number| {
            plan.contact(contact).and_then(|contact| contact.sms.as_ref()) != Some(&number.replaces)
        });
        changed.extend(outranked.map(|(contact, _)| Key::Number(contact)));
    }
}
