//! `[links]`, `[devices]`, and the tag keys `read` and `write`, as far as all protocols share them.

mod protocols;

use std::collections::HashMap;
use std::sync::Arc;

use bumpless_model::{Kind, Quality, Tag, TagId, Writer, text};

use crate::file::{Item, Problems, Section, Value};
use crate::station::Catalogue;
pub use protocols::Protocol;
use protocols::{READERS, TAG_KEYS};

/// A wire or a socket, and the devices that are reached over it.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkPlan {
    /// Its name.
    pub name: Arc<str>,
    /// The names of its devices.
    pub devices: Vec<Arc<str>>,
    /// What its driver is to do.
    pub protocol: Protocol,
}

/// What a tag wants of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// The driver publishes the tag.
    Read,
    /// The driver follows the tag.
    Write,
    /// The gate hands each write of the tag to the driver, and waits for the device's answer.
    Command,
}

/// One `read` or `write` of a tag.
pub(crate) struct Wire<'a> {
    pub(crate) access: Access,
    /// The key, for errors.
    pub(crate) item: &'a Item<'a>,
    /// What follows `DEVICE/`.
    pub(crate) address: &'a str,
    /// All the tag's keys.
    pub(crate) section: &'a Section<'a>,
    pub(crate) tag: &'a Tag,
}

/// One protocol's part in reading a link. Its devices are numbered in the order in which they are added.
pub(crate) trait LinkReader {
    /// The keys of a tag that say how its device holds it.
    fn tag_keys(&self) -> &'static [&'static str];

    /// Reads a `[devices.NAME]`, whose `link` is known to be right. `online` is its `device.NAME.online`.
    fn add_device(&mut self, item: &Item<'_>, online: TagId);

    /// Whether what operators write to this tag is a command, although the tag is not read back.
    fn takes_commands(&self, _tag: &Section<'_>) -> bool {
        false
    }

    /// Whether its driver also takes a command for a tag that it follows.
    fn confirms_outputs(&self) -> bool {
        false
    }

    /// Returns a number that changes when the device would be asked for the tag in another way.
    fn add_point(&mut self, device: usize, wire: &Wire<'_>) -> Option<u64>;

    fn finish(self: Box<Self>, problems: &Problems) -> Protocol;
}

struct Link {
    name: Arc<str>,
    devices: Vec<Arc<str>>,
    /// `None` if its protocol is wrong, which has been reported.
    reader: Option<Box<dyn LinkReader>>,
}

struct Device {
    name: Arc<str>,
    online: TagId,
    /// Its link, and its number there.
    place: Option<(usize, usize)>,
    is_read: bool,
}

/// Links and devices while their tags are being read.
pub(crate) struct Links {
    links: Vec<Link>,
    devices: Vec<Device>,
    positions: HashMap<String, usize>,
}

impl Links {
    /// Every key that ties a tag to a device.
    pub(crate) fn tag_keys() -> impl Iterator<Item = &'static str> {
        ["read", "write"].into_iter().chain(TAG_KEYS.iter().copied().flatten().copied())
    }

    pub(crate) fn read(links: &[Item<'_>], devices: &[Item<'_>], catalogue: &mut Catalogue<'_>) -> Self {
        check_ports(links);
        let mut links: Vec<Link> = links.iter().map(|item| link(item, catalogue)).collect();
        let positions = devices.iter().enumerate().map(|(position, item)| (item.key.clone(), position)).collect();
        Self { devices: devices.iter().map(|item| device(item, &mut links, catalogue)).collect(), positions, links }
    }

    /// Takes a tag's device keys, and notes in it which device it is read from and which takes its commands.
    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &mut Tag) {
        let (read, write) = (section.get("read"), section.get("write"));
        let mut known_keys = Some(Vec::new());
        for (item, is_read) in [(&write, false), (&read, true)] {
            let Some(item) = item else { continue };
            let Some((device, address)) = self.locate(item) else {
                known_keys = None;
                continue;
            };
            let device = &mut self.devices[device];
            let reader = device.place.and_then(|(link, number)| Some((self.links[link].reader.as_mut()?, number)));
            let takes_commands = reader.as_ref().is_some_and(|(reader, _)| reader.takes_commands(section));
            let confirms = reader.as_ref().is_some_and(|(reader, _)| reader.confirms_outputs());
            let access = match tag.writable && (read.is_some() || takes_commands) {
                _ if is_read => Access::Read,
                true => Access::Command,
                false => Access::Write,
            };
            known_keys = known_keys.zip(reader.as_ref()).map(|(keys, (reader, _))| [&keys, reader.tag_keys()].concat());
            let wire = Wire { access, item, address, section, tag };
            let source = reader.and_then(|(reader, number)| reader.add_point(number, &wire));
            match access {
                Access::Read => {
                    (tag.writer, tag.source) = (Writer::Device(device.name.clone()), source.unwrap_or(0));
                    (tag.initial_quality, device.is_read) = (Quality::WAITING, true);
                }
                Access::Command => tag.commands = Some(device.name.clone()),
                Access::Write => tag.confirmed_by = Some(device.name.clone()).filter(|_| confirms),
            }
        }
        let Some(known_keys) = known_keys else { return };
        for key in section.keys().filter(|key| !known_keys.contains(key)) {
            let Some(item) = TAG_KEYS.iter().any(|keys| keys.contains(&key)).then(|| section.get(key)).flatten() else {
                continue;
            };
            section.refuse_without(&[key], &["read", "write"]);
            if read.is_some() || write.is_some() {
                let message = format!("`{key}` does nothing in the protocol of this tag's device");
                item.problems.refuse(item.key_place, message, "remove it");
            }
        }
    }

    fn locate<'a>(&self, item: &Item<'a>) -> Option<(usize, &'a str)> {
        let (name, address) = item.parsed(|text| {
            let remedy = "write DEVICE/ADDRESS, as in \"pumphouse/hr/0\"";
            text.split_once('/').map(|(name, address)| (name.trim(), address.trim())).ok_or_else(|| remedy.to_owned())
        })?;
        let remedy = match self.positions.get(name) {
            Some(&position) => return Some((position, address)),
            None if self.devices.is_empty() => format!("declare it as `[devices.{name}]`"),
            None => text::suggest(name, self.devices.iter().map(|device| &*device.name)),
        };
        item.error(format!("unknown device `{name}`"), remedy)
    }

    pub(crate) fn finish(self, catalogue: &mut Catalogue<'_>, problems: &Problems) -> Vec<LinkPlan> {
        // A device that is only written is first tried once logic runs, so logic must not wait for it.
        for device in self.devices.iter().filter(|device| device.is_read) {
            catalogue.edit(device.online, |tag| tag.initial_quality = Quality::WAITING);
        }
        let plan =
            |Link { name, devices, reader }| Some(LinkPlan { name, devices, protocol: reader?.finish(problems) });
        self.links.into_iter().filter_map(plan).collect()
    }
}

