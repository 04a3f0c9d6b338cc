//! What a station is to do. All of it is immutable once built.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::plugin::{Image, Limits, Manifest};
use bumpless_model::{Failsafe, Quality, Range, TagId, Tags};
use jiff::tz::TimeZone;

use crate::alarms::{AlarmsConfig, AlarmsPlan};
use crate::authority::{Authority, AuthorityConfig};
use crate::file::{Entry, Place, Source};
use crate::history::HistoryPlan;
use crate::interlocks::{InterlocksConfig, InterlocksPlan, Keeper};
use crate::notify::NotifyPlan;
use crate::panel::{PanelConfig, PicturePlan};
use crate::recorder::RecorderPlan;
use crate::rules::{Rule, RuleConfig};
use crate::station::Declared;
use crate::trust::Trust;
use crate::watchdog::WatchdogPlan;
use crate::{LinkPlan, ServerPlan};

/// A station's files, checked as far as they can be without its plugins.
#[derive(Debug)]
pub struct Config {
    /// The text that this was read from.
    pub source: Arc<Source>,
    /// The other files that it was read from, each with its path from the station's folder.
    pub files: Vec<(String, Vec<u8>)>,
    /// What was passed over in its signal lists, in words.
    pub notes: Vec<String>,
    /// Its tags as they are declared.
    pub declared: Declared,
    /// Every other key by its path, with its value as it is written.
    pub(crate) keys: BTreeMap<String, String>,
    /// The keys at the top of the file.
    pub settings: Settings,
    /// Its tasks.
    pub tasks: Vec<TaskPlan>,
    /// Its logic, in the order in which it runs.
    pub logic: Vec<LogicConfig>,
    /// Its links, each with its devices.
    pub links: Vec<LinkPlan>,
    /// Its servers.
    pub servers: Vec<ServerPlan>,
    /// Its alarms and its journal.
    pub alarms: AlarmsConfig,
    /// Its contacts.
    pub notify: Arc<NotifyPlan>,
    /// Its flight recorder.
    pub recorder: RecorderPlan,
    /// Its hardware watchdog.
    pub watchdog: Option<WatchdogPlan>,
    /// Its trends.
    pub history: Arc<HistoryPlan>,
    /// Who may sign its plugins, if they must be signed.
    pub trust: Option<Arc<Trust>>,
    /// Its pictures and translations.
    pub panel: PanelConfig,
    pub(crate) interlocks: InterlocksConfig,
    pub(crate) authority: Vec<AuthorityConfig>,
    pub(crate) rules: Vec<RuleConfig>,
    /// All tags but those of unwired outputs.
    pub(crate) tags: Tags,
    /// Tags whose declaration is wrong. Using one is not a further error.
    pub(crate) broken_tags: HashSet<String>,
}

/// What holds for a whole station.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Its name.
    pub name: String,
    /// The zone of its wall clock.
    pub timezone: TimeZone,
    /// The most that retained state may lag behind.
    pub checkpoint: Duration,
    /// The clock is trusted only while the kernel says that it is synchronised.
    pub require_clock_sync: bool,
    /// The longest that compiling one plugin may take.
    pub compile_timeout: Duration,
}

/// A period, and the tags that report on it.
#[derive(Clone, Debug, PartialEq)]
pub struct TaskPlan {
    /// Its name.
    pub name: Arc<str>,
    /// The time from one scan to the next.
    pub period: Duration,
    /// Its real-time priority.
    pub priority: u8,
    /// The processor core that it is pinned to.
    pub core: Option<usize>,
    /// `task.NAME.scans`
    pub scans: TagId,
    /// `task.NAME.overruns`
    pub overruns: TagId,
    /// `task.NAME.latency_p99`
    pub latency_p99: TagId,
    /// `task.NAME.scan_time_p99`
    pub scan_time_p99: TagId,
}

/// One `[logic.NAME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct LogicConfig {
    /// Its name.
    pub name: Arc<str>,
    /// Where its heading stands.
    pub place: Place,
    /// A path, or `builtin:NAME`. Empty if the key is missing.
    pub plugin: String,
    /// Where that stands.
    pub plugin_place: Place,
    /// Its task.
    pub task: Arc<str>,
    /// The one folder that it may read, and where that is said.
    pub files: Option<(String, Place)>,
    /// What it may use.
    pub limits: Limits,
    /// How long the previous version stands by after a swap.
    pub probation: Duration,
    /// `logic.NAME.running`
    pub running: TagId,
    /// `logic.NAME.faults`
    pub faults: TagId,
    pub(crate) inputs: Vec<Entry>,
    pub(crate) outputs: Vec<OutputWire>,
}

