//! `probe iec104`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use bumpless_config::file::read_limited;
use bumpless_config::network;
use bumpless_driver::Tracer;
use bumpless_iec104::codec::{CommonAddress, Ioa, Value};
use bumpless_iec104::master::tls::{self, Authority, Chain, Identity, Key, ServerName};
use bumpless_iec104::master::{Finding, Security, Survey, probe};
use bumpless_model::{duration, text};
use jiff::tz::TimeZone;
use serde_json::json;

use crate::Context;
use crate::commands::trace::describe;
use crate::output::{self, count, table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Interrogate an IEC 60870-5-104 outstation and print its points
    ///
    /// It starts data transfer, so an outstation that counts this machine as a part of its control centre hands the
    /// probe that centre's connection and its waiting events.
    Iec104(Options),
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The outstation
    #[arg(value_name = "HOST:PORT", value_parser = network::host_and_port)]
    address: String,
    /// The station to ask. By default all are, and failing that station 1
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u16).range(1..))]
    common_address: Option<u16>,
    /// How long connecting, and then each answer, may take
    #[arg(long, default_value = "5s", value_parser = timeout)]
    timeout: Duration,
    /// Also show each frame, on standard error
    #[arg(long)]
    trace: bool,
    /// Use TLS, and trust the authority in this file
    #[arg(long, value_name = "FILE")]
    authority: Option<PathBuf>,
    /// The certificate to show
    #[arg(long, value_name = "FILE", requires_all = ["authority", "key"])]
    certificate: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
    /// The name in the outstation's certificate, if it is not HOST
    #[arg(long, value_name = "NAME", requires = "authority", value_parser = tls::server_name)]
    server_name: Option<ServerName<'static>>,
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let span = duration::parse(text).ok().filter(|span| !span.is_zero() && *span <= Duration::from_hours(1));
    span.ok_or("write a duration of up to 1h with its unit, as in 5s")
}

pub(super) fn run(Command::Iec104(options): Command, context: &Context) -> Result<ExitCode> {
    let (security, tracer) = (security(&options)?, Tracer::default());
    let mut frames = options.trace.then(|| tracer.follow());
    let station = options.common_address.map(CommonAddress);
    let survey = tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let ask = async {
            let tracer = tracer;
            probe(&options.address, security, station, options.timeout, &tracer).await
        };
        let show = async {
            while let Some(frames) = &mut frames
                && let Ok(frame) = frames.recv().await
            {
                output::complain(&describe(&frame));
            }
        };
        tokio::join!(ask, show).0
    });
    let survey = survey.map_err(|cause| {
        let remedy = if cause.starts_with("station") { "; name the right one with `--common-address`" } else { "" };
        anyhow!("cannot interrogate {}: {cause}{remedy}", options.address)
    })?;
    context.print(&report(&survey), || words(&survey))?;
    Ok(ExitCode::SUCCESS)
}

fn security(options: &Options) -> Result<Option<Security>> {
    let Some(authority) = &options.authority else { return Ok(None) };
    let identity = match options.certificate.as_ref().zip(options.key.as_ref()) {
        Some((chain, key)) => Some(Identity::new(load(chain, Chain::parse)?, load(key, Key::parse)?)?),
        None => None,
    };
    let name = options.server_name.clone().map_or_else(|| tls::server_name(network::host(&options.address)), Ok);
    Ok(Some((tls::client(&load(authority, Authority::parse)?, identity.as_ref()), name.map_err(anyhow::Error::msg)?)))
}

fn load<T>(path: &Path, parse: fn(&[u8]) -> Result<T, tls::Error>) -> Result<T> {
    let bytes = read_limited(path, tls::MAX_FILE_BYTES);
    let bytes = bytes.map_err(|error| anyhow!("cannot read {}: {}", path.display(), text::cause(&error)))?;
    parse(&bytes).with_context(|| format!("cannot use {}", path.display()))
}

fn report(survey: &Survey) -> serde_json::Value {
    let point = |((station, ioa), found): (&(CommonAddress, Ioa), &Finding)| {
        let (number, quality) = (found.reading.value.number(), found.reading.flags.quality());
        json!({
            "common_address": station.0,
            "ioa": ioa.0,
            "type": found.type_id.0,
            "kind": found.reading.value.kind().to_string(),
            "value": match found.reading.value {
                Value::Single(is_on) => json!(is_on),
                Value::Float(_) | Value::Normalised(_) => json!(number),
                _ => json!(number as i64),
            },
            "good": quality.is_good() && number.is_finite(),
            "quality": quality.names(),
            "time": found.time.filter(|time| time.is_valid()).and_then(|time| time.to_utc(&TimeZone::UTC)),
        })
    };
    json!({
        "stations": survey.stations.iter().map(|station| station.0).collect::<Vec<_>>(),
        "points": survey.points.iter().map(point).collect::<Vec<_>>(),
        "skipped": survey.skipped.iter().map(|(id, count)| json!({ "type": id, "objects": count })).collect::<Vec<_>>(),
        "complete": !survey.is_partial,
    })
}

fn words(survey: &Survey) -> String {
    let row = |((station, ioa), found): (&(CommonAddress, Ioa), &Finding)| {
        vec![
            station.to_string(),
            ioa.to_string(),
            found.type_id.to_string(),
            found.reading.value.to_string(),
            found.reading.flags.quality().names().join(", "),
            found.time.map(|time| time.to_string()).unwrap_or_default(),
        ]
    };
    let heading = ["station", "address", "type", "value", "quality", "time"].map(String::from).to_vec();
    let mut lines =
        vec![format!("{} from {}", count(survey.points.len(), "point"), count(survey.stations.len(), "station"))];
    let skipped = |(id, number): (&u8, &usize)| {
        format!("skipped {} of type {id}, which is not supported", count(*number, "object"))
    };
    lines.extend(survey.skipped.iter().map(skipped));
    lines.extend(survey.is_partial.then(|| "the interrogation was not terminated, so points may be missing".into()));
    table("", [heading].into_iter().chain(survey.points.iter().map(row))) + &lines.join("\n")
}
