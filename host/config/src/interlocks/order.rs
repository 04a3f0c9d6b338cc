//! Resolves `needs`, and puts each output after those that it needs.

use std::collections::HashMap;

use bumpless_model::{Failsafe, Kind, TagId, Tags, Wanted, Writer};

use super::{Guarded, InterlocksConfig, InterlocksPlan, Keeper};
use crate::Config;
use crate::file::Problems;

impl InterlocksConfig {
    /// An interlock whose `needs` are wrong stays, and holds its output safe.
    pub(crate) fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> InterlocksPlan {
        let mut outputs = self.plan.outputs.clone();
        for needs in &self.needs {
            let rule = &mut outputs[needs.rule.0].rules[needs.rule.1];
            rule.needs = needs.condition.resolve(config, tags, problems);
            let is_measured = |tag: &TagId| tags.get(*tag).is_some_and(|tag| matches!(tag.writer, Writer::Device(_)));
            rule.measured =
                rule.needs.iter().flat_map(|needs| &needs.0).map(|(tag, _)| *tag).filter(is_measured).collect();
        }
        let positions: HashMap<TagId, usize> = outputs.iter().map(|output| output.tag).zip(0..).collect();
        pair_rivals(&mut outputs, &positions);

        // What a command tag shows comes from its device, so to need it is no loop.
        let needed = |outputs: &[Guarded], output: usize, rule: usize| -> Vec<usize> {
            let terms = outputs[output].rules[rule].needs.iter().flat_map(|needs| &needs.0);
            let others = terms.filter_map(|(tag, _)| positions.get(tag).copied());
            others.filter(|other| outputs[*other].keeper != Keeper::Gate).collect()
        };
        let mut edges = vec![Vec::new(); outputs.len()];
        for needs in &self.needs {
            let (output, rule) = needs.rule;
            let others = needed(&outputs, output, rule);
            let Some(&other) = others.iter().find(|other| after(&edges, [**other]).contains(&output)) else {
                edges[output].extend(others);
                continue;
            };
            let name = |at: usize| tags.get(outputs[at].tag).map_or("", |tag| &tag.name);
            let (message, remedy) = match other == output {
                true => (format!("`{}` needs itself", name(output)), "to limit its value, use `min` and `max`"),
                false => (
                    format!("`{}` needs `{}`, which in turn depends on it", name(output), name(other)),
                    "break the loop; to keep outputs from being on together, write them in one task and use `exclusive`",
                ),
            };
            problems.refuse(&needs.place, message, remedy);
            outputs[output].rules[rule].needs = None;
        }
        let order = after(&edges, 0..outputs.len());
        InterlocksPlan { list: self.plan.list.clone(), outputs: order.iter().map(|at| outputs[*at].clone()).collect() }
    }
}

/// Two outputs that each need the other to be off are exclusive, on the wire too.
fn pair_rivals(outputs: &mut [Guarded], positions: &HashMap<TagId, usize>) {
    let written = outputs.to_vec();
    let is_switch = |output: &Guarded| {
        (output.kind, output.failsafe) == (Kind::Bool, Failsafe::Value(0.0))
            && output.keeper != Keeper::Gate
            && !output.is_pulse
    };
    let wants_off = |wanted: &Wanted| matches!(wanted, Wanted::Value(test) if test.passes(0.0) && !test.passes(1.0));
    for (output, own) in outputs.iter_mut().zip(&written).filter(|(_, own)| is_switch(own)) {
        let is_rival = |(tag, wanted): &mut (TagId, Wanted)| {
            let other = positions.get(tag).map(|at| &written[*at]).filter(|_| wants_off(wanted) && *tag != own.tag);
            other.filter(|other| is_switch(other) && other.keeper == own.keeper).is_some_and(|other| {
                let mut terms = other.rules.iter().flat_map(|rule| &rule.needs).flat_map(|needs| &needs.0);
                terms.any(|(tag, wanted)| *tag == own.tag && wants_off(wanted))
            })
        };
        for rule in &mut output.rules {
            let Some(needs) = &mut rule.needs else { continue };
            for (rival, _) in needs.0.extract_if(.., is_rival) {
                rule.rivals.push(rival);
                rule.needs_good_rivals = true;
            }
        }
    }
}

/// All that can be reached from `starts`, each after those that it leads to. `edges` has no loop.
fn after(edges: &[Vec<usize>], starts: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; edges.len()]);
    for start in starts {
        let mut open = vec![(start, false)];
        while let Some((at, is_done)) = open.pop() {
            if is_done {
                order.push(at);
            } else if !std::mem::replace(&mut is_seen[at], true) {
                open.push((at, true));
                open.extend(edges[at].iter().map(|next| (*next, false)));
            }
        }
    }
    order
}