/// Two masters on one serial line would talk over each other.
fn check_ports(links: &[Item<'_>]) {
    let mut owners = HashMap::new();
    for link in links.iter().filter(|link| matches!(link.node.value, Value::Table(_))) {
        let Some(port) = link.entries().into_iter().find(|item| item.key == "port") else { continue };
        if let Some(owner) = port.text().and_then(|path| owners.insert(path, &link.key)) {
            port.error::<()>(format!("link `{owner}` already has this port"), "put the devices of both on one link");
        }
    }
}

fn link(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Link {
    item.name("link");
    // After a slip the likeliest protocol is assumed, so that the errors behind it are found too.
    let likeliest = |item: &Item<'_>| {
        let name = text::nearest(item.text()?, READERS.iter().map(|(name, _)| *name))?;
        READERS.iter().find(|(known, _)| *known == name).map(|(_, read)| *read)
    };
    let read =
        item.peek("protocol", "\"modbus-tcp\"").and_then(|item| item.choice(READERS).or_else(|| likeliest(&item)));
    Link { name: item.key.as_str().into(), devices: Vec::new(), reader: read.map(|read| read(item, catalogue)) }
}

fn device(item: &Item<'_>, links: &mut [Link], catalogue: &mut Catalogue<'_>) -> Device {
    item.name("device");
    let name: Arc<str> = item.key.as_str().into();
    let online = catalogue.add_own(
        format!("device.{name}.online"),
        Kind::Bool,
        Writer::Device(name.clone()),
        "The device answers",
    );
    let link = item.peek("link", "\"field\"").and_then(|item| {
        let name = item.text()?;
        let names = || links.iter().map(|link| &*link.name);
        names().position(|known| known == name).or_else(|| {
            item.error::<()>(format!("unknown link `{name}`"), text::suggest(name, names()));
            text::nearest(name, names()).and_then(|nearest| names().position(|known| known == nearest))
        })
    });
    // As with a protocol, the likeliest link is assumed.
    let link = link.or((links.len() == 1).then_some(0));
    let place = link.map(|position| {
        let link = &mut links[position];
        link.reader.iter_mut().for_each(|reader| reader.add_device(item, online));
        link.devices.push(name.clone());
        (position, link.devices.len() - 1)
    });
    Device { name, online, place, is_read: false }
}
