//! Logic that feeds itself, directly or through others.

use std::collections::HashMap;
use std::sync::Arc;

use bumpless_model::{TagId, Tags};

use crate::file::Problems;
use crate::{Config, Input, LogicPlan};

/// Keeps logic in a loop from waiting for itself, and reports loops that can never start.
pub(super) fn resolve(config: &Config, tags: &Tags, logic: &mut [LogicPlan], problems: &Problems) {
    let writers: HashMap<TagId, usize> = logic
        .iter()
        .enumerate()
        .flat_map(|(index, logic)| logic.outputs.iter().map(move |output| (output.tag, index)))
        .collect();
    let writer = |input: &Input| match input {
        Input::Tag { tag, .. } => writers.get(tag).copied(),
        _ => None,
    };
    let takes_bad = |logic: &LogicPlan, port: usize| {
        logic.manifest.as_ref().is_some_and(|manifest| manifest.inputs[port].takes_bad)
    };
    let (mut readers, mut strict_readers) = (vec![Vec::new(); logic.len()], vec![Vec::new(); logic.len()]);
    for (reader, plan) in logic.iter().enumerate() {
        for (port, writer) in plan.inputs.iter().enumerate().filter_map(|(port, input)| Some((port, writer(input)?))) {
            readers[writer].push(reader);
            if !takes_bad(plan, port) {
                strict_readers[writer].push(reader);
            }
        }
    }
    for (index, plan) in logic.iter_mut().enumerate().filter(|(index, _)| !readers[*index].is_empty()) {
        let (fed, strictly_fed) = (downstream(&readers, index), downstream(&strict_readers, index));
        for port in 0..plan.inputs.len() {
            let is_strict = !takes_bad(plan, port);
            let (Some(writer), Input::Tag { tag, waits }) =
                (writer(&plan.inputs[port]), &mut Arc::make_mut(&mut plan.inputs)[port])
            else {
                continue;
            };
            *waits = !fed[writer];
            if let Some(tag) = tags.get(*tag).filter(|_| is_strict && strictly_fed[writer]) {
                let logic = &config.logic[index];
                problems.refuse(
                    &logic.place,
                    format!(
                        "`logic.{}` can never start: it needs a good `{}`, which depends on its own outputs",
                        logic.name, tag.name
                    ),
                    "let one input in this loop take bad quality (a `Signal` in the SDK), or break the loop",
                );
            }
        }
    }
}

fn downstream(readers: &[Vec<usize>], start: usize) -> Vec<bool> {
    let mut reached = vec![false; readers.len()];
    let mut open = vec![start];
    while let Some(writer) = open.pop() {
        open.extend(readers[writer].iter().filter(|&&reader| !std::mem::replace(&mut reached[reader], true)));
    }
    reached
}
