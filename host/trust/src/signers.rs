//! Who may sign, and when.

use std::fmt;

use bumpless_model::{Utc, text};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::{Key, NAMESPACE, Refusal, line};

/// A file of allowed signers, as `ssh-keygen` describes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Signers(Vec<Signer>);

/// One of its lines.
#[derive(Clone, Debug, PartialEq)]
pub struct Signer {
    /// The principals, as they are written.
    pub name: String,
    /// The key.
    pub key: Key,
    pub(crate) options: Options,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub(crate) is_authority: bool,
    pub(crate) namespaces: Option<String>,
    pub(crate) valid_after: Option<Timestamp>,
    pub(crate) valid_before: Option<Timestamp>,
}

/// A line that cannot be used, and so allows nobody.
#[derive(Clone, Debug, PartialEq)]
pub struct Mistake {
    /// Where it starts in the text, in bytes.
    pub offset: usize,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
}

/// What is known of the time at which a key must be valid.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    /// This has certainly come, so a `valid-after` up to it is met.
    pub reached: Utc,
    /// What `valid-before` is held against. None if the clock cannot be believed.
    pub as_of: Option<Utc>,
}

impl Time {
    /// By a clock that is believed.
    pub fn exactly(now: Utc) -> Self {
        Self { reached: now, as_of: Some(now) }
    }
}

impl Signers {
    /// Reads the text. Dates with no `Z` are in `zone`.
    pub fn parse(text: &str, zone: &TimeZone) -> (Self, Vec<Mistake>) {
        let (mut signers, mut mistakes, mut offset) = (Vec::new(), Vec::new(), 0);
        for whole in text.split_inclusive('\n') {
            match line::parse(whole.trim(), zone) {
                Ok(signer) => signers.extend(signer),
                Err((cause, remedy)) => mistakes.push(Mistake { offset, cause, remedy }),
            }
            offset += whole.len();
        }
        (Self(signers), mistakes)
    }

    /// The lines that could be used.
    pub fn iter(&self) -> impl Iterator<Item = &Signer> {
        self.0.iter()
    }

    /// The name on the first line that lets this key sign plugins.
    pub fn name_of(&self, key: &Key, time: Time) -> Result<&str, Refusal> {
        let mut refusal = Refusal::Unlisted(key.clone());
        for signer in self.iter().filter(|signer| signer.key == *key) {
            match signer.may_sign(time) {
                Ok(()) => return Ok(&signer.name),
                // A line for git, say, is not the one to complain about.
                Err(Refusal::OtherNamespaces(_)) if !matches!(refusal, Refusal::Unlisted(_)) => {}
                Err(reason) => refusal = reason,
            }
        }
        Err(refusal)
    }
}

impl Signer {
    fn may_sign(&self, Time { reached, as_of }: Time) -> Result<(), Refusal> {
        let name = self.name.clone();
        if !self.options.cover_plugins() {
            return Err(Refusal::OtherNamespaces(name));
        }
        let latest = as_of.unwrap_or(reached).timestamp();
        match (self.options.valid_after.filter(|start| reached.timestamp() < *start), self.options.valid_before) {
            (_, Some(end)) if latest.as_second() > end.as_second() => Err(Refusal::Expired(name, end)),
            (Some(_), _) | (_, Some(_)) if as_of.is_none() => Err(Refusal::TimeUnknown(name)),
            (Some(start), _) => Err(Refusal::Early(name, start)),
            (None, _) => Ok(()),
        }
    }
}

impl Options {
    /// One pattern must match, and none that is negated.
    pub(crate) fn cover_plugins(&self) -> bool {
        let Some(patterns) = &self.namespaces else { return true };
        let matches = |pattern: &str| text::matches(pattern, NAMESPACE);
        patterns.split(',').any(matches) && !patterns.split(',').filter_map(|it| it.strip_prefix('!')).any(matches)
    }
}

/// Its name with its limits.
impl fmt::Display for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Options { namespaces, valid_after, valid_before, .. } = &self.options;
        f.write_str(&self.name)?;
        namespaces.iter().try_for_each(|namespaces| write!(f, " for {namespaces}"))?;
        valid_after.iter().try_for_each(|start| write!(f, " from {start}"))?;
        valid_before.iter().try_for_each(|end| write!(f, " until {end}"))
    }
}
