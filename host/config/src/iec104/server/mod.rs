//! `[servers.iec104]`, and the tag keys that go with it.

mod commands;
mod groups;
mod points;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Tag, TagId, text};

use super::{CommonAddress, Ioa, LinkSettings, PointKind};
use crate::file::{Item, Place, Problems, Section};
use crate::network::{self, Peers, Tls};
use crate::station::Catalogue;
use crate::{Scaling, Service, scaling};
pub use commands::{CommandPoint, Pulse};
pub use groups::Group;
pub use points::Point;

/// The server's name, in `status`, for `trace` and in rules of authority.
pub const NAME: &str = "iec104";
/// The writer of the server's own tags. No device can have this name.
pub const WRITER: &str = "[servers.iec104]";

pub(crate) const TAG_KEYS: &[&str] = &[
    "ioa",
    "ioa_type",
    "ioa_scale",
    "ioa_group",
    "ioa_deadband",
    "ioa_spontaneous",
    "ioa_cycle",
    "ioa_off",
    "ioa_transit",
    "command_ioa",
    "command_type",
    "command_off",
    "command_pulse",
    "select",
];

const KEYS: &[&str] = &[
    "listen",
    "common_address",
    "peers",
    "groups",
    "max_events",
    "max_connections",
    "tls",
    "clock_sync",
    "select_timeout",
    "command_max_age",
    "short_pulse",
    "long_pulse",
];

/// What an outstation serves.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerPlan {
    /// Where it listens.
    pub listen: SocketAddr,
    /// The station's address.
    pub common_address: CommonAddress,
    /// Windows, timers and the zone of time tags.
    pub link: LinkSettings,
    /// Who may connect.
    pub peers: Peers,
    /// Its control centres. There is at least one.
    pub groups: Vec<Group>,
    /// How many connections each group may have.
    pub max_connections: usize,
    /// With these, it speaks nothing but TLS.
    pub tls: Option<Tls>,
    /// A control centre may set the station's time.
    pub clock_sync: bool,
    /// How long a selection lasts.
    pub select_timeout: Duration,
    /// How far a command's time tag may be from the station's time.
    pub command_max_age: Duration,
    /// The length of a short pulse.
    pub short_pulse: Duration,
    /// The length of a long pulse.
    pub long_pulse: Duration,
    /// What it reports, by kind and then by address.
    pub points: Vec<Point>,
    /// What it takes.
    pub commands: HashMap<Ioa, CommandPoint>,
}

impl ServerPlan {
    pub(crate) fn group_names(&self) -> impl Iterator<Item = &str> {
        self.groups.iter().map(|group| &*group.name)
    }

    /// The position of the group that a peer belongs to, if it may connect. A list outranks the catch-all.
    pub fn group_of(&self, peer: IpAddr) -> Option<usize> {
        let fitting = self.groups.iter().enumerate().filter(|(_, group)| group.peers.admits(peer));
        let (position, _) = fitting.min_by_key(|(_, group)| group.peers.is_anyone())?;
        self.peers.admits(peer).then_some(position)
    }

    /// Every tag that a point shows.
    pub fn tags(&self) -> impl Iterator<Item = TagId> {
        self.points.iter().flat_map(Point::tags)
    }
}

/// The name of a second tag, which may be declared further down.
type Partner = Option<(String, Place)>;

/// The outstation while tags are being read.
pub(crate) struct Reader {
    plan: Option<ServerPlan>,
    points: Vec<(Point, Place, Partner)>,
    commands: Vec<(CommandPoint, Place, Partner)>,
}

impl Reader {
    pub(crate) fn read(item: Option<Item<'_>>, catalogue: &mut Catalogue<'_>) -> Self {
        Self { plan: item.and_then(|item| settings(&item, catalogue)), points: Vec::new(), commands: Vec::new() }
    }

    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) {
        let factor = section.read("ioa_scale", |item| scaling::factor(item, tag));
        let point = Point::read(section, tag, factor);
        self.commands.extend(CommandPoint::read(section, tag, factor, point.as_ref().map(|(point, ..)| point.kind)));
        self.points.extend(point);
    }

    pub(crate) fn finish(self, catalogue: &Catalogue<'_>, problems: &Problems) -> Option<crate::ServerPlan> {
        let addresses = self.points.iter().map(|(point, place, _)| (point.ioa, point.tag, place));
        check_unique("ioa", addresses, catalogue, problems);
        let addresses = self.commands.iter().map(|(command, place, _)| (command.ioa, command.tag, place));
        check_unique("command_ioa", addresses, catalogue, problems);

        let point = |(point, _, off): (Point, _, Partner)| {
            let off = off.and_then(|(name, place)| partner(&name, &place, point.tag, catalogue, problems));
            Point { off: off.map(|tag| tag.id), ..point }
        };
        let mut points: Vec<Point> = self.points.into_iter().map(point).collect();
        points.sort_by_key(|point| (point.kind, point.ioa));
        let command = |(command, _, off): (CommandPoint, _, Partner)| {
            let off = off.and_then(|(name, place)| {
                let tag = partner(&name, &place, command.tag, catalogue, problems)?;
                commands::check_output(tag, &place, problems)
            });
            (command.ioa, CommandPoint { off, ..command })
        };
        let commands = self.commands.into_iter().map(command).collect();
        let plan = ServerPlan { points, commands, ..self.plan? };
        Some(crate::ServerPlan { name: NAME, listen: Some(plan.listen), service: Service::Iec104(Arc::new(plan)) })
    }
}

