//! A link with `protocol = "gpio"`, whose devices are the machine's GPIO chips.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Failsafe, Kind, TagId};

use crate::Protocol;
use crate::file::{Item, Place, Problems};
use crate::links::{Access, LinkReader, Wire};
use crate::station::Catalogue;

pub(crate) const TAG_KEYS: &[&str] = &["invert", "debounce", "bias"];

/// The chips of one link.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinkPlan {
    /// One for each device.
    pub chips: Vec<ChipPlan>,
}

/// One GPIO character device.
#[derive(Clone, Debug, PartialEq)]
pub struct ChipPlan {
    /// The device's name.
    pub name: Arc<str>,
    /// Its device file.
    pub path: PathBuf,
    /// How often its inputs are sampled.
    pub poll: Duration,
    /// `device.NAME.online`
    pub online: TagId,
    /// The lines that are read.
    pub inputs: Vec<Line>,
    /// The lines that are driven.
    pub outputs: Vec<Line>,
}

/// The resistor that the chip puts on an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Bias {
    PullUp,
    PullDown,
    None,
}

/// A tag on a line.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// The tag.
    pub tag: TagId,
    /// The line's number on its chip.
    pub offset: u32,
    /// True is the low level.
    pub invert: bool,
    /// How long an input must be steady to count.
    pub debounce: Duration,
    /// An input's resistor, unless it is left as it is.
    pub bias: Option<Bias>,
    /// What an output is while its tag is bad, and after a stop.
    pub failsafe: Failsafe,
}

#[derive(Default)]
struct Reader {
    plan: LinkPlan,
    taken: HashMap<(PathBuf, u32), (String, Place)>,
}

pub(crate) fn read(item: &Item<'_>, _: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    item.section(&["protocol"]);
    Box::<Reader>::default()
}

impl LinkReader for Reader {
    fn tag_keys(&self) -> &'static [&'static str] {
        TAG_KEYS
    }

    fn add_device(&mut self, item: &Item<'_>, online: TagId) {
        let section = item.section(&["link", "chip", "poll"]);
        let get = |key| section.as_ref()?.get(key);
        let path = section.as_ref().and_then(|section| section.require("chip", "\"/dev/gpiochip0\"")?.text());
        let poll = get("poll").and_then(|item| item.duration(Duration::from_millis(1)..=Duration::from_secs(60)));
        self.plan.chips.push(ChipPlan {
            name: item.key.as_str().into(),
            path: PathBuf::from("/dev").join(path.unwrap_or(&item.key)),
            poll: poll.unwrap_or(Duration::from_millis(10)),
            online,
            inputs: Vec::new(),
            outputs: Vec::new(),
        });
    }

    fn add_point(&mut self, device: usize, &Wire { access, item, address, section, tag }: &Wire<'_>) -> Option<u64> {
        section.refuse_without(&["debounce", "bias"], &["read"]);
        let chip = &mut self.plan.chips[device];
        let offset =
            address.parse::<u16>().ok().or_else(|| item.wrong("write DEVICE/LINE, as in \"header/17\""))?.into();
        if tag.kind != Kind::Bool {
            let message = format!("type mismatch: a GPIO line is one bit, but tag `{}` is {}", tag.name, tag.kind);
            return item.error(message, "make the tag a bool");
        } else if access == Access::Command {
            return item.error("a GPIO output takes no commands", "give the input and the output a tag each");
        }
        let holder = (tag.name.clone(), item.place().clone());
        if let Some((other, there)) = self.taken.insert((chip.path.clone(), offset), holder) {
            let remedy = format!("`{other}` has it, {}; give one of them another line", there.seen_from(item.place()));
            return item.error(format!("line {offset} of `{}` is used twice", chip.name), remedy);
        }
        let biases = [("pull-up", Bias::PullUp), ("pull-down", Bias::PullDown), ("none", Bias::None)];
        let line = Line {
            tag: tag.id,
            offset,
            invert: section.read("invert", Item::bool).unwrap_or(false),
            debounce: (section.read("debounce", |item| item.duration(Duration::ZERO..=Duration::from_secs(3600))))
                .unwrap_or_default(),
            bias: section.read("bias", |item| item.choice(&biases)),
            failsafe: tag.failsafe,
        };
        let mut source = DefaultHasher::new();
        (&chip.path, offset, line.invert).hash(&mut source);
        if access == Access::Read { &mut chip.inputs } else { &mut chip.outputs }.push(line);
        Some(source.finish())
    }

    fn finish(self: Box<Self>, _: &Problems) -> Protocol {
        Protocol::Gpio(Arc::new(self.plan))
    }
}
