//! The floor under a large task: its logic as bare calls, at its period.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use bumpless_config::{Input, LogicPlan, Plan};
use bumpless_model::plugin::Image;
use bumpless_sandbox::Compiler;
use bumpless_station::{Library, check};

use crate::bare::{Bare, Code};

/// The seconds of each round over the logic of the station in `folder`, which all has one plugin: at its period,
/// and then with no pause, in which the processor's caches could lose it.
pub(crate) fn rounds(folder: &Path, length: Duration) -> Result<[Vec<f64>; 2]> {
    let checked = check(folder, &Library::new(Compiler::InProcess)?).map_err(|report| anyhow!("{report}"))?;
    let (plan, code) = (&checked.plan, Code::new(checked.plugins[0].bytes())?);
    let instance = |wiring: &LogicPlan| Bare::new(&code, &wiring.constants(), &first_inputs(plan, wiring));
    let mut crowd = plan.logic.iter().map(instance).collect::<Result<Vec<_>>>()?;
    let (period, mut rounds) = (plan.config.tasks[0].period, [Vec::new(), Vec::new()]);
    for (rounds, (interval, length)) in rounds.iter_mut().zip([(period, length), (Duration::ZERO, length / 5)]) {
        let began = Instant::now();
        while rounds.is_empty() || began.elapsed() < length {
            let start = Instant::now();
            crowd.iter_mut().try_for_each(|instance| instance.call(period))?;
            rounds.push(start.elapsed().as_secs_f64());
            std::thread::sleep(interval.saturating_sub(start.elapsed()));
        }
    }
    ensure!(crowd.iter().all(|instance| instance.outputs().first() == Some(&1.0)), "a first pump does not run");
    Ok(rounds)
}

fn first_inputs(plan: &Plan, wiring: &LogicPlan) -> Image {
    let mut image = wiring.constants();
    for (port, input) in wiring.inputs.iter().enumerate() {
        if let Input::Tag { tag, .. } = input
            && let Some(tag) = plan.tags.get(*tag)
        {
            (image.values[port], image.quality[port]) = (tag.initial, 0);
        }
    }
    image
}
