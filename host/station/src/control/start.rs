//! From a folder to a running station.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Result;
use bumpless_config::file::{Problem, Problems, Severity};
use bumpless_config::{Config, Plan};
use bumpless_driver::Surroundings;
use bumpless_journal::{Entry, JOURNAL, Journal, Kind, Spare};
use bumpless_model::{Origin, TagIds, Utc, duration};
use bumpless_scan::{Clock, Hub, Order, Timing, os, utc_now};
use bumpless_store::{Contents, DATABASE, Database, StateFolder, Store};
use tracing::{error, info, warn};

use super::tasks::Collector;
use super::{Control, Deployment, Message, Shared};
use crate::alarms::{Alarms, Desk};
use crate::assembly::{self, Configured};
use crate::edges::{Directory, Edges};
use crate::gate::StationGate;
use crate::recorder::Recorder;
use crate::services::Services;
use crate::{Library, StartOptions, audit, builtin};

/// How long control waits for the stored states of alarms.
const JOURNAL_WAIT: Duration = Duration::from_secs(2);

/// Returns once every task has scanned and every server listens. It blocks, within a tokio runtime's context.
pub(crate) fn start(folder: &Path, options: StartOptions) -> Result<(Arc<Shared>, JoinHandle<Result<()>>)> {
    let library = Library::new(options.compiler)?;
    let (mut ids, problems) = (TagIds::default(), Problems::default());
    let config = assembly::parse(&Config::source(folder)?, folder, &mut ids, &problems);
    let (config, warnings) = match (config, problems.into_report().passed()) {
        (Some(config), Ok(warnings)) => (config, warnings),
        // The full check also finds the errors that need the plugins.
        (_, Ok(report) | Err(report)) => return Err(crate::check(folder, &library).err().unwrap_or(report).into()),
    };
    library.set_time_limit(config.settings.compile_timeout);

    let state = Arc::new(StateFolder::open(folder)?);
    let database = Database::open(&state.file(DATABASE))?;
    let mut contents = database.load()?;
    let floor = if options.trust_clock { Utc::default() } else { contents.time.max(builtin::build_date()) };
    let (hub, clock, store) = (Arc::<Hub>::default(), Arc::new(Clock::new(floor)), Store::start(database)?);
    clock.check_sync(config.settings.require_clock_sync);
    let (directory, set_points) = (Arc::<Directory>::default(), std::mem::take(&mut contents.set_points));
    let trusted = clock.clone();
    let trusted_time = move || Some(utc_now()).filter(|time| trusted.trusts(*time));
    let (runtime, spare) = (tokio::runtime::Handle::current(), Spare::new(store.clone(), contents.unjournalled.take()));
    let (journal, mut reading) = Journal::start(&state.file(JOURNAL), config.alarms.journal, spare, trusted_time)?;
    let past = runtime.block_on(async { tokio::time::timeout(JOURNAL_WAIT, &mut reading).await.ok() }).transpose()?;
    record_break(&journal, past.as_ref().and_then(|past| past.broke_off));
    let text = format!("started, with Bumpless {}", env!("CARGO_PKG_VERSION"));
    journal.record(Entry::new(utc_now(), Kind::Start, "", text).by(&options.origin));
    let (alarms, calls) = Alarms::new(journal.clone());
    let alarms = Arc::new(alarms);
    let gate = Arc::new(StationGate::new(
        hub.clone(),
        clock.clone(),
        store.clone(),
        journal.clone(),
        alarms.clone(),
        directory.clone(),
        set_points,
    ));
    let surroundings = Surroundings {
        hub: hub.clone(),
        clock: clock.clone(),
        gate: gate.clone(),
        folder: folder.to_owned(),
        state: state.clone(),
    };
    let (services, refusals) = (Services::start(&surroundings), journal.clone());
    services.notifier.on_refusal(move |origin, subject, what, refusal| {
        audit::refusal(&refusals, Kind::Note, subject, origin, what, refusal);
    });
    let edges = Edges::new(runtime.clone(), surroundings, directory.clone());
    let (mailbox, inbox) = mpsc::channel();
    let library = library.with_state(state.clone(), clock.clone());
    let shared = Arc::new(Shared {
        folder: folder.to_owned(),
        state,
        library,
        store,
        journal,
        alarms,
        hub,
        clock,
        gate,
        directory,
        services,
        recorder: Recorder::start(config.clone())?,
        published: Default::default(),
        runtime,
        mailbox,
    });
    if past.is_none() {
        warn!("{JOURNAL} cannot be read yet, so the alarms start without their stored states");
        let (journal, alarms) = (shared.journal.clone(), shared.alarms.clone());
        shared.runtime.spawn(async move {
            if let Ok(past) = reading.await {
                record_break(&journal, past.broke_off);
                alarms.recall(past.states);
            }
        });
    }
    shared.runtime.spawn(Desk::new(shared.clone(), past.map(|past| past.states)).run(calls));

    let mut control = Control::new(shared.clone(), &config, ids, contents, edges, inbox)?;
    warnings.0.iter().chain(assembly::trust_problems(&config)).for_each(log_problem);
    control.bring_up(&config, &options.origin).inspect_err(|error| control.close_journal(Some(error)))?;
    if floor > utc_now() {
        warn!(
            "the clock reads earlier than {floor}, so it is not trusted; set it, or if it is right, start once with `run --trust-clock`"
        );
    }
    let thread = thread::Builder::new().name("control".into()).spawn(move || control.run())?;
    Ok((shared, thread))
}

