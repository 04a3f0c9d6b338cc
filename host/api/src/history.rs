//! Trends. Its routes, and the client's calls to them.

use std::sync::Arc;

use axum::Json;
use axum::extract::RawQuery;
use axum::http::StatusCode;
use bumpless_history::{Bucket, Detail, MAX_POINTS, Points, Question, Reading};
use bumpless_model::{Kind, Tag, Utc};
use bumpless_station::Station;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Client;
use crate::client::with_query;
use crate::routes::{Failure, Here, Reply, parameters, span};

const USUAL_POINTS: usize = 1000;

/// Which trends are wanted. Each field is a parameter of `GET /api/history`.
#[derive(Clone, Debug, Default)]
pub struct Query {
    /// Names or patterns, each as a parameter `name`. With none, every tag that has a trend.
    pub names: Vec<String>,
    /// With none, the first sample of the day before `until`.
    pub since: Option<Utc>,
    /// With none, now.
    pub until: Option<Utc>,
    /// The most points for each tag. A span with more samples comes in buckets.
    pub points: Option<usize>,
    /// Buckets of this many seconds.
    pub step: Option<f64>,
    /// Every sample.
    pub raw: bool,
}

/// One tag's trend. Those of one reply have the same span and step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trend {
    /// The tag's name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// The start of the span.
    pub since: Utc,
    /// Its end.
    pub until: Utc,
    /// The seconds in a bucket. With none, the points are samples.
    pub step: Option<f64>,
    /// Why older samples may be missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
    /// In order of time.
    pub points: Vec<Point>,
}

/// What holds from a time until the next point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Point {
    /// A stored value, or the start of a gap.
    Sample {
        /// When it began.
        time: Utc,
        /// Null unless it is good.
        value: Value,
        /// Whether there is a value.
        good: bool,
        /// A tag's flags, or `missing` while nothing was recorded.
        quality: Vec<String>,
    },
    /// One step. Its three values are null if it has no good one.
    Bucket {
        /// When it begins.
        time: Utc,
        /// The lowest value.
        min: Option<f64>,
        /// The mean over time.
        mean: Option<f64>,
        /// The highest value.
        max: Option<f64>,
        /// The share of it in which the value was good, from 0 to 1.
        coverage: f64,
    },
}

impl Client {
    /// The trends of some tags.
    pub fn history(&self, Query { names, since, until, points, step, raw }: &Query) -> anyhow::Result<Vec<Trend>> {
        let given = [
            ("since", since.map(|time| time.to_string())),
            ("until", until.map(|time| time.to_string())),
            ("points", points.map(|points| points.to_string())),
            ("step", step.map(|step| step.to_string())),
            ("raw", raw.then(|| raw.to_string())),
        ];
        let given: String = given.into_iter().filter_map(|(key, value)| Some(format!("&{key}={}", value?))).collect();
        self.get(&(with_query("/api/history", "name", names) + &given))
    }
}

fn wrong(message: String) -> Failure {
    Failure(StatusCode::UNPROCESSABLE_ENTITY, message)
}

fn parameter<T: DeserializeOwned>(query: &RawQuery, name: &str, wanted: &str) -> Result<Option<T>, Failure> {
    let parse = |text: String| {
        let value = text.parse().unwrap_or_else(|_| Value::from(text.as_str()));
        serde_json::from_value(value).map_err(|_| wrong(format!("`{name}` cannot be `{text}`; write {wanted}")))
    };
    parameters(RawQuery(query.0.clone()), name).pop().map(parse).transpose()
}

fn detail(query: &RawQuery) -> Result<Detail, Failure> {
    let points = parameter(query, "points", "a whole number")?;
    let step = span(parameter(query, "step", "a number of seconds")?)?;
    match (points, step, parameter(query, "raw", "true or false")?.unwrap_or(false)) {
        (None, None, false) => Ok(Detail::AtMost(USUAL_POINTS)),
        (Some(points @ 2..=MAX_POINTS), None, false) => Ok(Detail::AtMost(points)),
        (Some(_), None, false) => Err(wrong(format!("`points` must be from 2 to {MAX_POINTS}"))),
        (None, Some(step), false) if step.as_millis() > 0 => Ok(Detail::Every(step)),
        (None, Some(_), false) => Err(wrong("`step` must be at least a millisecond".into())),
        (None, None, true) => Ok(Detail::Samples),
        _ => Err(wrong("give only one of `points`, `step` and `raw`".into())),
    }
}

/// A pattern passes over the tags that have no trend, but must find one that has.
fn recorded(station: &Station, patterns: &[String]) -> Result<Vec<Arc<Tag>>, Failure> {
    let (historian, all) = (station.historian(), ["*".to_owned()]);
    let patterns = if patterns.is_empty() { &all } else { patterns };
    let found = station.find(patterns)?;
    for pattern in patterns {
        if !station.find(std::slice::from_ref(pattern))?.iter().any(|tag| historian.records(&tag.name)) {
            let message =
                format!("`{pattern}` has no history; give the tag `history = true`, and run `bumpless reload`");
            return Err(Failure(StatusCode::NOT_FOUND, message));
        }
    }
    Ok(found.into_iter().filter(|tag| historian.records(&tag.name)).collect())
}

pub(crate) async fn history(station: Here, query: RawQuery) -> Reply<Vec<Trend>> {
    let time = |name| parameter(&query, name, "a time such as 2026-01-05T11:00:00Z");
    let (since, until, detail) = (time("since")?, time("until")?, detail(&query)?);
    let tags = recorded(&station, &parameters(query, "name"))?;
    let question = Question { tags: tags.iter().map(|tag| tag.name.clone()).collect(), since, until, detail };
    let answer = station.historian().ask(question).await.map_err(anyhow::Error::msg)?;
    let trend = |(tag, points): (&Arc<Tag>, &Points)| Trend {
        name: tag.name.clone(),
        kind: tag.kind,
        unit: tag.unit.clone(),
        since: answer.since,
        until: answer.until,
        step: answer.step.map(|step| step.as_secs_f64()),
        warning: answer.warning.clone(),
        points: match points {
            Points::Samples(readings) => readings.iter().map(|reading| sample(reading, tag.kind)).collect(),
            Points::Buckets(buckets) => buckets.iter().map(bucket).collect(),
        },
    };
    Ok(Json(tags.iter().zip(&answer.trends).map(trend).collect()))
}

fn sample(&Reading { time, value, quality }: &Reading, kind: Kind) -> Point {
    // The tag may have had another type then.
    let typed = |value| if kind.holds(value) { kind.to_json(value) } else { value.into() };
    let quality = quality.map_or(vec!["missing"], |quality| quality.names()).into_iter().map(str::to_owned).collect();
    Point::Sample { time, value: value.map(typed).unwrap_or_default(), good: value.is_some(), quality }
}

fn bucket(&Bucket { time, values, coverage }: &Bucket) -> Point {
    let [min, mean, max] = values.map_or([None; 3], |values| values.map(Some));
    Point::Bucket { time, min, mean, max, coverage }
}
