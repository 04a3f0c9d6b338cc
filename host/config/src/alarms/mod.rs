//! `[alarms]`, `[runtime_alarms]` and `[journal]`.

mod handling;
mod journal;
mod runtime;
mod text;

use std::collections::HashSet;
use std::sync::Arc;

use bumpless_model::{Comparison, Condition, Kind, TagId, Tags, Test, Wanted, Writer};

use crate::Config;
use crate::condition::Unresolved;
use crate::file::{Item, Place, Problems, Section};
use crate::notify::NotifyPlan;
use crate::station::Catalogue;
use handling::Choices;
pub use handling::{Class, Handling};
pub use journal::JournalPlan;
pub use runtime::{Cause, RuntimeAlarms};
pub use text::Text;
use text::Wording;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &["alarms", "runtime_alarms", "journal"];

/// What writes the alarms' tags. No device can have this name.
pub const ALARM_LIST: &str = "the alarm list";

/// The alarms as they were written.
#[derive(Debug)]
pub struct AlarmsConfig {
    /// How long the journal is kept.
    pub journal: JournalPlan,
    alarms: Vec<AlarmConfig>,
    runtime: Arc<RuntimeAlarms>,
    all: (TagId, AckTags),
}

#[derive(Debug)]
struct AlarmConfig {
    name: Arc<str>,
    when: Option<Unresolved>,
    unless: Option<Unresolved>,
    deadband: Option<(f64, Place)>,
    text: Option<Wording>,
    handling: Handling,
    tags: (TagId, AckTags),
    place: Place,
}

/// The alarms, with their tags known.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AlarmsPlan {
    /// The runtime's, and then the station's own in the order of the file. Each depends only on earlier ones.
    pub alarms: Vec<AlarmPlan>,
    /// How to treat a trouble that is not among them.
    pub runtime: Arc<RuntimeAlarms>,
    /// The tags that count all alarms, and acknowledge them all.
    pub all: Option<(TagId, AckTags)>,
}

/// What raises an alarm.
#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    /// This condition.
    When(Condition),
    /// A trouble of its name.
    Reported,
    /// Nothing can, since a tag of its condition is missing.
    Broken,
}

/// One alarm.
#[derive(Clone, Debug, PartialEq)]
pub struct AlarmPlan {
    /// Its name.
    pub name: Arc<str>,
    /// What raises it.
    pub trigger: Trigger,
    /// What suppresses it.
    pub unless: Option<Condition>,
    /// How far a value must come back from its limit to end it.
    pub deadband: f64,
    /// What it says.
    pub text: Text,
    /// How it is treated.
    pub handling: Handling,
    /// `alarm.NAME`
    pub tag: Option<TagId>,
    /// The runtime's alarms have none.
    pub ack_tags: Option<AckTags>,
}

impl AlarmPlan {
    /// The tags of its conditions.
    pub fn judged_tags(&self) -> impl Iterator<Item = TagId> {
        let when = if let Trigger::When(when) = &self.trigger { Some(when) } else { None };
        when.into_iter().chain(&self.unless).flat_map(|condition| &condition.0).map(|(tag, _)| *tag)
    }
}

/// How SCADA sees that an acknowledgement is due, and gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AckTags {
    /// `alarm.NAME.unacked`
    pub unacked: TagId,
    /// `alarm.NAME.ack`
    pub ack: TagId,
}

fn add_tag(name: &str, kind: Kind, description: &str, catalogue: &mut Catalogue<'_>) -> TagId {
    catalogue.add_own(format!("alarm.{name}"), kind, Writer::Device(ALARM_LIST.into()), description)
}

fn add_tags(name: &str, kind: Kind, descriptions: [&str; 3], catalogue: &mut Catalogue<'_>) -> (TagId, AckTags) {
    let active = add_tag(name, kind, descriptions[0], catalogue);
    let unacked = add_tag(&format!("{name}.unacked"), kind, descriptions[1], catalogue);
    let ack = catalogue.add_own(format!("alarm.{name}.ack"), Kind::Bool, Writer::Gate, descriptions[2]);
    catalogue.edit(ack, |tag| (tag.writable, tag.pulse) = (true, true));
    (active, AckTags { unacked, ack })
}