fn settings(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<ServerPlan> {
    let section = item.section(&[KEYS, LinkSettings::KEYS].concat())?;
    let span = |key, seconds| {
        let range = Duration::from_millis(10)..=Duration::from_secs(3600);
        section.read(key, |item| item.duration(range)).unwrap_or(Duration::from_secs(seconds))
    };
    Some(ServerPlan {
        common_address: section.read("common_address", CommonAddress::read).unwrap_or(CommonAddress(1)),
        link: LinkSettings::read(&section, &catalogue.settings.timezone),
        peers: section.read("peers", Peers::read).unwrap_or_default(),
        groups: groups::read(&section, catalogue),
        max_connections: section.read("max_connections", |item| item.integer(2..=256)).unwrap_or(16),
        tls: section.read("tls", |item| Tls::read(item, &[], catalogue)),
        clock_sync: section.read("clock_sync", Item::bool).unwrap_or(false),
        select_timeout: span("select_timeout", 10),
        command_max_age: span("command_max_age", 10),
        short_pulse: span("short_pulse", 1),
        long_pulse: span("long_pulse", 5),
        listen: section.require("listen", "\"127.0.0.1:2404\"")?.parsed(network::listen)?,
        points: Vec::new(),
        commands: HashMap::new(),
    })
}

fn address(item: &Item<'_>) -> Option<Ioa> {
    item.integer(1..=Ioa::MAX).map(Ioa)
}

/// Reads `ioa_type` or `command_type`.
fn kind(item: &Item<'_>, tag: &Tag) -> Option<PointKind> {
    use PointKind::*;
    let fits = |kind: PointKind| match tag.kind {
        Kind::Bool => matches!(kind, Single | Double) || (kind == Step && item.key == "command_type"),
        Kind::Int => kind != Single,
        Kind::Real | Kind::Duration => kind.is_measurand() || matches!(kind, Step | Counter),
    };
    let kind = item.choice(&PointKind::NAMES)?;
    let fitting: Vec<_> = PointKind::NAMES.iter().filter(|(_, kind)| fits(*kind)).map(|(name, _)| name).collect();
    let remedy = || format!("a tag of type {} can be {}", tag.kind, text::either(&fitting));
    if fits(kind) { Some(kind) } else { item.wrong(remedy()) }
}

/// From the number on the wire to the tag's value. A normalised 1 is by default the far end of the tag's range.
fn scale(factor: Option<f64>, kind: PointKind, tag: &Tag) -> Scaling {
    let far_end = Some(tag.range.min.abs().max(tag.range.max.abs())).filter(|end| end.is_normal());
    match kind {
        PointKind::Normalised => Scaling::linear(factor.or(far_end).unwrap_or(1.0), 0.0),
        PointKind::Scaled | PointKind::Float | PointKind::Counter => Scaling::linear(factor.unwrap_or(1.0), 0.0),
        _ => Scaling::NONE,
    }
}

/// A key that only some points can have. `wanted` says which.
fn only_if<'a>(section: &Section<'a>, key: &str, holds: bool, wanted: &str) -> Option<Item<'a>> {
    let item = section.get(key)?;
    let message = || format!("`{key}` is only for {wanted}");
    if holds { Some(item) } else { item.problems.error(item.key_place, message(), "remove it, or change the type") }
}

fn partner_name(item: Option<Item<'_>>) -> Partner {
    item.and_then(|item| Some((item.text()?.trim().to_owned(), item.place().clone())))
}

fn partner<'a>(
    name: &str,
    place: &Place,
    first: TagId,
    catalogue: &'a Catalogue<'_>,
    problems: &Problems,
) -> Option<&'a Tag> {
    match catalogue.tags.named(name) {
        Some(tag) if tag.kind == Kind::Bool && tag.id != first => Some(tag),
        Some(_) => problems.error(place, format!("`{name}` cannot be the other half of this tag"), "name another bool"),
        None => {
            let nearest = catalogue.tags.nearest(name).map(|nearest| format!("did you mean `{nearest}`?"));
            problems.error(place, format!("unknown tag `{name}`"), nearest.unwrap_or("declare it as a bool".into()))
        }
    }
}

fn check_unique<'a>(
    key: &str,
    addresses: impl Iterator<Item = (Ioa, TagId, &'a Place)>,
    catalogue: &Catalogue<'_>,
    problems: &Problems,
) {
    let mut taken = HashMap::new();
    for (ioa, tag, place) in addresses {
        let (other, there) = *taken.entry(ioa).or_insert((tag, place));
        if let Some(other) = catalogue.tags.get(other).filter(|_| other != tag) {
            let remedy = format!("`{}` has it, {}; give one of them another", other.name, there.seen_from(place));
            problems.refuse(place, format!("two tags have the `{key}` {ioa}"), remedy);
        }
    }
}
