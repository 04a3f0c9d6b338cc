//! The master on a virtual clock, against a scripted outstation.

mod commands;
mod fuzz;
mod outages;
mod outputs;
mod paths;
mod reading;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::{Problems, Source};
use bumpless_config::iec104::link::LinkPlan;
use bumpless_config::{Config, Protocol};
use bumpless_model::{Now, Quality, Refusal, Sample, TagId, TagIds, Utc};
use jiff::tz::TimeZone;

use super::{Master, News, Ticket};
use crate::codec::{Asdu, Cause, CommonAddress, Element, Framer, Ioa, Object, PointKind, Reading, Time};
use crate::link::{Event, Link, LinkSettings};

const MAIN: &str = "127.0.0.1:1";
const STANDBY: &str = "127.0.0.1:2";
/// 2026-01-05T11:00:00Z
const EPOCH: Utc = Utc(1_767_610_800_000_000_000);

fn plan(link: &str, device: &str, ids: &mut TagIds) -> Arc<LinkPlan> {
    let text = format!(
        "format = 1\nname = 'test'\n[links.yard]\nprotocol = 'iec104'\naddress = '{MAIN}'\n{link}\n\
         [devices.rtu]\nlink = 'yard'\n{device}"
    );
    let problems = Problems::default();
    let config = Config::parse(&Source::new("station.toml", &text), ".".as_ref(), ids, &problems).unwrap();
    assert_eq!(problems.into_report().to_string(), "");
    let Protocol::Iec104(plan) = &config.links[0].protocol else { unreachable!() };
    plan.clone()
}

fn point(cause: Cause, ioa: u32, kind: PointKind, number: f64, milliseconds: Option<u64>) -> Asdu {
    let time = milliseconds.map(|after| Time::new(EPOCH.after(Duration::from_millis(after)), &TimeZone::UTC, true));
    let element = Element::Reading(Reading::new(kind, number, Quality::GOOD));
    Asdu::new(cause, CommonAddress(1), &Object { ioa: Ioa(ioa), element, time })
}

fn interrogated(ioa: u32, kind: PointKind, number: f64) -> Asdu {
    point(Cause::STATION_INTERROGATION, ioa, kind, number, None)
}

fn event(ioa: u32, is_on: bool, milliseconds: u64) -> Asdu {
    point(Cause::SPONTANEOUS, ioa, PointKind::Single, is_on.into(), Some(milliseconds))
}

fn restart() -> Asdu {
    Asdu::new(Cause::INITIALISED, CommonAddress(1), &Object::of_station(Element::EndOfInitialisation(0)))
}

/// The outstation's link layer answers by itself, and the test plays the rest.
struct Rig {
    master: Master,
    ids: TagIds,
    now: Now,
    peers: HashMap<String, Link>,
    /// The addresses at which nothing answers any more.
    frozen: Vec<&'static str>,
    /// What the outstation has received, and the test has not taken yet.
    inbox: Vec<Asdu>,
    samples: Vec<(TagId, Sample)>,
    answers: Vec<(Ticket, Result<(), Refusal>)>,
    news: Vec<News>,
}

impl Rig {
    fn new(link: &str, device: &str) -> Self {
        let (mut ids, now) = (TagIds::default(), Now { utc: EPOCH, trusted: true, ..Now::default() });
        let master = Master::new(&plan(link, device, &mut ids), now);
        let (peers, frozen, inbox, samples, answers, news) = Default::default();
        Self { master, ids, now, peers, frozen, inbox, samples, answers, news }
    }

    /// Connected, with an interrogation behind it that has brought nothing.
    fn online(device: &str) -> Self {
        let mut rig = Self::new("", device);
        rig.connect(&[]);
        rig
    }

    fn connect(&mut self, points: &[Asdu]) {
        self.open(MAIN);
        self.answer("interrogation (type 100)", points);
    }

    fn open(&mut self, address: &str) {
        self.peers.insert(address.into(), Link::new(&LinkSettings::default(), self.now.monotonic));
        self.master.handle_opened(address, self.now);
        self.settle();
    }

    fn close(&mut self, address: &str) {
        self.peers.remove(address);
        self.master.handle_closed(address, "cut", self.now);
        self.settle();
    }

    fn reload(&mut self, link: &str, device: &str) {
        let plan = plan(link, device, &mut self.ids);
        self.master.handle_plan(&plan, &plan.devices, self.now);
        self.settle();
    }

    fn stop(&mut self) {
        self.master.handle_stop(&[]);
        self.settle();
    }

