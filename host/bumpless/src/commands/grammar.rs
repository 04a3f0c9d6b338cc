//! `completions` and `man`, both made from the command line's grammar.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use bumpless_model::text::cause;
use clap::{CommandFactory, Subcommand};
use clap_complete::Shell;

use crate::cli::Cli;
use crate::{Context, output};

const PAGE_END: &str = "Exit status: 0 done, 1 refused or failed, 2 wrong usage.

A station is a folder that holds station.toml. As a service, bumpless@NAME runs the one in /var/lib/bumpless/NAME.

The manual starts at README.md in /usr/share/doc/bumpless, or in /usr/local/share/doc/bumpless.";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print a script that makes a shell complete these commands
    Completions {
        /// Which shell
        shell: Shell,
    },
    /// Write a man page for each command
    Man {
        /// The folder to write into, such as ~/.local/share/man/man1
        dir: PathBuf,
    },
}

pub(super) fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "bumpless", &mut script);
            Ok(std::io::Write::write_all(&mut std::io::stdout(), &script)?)
        }
        Command::Man { dir } => {
            let pages = write_pages(&dir).map_err(|error| {
                anyhow!("cannot write into {}: {}; choose another folder", dir.display(), cause(&error))
            })?;
            context.print(&serde_json::json!({ "folder": dir.to_string_lossy(), "pages": pages }), || {
                format!("Wrote {} into {}.", output::count(pages.len(), "man page"), dir.display())
            })
        }
    }
}

fn write_pages(folder: &Path) -> std::io::Result<Vec<String>> {
    std::fs::create_dir_all(folder)?;
    let mut grammar = Cli::command().after_long_help(PAGE_END).disable_help_subcommand(true);
    grammar.build();
    let (mut pages, mut commands) = (Vec::new(), vec![&grammar]);
    while let Some(command) = commands.pop() {
        let page = clap_mangen::Man::new(command.clone()).source(concat!("Bumpless ", env!("CARGO_PKG_VERSION")));
        page.generate_to(folder)?;
        pages.push(page.get_filename());
        commands.extend(command.get_subcommands().filter(|command| !command.is_hide_set()));
    }
    pages.sort();
    Ok(pages)
}
