//! The routes that only the panel needs.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use axum::Json;
use axum::extract::RawQuery;
use bumpless_config::Input;
use bumpless_config::panel::Translations;
use bumpless_model::{Kind, Refusal, Tag, Utc, text};
use bumpless_picture::{Binding, Picture};
use bumpless_scan::{Subscription, utc_now};
use bumpless_station::report::TagReading;
use bumpless_station::{LogicDetail, Station};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::time::{sleep, timeout};

use crate::content::Lines;
use crate::routes::{Failure, Here, Reply, parameters};

const LINE_INTERVAL: Duration = Duration::from_millis(50);
const HEARTBEAT: Duration = Duration::from_millis(900);

/// What a panel shows of a station's own.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Panel {
    /// Changes with each reload, swap and restart.
    revision: u64,
    /// The zone of its wall clock.
    timezone: String,
    pictures: Vec<PictureName>,
    /// For each language, the station's texts with what they are in it.
    translations: Translations,
}

#[derive(Serialize, JsonSchema)]
struct PictureName {
    name: String,
    title: String,
}

/// All that is known of a tag, apart from its value.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Definition {
    tag: String,
    #[serde(rename = "type")]
    kind: Kind,
    unit: String,
    description: String,
    /// Names for the values 0, 1, 2 and so on.
    states: Vec<String>,
    min: Option<f64>,
    max: Option<f64>,
    writable: bool,
    pulse: bool,
    /// Its trend is kept.
    history: bool,
}

/// One line of the live stream.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Live {
    /// As in `/api/panel`.
    revision: u64,
    /// The station's clock.
    time: Utc,
    /// At first all the tags, and then the latest value of each that has changed.
    tags: Vec<TagReading>,
}

pub(crate) async fn panel(station: Here) -> Reply<Panel> {
    let (revision, plan) = station.plan()?;
    Ok(Json(Panel {
        revision,
        timezone: plan.config.settings.timezone.iana_name().unwrap_or("UTC").to_owned(),
        pictures: plan
            .pictures
            .iter()
            .map(|each| PictureName { name: each.name.clone(), title: each.title.clone() })
            .collect(),
        translations: plan.config.panel.translations.clone(),
    }))
}

pub(crate) async fn picture(station: Here, query: RawQuery) -> Reply<Picture> {
    let (name, (_, plan)) = (parameters(query, "name").pop().unwrap_or_default(), station.plan()?);
    let unknown = || {
        let remedy = text::suggest(&name, plan.pictures.iter().map(|each| each.name.as_str()));
        Refusal::Unknown(format!("unknown picture `{name}`; {remedy}"))
    };
    Ok(Json(plan.pictures.iter().find(|each| each.name == name).ok_or_else(unknown)?.picture.clone()))
}

pub(crate) async fn catalogue(station: Here) -> Json<Vec<Definition>> {
    let definition = |tag: &Tag| Definition {
        tag: tag.name.clone(),
        kind: tag.kind,
        unit: tag.unit.clone(),
        description: tag.description.to_string(),
        states: tag.states.clone(),
        min: Some(tag.range.min).filter(|end| end.is_finite()),
        max: Some(tag.range.max).filter(|end| end.is_finite()),
        writable: tag.writable,
        pulse: tag.pulse,
        history: station.historian().records(&tag.name),
    };
    Json(station.hub().tags().iter().map(|tag| definition(tag)).collect())
}

pub(crate) async fn logic(station: Here, query: RawQuery) -> Reply<LogicDetail> {
    Ok(Json(station.logic(&parameters(query, "name").pop().unwrap_or_default()).await?))
}

/// A picture or a logic stands for its tags, since their names may be too many for a request's head.
pub(crate) async fn live(station: Here, RawQuery(query): RawQuery) -> Result<Lines<Live>, Failure> {
    let [names, pictures, logic] = ["name", "picture", "logic"].map(|key| parameters(RawQuery(query.clone()), key));
    let (tags, (_, plan)) = (station.hub().tags(), station.plan()?);
    let pictures = plan.pictures.iter().filter(|each| pictures.contains(&each.name));
    let bound = pictures.flat_map(|each| &each.picture.bindings).flat_map(Binding::tags);
    let mut wanted: HashSet<_> = names.iter().chain(bound).filter_map(|name| Some(tags.named(name)?.id)).collect();
    for wiring in logic.iter().filter_map(|name| plan.logic.get(plan.find_logic(name).ok()?)) {
        let tag_of = |input: &Input| if let Input::Tag { tag, .. } = *input { Some(tag) } else { None };
        wanted.extend(wiring.inputs.iter().filter_map(tag_of).chain(wiring.outputs.iter().map(|wire| wire.tag)));
    }
    let (sender, mut lines) = mpsc::channel(1);
    tokio::spawn(pump(station.0.clone(), station.hub().subscribe(wanted), sender));
    Ok(Lines::new(futures_util::stream::poll_fn(move |context| lines.poll_recv(context))))
}

/// It empties its queue of changes whether or not the browser reads, so that a stalled one costs a value for each tag and no more.
async fn pump(station: Station, changes: Subscription, lines: mpsc::Sender<Live>) -> Option<()> {
    let mut latest: BTreeMap<_, _> = changes.take().samples.into_iter().collect();
    loop {
        match lines.try_reserve() {
            Ok(room) => {
                let (revision, tags) = (station.plan().ok()?.0, station.hub().tags());
                let changed = std::mem::take(&mut latest).into_iter();
                let tags = changed.filter_map(|(id, sample)| Some(TagReading::new(tags.get(id)?, sample))).collect();
                room.send(Live { revision, time: utc_now(), tags });
            }
            Err(TrySendError::Full(())) => {}
            Err(TrySendError::Closed(())) => return None,
        }
        sleep(LINE_INTERVAL).await;
        let next = if latest.is_empty() { timeout(HEARTBEAT, changes.next()).await.ok() } else { Some(changes.take()) };
        latest.extend(next.unwrap_or_default().samples);
    }
}