    /// Carries frames both ways until neither side has any.
    fn settle(&mut self) {
        loop {
            let effects = self.master.advance(self.now);
            let samples = effects.samples.into_iter().flat_map(|(_, samples)| samples);
            self.samples.extend(samples.map(|(tag, sample, _)| (tag, sample)));
            self.answers.extend(effects.answers);
            self.news.extend(effects.news);
            self.peers.retain(|address, _| !effects.hang_ups.contains(&address.as_str().into()));
            for (address, octets) in effects.octets.iter().filter(|(address, _)| !self.frozen.contains(&&**address)) {
                let peer = self.peers.get_mut(&**address).unwrap();
                for frame in frames(octets) {
                    if let Some(Event::Asdu(asdu)) = peer.handle_frame(&frame, self.now.monotonic).unwrap().event {
                        self.inbox.push(asdu);
                    }
                }
                peer.acknowledge();
            }
            let mut is_quiet = true;
            for (address, peer) in &mut self.peers {
                for frame in frames(&peer.take_output()) {
                    is_quiet = false;
                    self.master.handle_frame(address, &frame, self.now);
                }
            }
            if is_quiet {
                return;
            }
        }
    }

    /// Wakes the master only at its deadlines, as the shell does.
    fn wait(&mut self, milliseconds: u64) {
        let end = self.now.monotonic + Duration::from_millis(milliseconds);
        while let Some(deadline) = self.master.deadline().filter(|deadline| *deadline <= end) {
            assert!(deadline > self.now.monotonic, "the shell would spin");
            (self.now.monotonic, self.now.utc) = (deadline, EPOCH.after(deadline));
            self.settle();
        }
        (self.now.monotonic, self.now.utc) = (end, EPOCH.after(end));
    }

    fn started(&self) -> Option<&str> {
        self.peers.iter().find(|(_, peer)| peer.is_started()).map(|(address, _)| address.as_str())
    }

    fn send(&mut self, asdu: Asdu) {
        self.peers.values_mut().find(|peer| peer.is_started()).unwrap().send(asdu, self.now.monotonic);
        self.settle();
    }

    /// Takes the oldest ASDU that the outstation has received, which must read like this.
    #[track_caller]
    fn expect(&mut self, words: &str) -> Asdu {
        assert!(self.inbox.first().is_some_and(|asdu| asdu.to_string().contains(words)), "{words}: {:?}", self.heard());
        self.inbox.remove(0)
    }

    #[track_caller]
    fn expect_nothing(&self) {
        assert_eq!(self.heard(), [""; 0]);
    }

    fn heard(&self) -> Vec<String> {
        self.inbox.iter().map(Asdu::to_string).collect()
    }

    #[track_caller]
    fn confirm(&mut self, words: &str) -> Asdu {
        let request = self.expect(words);
        self.send(request.mirror(Cause::CONFIRMATION, false));
        request
    }

    /// Confirms a request, sends data, and terminates it.
    #[track_caller]
    fn answer(&mut self, words: &str, data: &[Asdu]) {
        let request = self.confirm(words);
        data.iter().for_each(|asdu| self.send(asdu.clone()));
        self.send(request.mirror(Cause::TERMINATION, false));
    }

    fn change(&mut self, tag: &str, value: f64) {
        self.show(tag, value, Quality::GOOD);
    }

    fn show(&mut self, tag: &str, value: f64, quality: Quality) {
        self.master.handle_output(self.ids.of(tag), Sample { value, quality, time: self.now.utc });
        self.settle();
    }

    fn command(&mut self, tag: &str, value: f64) {
        self.master.handle_command(Ticket(0), self.ids.of(tag), value, self.now);
        self.settle();
    }

    /// Takes the answers to operators: `done`, or the refusal.
    fn verdicts(&mut self) -> Vec<String> {
        self.answers
            .drain(..)
            .map(|(_, answer)| answer.map_or_else(|why| why.to_string(), |()| "done".into()))
            .collect()
    }

    /// Every sample of a tag so far, as its value and flags.
    fn history(&mut self, tag: &str) -> Vec<String> {
        let id = self.ids.of(tag);
        let words =
            |sample: &Sample| format!("{} {}", sample.value, sample.quality.names().join(" ")).trim().to_owned();
        self.samples.iter().filter(|(tag, _)| *tag == id).map(|(_, sample)| words(sample)).collect()
    }

    fn has_logged(&self, words: &str) -> bool {
        self.news.iter().any(|(News::Good(line) | News::Trouble(line) | News::Unsafe(line))| line.contains(words))
    }
}

fn frames(octets: &[u8]) -> Vec<Vec<u8>> {
    let mut framer = Framer::default();
    framer.extend(octets);
    std::iter::from_fn(|| framer.next_frame().unwrap().map(<[u8]>::to_vec)).collect()
}
