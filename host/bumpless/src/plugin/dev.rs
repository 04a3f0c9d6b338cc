//! `dev`

use std::cell::RefCell;
use std::path::Path;

use anyhow::{Result, ensure};
use bumpless_api::requests::{Reload, SwapOptions};
use bumpless_config::Config;
use bumpless_station::report::LogicStatus;

use super::project::{Built, Project};
use super::watch::{self, Files};
use crate::cli::RunFlags;
use crate::commands::change::{describe_reload, describe_swap};
use crate::commands::run::serve;
use crate::{Context, output};

struct Session {
    context: Context,
    project: Project,
    drop_retained: bool,
    /// The signal lists that station.toml named when the files were last like this. They may lie anywhere.
    lists: RefCell<(Files, Vec<String>)>,
}

pub(super) fn run(drop_retained: bool, context: &Context) -> Result<()> {
    let session = Session {
        project: Project::find(context)?,
        context: context.clone(),
        drop_retained,
        lists: RefCell::default(),
    };
    Config::source(&context.station)?;

    let mut seen = session.look();
    let built = loop {
        match session.project.build() {
            Ok(built) => break built,
            Err(error) => output::complain(&format!("error: {error:#}\nNothing was changed. Waiting for a save.")),
        }
        seen = watch::next_change(&seen, || session.look());
    };
    if context.client().status().is_ok() {
        return session.follow(seen, built);
    }
    serve(context, &RunFlags { verbose: true, ..RunFlags::default() }, async |_| {
        tokio::task::spawn_blocking(move || session.follow(seen, built)).await?
    })
}

impl Session {
    /// The plugin's sources, and the station's files.
    fn look(&self) -> (Files, Files) {
        let is_table = |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        let is_stations = |path: &Path| path == Path::new(bumpless_config::STATION_FILE) || is_table(path);
        let folder = &self.context.station;
        let mut files = watch::files(folder, &is_stations);
        let mut lists = self.lists.borrow_mut();
        if lists.0 != files {
            *lists =
                (files.clone(), Config::source(folder).map(|source| Config::lists_named(&source)).unwrap_or_default());
        }
        files.extend(lists.1.iter().filter_map(|list| watch::stamped(folder, list.into())));
        // Under `[trust]`, a build goes live only once it has been signed.
        files.extend(watch::stamped(Path::new(""), self.project.file().with_added_extension("sig")));
        (self.project.sources(), files)
    }

    /// `seen` is from before the build, so that a save during it is not missed.
    fn follow(&self, mut seen: (Files, Files), built: Built) -> Result<()> {
        let mut built = Ok(built);
        loop {
            if let Err(error) = built.and_then(|built| self.deploy(&built)) {
                output::complain(&format!("error: {error:#}\nThe old logic keeps running."));
            }
            output::complain("Waiting for a save. Ctrl-C ends this.");
            seen = watch::next_change(&seen, || self.look());
            built = self.project.build();
        }
    }

    /// A reload comes first: it takes a new port together with its wire, and leaves station.toml in
    /// charge, so that a later `run` starts what is built by then.
    fn deploy(&self, built: &Built) -> Result<()> {
        let (client, drop_retained) = (self.context.client(), self.drop_retained);
        let file = self.project.file().canonicalize()?;
        let is_configured = |logic: &LogicStatus| {
            self.context.station.join(&logic.configured).canonicalize().is_ok_and(|it| it == file)
        };
        // What was swapped into other logic is not this command's to undo.
        let reset_plugins = client.status()?.logic.iter().all(|logic| is_configured(logic) || !logic.differs);
        let report = client.reload(&Reload { reset_plugins, drop_retained, ..Reload::default() })?;
        self.context.print(&report, || describe_reload(&report))?;

        let mut users = client.status()?.logic;
        users.retain(|logic| {
            is_configured(logic) || logic.plugin.as_ref().is_some_and(|it| it.name == self.project.name)
        });
        ensure!(!users.is_empty(), "no logic uses {0}; give one `plugin = \"{0}\"` in station.toml", built.file);
        for logic in users.iter().filter(|logic| logic.plugin.as_ref().is_none_or(|it| it.sha256 != built.sha256)) {
            let options = SwapOptions { drop_retained, why: "bumpless dev".into(), ..SwapOptions::default() };
            let report = client.swap(&[(logic.name.clone(), built.file.clone())], options)?;
            let note = "It outranks station.toml until `bumpless reload --reset-plugins`.";
            self.context.print(&report, || format!("{}\n{note}", describe_swap(&report)))?;
        }
        Ok(())
    }
}