impl LogicConfig {
    /// Whether the file gives this input a tag or a constant.
    pub fn wires_input(&self, port: &str) -> bool {
        self.inputs.iter().any(|wire| wire.key == port)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OutputWire {
    pub(crate) port: String,
    pub(crate) port_place: Place,
    /// `None` if the tag is wrong, which has been reported.
    pub(crate) tag: Option<TagId>,
    pub(crate) tag_place: Place,
}

/// A station's files joined with its plugins.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The files.
    pub config: Arc<Config>,
    /// Every tag.
    pub tags: Arc<Tags>,
    /// One for each of `config.logic`.
    pub logic: Vec<LogicPlan>,
    /// Its interlocks.
    pub interlocks: Arc<InterlocksPlan>,
    /// Its alarms.
    pub alarms: Arc<AlarmsPlan>,
    /// What its owner asks of its logic.
    pub rules: Arc<[Rule]>,
    /// Its process pictures.
    pub pictures: Arc<[PicturePlan]>,
    /// What locks out writes.
    pub authority: Arc<[Authority]>,
}

impl Plan {
    /// What a station has before its plugins are loaded: nothing.
    pub fn empty(config: Arc<Config>) -> Self {
        let (tags, logic, interlocks, alarms, pictures, authority) = Default::default();
        Self { rules: Arc::default(), config, tags, logic, interlocks, alarms, pictures, authority }
    }

    /// These tags, and those of the interlocks and alarms that watch them.
    pub fn with_watchers(&self, mut tags: BTreeSet<TagId>) -> BTreeSet<TagId> {
        for interlock in &self.interlocks.list {
            if interlock.outputs.iter().any(|output| tags.contains(output)) {
                tags.extend([interlock.active, interlock.count]);
            }
        }
        for alarm in &self.alarms.alarms {
            if alarm.judged_tags().any(|tag| tags.contains(&tag)) {
                tags.extend(alarm.tag.into_iter().chain(alarm.ack_tags.map(|it| it.unacked)));
            }
        }
        tags
    }

    /// The position of the logic with this name, or an error that suggests another.
    pub fn find_logic(&self, name: &str) -> Result<usize, String> {
        let names = || self.config.logic.iter().map(|logic| &*logic.name);
        let unknown = || format!("unknown logic `{name}`; {}", bumpless_model::text::suggest(name, names()));
        names().position(|known| known == name).ok_or_else(unknown)
    }

    /// The most tags that one scan of this task can change.
    pub fn tags_written_by(&self, task: &str) -> usize {
        let own = self.config.logic.iter().zip(&self.logic).filter(|(logic, _)| *logic.task == *task);
        let rules: usize = self.interlocks.kept_by(&Keeper::Task(task.into())).map(|output| output.rules.len()).sum();
        // Each also writes `running` and `faults`, and each rule of an interlock may have news.
        own.map(|(_, wiring)| wiring.outputs.len() + 2).sum::<usize>() + rules
    }
}

/// One logic's ports, wired.
#[derive(Clone, Debug, Default)]
pub struct LogicPlan {
    /// Its plugin's manifest, unless that could not be loaded or does not fit.
    pub manifest: Option<Arc<Manifest>>,
    /// One for each input port.
    pub inputs: Arc<[Input]>,
    /// One for each output port. With no manifest, the tags that it would have written.
    pub outputs: Arc<[Output]>,
}

impl LogicPlan {
    /// What `init` sees.
    pub fn constants(&self) -> Image {
        let (values, quality) = (self.inputs.iter())
            .map(|input| match *input {
                Input::Constant(value) => (value, Quality::GOOD.to_plugin()),
                Input::Unwired => (0.0, Quality::UNWIRED.to_plugin()),
                Input::Tag { .. } => (0.0, Quality::INVALID.to_plugin()),
            })
            .unzip();
        Image { values, quality }
    }

    /// Whether the two read and write the same things in the same way.
    pub fn is_wired_like(&self, other: &Self) -> bool {
        self.inputs == other.inputs && self.outputs == other.outputs
    }
}

/// Where an input comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    /// A constant, or the port's default.
    Constant(f64),
    /// Nowhere.
    Unwired,
    /// A tag.
    Tag {
        /// Which.
        tag: TagId,
        /// The logic waits for the tag's first value. It cannot where that depends on the logic itself.
        waits: bool,
    },
}

/// Where an output goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Output {
    /// Its tag.
    pub tag: TagId,
    /// What the tag becomes while the logic does not run.
    pub failsafe: Failsafe,
    /// What the value is limited to.
    pub range: Range,
}
