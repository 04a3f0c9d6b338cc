//! The steps from a station's files to instances, which `check`, `test`, `run` and `reload` share.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use bumpless_config::file::{Place, Problem, Problems, Report, Source};
use bumpless_config::{Config, LogicConfig, LogicPlan, Plan};
use bumpless_model::plugin::{Instance, Manifest};
use bumpless_model::{Digest, Fault, TagIds, text};
use cap_std::fs::Dir;

use crate::library::PluginFile;
use crate::policy::{Policy, Untrusted};
use crate::{Library, Loaded, read_plugin};

/// A station with nothing wrong in it.
pub struct Checked {
    /// What it is to do.
    pub plan: Plan,
    /// The ids in that plan.
    pub ids: TagIds,
    /// One for each logic.
    pub plugins: Vec<Loaded>,
    /// What is allowed, but probably not meant.
    pub warnings: Report,
}

/// Finds every error in a station's files, down to the settings that its plugins refuse.
/// The library then trusts whom the station does.
pub fn check(folder: &Path, library: &Library) -> Result<Checked, Report> {
    let (mut ids, problems) = (TagIds::default(), Problems::default());
    let Some(config) = parse(&Config::source(folder)?, folder, &mut ids, &problems) else {
        return Err(problems.into_report());
    };
    library.set_time_limit(config.settings.compile_timeout);
    library.set_trust(config.trust.clone());
    trust_problems(&config).for_each(|problem| problems.add(problem.clone()));
    let (mut configured, policy) = (Configured::default(), library.policy_of(config.trust.clone()));
    let plugins: Vec<_> =
        config.logic.iter().map(|logic| configured.get(library, &policy, folder, logic, &problems)).collect();
    let plan = config.wire(&manifests(&plugins), &mut ids, &problems);

    for ((logic, wiring), plugin) in config.logic.iter().zip(&plan.logic).zip(&plugins) {
        let result = match plugin.as_ref().filter(|_| wiring.manifest.is_some()) {
            Some(plugin) => instantiate(folder, logic, wiring, plugin).map(drop),
            None => granted_folder(folder, logic).map(drop),
        };
        result.unwrap_or_else(|problem| problems.add(*problem));
    }
    Ok(Checked {
        plan,
        ids,
        plugins: plugins.into_iter().flatten().collect(),
        warnings: problems.into_report().passed()?,
    })
}

pub(crate) fn parse(source: &Arc<Source>, folder: &Path, ids: &mut TagIds, problems: &Problems) -> Option<Arc<Config>> {
    Config::parse(source, folder, ids, problems).map(Arc::new)
}

pub(crate) fn trust_problems(config: &Config) -> impl Iterator<Item = &Problem> {
    config.trust.iter().flat_map(|trust| &trust.problems)
}

pub(crate) fn manifests<'a>(plugins: impl IntoIterator<Item = &'a Option<Loaded>>) -> Vec<Option<Arc<Manifest>>> {
    plugins.into_iter().map(|plugin| Some(plugin.as_ref()?.manifest().clone())).collect()
}

/// The plugins that `station.toml` names, each read once.
#[derive(Default)]
pub(crate) struct Configured {
    loaded: HashMap<String, Result<Loaded, String>>,
    digests: HashMap<String, Option<Digest>>,
}

impl Configured {
    /// The digest of the file, if it can be read. This compiles nothing.
    pub(crate) fn digest(&mut self, folder: &Path, logic: &LogicConfig) -> Option<Digest> {
        if let Some(Ok(loaded)) = self.loaded.get(&logic.plugin) {
            return Some(loaded.digest());
        }
        let read = || read_plugin(folder, &logic.plugin).ok().map(|bytes| Digest::of(&bytes));
        *self.digests.entry(logic.plugin.clone()).or_insert_with(read)
    }

    /// Reads and compiles a plugin, the first time that it is trusted. Each call judges it by its own policy.
    pub(crate) fn load(
        &mut self,
        library: &Library,
        policy: &Policy,
        folder: &Path,
        source: &str,
    ) -> Result<Loaded, String> {
        if !self.loaded.contains_key(source) {
            let loaded = match PluginFile::read(folder, source).and_then(|file| library.admit(file, policy)) {
                Err(refusal) if refusal.is::<Untrusted>() => return Err(refusal.to_string()),
                loaded => loaded.map_err(|error| format!("{error:#}")),
            };
            self.loaded.insert(source.to_owned(), loaded);
        }
        self.loaded[source].clone()?.under(policy).map_err(|refusal| refusal.to_string())
    }