fn record_break(journal: &Journal, broke_off: Option<Utc>) {
    if let Some(time) = broke_off {
        let text = format!("the last run ended without a clean stop, as in a power cut or a crash, after {time}");
        warn!("{text}");
        journal.record(Entry::new(utc_now(), Kind::Stop, "", text));
    }
}

fn log_problem(problem: &Problem) {
    match problem.severity {
        Severity::Error => error!("{}", problem.one_line()),
        Severity::Warning => warn!("{}", problem.one_line()),
    }
}

impl Control {
    fn new(
        shared: Arc<Shared>,
        config: &Arc<Config>,
        ids: TagIds,
        mut contents: Contents,
        edges: Edges,
        inbox: mpsc::Receiver<Message>,
    ) -> Result<Self> {
        let collector = Collector::start(shared.hub.clone(), shared.clock.clone(), shared.mailbox.clone())?;
        shared.hub.recall_starts(super::interlocks::stored_starts(&mut contents));
        let last_version_id = contents.versions.values().flatten().map(|version| version.id).max().unwrap_or(0);
        let names: Vec<String> = contents.versions.keys().chain(contents.retained.keys()).cloned().collect();
        let mut deployments = HashMap::new();
        for name in names {
            let (history, retained) = (
                contents.versions.remove(&name).unwrap_or_default(),
                contents.retained.remove(&name).unwrap_or_default(),
            );
            deployments.entry(name.into()).or_insert_with(|| Box::new(Deployment::new(history, retained)));
        }
        Ok(Self {
            plan: Arc::new(Plan::empty(config.clone())),
            collector,
            edges,
            known_errors: Default::default(),
            on_disk: HashMap::new(),
            tasks: Vec::new(),
            unread: Default::default(),
            postponed: Default::default(),
            changes: Default::default(),
            unacknowledged: Vec::new(),
            trials: Vec::new(),
            is_plan_stale: false,
            last_rollback: String::new(),
            may_prune: true,
            mishaps: Vec::new(),
            overflows: 0,
            is_memory_locked: false,
            time_stored_at: None,
            shared,
            ids,
            deployments,
            last_version_id,
            inbox,
        })
    }

    fn bring_up(&mut self, config: &Arc<Config>, origin: &Origin) -> Result<()> {
        let ports = self.edges.bind(config, false)?;
        let lineup = self.line_up(config, &mut Configured::default(), true);
        // At its first start someone is there to read the errors. Later it may be alone, after a power cut.
        let is_first_start = self.last_version_id == 0 && self.shared.store.health().troubles().is_empty();
        if lineup.wiring_report.errors() > 0 && is_first_start {
            return Err(crate::check(&self.shared.folder, &self.shared.library)
                .err()
                .unwrap_or(lineup.wiring_report)
                .into());
        }
        lineup.wiring_report.0.iter().for_each(log_problem);
        lineup.notes.iter().for_each(|note| warn!("{note}"));
        self.adopt(lineup.plan, lineup.wiring_report);

        let mut tasks = Vec::new();
        for task in &config.tasks {
            let timing = Arc::<Timing>::default();
            let mut engine = self.shared.hub.add_task(task, &config.settings, Some(timing.clone()));
            self.load(&mut engine, &lineup.picks, origin)?;
            tasks.push((engine, timing));
        }
        os::map_large_blocks();
        os::release_program_pages();
        tasks.into_iter().try_for_each(|(engine, timing)| self.spawn_task(engine, timing))?;
        for task in &config.tasks {
            self.order(&task.name, Order::Ping)?;
        }
        // Only now, because the first checkpoint takes all logic at once.
        os::release_free_memory();
        if !config.tasks.is_empty() {
            self.is_memory_locked = os::lock_memory().is_ok();
            if !self.is_memory_locked {
                warn!(
                    "memory is not locked, so paging can delay a scan; grant CAP_IPC_LOCK or set `ulimit -l unlimited`"
                );
            }
        }
        self.edges.apply(config, ports)?;
        let periods: Vec<String> = config
            .tasks
            .iter()
            .map(|task| format!(", task `{}` every {}", task.name, duration::format(task.period)))
            .collect();
        info!("station `{}` is running{}", config.settings.name, periods.concat());
        Ok(())
    }
}
