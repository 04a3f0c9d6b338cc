//! A plugin as the one logic of a task, recorded as in a live station, with a tag on each port.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use bumpless_model::{TagId, Utc};
use bumpless_sandbox::Compiler;
use bumpless_scan::{Entry, Hub, Serial, Task};
use bumpless_station::{Library, check, instantiate};

pub(crate) struct Hosted {
    hub: Hub,
    task: Task,
    inputs: Vec<TagId>,
    outputs: Vec<TagId>,
    now: Duration,
}

impl Hosted {
    pub(crate) fn new(folder: &Path, plugin: &str, ports: &[String]) -> Result<Self> {
        let wire = |port: &String| format!("tags.{port}.type = 'real'\nlogic.it.inputs.{port} = '{port}'\n");
        let head = format!("format = 1\nname = 'bench'\ntasks.main.period = '1ms'\nlogic.it.plugin = '{plugin}'\n");
        fs::write(folder.join("station.toml"), head + &ports.iter().map(wire).collect::<String>())?;
        let checked = check(folder, &Library::new(Compiler::InProcess)?).map_err(|report| anyhow!("{report}"))?;
        let (plan, plugin, hub) = (&checked.plan, &checked.plugins[0], Hub::default());
        let (config, logic, wiring) = (&plan.config, &plan.config.logic[0], &plan.logic[0]);
        hub.adopt_plan(plan, |_| None, Utc(1));
        let mut task = hub.add_task(&config.tasks[0], &config.settings, None);
        let instance = instantiate(folder, logic, wiring, plugin).map_err(|problem| anyhow!(problem.one_line()))?;
        let (instance, _) = bumpless_recording::record(instance, plugin.manifest(), config.recorder.memory_for(1));
        let version = hub.version(Serial(1), logic, wiring, Some(instance)).context("there is no task")?;
        let mut change = hub.change("main", plan.tags_written_by("main"));
        change.entries.push(Entry::new(logic.name.clone(), version));
        task.load(change);
        let inputs = ports.iter().filter_map(|port| Some(plan.tags.named(port)?.id)).collect();
        let outputs = wiring.outputs.iter().map(|output| output.tag).collect();
        Ok(Self { hub, task, inputs, outputs, now: Duration::ZERO })
    }

    /// How long the task took, from its snapshot to its published outputs.
    pub(crate) fn scan(&mut self, scan: u32) -> Result<Duration> {
        self.now += self.task.plan().period;
        let (utc, mut events) = (Utc(1).after(self.now), Vec::new());
        let inputs = self.inputs.iter().enumerate().map(|(port, tag)| (*tag, crate::input(scan, port)));
        self.hub.write(&inputs.collect::<Vec<_>>(), utc);
        let start = Instant::now();
        self.task.scan(&self.task.time(self.now, utc, true));
        let time = start.elapsed();
        self.task.send_events();
        self.hub.collect(&mut events);
        ensure!(events.is_empty(), "the plugin has faulted");
        Ok(time)
    }

    pub(crate) fn outputs(&self) -> Vec<f64> {
        self.outputs.iter().map(|tag| self.hub.view().sample(*tag).value).collect()
    }
}
