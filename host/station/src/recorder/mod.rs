//! The flight recorder: a reel for each instance that goes to a task, and a thread that saves them.

mod capture;
mod ration;
mod saver;

use std::collections::{BTreeMap, HashMap};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Weak};
use std::time::Duration;

use bumpless_config::file::Problem;
use bumpless_config::{Config, LogicConfig, LogicPlan};
use bumpless_model::plugin::{Image, Instance, Limits};
use bumpless_model::{Digest, Fault};
use bumpless_recording::{Footage, Reel};
use bumpless_sandbox::{Contents, Reader, folder_reader};
use parking_lot::Mutex;

use crate::control::Shared;
use crate::report::PluginInfo;
use crate::{Loaded, assembly};
use ration::Ration;

/// The instances of one logic that are remembered after they have ended, as far as one reel's worth of memory goes.
const PAST_INSTANCES: usize = 8;
/// How much is kept of the files that one `init` reads.
const MAX_FILE_BYTES: usize = 8 << 20;

pub(crate) struct Recorder {
    config: Mutex<Arc<Config>>,
    /// Each logic's, the oldest first.
    tracks: Mutex<BTreeMap<Arc<str>, Vec<Track>>>,
    /// Logic that reads the same file shares one copy.
    files: Mutex<HashMap<Digest, Weak<Vec<u8>>>>,
    ration: Mutex<Ration>,
    jobs: SyncSender<saver::Job>,
}

/// One instance.
#[derive(Clone)]
struct Track {
    making: Arc<Making>,
    tape: Tape,
}

#[derive(Clone)]
enum Tape {
    Running(Arc<Reel>),
    Ended(Arc<Footage>),
}

/// How an instance was made.
struct Making {
    plugin: PluginInfo,
    wiring: LogicPlan,
    /// For each input, whether the station's file names it.
    is_wired: Vec<bool>,
    period: Duration,
    limits: Limits,
    files: Vec<(String, Answer)>,
}

enum Answer {
    Contents(Arc<Vec<u8>>),
    Missing,
    Refused(String),
    LeftOut,
}

impl Recorder {
    pub(crate) fn start(config: Arc<Config>) -> std::io::Result<Self> {
        let (tracks, files, ration) = Default::default();
        Ok(Self { config: Mutex::new(config), tracks, files, ration, jobs: saver::start()? })
    }

    /// Forgets logic that is gone.
    pub(crate) fn adopt(&self, config: &Arc<Config>) {
        if !Arc::ptr_eq(&std::mem::replace(&mut *self.config.lock(), config.clone()), config) {
            let names: std::collections::HashSet<_> = config.logic.iter().map(|logic| &logic.name).collect();
            self.tracks.lock().retain(|name, _| config.recorder.enabled && names.contains(name));
        }
    }

    fn answer(&self, contents: Option<Contents>) -> Answer {
        let bytes = match contents {
            Some(Ok(Some(bytes))) => bytes,
            Some(Ok(None)) => return Answer::Missing,
            Some(Err(error)) => return Answer::Refused(error),
            None => return Answer::LeftOut,
        };
        let (digest, mut files) = (Digest::of(&bytes), self.files.lock());
        files.retain(|_, file| file.strong_count() > 0);
        let file = files.get(&digest).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(bytes));
        files.insert(digest, Arc::downgrade(&file));
        Answer::Contents(file)
    }

    fn add(&self, logic: &Arc<str>, making: Making, reel: Arc<Reel>) {
        let mut tracks = self.tracks.lock();
        let tracks = tracks.entry(logic.clone()).or_default();
        let (mut room, mut past) = (reel.size(), 0);
        tracks.reverse();
        tracks.retain_mut(|track| {
            let footage = match &track.tape {
                Tape::Running(reel) if Arc::strong_count(reel) > 1 => return true,
                Tape::Running(reel) => Arc::new(reel.footage()),
                Tape::Ended(footage) => footage.clone(),
            };
            // It was made for a swap or a reload that did not come off.
            if !footage.has_scans() {
                return false;
            }
            let fits = past == 0 || (past < PAST_INSTANCES && footage.size() <= room);
            (room, past) = (room.saturating_sub(footage.size()), past + 1);
            track.tape = Tape::Ended(footage);
            fits
        });
        tracks.reverse();
        tracks.push(Track { making: Arc::new(making), tape: Tape::Running(reel) });
    }
}

impl Shared {
    /// Like [`crate::instantiate`], for an instance that is to go live under `config`.
    pub(crate) fn recorded_instance(
        &self,
        config: &Config,
        logic: &LogicConfig,
        wiring: &LogicPlan,
        plugin: &Loaded,
    ) -> Result<Box<dyn Instance>, Box<Problem>> {
        if !config.recorder.enabled {
            return crate::instantiate(&self.folder, logic, wiring, plugin);
        }
        let mut read = folder_reader(assembly::granted_folder(&self.folder, logic)?);
        let ((sender, reads), mut total) = (mpsc::channel(), 0);
        let reader = Box::new(move |name: &str| {
            let contents = read(name);
            total += contents.iter().flatten().map(Vec::len).sum::<usize>();
            let _ = sender.send((name.to_owned(), (total <= MAX_FILE_BYTES).then(|| contents.clone())));
            contents
        });
        let instance = plugin.instantiate_reading(logic.limits, &wiring.constants(), reader);
        let instance = instance.map_err(|fault| assembly::init_problem(logic, plugin, fault))?;

        let memory = config.recorder.memory_for(config.logic.len());
        let (instance, reel) = bumpless_recording::record(instance, plugin.manifest(), memory);
        let task = config.tasks.iter().find(|task| task.name == logic.task);
        let making = Making {
            plugin: plugin.info(),
            wiring: wiring.clone(),
            is_wired: plugin.manifest().inputs.iter().map(|port| logic.wires_input(&port.name)).collect(),
            period: task.map(|task| task.period).unwrap_or_default(),
            limits: logic.limits,
            files: reads.try_iter().map(|(name, contents)| (name, self.recorder.answer(contents))).collect(),
        };
        self.recorder.add(&logic.name, making, reel);
        Ok(instance)
    }
}

impl Loaded {
    /// Makes an instance whose `init` gets its files from `reader`.
    pub fn instantiate_reading(
        &self,
        limits: Limits,
        constants: &Image,
        reader: Reader,
    ) -> Result<Box<dyn Instance>, Fault> {
        self.code.plugin.instantiate_reading(limits, constants, reader)
    }
}
