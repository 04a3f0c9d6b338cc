//! One e-mail, over a connection of its own.

use std::time::{Duration, SystemTime};

use bumpless_config::Settings;
use bumpless_config::notify::{MailAddress, MailPlan, Security};
use bumpless_model::text::{one_line, shortened};
use lettre::Address;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, CertificateStore, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::ClientId;

use crate::message::{Content, Failure, Message};
use crate::off_thread;
use crate::wording::{self, explain};

const FAREWELL: Duration = Duration::from_secs(5);

pub(crate) async fn send(
    plan: &MailPlan,
    to: &MailAddress,
    message: &Message,
    station: &Settings,
) -> Result<(), Failure> {
    let (from, to) = (address(&plan.from)?, address(to)?);
    let mail = compose(plan, &from, &to, message, station)?;
    let failed = |what: &str, error: Error| format!("the mail server {} {what}: {}", plan.host, explain(&error));
    let mut server = connect(plan).await?;
    server.command(Mail::new(Some(from), Vec::new())).await.map_err(|e| failed("did not take the sender", e))?;
    server.command(Rcpt::new(to, Vec::new())).await.map_err(|e| failed("did not take the address", e))?;
    server.command(Data).await.map_err(|e| failed("did not take the message", e))?;
    // A refusal before this point would meet every message alike, until someone mends the settings.
    server.message(&mail).await.map_err(|error| match error.is_permanent() {
        true => Failure::Final(failed("refused the message", error)),
        false => Failure::Passing(failed("did not take the message", error)),
    })?;
    tokio::spawn(async move { drop(tokio::time::timeout(FAREWELL, server.quit()).await) });
    Ok(())
}

fn address(address: &MailAddress) -> Result<Address, String> {
    address.to_string().parse().map_err(|error| format!("{address} cannot be used: {error}; correct it"))
}

fn compose(
    plan: &MailPlan,
    from: &Address,
    to: &Address,
    message: &Message,
    station: &Settings,
) -> Result<Vec<u8>, String> {
    let text = wording::text(&message.content, station);
    let (headline, details) = match &message.content {
        Content::Alarm(notice) | Content::Escalation(notice) => {
            let arose = wording::local_time(notice.time, station);
            (text.as_str(), format!("Alarm: {}\nPriority: {}\nArose: {arose}\n", notice.alarm, notice.priority))
        }
        Content::Summary(_) | Content::Test => {
            let headline = text.lines().next().unwrap_or_default().trim_end_matches(':');
            (headline, format!("Made: {}\n", wording::local_time(message.made, station)))
        }
    };
    // A reader would decode what follows `=?`, line breaks included.
    let subject = shortened(&one_line(&format!("[{}] {headline}", station.name)), 200).replace("=?", "= ?");
    let automatic = HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), "auto-generated".into());
    let mail = lettre::Message::builder()
        .from(Mailbox::new(None, from.clone()))
        .to(Mailbox::new(None, to.clone()))
        .subject(subject)
        .date(SystemTime::now())
        .message_id(Some(format!("<{}.{}@{}>", message.id, message.made.0, plan.from.domain())))
        .raw_header(automatic)
        .header(ContentType::TEXT_PLAIN)
        .body(format!("{text}\n\nStation: {}\n{details}", station.name));
    mail.map(|mail| mail.formatted()).map_err(|error| format!("the e-mail cannot be made: {error}"))
}

async fn connect(plan: &MailPlan) -> Result<AsyncSmtpConnection, String> {
    let (host, port, hello) = (plan.host.as_str(), plan.port, ClientId::default());
    let tls = || {
        let plan = plan.clone();
        off_thread(move || tls(&plan).map_err(|error| format!("TLS cannot be set up: {}", explain(&error))))
    };
    let at_once = if plan.security == Security::Tls { Some(tls().await?) } else { None };
    let server = AsyncSmtpConnection::connect_tokio1((host, port), None, &hello, at_once, None).await;
    let mut server = server.map_err(|error| {
        format!("cannot connect to the mail server {host}:{port}: {}; check `server` and `security`", explain(&error))
    })?;
    if plan.security == Security::StartTls {
        if !server.can_starttls() {
            return Err(format!("the mail server {host} does not offer STARTTLS; check its port, and `security`"));
        }
        server.starttls(tls().await?, &hello).await.map_err(|error| {
            format!("no TLS with the mail server {host}: {}; check `server` and `authority`", explain(&error))
        })?;
    }
    let Some((user, password)) = plan.login.clone() else { return Ok(server) };
    let credentials = Credentials::new(user, off_thread(move || password.fetch()).await?);
    // The server's own words are left out, since they may quote the password.
    server.auth(&[Mechanism::Plain, Mechanism::Login], &credentials).await.map_err(|error| match error.status() {
        Some(code) => format!("the mail server {host} refused the login ({code}); check `user` and `password`"),
        None if error.is_client() => format!("the mail server {host} offers neither a PLAIN nor a LOGIN login"),
        None => format!("the mail server {host} broke off the login"),
    })?;
    Ok(server)
}

/// It may read the system's certificates from the disk.
fn tls(plan: &MailPlan) -> Result<TlsParameters, Error> {
    let mut builder = TlsParameters::builder(plan.host.clone());
    for certificate in plan.authority.iter().flatten() {
        let certificate = Certificate::from_der(certificate.clone())?;
        builder = builder.certificate_store(CertificateStore::None).add_root_certificate(certificate);
    }
    builder.build_rustls()
}
