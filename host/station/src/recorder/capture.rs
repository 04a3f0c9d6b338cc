//! From the reels to a recording.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bumpless_model::{Digest, Range, TagId, Tags, Writer, plugin};
use bumpless_recording::{
    self as recording, File, Input, Output, Plugin, Port, Recording, Setup, Source, Span, Summary,
};

use super::{Answer, Making, Tape, Track};
use crate::control::Shared;

struct Capture<'a> {
    station: &'a Shared,
    tags: Arc<Tags>,
    recording: Recording,
    plugins: HashMap<Digest, Option<Span>>,
    files: HashMap<*const Vec<u8>, Span>,
}

/// Of this logic and all that feeds it, or with none named of all.
pub(super) fn capture(station: &Shared, summary: Summary, logic: &[String]) -> Recording {
    let tags = station.hub.tags();
    let tracks = station.recorder.tracks.lock().clone();
    // All reels are copied before the disk is asked for any plugin.
    let footage = |track: Track| match track.tape {
        Tape::Running(reel) => (track.making, reel.footage()),
        Tape::Ended(footage) => (track.making, (*footage).clone()),
    };
    let chosen = if logic.is_empty() { tracks } else { with_feeders(tracks, logic, &tags) };
    let chosen: Vec<(_, Vec<_>)> =
        chosen.into_iter().map(|(name, tracks)| (name, tracks.into_iter().map(footage).collect())).collect();
    let (plugins, files) = Default::default();
    let mut capture = Capture { station, tags, recording: Recording::new(summary), plugins, files };
    for (name, instances) in chosen {
        let scanned = instances.into_iter().filter(|(_, footage)| footage.has_scans());
        let instances: Vec<_> = scanned.map(|(making, footage)| (capture.setup(&making), footage)).collect();
        capture.recording.add(&name, instances);
    }
    capture.recording
}

type Tracks = BTreeMap<Arc<str>, Vec<Track>>;

fn with_feeders(mut all: Tracks, names: &[String], tags: &Tags) -> Tracks {
    let (mut chosen, mut open) = (Tracks::new(), names.to_vec());
    while let Some(name) = open.pop() {
        let Some((name, tracks)) = all.remove_entry(&*name) else { continue };
        for input in tracks.iter().flat_map(|track| track.making.wiring.inputs.iter()) {
            if let bumpless_config::Input::Tag { tag, .. } = input
                && let Some(Writer::Logic { name, .. }) = tags.get(*tag).map(|tag| &tag.writer)
            {
                open.push(name.to_string());
            }
        }
        chosen.insert(name, tracks);
    }
    chosen
}

impl Capture<'_> {
    fn setup(&mut self, Making { plugin, wiring, is_wired, period, limits, files }: &Making) -> Setup {
        let manifest = wiring.manifest.clone().unwrap_or_default();
        let inputs = manifest.inputs.iter().zip(wiring.inputs.iter()).zip(is_wired).map(|((port, input), is_wired)| {
            let (tag, source) = match *input {
                bumpless_config::Input::Tag { tag, .. } => (Some(tag), Source::Tag),
                bumpless_config::Input::Constant(value) if *is_wired => (None, Source::Constant(value)),
                bumpless_config::Input::Constant(value) => (None, Source::Default(value)),
                bumpless_config::Input::Unwired => (None, Source::Unwired),
            };
            Input { port: self.port(port, tag, port.limits()), source }
        });
        let outputs = manifest.outputs.iter().zip(wiring.outputs.iter()).map(|(port, output)| Output {
            port: self.port(port, Some(output.tag), output.range),
            failsafe: output.failsafe.value(),
        });
        let (inputs, outputs) = (inputs.collect(), outputs.collect());
        let attach =
            || Some(self.recording.attach(&self.station.library.kept(&plugin.source, plugin.sha256).ok()?.bytes));
        let file = *self.plugins.entry(plugin.sha256).or_insert_with(attach);
        Setup {
            plugin: Plugin { name: plugin.name.clone(), version: plugin.version.clone(), sha256: plugin.sha256, file },
            period_ns: period.as_nanos() as u64,
            fuel: limits.fuel,
            memory: limits.memory as u64,
            files: files
                .iter()
                .map(|(name, answer)| File { name: name.clone(), answer: self.answer(answer) })
                .collect(),
            inputs,
            outputs,
        }
    }

    fn port(&self, port: &plugin::Port, tag: Option<TagId>, range: Range) -> Port {
        Port {
            name: port.name.clone(),
            kind: port.kind,
            unit: port.unit.clone(),
            states: port.states.clone(),
            tag: tag.and_then(|tag| self.tags.get(tag)).map(|tag| tag.name.clone()),
            range: (range.min, range.max),
        }
    }

    fn answer(&mut self, answer: &Answer) -> recording::Answer {
        match answer {
            Answer::Contents(bytes) => recording::Answer::Contents(
                *self.files.entry(Arc::as_ptr(bytes)).or_insert_with(|| self.recording.attach(bytes)),
            ),
            Answer::Missing => recording::Answer::Missing,
            Answer::Refused(error) => recording::Answer::Refused(error.clone()),
            Answer::LeftOut => recording::Answer::LeftOut,
        }
    }
}
