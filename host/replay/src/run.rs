//! Takes a logic's takes through a plugin, and compares.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use bumpless_model::{Sample, TagId, text};
use bumpless_recording::{Logic, Player, Port, Record, Recording, Take, Turn};
use bumpless_scan::{Deviation, Understudy};
use bumpless_station::Loaded;

use crate::actor::Actor;
use crate::chart::Chart;
use crate::{Difference, FaultAt, Plugins, Replay, TakeReport, fit};

const FORGETS: &str = "it began from saved state, so the plugin must depend on something that its `save` leaves out, \
                       such as a field marked `skip`, a static or leaked memory. A swap loses that too";
const NOT_FORGETS: &str = "it began at `init` and got the very same calls, so either the plugin depends on the bits of \
                           a NaN, which vary with the processor, or this Bumpless counts fuel unlike the one that recorded";

/// Which part of a recording counts, and what to make of it.
#[derive(Clone, Debug)]
pub struct Options {
    /// Counted from the recording's first scan. What comes before it is run, but not compared.
    pub stretch: RangeInclusive<Duration>,
    /// Whether a plot is wanted.
    pub is_traced: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { stretch: Duration::ZERO..=Duration::MAX, is_traced: true }
    }
}

impl Options {
    /// The stretch in the recording's own monotonic time.
    pub(crate) fn within(&self, recording: &Recording) -> RangeInclusive<Duration> {
        let (first, last) = recording.window();
        first.saturating_add(*self.stretch.start())..=first.saturating_add(*self.stretch.end()).min(last)
    }
}

pub(crate) fn find<'a>(recording: &'a Recording, logic: &str) -> Result<&'a Logic, String> {
    let names = recording.all_logic().iter().map(|logic| logic.name.as_str());
    recording
        .logic(logic)
        .ok_or_else(|| format!("the recording has no logic `{logic}`; {}", text::suggest(logic, names)))
}

pub(crate) fn overlaps(take: &Take, stretch: &RangeInclusive<Duration>) -> bool {
    take.extent.first.monotonic <= *stretch.end() && *stretch.start() <= take.extent.last.monotonic
}

/// Runs each of a logic's takes through the plugin that made it.
pub fn reproduce(recording: &Recording, logic: &str, plugins: &Plugins, options: &Options) -> Result<Replay, String> {
    let actor = |take| Actor::new(recording, take, plugins.get(&take.setup.plugin)?);
    Ok(Run::new(recording, options).all(find(recording, logic)?, actor))
}

/// Runs each of a logic's takes through `candidate`, which starts each from the recorded state.
/// It is an error if the candidate's ports fit none of them.
pub fn compare(recording: &Recording, logic: &str, candidate: &Loaded, options: &Options) -> Result<Replay, String> {
    let (logic, actor) = (find(recording, logic)?, |take| Actor::new(recording, take, candidate));
    let misfits: Option<Vec<String>> = logic.takes.iter().map(|take| actor(take).err()).collect();
    match misfits.and_then(|mut misfits| misfits.pop()) {
        Some(misfit) => Err(misfit),
        None => Ok(Run::new(recording, options).all(logic, actor)),
    }
}

struct Run<'a> {
    recording: &'a Recording,
    origin: Duration,
    stretch: RangeInclusive<Duration>,
    /// By the output's name, each with the port and the time of its first difference.
    deviations: BTreeMap<&'a str, (&'a Port, bumpless_model::Utc, Deviation)>,
    /// How many scans have differed so far.
    differing: u64,
    /// How long the present scan came after the one before it.
    step: Duration,
    chart: Chart,
    notes: Vec<String>,
    is_same: bool,
}

impl<'a> Run<'a> {
    fn new(recording: &'a Recording, options: &Options) -> Self {
        let (origin, stretch) = (recording.window().0, options.within(recording));
        let (deviations, differing, step, notes) = Default::default();
        let chart = Chart::new(stretch.clone(), options.is_traced);
        Self { recording, origin, stretch, deviations, differing, step, chart, notes, is_same: true }
    }

    fn all<'b>(mut self, logic: &'a Logic, actor: impl Fn(&'a Take) -> Result<Actor<'b>, String>) -> Replay {
        let mut takes = Vec::new();
        for (index, take) in logic.takes.iter().enumerate() {
            if !overlaps(take, &self.stretch) {
                continue;
            }
            let before = index.checked_sub(1).map(|before| &logic.takes[before]);
            let mut report = TakeReport::new(take, before, self.origin);
            report.recorded_fault.take_if(|_| take.extent.last.monotonic > *self.stretch.end());
            self.chart.begin_take(take, before, &report);
            let notes = match actor(take) {
                Ok(actor) => self.take(take, actor, &mut report),
                Err(cause) => {
                    self.is_same = false;
                    vec![format!("it is not replayed: {cause}")]
                }
            };
            self.notes.extend(notes.iter().map(|note| format!("take {}: {note}", takes.len() + 1)));
            takes.push(report);
        }
        let mut differences: Vec<Difference> = self.deviations.into_values().map(difference).collect();
        differences.sort_by(|a, b| a.first.total_cmp(&b.first));
        let scans = takes.iter().map(|take| take.replayed).sum();
        Replay {
            logic: logic.name.clone(),
            same: self.is_same && scans > 0,
            fault: takes.iter().find_map(|take| take.fault.clone()),
            diagram: self.chart.finish(&logic.name, &differences),
            notes: self.notes,
            differences,
            scans,
            takes,
        }
    }

