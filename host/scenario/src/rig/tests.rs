use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Tag, Utc, Writer};
use bumpless_sandbox::Compiler;
use bumpless_station::{Library, builtin_names};
use fastrand::Rng;

use super::Rig;
use crate::Bench;

const SEEDS: u64 = 8;
const SCANS: usize = 400;

/// Mostly near the initial value or small, so that timers run out and thresholds are crossed.
fn random_value(rng: &mut Rng, tag: &Tag) -> f64 {
    match tag.kind {
        Kind::Bool if rng.bool() => tag.initial,
        Kind::Bool => f64::from(rng.bool()),
        Kind::Int => rng.choice([0, 1, 2, 0x31, 0x33, 0x37, 0x38, 0x40, 0x237, 8192]).unwrap_or_default().into(),
        Kind::Real => rng.f64() * 2.0 * tag.initial.abs().max(50.0),
        Kind::Duration => rng.f64() * 3.0,
    }
}

/// Drives two stations alike, swaps in one of them now and then, and returns how often an output changed.
fn drive_twins(bench: &Bench<'_>, seed: u64) -> usize {
    let mut rng = Rng::with_seed(seed);
    let start = Utc(rng.i64(1_767_225_600..1_798_761_600) * 1_000_000_000);
    let mut twins = [(); 2].map(|()| Rig::start(bench, start).unwrap());
    let tags = || bench.station.plan.tags.iter().filter(|tag| !tag.name.starts_with("alarm.")).cloned();
    let inputs: Vec<Arc<Tag>> = tags().filter(|tag| matches!(tag.writer, Writer::Gate | Writer::Device(_))).collect();
    let outputs: Vec<Arc<Tag>> = tags().filter(|tag| matches!(tag.writer, Writer::Logic { .. })).collect();
    let swaps: Vec<_> = bench.station.plugins.iter().cloned().enumerate().collect();
    let (mut changes, mut before, mut spoiled) = (0, Vec::new(), Vec::new());
    for scan in 0..SCANS {
        let tag = inputs[rng.usize(..inputs.len())].clone();
        let (mut set, mut bad) = (Vec::new(), Vec::new());
        match rng.u8(..100) {
            0..2 => bad.push(tag),
            2..12 => set.extend(spoiled.drain(..).map(|tag: Arc<Tag>| (tag.clone(), random_value(&mut rng, &tag)))),
            12..40 => set.push((tag.clone(), random_value(&mut rng, &tag))),
            _ => {}
        }
        spoiled.extend(bad.clone());
        if rng.u8(..10) == 0 {
            twins[1].swap(&swaps).unwrap();
        }
        // A late scan stands for many, so that long timers are reached too.
        let late = Duration::from_millis(if rng.u8(..8) == 0 { rng.u64(..20_000) } else { 0 });
        let [plain, swapped] = twins.each_mut().map(|rig| {
            rig.set(&set, &bad);
            rig.tasks.iter_mut().for_each(|cycle| cycle.deadline += late);
            rig.advance(rig.end_of(None));
            assert_eq!(rig.faults, []);
            let view = rig.hub.view();
            outputs.iter().map(|tag| (&tag.name, view.sample(tag.id).value, view.sample(tag.id).quality)).collect()
        });
        let plain: Vec<_> = plain;
        assert_eq!(plain, swapped, "seed {seed}, scan {scan}");
        changes += usize::from(std::mem::replace(&mut before, plain) != before);
    }
    changes
}

#[test]
fn a_swap_at_a_random_scan_changes_no_later_output_of_any_standard_plugin() {
    let library = Library::new(Compiler::InProcess).unwrap();
    for name in builtin_names() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../plugins").join(name);
        let bench = Bench::open(&folder, &library).unwrap();
        let changes: usize = (0..SEEDS).map(|seed| drive_twins(&bench, seed)).sum();
        assert!(changes > 100, "{name} was hardly exercised: its outputs changed {changes} times");
    }
}