    pub(crate) fn get(
        &mut self,
        library: &Library,
        policy: &Policy,
        folder: &Path,
        logic: &LogicConfig,
        problems: &Problems,
    ) -> Option<Loaded> {
        // A missing `plugin` has been reported already.
        let source = Some(&logic.plugin).filter(|source| !source.is_empty())?;
        match self.load(library, policy, folder, source) {
            Ok(loaded) => Some(loaded),
            Err(error) => {
                problems.add(problem(&logic.plugin_place, &error, "build the plugin again, or name another"));
                None
            }
        }
    }
}

/// Errors end in their remedy, after a semicolon, where they have one.
fn problem(place: &Place, error: &str, fallback: &str) -> Problem {
    let (cause, remedy) = error.rsplit_once("; ").unwrap_or((error, fallback));
    Problem::error(place, cause, remedy)
}

pub(crate) fn granted_folder(station: &Path, logic: &LogicConfig) -> Result<Option<Dir>, Box<Problem>> {
    let Some((path, place)) = &logic.files else { return Ok(None) };
    Dir::open_ambient_dir(station.join(path), cap_std::ambient_authority()).map(Some).map_err(|error| {
        let message = format!("cannot open the folder `{path}`: {}", text::cause(&error));
        Problem::error(place, message, "create it beside station.toml, or remove `files`").into()
    })
}

/// Makes an instance, and lets it judge its settings.
pub fn instantiate(
    station: &Path,
    logic: &LogicConfig,
    wiring: &LogicPlan,
    plugin: &Loaded,
) -> Result<Box<dyn Instance>, Box<Problem>> {
    instantiate_metered(station, logic, wiring, plugin, None)
}

/// The same, for an instance whose costs are counted.
pub fn instantiate_metered(
    station: &Path,
    logic: &LogicConfig,
    wiring: &LogicPlan,
    plugin: &Loaded,
    meter: Option<Arc<bumpless_sandbox::Meter>>,
) -> Result<Box<dyn Instance>, Box<Problem>> {
    let folder = granted_folder(station, logic)?;
    plugin
        .code
        .plugin
        .instantiate_metered(logic.limits, &wiring.constants(), folder, meter)
        .map_err(|fault| init_problem(logic, plugin, fault))
}

pub(crate) fn init_problem(logic: &LogicConfig, plugin: &Loaded, fault: Fault) -> Box<Problem> {
    let (name, plugin) = (&logic.name, &plugin.manifest().name);
    Box::new(match fault {
        Fault::Refused(reason) => {
            let error = format!("plugin `{plugin}` refuses the settings of `logic.{name}`: {reason}");
            problem(&logic.place, &error, "change its inputs or its files")
        }
        fault => problem(
            &logic.place,
            &format!("plugin `{plugin}` of `logic.{name}` faults in `init`: {fault}"),
            "correct the plugin",
        ),
    })
}

/// Changes when any file in a logic's granted folder does, so that a reload can tell.
pub(crate) fn fingerprint(station: &Path, logic: &LogicConfig) -> u64 {
    use std::hash::{DefaultHasher, Hash, Hasher};
    let mut hasher = DefaultHasher::new();
    for file in logic.files.iter().flat_map(|(path, _)| files_under(station, Path::new(path))) {
        (station.join(&file).metadata().map(|facts| (facts.len(), facts.modified().ok())).ok(), file).hash(&mut hasher);
    }
    hasher.finish()
}

/// The files in a folder and below it, as paths from the station's, apart from its state.
pub(crate) fn files_under(station: &Path, folder: &Path) -> Vec<std::path::PathBuf> {
    const MAX_ENTRIES: usize = 100_000;
    let state = station.join(bumpless_store::STATE_FOLDER);
    let (mut files, mut open, mut budget) = (Vec::new(), vec![folder.to_owned()], 0..MAX_ENTRIES);
    while let Some(folder) = open.pop() {
        for (entry, _) in std::fs::read_dir(station.join(&folder)).into_iter().flatten().flatten().zip(&mut budget) {
            let path = folder.join(entry.file_name());
            if entry.path().is_file() {
                files.push(path);
            } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) && entry.path() != state {
                open.push(path);
            }
        }
    }
    files.sort();
    files
}
