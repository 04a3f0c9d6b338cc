//! One plugin going through one take, call by call.

use bumpless_model::plugin::{Field, Image, Instance, Limits};
use bumpless_model::{Fault, Sample};
use bumpless_recording::{Answer, Beginning, Player, Record, Recording, Setup, Take, Turn};
use bumpless_scan::Understudy;
use bumpless_station::Loaded;

use crate::fit::{self, Fit};

pub(crate) struct Actor<'a> {
    recording: &'a Recording,
    setup: &'a Setup,
    plugin: &'a Loaded,
    pub(crate) fit: Fit,
    /// It is the recorded plugin, so it gets the very calls that were recorded.
    pub(crate) is_original: bool,
    /// It began from saved state, not from all that had happened since its `init`.
    pub(crate) is_from_snapshot: bool,
    /// `None` until its state is known.
    understudy: Option<Understudy>,
    is_paced: bool,
    samples: Vec<Sample>,
    /// What the original returned.
    pub(crate) returned: Image,
}

impl<'a> Actor<'a> {
    pub(crate) fn new(recording: &'a Recording, take: &'a Take, plugin: &'a Loaded) -> Result<Self, String> {
        let setup = &take.setup;
        let fit = Fit::new(setup, plugin.manifest())
            .map_err(|cause| format!("{} does not fit the recording: {cause}", plugin.source))?;
        if let Some(file) = setup.files.iter().find(|file| matches!(file.answer, Answer::LeftOut)) {
            return Err(format!("its `init` read more files than a recording holds, such as `{}`", file.name));
        }
        Ok(Self {
            is_original: plugin.digest() == setup.plugin.sha256 && fit.is_port_for_port(setup),
            is_from_snapshot: false,
            understudy: None,
            is_paced: false,
            samples: Vec::new(),
            returned: Image::new(setup.outputs.len()),
            recording,
            setup,
            plugin,
            fit,
        })
    }

    /// What its outputs' tags would have been given, once its state is known.
    pub(crate) fn outputs(&self) -> Option<&[Sample]> {
        self.understudy.as_ref().map(Understudy::outputs)
    }

    pub(crate) fn instance(&mut self) -> Option<&mut Box<dyn Instance>> {
        self.understudy.as_mut()?.instance()
    }

    /// Does what `player` has just read. After a fault it is of no more use.
    pub(crate) fn follow(&mut self, record: &Record, player: &Player<'_>) -> Result<(), Fault> {
        match (record, self.instance()) {
            (Record::Key(Beginning::Birth), None) => self.start(None),
            (Record::Saved(Some(state)), None) => self.start(Some(state)),
            (Record::Key(_), _) | (_, None) => Ok(()),
            (Record::Saved(_) | Record::SaveFaulted, Some(instance)) => instance.save().map(drop),
            (Record::Restored(Some(state)), Some(instance)) => instance.restore(state).map(drop),
            (Record::Restored(None), Some(_)) => {
                self.understudy = None;
                Ok(())
            }
            (Record::Scan(turn), Some(_)) => self.scan(turn, player),
        }
    }

    fn start(&mut self, state: Option<&[Field]>) -> Result<(), Fault> {
        let contents = |answer: &Answer| match answer {
            Answer::Contents(span) => Ok(Some(self.recording.bytes(*span).to_vec())),
            Answer::Refused(error) => Err(error.clone()),
            Answer::Missing | Answer::LeftOut => Ok(None),
        };
        let mut files = Vec::new();
        // A station keeps far less, so only a made-up recording is cut short here.
        let mut room = bumpless_recording::MAX_FILE_BYTES;
        for file in &self.setup.files {
            let contents = contents(&file.answer);
            let Some(left) = room.checked_sub(contents.iter().flatten().map(Vec::len).sum()) else { break };
            room = left;
            files.push((file.name.clone(), contents));
        }
        let reader = move |name: &str| files.iter().find(|file| file.0 == name).map_or(Ok(None), |file| file.1.clone());
        let limits = Limits { fuel: self.setup.fuel, memory: self.setup.memory as usize };
        let mut instance = self.plugin.instantiate_reading(limits, &self.fit.plan.constants(), Box::new(reader))?;
        state.map(|state| instance.restore(state)).transpose()?;
        self.understudy = Some(Understudy::new(&self.fit.plan, Some(instance)));
        (self.is_from_snapshot, self.is_paced) = (state.is_some(), false);
        Ok(())
    }

    fn scan(&mut self, turn: &Turn, player: &Player<'_>) -> Result<(), Fault> {
        let Some(understudy) = self.understudy.as_mut().filter(|_| *turn != Turn::Waiting) else { return Ok(()) };
        if self.is_original {
            if let (Some(tick), Some(instance)) = (turn.tick(), understudy.instance()) {
                instance.scan(tick, &player.inputs, &mut self.returned)?;
            }
            understudy.stand_in(turn.tick().map(|_| &self.returned));
            return Ok(());
        }
        if !std::mem::replace(&mut self.is_paced, true) {
            pace(understudy, *turn, player.clone());
        }
        let ports = self.setup.inputs.iter().enumerate();
        self.samples.clear();
        self.samples.extend(ports.map(|(place, input)| fit::sample(&input.port, &player.inputs, place)));
        understudy.scan(&player.now, &self.samples)
    }
}

/// The next recorded call tells when the logic had last run, and since when it had been held.
fn pace(understudy: &mut Understudy, turn: Turn, mut player: Player<'_>) {
    let start = player.now.monotonic;
    let mut turns = std::iter::once(turn).chain(std::iter::from_fn(|| player.next_scan()));
    let Some(tick) = turns.find_map(|turn| turn.tick().copied()).filter(|tick| !tick.first) else { return };
    let ago = |span| player.now.monotonic.saturating_sub(std::time::Duration::from_nanos(span));
    understudy.pace(Some(ago(tick.elapsed_ns)), Some(ago(tick.held_ns)).filter(|since| *since < start));
}
