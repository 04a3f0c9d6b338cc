//! `pictures` and `[translations]`: what the panel shows of the station's own.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use bumpless_model::{Tags, text};
use bumpless_picture::{Drawing, Fault, Finding, Picture};

use crate::Config;
use crate::file::{Item, Problems, Section, Source};
use crate::station::Catalogue;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &["pictures", "translations"];
const LANGUAGES: [&str; 3] = ["en", "de", "hr"];

/// For each language, the station's texts with what they are in it.
pub type Translations = BTreeMap<String, BTreeMap<String, String>>;

/// The pictures and translations as they were read.
#[derive(Debug)]
pub struct PanelConfig {
    drawings: Vec<(String, Arc<Source>, Drawing)>,
    /// The translations.
    pub translations: Translations,
}

/// A picture, with its tags known.
#[derive(Clone, Debug)]
pub struct PicturePlan {
    /// Its file's name, with no folder and no extension.
    pub name: String,
    /// Its `<title>`, or else its name.
    pub title: String,
    /// What the panel draws.
    pub picture: Picture,
}

impl PanelConfig {
    pub(crate) fn read(root: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Self {
        let mut drawings: Vec<(String, _, _)> = Vec::new();
        for item in root.get("pictures").map(|list| list.list()).unwrap_or_default() {
            let Some((source, drawing)) = drawing(&item, catalogue) else { continue };
            let name = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
            if drawings.iter().any(|(other, ..)| *other == name) {
                item.problems.refuse(
                    item.place(),
                    format!("two pictures are named `{name}`"),
                    "rename one of the files",
                );
            }
            drawings.push((name, source, drawing));
        }
        let languages = root.read("translations", |item| item.section(&LANGUAGES));
        let language = |name: &str| {
            let texts = languages.as_ref()?.get(name)?.entries();
            Some((name.to_owned(), texts.iter().filter_map(translation).collect()))
        };
        Self { drawings, translations: LANGUAGES.into_iter().filter_map(language).collect() }
    }

    pub(crate) fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> Arc<[PicturePlan]> {
        let plan = |(name, source, drawing): &(String, Arc<Source>, Drawing)| {
            let mut findings = Vec::new();
            let picture = drawing.bind(tags, &mut findings);
            findings.retain(
                |finding| !matches!(&finding.fault, Fault::UnknownTag(name) if config.broken_tags.contains(name)),
            );
            report(findings, source, tags, problems);
            PicturePlan { name: name.clone(), title: drawing.title.clone().unwrap_or_else(|| name.clone()), picture }
        };
        self.drawings.iter().map(plan).collect()
    }
}

fn drawing(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<(Arc<Source>, Drawing)> {
    let (bytes, mut findings) = (catalogue.file(item)?, Vec::new());
    let source = Source::decode(item.text()?, &bytes);
    let source = source.map_err(|report| report.0.into_iter().for_each(|problem| item.problems.add(problem))).ok()?;
    let drawing = Drawing::parse(&source.text, &mut findings);
    report(findings, &source, &catalogue.tags, item.problems);
    Some((source, drawing?))
}

fn report(findings: Vec<Finding>, source: &Arc<Source>, tags: &Tags, problems: &Problems) {
    for Finding { offset, fault } in findings {
        let place = source.place(offset);
        match fault {
            Fault::UnknownTag(name) => drop(problems.unknown_tag::<()>(&place, &name, tags)),
            Fault::Error(message, remedy) => problems.refuse(&place, message, remedy),
            Fault::Warning(message, remedy) => problems.warn(&place, message, remedy),
        }
    }
}

/// A translation can show only those values that its source text has.
fn translation(item: &Item<'_>) -> Option<(String, String)> {
    let translated = item.text()?;
    let mut placeholders = translated.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0));
    match placeholders.find(|name| text::is_name(name) && !item.key.contains(&format!("{{{name}"))) {
        Some(name) => item.error(format!("the source text has no `{{{name}}}`"), "leave each placeholder as it is"),
        None => Some((item.key.clone(), translated.to_owned())),
    }
}
