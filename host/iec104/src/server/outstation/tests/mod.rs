//! The outstation on a virtual clock, with control centres that speak octets to it.

mod commands;
mod events;
mod fuzz;
mod property;
mod requests;
mod settings;

use bumpless_config::Service;
use bumpless_model::{Origin, Quality, Refusal, TagIds, Tags, Verdict};
use parking_lot::Mutex;

use super::*;
use crate::codec::{Asdu, Frame, Framer};
use crate::link::{self, Link, LinkSettings};
use crate::testing::{self, octets};

/// 2026-01-05T11:00:00Z, where the virtual clock begins.
const START: Utc = Utc(1_767_610_800_000_000_000);
const SERVER: &str = "[servers.iec104]\nlisten = '127.0.0.1:0'\n";
const INTERROGATION: &str = "64 01 06 00 01 00 00 00 00 14";

#[derive(Default)]
struct Journal {
    notes: Mutex<Vec<String>>,
    locked_out: Mutex<Option<&'static str>>,
}

impl Gate for Journal {
    fn write<'a>(&'a self, _: &'a Origin, _: &'a [(TagId, f64)]) -> Verdict<'a> {
        unreachable!("the core only gives orders")
    }

    fn command<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)], _: Duration) -> Verdict<'a> {
        self.write(origin, writes)
    }

    fn check(&self, origin: &Origin, _: TagId, _: f64) -> Result<(), Refusal> {
        if *self.locked_out.lock() == Some(&origin.sender) { Err(Refusal::LockedOut(String::new())) } else { Ok(()) }
    }

    fn note_refusal(&self, origin: &Origin, _: Option<TagId>, reason: &str) {
        self.note(origin, reason);
    }

    fn note(&self, origin: &Origin, what: &str) {
        self.notes.lock().push(format!("{origin}: {what}"));
    }
}

struct Peer {
    link: Link,
    /// What is on its way to it.
    framer: Framer,
    is_closed: bool,
}

struct Rig {
    outstation: Outstation,
    journal: Arc<Journal>,
    ids: TagIds,
    tags: Arc<Tags>,
    samples: HashMap<TagId, Sample>,
    now: Now,
    peers: Vec<Peer>,
    orders: Vec<Order>,
    clock_set_to: Option<Utc>,
}

fn load(body: &str, ids: &mut TagIds, samples: &mut HashMap<TagId, Sample>) -> (Arc<Tags>, Arc<ServerPlan>) {
    let (station, problems) = testing::plan(&format!("{SERVER}{body}"), ids);
    assert_eq!(problems, "");
    for tag in station.tags.iter() {
        samples.entry(tag.id).or_insert(Sample { value: tag.initial, quality: tag.initial_quality, time: START });
    }
    let Service::Iec104(plan) = station.config.servers[0].service.clone() else { panic!("there is no outstation") };
    (station.tags, plan)
}

fn words(asdu: &Asdu) -> String {
    let marks = [(asdu.is_negative, "-"), (asdu.is_test, "T")].map(|(is_set, mark)| if is_set { mark } else { "" });
    let objects: Vec<_> = asdu.objects().map(|object| object.to_string().replace("2026-01-05T11:", "")).collect();
    format!("{}/{}{} {}", asdu.type_id().0, asdu.cause.0, marks.concat(), objects.join("; "))
}

impl Rig {
    fn new(body: &str) -> Self {
        let (mut ids, mut samples, journal) = (TagIds::default(), HashMap::new(), Arc::<Journal>::default());
        let ((tags, plan), now) =
            (load(body, &mut ids, &mut samples), Now { utc: START, trusted: true, ..Now::default() });
        let outstation = Outstation::new(&plan, &samples, journal.clone(), Tracer::default(), now);
        Self { outstation, journal, ids, tags, samples, now, peers: Vec::new(), orders: Vec::new(), clock_set_to: None }
    }

    /// With a centre that has started, and has heard of the initialisation.
    fn started(body: &str) -> (Self, usize) {
        let mut rig = Self::new(body);
        let peer = rig.connect(1);
        assert_eq!(rig.start(peer), ["70/4 qualifier 0"]);
        (rig, peer)
    }

    fn reload(&mut self, body: &str) {
        let (tags, plan) = load(body, &mut self.ids, &mut self.samples);
        self.tags = tags;
        self.outstation.update(&plan, &self.samples, self.now);
        self.turn();
    }

    fn turn(&mut self) {
        let effects = self.outstation.turn(self.now);
        effects.octets.iter().for_each(|(id, octets)| self.peers[id.0 as usize].framer.extend(octets));
        effects.closed.iter().for_each(|id| self.peers[id.0 as usize].is_closed = true);
        self.orders.extend(effects.orders);
        self.clock_set_to = effects.time.or(self.clock_set_to);
    }

