use clap::{CommandFactory, Parser};

use super::{Page, Part, assert_finds, assert_sound};
use crate::cli::Cli;

/// Each call of this program in a line of shell, as the words that it gets.
fn calls(line: &str) -> Result<Vec<Vec<String>>, String> {
    let words = shlex::split(line).ok_or(format!("a quote is left open in `{line}`"))?;
    let commands = words.split(|word| ["|", "&&", "||", ";", "&"].contains(&word.as_str()));
    let calls = commands.filter_map(|words| {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let start = words.iter().position(|word| *word != "sudo" && !word.contains('='))?;
        let arguments = match &words[start..] {
            ["bumpless", rest @ ..] | ["-u", _, "bumpless", rest @ ..] => rest,
            ["cargo", "run", rest @ ..] => &rest[rest.iter().position(|word| *word == "--")? + 1..],
            _ => return None,
        };
        let arguments = arguments.iter().take_while(|word| !["<", ">", ">>", "2>", "2>&1"].contains(word));
        Some(["bumpless"].iter().chain(arguments).map(|word| (*word).to_owned()).collect())
    });
    Ok(calls.collect())
}

fn parse(line: &str) -> Result<(), String> {
    calls(line)?.into_iter().try_for_each(|words| match Cli::try_parse_from(words) {
        Ok(cli) => cli.remote.misuse(&cli.command).map_or(Ok(()), |misuse| Err(format!("`{line}`: {misuse}"))),
        Err(error) if error.use_stderr() => Err(format!("`{line}`: {error}")),
        Err(_help) => Ok(()),
    })
}

/// Prose leaves out arguments, or has placeholders for them, so only the names of commands and flags count.
fn look_up(mention: &str, grammar: &clap::Command) -> Result<(), String> {
    let mut words = mention.split_whitespace().map(|word| word.trim_matches(['[', ']'])).peekable();
    let is_named = words.next_if_eq(&"bumpless").is_some();
    if !is_named && words.peek().is_none_or(|word| grammar.find_subcommand(word).is_none()) {
        return Ok(());
    }
    let (mut command, mut is_value) = (grammar, false);
    for word in words.take_while(|word| !["|", "help"].contains(word)) {
        let missing = || format!("`{mention}`: `{}` has no `{word}`", command.get_name());
        if std::mem::take(&mut is_value) && !word.starts_with("--") {
            continue;
        } else if let Some(name) = word.strip_prefix("--").and_then(|flag| flag.split('=').next()) {
            let flag = command.get_arguments().find(|flag| flag.get_long() == Some(name)).ok_or_else(missing)?;
            is_value = flag.get_action().takes_values() && !word.contains('=');
        } else if word == "-s" {
            is_value = true;
        } else if command.has_subcommands() && word.chars().all(|letter| letter.is_ascii_lowercase() || letter == '-') {
            command = command.find_subcommand(word).ok_or_else(missing)?;
        }
    }
    Ok(())
}

fn faults(page: &Page) -> Vec<String> {
    let mut grammar = Cli::command();
    grammar.build();
    page.faults(|part| match part {
        Part::Block { language, text } => {
            let text = text.replace("\\\n", " ");
            match language.as_str() {
                "sh" | "bash" | "shell" => text.lines().try_for_each(parse),
                _ => text.lines().filter_map(|line| line.strip_prefix("$ ")).try_for_each(parse),
            }
        }
        Part::Span(mention) => look_up(mention, &grammar),
        _ => Ok(()),
    })
}

#[test]
fn every_command_line_parses() {
    assert_sound(faults);
}

#[test]
fn a_wrong_command_line_is_found() {
    let text = "`bumpless swap LOGIC PLUGIN [--shadow TIME]`, `user add --role ROLE`, `git push --shadow`
`bumpless swop`
`force TAG VALUE --during 1h`
```sh
sudo bumpless -s 'my plant' export > tags.csv  # it's fine
```
```sh
cd plant && bumpless set level
```
```console
$ bumpless force level 3 \\
    --for ever
```
```sh
cargo run --release -- dmeo
```";
    assert_finds(faults, text, &[2, 3, 7, 10, 14]);
}
