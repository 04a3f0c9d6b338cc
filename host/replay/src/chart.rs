//! A replay as a timing diagram.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Quality, Sample, Utc};
use bumpless_recording::{Player, Port, Setup, Source, Take};
use bumpless_scenario::{Band, Diagram, Lane, draw};

use crate::{Difference, Replay, TakeReport, fit};

/// Ports beyond these are not followed, and lanes beyond those not drawn.
const MAX_FOLLOWED: usize = 512;
const MAX_LANES: usize = 48;
/// Differences that lie closer together than this part of the whole share a band.
const GRAIN: u32 = 800;

/// One diagram for each replay, one below the other, in SVG.
pub fn plot(replays: &[Replay]) -> String {
    let legend = "Blue: outputs. Orange: bad quality. Red: differences and faults. Grey: gaps. Numbers: takes.";
    draw(replays.iter().map(|replay| &replay.diagram), legend)
}

pub(crate) struct Chart {
    stretch: RangeInclusive<Duration>,
    is_wanted: bool,
    start: Option<Utc>,
    inputs: Vec<(String, Lane)>,
    /// Each as it was recorded, and as it was replayed.
    outputs: Vec<(String, [Lane; 2])>,
    /// The lane of each port of the present take.
    places: [Vec<Option<usize>>; 2],
    differences: Vec<Band>,
    diagram: Diagram,
}

/// The place of the port's lanes, which are made if there is room.
fn place<T>(lanes: &mut Vec<(String, T)>, port: &Port, make: impl FnOnce() -> T) -> Option<usize> {
    lanes.iter().position(|(name, _)| *name == port.name).or_else(|| {
        (lanes.len() < MAX_FOLLOWED).then(|| lanes.push((port.name.clone(), make())))?;
        Some(lanes.len() - 1)
    })
}

impl Chart {
    pub(crate) fn new(stretch: RangeInclusive<Duration>, is_wanted: bool) -> Self {
        let (start, inputs, outputs, places, differences, diagram) = Default::default();
        Self { stretch, is_wanted, start, inputs, outputs, places, differences, diagram }
    }

    fn since_start(&self, time: Duration) -> Duration {
        time.saturating_sub(*self.stretch.start())
    }

    pub(crate) fn begin_take(&mut self, take: &Take, before: Option<&Take>, report: &TakeReport) {
        if !self.is_wanted {
            return;
        }
        let begins = self.since_start(take.extent.first.monotonic);
        self.diagram.numbered.push(begins);
        if let Some((before, words)) = before.zip(report.gap_in_words()).filter(|_| !begins.is_zero()) {
            let from = self.since_start(before.extent.last.monotonic + before.setup.period());
            self.diagram.bands.push(Band { from, to: begins, label: words.into(), is_gap: true });
        }
        if report.recorded_fault.is_some() {
            self.fault(take.extent.last.monotonic, "recorded fault");
        }
        let lane = |port: &Port, name, is_output| Lane::new(Arc::new(fit::as_tag(port, name, is_output)));
        let inputs = take.setup.inputs.iter().map(|input| {
            let port = Some(&input.port).filter(|_| input.source == Source::Tag)?;
            place(&mut self.inputs, port, || lane(port, port.name.clone(), false))
        });
        let outputs = take.setup.outputs.iter().map(|output| {
            let (port, names) = (&output.port, [output.port.name.clone(), format!("{}, replayed", output.port.name)]);
            place(&mut self.outputs, port, || names.map(|name| lane(port, name, true)))
        });
        self.places = [inputs.collect(), outputs.collect()];
    }

    /// `replayed` has the outputs of the plugin, and for each recorded one its place among them.
    pub(crate) fn scan(
        &mut self,
        setup: &Setup,
        player: &Player<'_>,
        recorded: &[Sample],
        replayed: Option<(&[Sample], &[Option<usize>])>,
    ) {
        let at = self.since_start(player.now.monotonic);
        self.start.get_or_insert(Utc(player.now.utc.0.saturating_sub(at.as_nanos() as i64)));
        let note = |lane: &mut Lane, sample: Sample| {
            if !sample.quality.has(Quality::WAITING) && sample.value.is_finite() {
                lane.record(at, sample.value, !sample.quality.is_good());
            }
        };
        for (port, place) in self.places[0].iter().enumerate().filter_map(|(port, place)| Some((port, (*place)?))) {
            note(&mut self.inputs[place].1, fit::sample(&setup.inputs[port].port, &player.inputs, port));
        }
        for (port, place) in self.places[1].iter().enumerate().filter_map(|(port, place)| Some((port, (*place)?))) {
            let [first, second] = &mut self.outputs[place].1;
            note(first, recorded[port]);
            replayed
                .and_then(|(samples, places)| Some(samples[places[port]?]))
                .into_iter()
                .for_each(|it| note(second, it));
        }
    }

    pub(crate) fn differ(&mut self, time: Duration, period: Duration) {
        let (from, grain) = (self.since_start(time), self.since_start(*self.stretch.end()) / GRAIN);
        match self.differences.last_mut().filter(|band| from <= band.to + grain) {
            Some(band) => band.to = from + period,
            None => self.differences.push(Band { from, to: from + period, label: String::new(), is_gap: false }),
        }
    }

    pub(crate) fn fault(&mut self, time: Duration, label: &str) {
        let at = self.since_start(time);
        match self.diagram.bands.last_mut().filter(|band| !band.is_gap && band.from == at) {
            Some(band) => band.label = "recorded and replayed fault".into(),
            None => self.diagram.bands.push(Band { from: at, to: at, label: label.into(), is_gap: false }),
        }
    }

    /// The outputs that differed come first, and only they are drawn twice.
    pub(crate) fn finish(self, logic: &str, differences: &[Difference]) -> Diagram {
        let span = self.since_start(*self.stretch.end());
        let differs = |(name, _): &(String, _)| differences.iter().any(|difference| difference.port == *name);
        let (twice, once): (Vec<_>, Vec<_>) = self.outputs.into_iter().partition(differs);
        let mut lanes = (twice.into_iter().flat_map(|(_, lanes)| lanes))
            .chain(self.inputs.into_iter().map(|(_, lane)| lane))
            .chain(once.into_iter().map(|(_, [recorded, _])| recorded));
        let mut diagram = self.diagram;
        diagram.bands.extend(self.differences);
        Diagram {
            title: format!("Replay of {logic}{}", self.start.map(|time| format!(", from {time}")).unwrap_or_default()),
            lanes: lanes.by_ref().take(MAX_LANES).collect(),
            left_out: lanes.count(),
            span,
            ..diagram
        }
    }
}