    /// Wakes the outstation only when it has asked to be.
    fn pass(&mut self, milliseconds: u64) {
        let end = self.now.monotonic + Duration::from_millis(milliseconds);
        while self.now.monotonic < end {
            let due = self.outstation.deadline().filter(|due| *due <= end);
            self.now.monotonic = due.unwrap_or(end).max(self.now.monotonic);
            self.now.utc = START.after(self.now.monotonic);
            due.inspect(|_| self.turn());
        }
    }

    /// Changes tags in one scan.
    fn change(&mut self, changes: &[(&str, f64, Quality)]) {
        let time = self.now.utc;
        self.batch(changes.iter().map(|&(name, value, quality)| (name, Sample { value, quality, time })));
    }

    /// Takes a device's events at once, each with its second.
    fn backlog(&mut self, events: &[(&str, f64, u64)]) {
        let time = |second| START.after(Duration::from_secs(second));
        let sample = |value, second| Sample { value, quality: Quality::GOOD, time: time(second) };
        self.batch(events.iter().map(|&(name, value, second)| (name, sample(value, second))));
    }

    fn batch<'a>(&mut self, changes: impl Iterator<Item = (&'a str, Sample)>) {
        let changes: Vec<_> = changes.map(|(name, sample)| (self.tags.named(name).unwrap().id, sample)).collect();
        self.samples.extend(changes.iter().copied());
        self.outstation.handle_changes(&changes, false, self.now);
        self.turn();
    }

    fn set(&mut self, name: &str, value: f64) {
        self.change(&[(name, value, Quality::GOOD)]);
    }

    /// From 127.0.0.`host`.
    fn connect(&mut self, host: u8) -> usize {
        let link = Link::new(&LinkSettings { k: 32_767, w: 32_767, ..LinkSettings::default() }, self.now.monotonic);
        self.peers.push(Peer { link, framer: Framer::default(), is_closed: false });
        let peer = self.peers.len() - 1;
        self.outstation.handle_connection(ConnectionId(peer as u64), ([127, 0, 0, host], peer as u16).into(), self.now);
        self.turn();
        peer
    }

    fn hang_up(&mut self, peer: usize) {
        self.outstation.handle_hang_up(ConnectionId(peer as u64));
        self.turn();
    }

    /// Lets a peer's link act, and passes on what it says.
    fn act(&mut self, peer: usize, act: impl FnOnce(&mut Link, Duration)) {
        act(&mut self.peers[peer].link, self.now.monotonic);
        let octets = self.peers[peer].link.take_output();
        self.outstation.handle_octets(ConnectionId(peer as u64), &octets, self.now);
        self.turn();
    }

    fn start(&mut self, peer: usize) -> Vec<String> {
        self.act(peer, Link::start);
        self.drain(peer)
    }

    fn send(&mut self, peer: usize, asdu: &str) {
        let asdu = octets(asdu);
        let frame = [&[0x68, asdu.len() as u8 + 4, 0, 0, 0, 0], &asdu[..]].concat();
        let Ok(Frame::Information { asdu, .. }) = Frame::parse(&frame) else { panic!("that is no ASDU") };
        self.act(peer, |link, now| link.send(asdu, now));
    }

    /// Takes up to this many frames, and acknowledges none.
    fn read(&mut self, peer: usize, frames: usize) -> Vec<Asdu> {
        let (Peer { link, framer, .. }, now) = (&mut self.peers[peer], self.now.monotonic);
        let next = || Some(link.handle_frame(framer.next_frame().unwrap()?, now).unwrap().event);
        let asdu = |event| if let Some(link::Event::Asdu(asdu)) = event { Some(asdu) } else { None };
        std::iter::from_fn(next).take(frames).filter_map(asdu).collect()
    }

    /// Takes and acknowledges all that comes.
    fn receive(&mut self, peer: usize) -> Vec<Asdu> {
        let round = || {
            let asdus = self.read(peer, usize::MAX);
            self.act(peer, |link, _| link.acknowledge());
            Some(asdus).filter(|asdus| !asdus.is_empty())
        };
        std::iter::from_fn(round).flatten().collect()
    }

    fn drain(&mut self, peer: usize) -> Vec<String> {
        self.receive(peer).iter().map(words).collect()
    }

    fn ask(&mut self, peer: usize, asdu: &str) -> Vec<String> {
        self.send(peer, asdu);
        self.drain(peer)
    }

    #[track_caller]
    fn assert_noted(&self, part: &str) {
        let notes = self.journal.notes.lock();
        assert!(notes.last().is_some_and(|note| note.contains(part)), "`{part}` is not last in {notes:?}");
    }
}
