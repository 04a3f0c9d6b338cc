//! `[sms]` and `[email]`

use std::time::Duration;

use bumpless_model::{Kind, Quality, TagId, Writer};

use super::address::{is_local, split_host};
use super::{MailAddress, PhoneNumber, Secret};
use crate::file::Item;
use crate::network::certificates;
use crate::serial::Port;
use crate::station::Catalogue;

/// A GSM modem.
#[derive(Clone, Debug, PartialEq)]
pub struct ModemPlan {
    /// Its serial port.
    pub port: Port,
    /// The SIM's PIN.
    pub pin: Option<Secret>,
    /// The number to use instead of the one on the SIM.
    pub service_centre: Option<PhoneNumber>,
    /// What each message starts with.
    pub prefix: String,
    /// How long the network may take over one part of a message.
    pub timeout: Duration,
    /// How often it is asked for its signal and registration.
    pub poll: Duration,
    /// Where the answers go.
    pub tags: ModemTags,
}

/// The tags that report on the modem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModemTags {
    /// `modem.online`
    pub online: TagId,
    /// `modem.registered`
    pub registered: TagId,
    /// `modem.signal`
    pub signal: TagId,
}

impl ModemPlan {
    /// The device that writes its tags. No device in a station's file can have this name.
    pub const DEVICE: &str = "[sms]";

    pub(super) fn read(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<Self> {
        let mut own = |name: &str, kind, description| {
            catalogue.add_own(format!("modem.{name}"), kind, Writer::Device(Self::DEVICE.into()), description)
        };
        let tags = ModemTags {
            online: own("online", Kind::Bool, "The modem answers"),
            registered: own("registered", Kind::Bool, "The modem is registered with a network"),
            signal: own("signal", Kind::Int, "The strength of the modem's signal"),
        };
        for tag in [tags.online, tags.registered, tags.signal] {
            catalogue.edit(tag, |tag| tag.initial_quality = Quality::WAITING);
        }
        catalogue.edit(tags.signal, |tag| tag.unit = "dBm".into());
        let section = item.section(&[
            "port",
            "baud",
            "framing",
            "rts_cts",
            "pin",
            "service_centre",
            "prefix",
            "timeout",
            "poll",
        ])?;
        let span = |key, seconds| {
            let range = Duration::from_millis(100)..=Duration::from_secs(3600);
            section.read(key, |item| item.duration(range)).unwrap_or(Duration::from_secs(seconds))
        };
        Some(Self {
            pin: section.read("pin", |item| Secret::read(item, catalogue.folder)),
            service_centre: section.read("service_centre", |item| item.parsed(PhoneNumber::parse)),
            prefix: section.read("prefix", Item::text).unwrap_or_default().to_owned(),
            timeout: span("timeout", 120),
            poll: span("poll", 30),
            tags,
            port: Port::read(&section, 115_200, catalogue.folder)?,
        })
    }
}

/// How the way to a mail server is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Security {
    /// The connection turns to TLS before anything is sent, or fails.
    StartTls,
    /// It is TLS from the start.
    Tls,
    /// Not at all.
    None,
}

/// A mail server.
#[derive(Clone, Debug, PartialEq)]
pub struct MailPlan {
    /// Its name or IP address.
    pub host: String,
    /// Its port.
    pub port: u16,
    /// Whether and how TLS starts.
    pub security: Security,
    /// The sender.
    pub from: MailAddress,
    /// A user and a password.
    pub login: Option<(String, Secret)>,
    /// The certificates to trust instead of the system's, in DER.
    pub authority: Option<Vec<Vec<u8>>>,
}

impl MailPlan {
    pub(super) fn read(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<Self> {
        let section = item.section(&["server", "security", "from", "user", "password", "authority"])?;
        let server = section.require("server", "\"smtp.example.com:587\"").and_then(|item| {
            item.parsed(|text| split_host(text).ok_or("write HOST or HOST:PORT, as in \"smtp.example.com\"".into()))
        });
        let from = section.require("from", "\"station@example.com\"").and_then(|item| item.parsed(MailAddress::parse));
        let choices = [("starttls", Security::StartTls), ("tls", Security::Tls), ("none", Security::None)];
        let security = section.read("security", |item| item.choice(&choices));
        section.refuse_without(&["user"], &["password"]);
        section.refuse_without(&["password"], &["user"]);
        let password = section.read("password", |item| Secret::read(item, catalogue.folder));
        let login = section.read("user", Item::text).map(str::to_owned).zip(password);
        let authority = section.read("authority", |item| certificates(item, catalogue, authorities));

        let (host, port) = server?;
        let security = security.unwrap_or(if port == Some(465) { Security::Tls } else { Security::StartTls });
        if let Some(password) = section.get("password").filter(|_| security == Security::None && !is_local(&host)) {
            let remedy = "remove `security = \"none\"`, or `user` and `password`";
            item.problems.refuse(password.key_place, "the password would cross the network unencrypted", remedy);
        }
        let port = port.unwrap_or(match security {
            Security::StartTls => 587,
            Security::Tls => 465,
            Security::None => 25,
        });
        Some(Self { host, port, security, from: from?, login, authority })
    }
}

fn authorities(bytes: &[u8]) -> Result<Vec<Vec<u8>>, bumpless_tls::Error> {
    bumpless_tls::Authority::parse(bytes)?;
    Ok(bumpless_tls::certificates(bytes)?.iter().map(|certificate| certificate.to_vec()).collect())
}
