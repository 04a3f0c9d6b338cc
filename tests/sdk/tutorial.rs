//! Does what docs/tutorial.md says.

use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;

use super::{replace_in, sharing_builds};
use crate::support::{Folder, Outcome, Process, bumpless, root, wait_until};

struct Reader {
    folder: PathBuf,
    /// What runs in other terminals.
    running: Vec<Process>,
}

impl Reader {
    fn command(&self, words: &[&str]) -> Command {
        let mut command = sharing_builds(if words[0] == "bumpless" { bumpless() } else { Command::new(words[0]) });
        command.args(&words[1..]).current_dir(&self.folder);
        command
    }

    /// A comment after a command is a word that it prints.
    fn type_in(&mut self, line: &str) {
        let (line, shown) = line.split_once('#').map_or((line, None), |(line, shown)| (line, Some(shown.trim())));
        let words: Vec<&str> = line.split_whitespace().collect();
        let mut command = self.command(&words);
        match words[..] {
            ["cd", folder] => self.folder.push(folder),
            ["bumpless", "run"] => {
                self.running.push(Process::start(&mut command));
                wait_until("the station", || Outcome::of(&mut self.command(&["bumpless", "status"])).code == Some(0));
            }
            ["bumpless", "dev"] => {
                let dev = Process::start(&mut command);
                wait_until("`dev` to be ready", || dev.stderr().contains("Waiting for a save"));
                assert!(!dev.stderr().contains("error"), "{}", dev.stderr());
            }
            _ => {
                let output = Outcome::of(&mut command).succeeded();
                assert!(
                    shown.is_none_or(|shown| output.split_whitespace().any(|word| word == shown)),
                    "{line}: {output}"
                );
            }
        }
    }
}

fn apply(folder: &Path, diff: &str) {
    let (heading, lines) = diff.split_once('\n').unwrap();
    let side = |other: char| -> String {
        lines.lines().filter(|line| !line.starts_with(other)).map(|line| format!("{}\n", &line[1..])).collect()
    };
    replace_in(&folder.join(heading.strip_prefix("--- ").unwrap()), &side('+'), &side('-'));
}

#[test]
fn the_tutorial_works_outside_the_checkout() {
    // Nor may a space in the path, or somebody else's workspace around it, get in the way.
    let outside = Folder::empty();
    let manifest = outside.write("my plants/Cargo.toml", "[workspace]\nresolver = \"3\"\n");
    let mut reader = Reader { folder: manifest.parent().unwrap().to_owned(), running: Vec::new() };

    let tutorial = std::fs::read_to_string(root().join("docs/tutorial.md")).unwrap().replace("\r\n", "\n");
    for block in tutorial.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", lines) => lines.lines().for_each(|line| reader.type_in(line)),
            ("diff", diff) => apply(&reader.folder, diff),
            (language, _) => panic!("this test cannot follow a block of `{language}`"),
        }
    }
    let [station] = &mut reader.running[..] else { panic!("the tutorial runs no station") };
    station.signal(Signal::INT);
    station.finish().succeeded();
}