impl AlarmsConfig {
    /// It comes before the tags, so that it can add tags of its own.
    pub(crate) fn read(root: &Section<'_>, notify: &NotifyPlan, catalogue: &mut Catalogue<'_>) -> Self {
        let runtime = Arc::new(RuntimeAlarms::read(root, notify, catalogue));
        let descriptions = ["Active alarms", "Alarms that await an acknowledgement", "Acknowledges every alarm"];
        let all = add_tags("all", Kind::Int, descriptions, catalogue);
        let items = root.get("alarms").map(|table| table.entries()).unwrap_or_default();
        let alarms = items.iter().filter_map(|item| AlarmConfig::read(item, notify, catalogue)).collect();
        Self { journal: JournalPlan::read(root), alarms, runtime, all }
    }

    pub(crate) fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> AlarmsPlan {
        let mut alarms = self.runtime.wire(tags);
        let own = self.alarms.iter().map(|alarm| alarm.tags).chain([self.all]);
        let mut later: HashSet<TagId> = own.flat_map(|(active, tags)| [active, tags.unacked]).collect();
        for written in &self.alarms {
            let alarm = written.wire(config, tags, problems);
            // That way no alarm feeds itself, and one that suppresses another is judged first.
            if let Some(tag) = alarm.judged_tags().find(|tag| later.contains(tag)).and_then(|tag| tags.get(tag)) {
                let message = format!("the alarm `{}` cannot depend on `{}`", alarm.name, tag.name);
                problems.refuse(&written.place, message, "use only the tags of alarms that stand above it in the file");
            }
            later.remove(&written.tags.0);
            later.remove(&written.tags.1.unacked);
            alarms.push(alarm);
        }
        AlarmsPlan { alarms, runtime: self.runtime.clone(), all: Some(self.all) }
    }
}

impl AlarmConfig {
    fn read(item: &Item<'_>, notify: &NotifyPlan, catalogue: &mut Catalogue<'_>) -> Option<Self> {
        let name = item.name("alarm");
        let section = item.section(&[&["when", "unless", "deadband", "text"], Choices::KEYS].concat())?;
        let when = section.require("when", "{ level = \"< 50\" }").as_ref().map(Unresolved::read);
        let handling = Choices::read(&section, notify).over(Handling::of(Class::Error));
        let deadband = |item: &Item<'_>| match item.number()? {
            band @ 0.0.. => Some((band, item.key_place.clone())),
            _ => item.wrong("write how far the value must come back from its limit, as a positive number"),
        };
        let (deadband, text) = (section.read("deadband", deadband), section.read("text", Wording::read));
        let name = name?;
        let mut tag_names = ["", ".unacked", ".ack"].iter().map(|part| format!("alarm.{name}{part}"));
        if let Some(taken) = tag_names.find(|tag| catalogue.tags.named(tag).is_some()) {
            let message = format!("the alarm `{name}` needs the tag `{taken}`, which is taken");
            return item.problems.error(item.key_place, message, "rename the alarm");
        }
        let descriptions = ["The alarm is active", "The alarm awaits an acknowledgement", "Acknowledges the alarm"];
        Some(Self {
            name: name.into(),
            unless: section.get("unless").as_ref().map(Unresolved::read),
            tags: add_tags(name, Kind::Bool, descriptions, catalogue),
            place: item.key_place.clone(),
            when,
            deadband,
            text,
            handling,
        })
    }

    fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> AlarmPlan {
        let resolve = |condition: &Option<Unresolved>| condition.as_ref()?.resolve(config, tags, problems);
        let (when, unless) = (resolve(&self.when), resolve(&self.unless));
        let has_limit = |(_, wanted): &(TagId, Wanted)| matches!(wanted, Wanted::Value(Test { comparison, .. }) if ![Comparison::Equal, Comparison::Not].contains(comparison));
        if let (Some((_, place)), Some(when)) = (&self.deadband, &when)
            && !when.0.iter().any(has_limit)
        {
            problems.refuse(place, "`deadband` does nothing without a limit, such as \"< 50\"", "remove it");
        }
        AlarmPlan {
            name: self.name.clone(),
            deadband: self.deadband.as_ref().map_or(0.0, |(band, _)| *band),
            text: match &self.text {
                Some(text) => text.resolve(config, tags, problems),
                None => Text::describing(&self.name, when.as_ref(), tags),
            },
            handling: self.handling.clone(),
            tag: Some(self.tags.0),
            ack_tags: Some(self.tags.1),
            trigger: when.map_or(Trigger::Broken, Trigger::When),
            unless,
        }
    }
}
