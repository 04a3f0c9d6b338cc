//! The keys of a tag that is read from an outstation, or sent to one.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use bumpless_model::{Kind, Range, TagId};

use crate::iec104::{Ioa, PointKind};
use crate::links::{Access, Wire};
use crate::{Scaling, scaling};

const PULSES: [(&str, u8); 3] = [("short", 1), ("long", 2), ("persistent", 3)];

/// A tag that shows a point.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    /// The tag.
    pub tag: TagId,
    /// Its name.
    pub name: Arc<str>,
    /// Its type.
    pub kind: Kind,
    /// Its engineering range.
    pub range: Range,
    /// The point's address.
    pub ioa: Ioa,
    /// From the point's number to the tag's value.
    pub scaling: Scaling,
    /// Changes when the tag's last value is no longer its own.
    pub source: u64,
}

/// A tag that is sent as a command.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    /// The tag.
    pub tag: TagId,
    /// Its name.
    pub name: Arc<str>,
    /// Its type.
    pub kind: Kind,
    /// The command's address.
    pub ioa: Ioa,
    /// From the command's number to the tag's value.
    pub scaling: Scaling,
    /// The command's kind, which is never a counter.
    pub command: PointKind,
    /// How long the outstation is to hold its contact.
    pub qualifier: u8,
    /// It is selected before it is executed.
    pub select: bool,
    /// Each change of the tag is sent. Otherwise each write by an operator is.
    pub is_followed: bool,
    /// What is sent when nothing good drives it.
    pub failsafe: Option<f64>,
}

fn address(wire: &Wire<'_>) -> Option<Ioa> {
    let number = match wire.address.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => wire.address.parse(),
    };
    let remedy = format!("write DEVICE/IOA, with an object address from 0 to {}, as in \"rtu/1001\"", Ioa::MAX);
    number.ok().filter(|number| *number <= Ioa::MAX).map(Ioa).or_else(|| wire.item.wrong(remedy))
}

impl Input {
    /// `station` tells this outstation from any other.
    pub(super) fn read(wire: &Wire<'_>, station: impl Hash) -> Option<Self> {
        let &Wire { section, tag, .. } = wire;
        section.refuse_without(&["write_type", "write_select", "write_pulse"], &["write"]);
        let (scaling, ioa) = (scaling::read(section, tag).unwrap_or(Scaling::NONE), address(wire)?);
        let mut source = DefaultHasher::new();
        (station, ioa, tag.kind as u8, [0.0, 1.0].map(|raw| scaling.to_value(raw).to_bits())).hash(&mut source);
        let (name, source) = (tag.name.as_str().into(), source.finish());
        Some(Self { tag: tag.id, name, kind: tag.kind, range: tag.range, ioa, scaling, source })
    }
}

impl Output {
    pub(super) fn read(wire: &Wire<'_>) -> Option<Self> {
        let &Wire { section, tag, .. } = wire;
        let is_followed = wire.access == Access::Write;
        let command = command(wire).unwrap_or(PointKind::default_for(tag.kind));
        let qualifier = section.read("write_pulse", |item| match command {
            PointKind::Single | PointKind::Double | PointKind::Step => item.choice(&PULSES),
            _ => item.error(format!("a {command} set point has no pulse"), "remove `write_pulse`"),
        });
        let select =
            section.get("write_select").or_else(|| section.get("select")).filter(|item| item.bool() == Some(true));
        if let Some(select) = select.as_ref().filter(|_| command == PointKind::Bits) {
            select.error::<()>("a bit string cannot be selected", "write `write_select = false`");
        }
        Some(Self {
            tag: tag.id,
            name: tag.name.as_str().into(),
            kind: tag.kind,
            scaling: scaling::read(section, tag).unwrap_or(Scaling::NONE),
            ioa: address(wire)?,
            command,
            qualifier: qualifier.unwrap_or(0),
            select: select.is_some(),
            is_followed,
            // A stop must not open a breaker that only operators command, unless the file says so.
            failsafe: tag.failsafe.value().filter(|_| is_followed || section.get("failsafe").is_some()),
        })
    }
}

fn command(&Wire { access, section, tag, .. }: &Wire<'_>) -> Option<PointKind> {
    use PointKind::*;
    let item = section.get("write_type")?;
    let kinds: Vec<_> = PointKind::NAMES.into_iter().filter(|(_, kind)| *kind != Counter).collect();
    match (item.choice(&kinds)?, tag.kind, access) {
        (Step, _, Access::Write) | (Double, Kind::Int, Access::Write) => {
            item.wrong("such a command has no value at rest, so only operators can give it; add `writable = true`")
        }
        (kind @ (Single | Double | Step), Kind::Bool, _) | (kind @ (Double | Step), Kind::Int, _) => Some(kind),
        (_, Kind::Bool, _) => item.wrong("a bool is sent as `single`, `double` or `step`"),
        (Single | Double | Step, ..) => {
            item.wrong("this tag is sent as `float`, `scaled`, `normalised` or `bitstring`")
        }
        (kind, ..) => Some(kind),
    }
}