    /// Returns its notes.
    fn take(&mut self, take: &'a Take, mut actor: Actor<'_>, report: &mut TakeReport) -> Vec<String> {
        let (mut player, differing) = (self.recording.play(take), self.differing);
        let mut recorded = Understudy::new(&fit::outputs_of(&take.setup), None);
        let (mut scan, mut now, mut stateless) = (0, take.extent.first, 0);
        while let Some(record) = player.next() {
            let turn = if let Record::Scan(turn) = record { Some(turn) } else { None };
            if turn.is_some() {
                self.step = if scan == 0 { take.setup.period() } else { player.now.monotonic - now.monotonic };
                (scan, now) = (scan + 1, player.now);
            }
            if now.monotonic > *self.stretch.end() {
                break;
            }
            if report.fault.is_none()
                && let Err(fault) = actor.follow(&record, &player)
            {
                let at = (now.monotonic - self.origin).as_secs_f64();
                report.fault = Some(FaultAt { scan, at, time: now.utc, cause: fault.to_string() });
                report.replayed += u64::from(turn.is_some());
                self.chart.fault(now.monotonic, "replayed fault");
            }
            let Some(turn) = turn else { continue };
            if turn != Turn::Waiting {
                recorded.stand_in(matches!(turn, Turn::Ran(_)).then_some(&player.outputs));
            }
            if now.monotonic < *self.stretch.start() {
                continue;
            }
            let replayed = actor.outputs().filter(|_| report.fault.is_none());
            self.chart.scan(&take.setup, &player, recorded.outputs(), replayed.map(|it| (it, &*actor.fit.outputs)));
            report.replayed += u64::from(replayed.is_some());
            stateless += u64::from(actor.outputs().is_none() && report.fault.is_none());
            if let (Some(replayed), Turn::Ran(_) | Turn::Held) = (replayed, turn) {
                self.compare(take, &player, turn, &actor, recorded.outputs(), replayed);
            }
        }
        let is_same = self.differing == differing && report.fault == report.recorded_fault;
        // A take that could not be run at all proves nothing.
        self.is_same &= is_same && (stateless == 0 || report.replayed > 0);
        explain(take, &actor, report, is_same, stateless)
    }

    fn compare(
        &mut self,
        take: &'a Take,
        player: &Player<'_>,
        turn: Turn,
        actor: &Actor<'_>,
        recorded: &[Sample],
        replayed: &[Sample],
    ) {
        let (at, period, mut differs) = (player.now.monotonic - self.origin, self.step, false);
        for (place, (output, port)) in take.setup.outputs.iter().zip(&actor.fit.outputs).enumerate() {
            let Some(port) = *port else { continue };
            let [recorded, replayed] = if actor.is_original {
                let bits = |image: &bumpless_model::plugin::Image| (image.values[port].to_bits(), image.quality[port]);
                if turn == Turn::Held || bits(&player.outputs) == bits(&actor.returned) {
                    continue;
                }
                [(&player.outputs, recorded), (&actor.returned, replayed)]
                    .map(|(image, samples)| Sample { value: image.values[port], ..samples[port] })
            } else {
                // A bad output that holds keeps a value from before the recording, which says nothing.
                let both_hold = output.failsafe.is_none() && recorded[place].good().or(replayed[port].good()).is_none();
                if both_hold || !Deviation::is_between(recorded[place], replayed[port]) {
                    continue;
                }
                [recorded[place], replayed[port]]
            };
            let first = || (&output.port, player.now.utc, Deviation::new(TagId(0), at, recorded, replayed));
            self.deviations.entry(&output.port.name).or_insert_with(first).2.count(recorded, replayed, period);
            differs = true;
        }
        if differs {
            self.differing += 1;
            self.chart.differ(player.now.monotonic, period);
        }
    }
}

fn explain(take: &Take, actor: &Actor<'_>, report: &TakeReport, is_same: bool, stateless: u64) -> Vec<String> {
    let mut notes = Vec::new();
    if stateless > 0 && report.replayed == 0 {
        let remedy = "if the logic's state takes more than a quarter of the recorder's `memory`, raise that";
        notes.push(format!("it is not replayed, since it holds no snapshot of the state before a scan; {remedy}"));
    } else if stateless > 0 {
        notes.push(format!("it is replayed from its first snapshot on, which leaves out {stateless} of its scans"));
    }
    if actor.is_original && !is_same && report.replayed > 0 {
        let why = if actor.is_from_snapshot { FORGETS } else { NOT_FORGETS };
        notes.push(format!("this is the recorded plugin, and yet it differs: {why}"));
    }
    let gone = take.setup.outputs.iter().zip(&actor.fit.outputs).filter(|(_, port)| port.is_none());
    notes.extend(gone.map(|(output, _)| format!("the plugin has no output `{}` to compare", output.port.name)));
    notes
}

fn difference((port, time, deviation): (&Port, bumpless_model::Utc, Deviation)) -> Difference {
    let tag = fit::as_tag(port, String::new(), true);
    let show = |sample: Sample| tag.format(sample.value) + if sample.quality.is_good() { "" } else { " (bad)" };
    let (mut recorded, mut replayed) = (show(deviation.live), show(deviation.candidate));
    // Durations are shown rounded, and flags not at all.
    if recorded == replayed {
        [recorded, replayed] = [deviation.live, deviation.candidate]
            .map(|sample| format!("{:?} {}", sample.value, sample.quality.names().join(" ")).trim_end().to_owned());
    }
    Difference {
        port: port.name.clone(),
        tag: port.tag.clone(),
        first: deviation.first.as_secs_f64(),
        scans: deviation.scans,
        duration: deviation.total.as_secs_f64(),
        largest: deviation.largest,
        time,
        recorded,
        replayed,
    }
}
