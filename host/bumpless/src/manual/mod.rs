//! Checks the manual's examples against the program. `tests/sdk/tutorial.rs` also runs the tutorial's.

mod commands;
mod links;
mod stations;

use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

/// What a page is made of, as far as it can be checked.
enum Part {
    Block { language: String, text: String },
    Span(String),
    Link(String),
    Heading(String),
}

struct Page {
    /// Its path from the top of the repository.
    name: String,
    /// Each with the line that it starts on.
    parts: Vec<(usize, Part)>,
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

impl Page {
    fn new(name: &str, text: &str) -> Self {
        let (mut parts, mut words) = (Vec::new(), String::new());
        let mut language = String::new();
        for (event, range) in Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter() {
            let mut add = |part| parts.push((text[..range.start].matches('\n').count() + 1, part));
            match event {
                Event::Start(Tag::Heading { .. }) => words.clear(),
                Event::Start(Tag::CodeBlock(kind)) => {
                    words.clear();
                    language = if let CodeBlockKind::Fenced(name) = kind { name.to_string() } else { String::new() };
                }
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    add(Part::Link(dest_url.to_string()));
                }
                Event::Text(text) => words += &text,
                Event::Code(code) => {
                    words += &code;
                    add(Part::Span(code.to_string()));
                }
                Event::End(TagEnd::Heading(_)) => add(Part::Heading(words.clone())),
                Event::End(TagEnd::CodeBlock) => add(Part::Block { language: language.clone(), text: words.clone() }),
                _ => {}
            }
        }
        Self { name: name.to_owned(), parts }
    }

    fn read(file: &Path) -> Self {
        Self::new(file.strip_prefix(root()).unwrap_or(file).to_str().unwrap(), &std::fs::read_to_string(file).unwrap())
    }

    /// What `judge` finds wrong with its parts, each with its place.
    fn faults(&self, mut judge: impl FnMut(&Part) -> Result<(), String>) -> Vec<String> {
        let faults = self.parts.iter().filter_map(|(line, part)| Some((line, judge(part).err()?)));
        faults.map(|(line, fault)| format!("{}:{line}: {fault}", self.name)).collect()
    }
}

fn pages() -> Vec<Page> {
    let inside = |folder: &str| std::fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let readmes = ["stations", "plugins", "examples"].into_iter().flat_map(inside).map(|it| it.join("README.md"));
    let files: Vec<PathBuf> = inside("docs").chain(readmes).chain([root().join("README.md")]).collect();
    let is_page = |file: &&PathBuf| file.is_file() && file.extension().is_some_and(|extension| extension == "md");
    files.iter().filter(is_page).map(|file| Page::read(file)).collect()
}

#[track_caller]
fn assert_sound(faults: impl Fn(&Page) -> Vec<String>) {
    let faults: Vec<String> = pages().iter().flat_map(faults).collect();
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n\n"));
}

/// Shows that a check can fail: it must find a fault on each of these lines of `text`, and on no other.
#[track_caller]
fn assert_finds(faults: impl Fn(&Page) -> Vec<String>, text: &str, lines: &[usize]) {
    let faults = faults(&Page::new("docs/trial.md", text));
    let found: Vec<usize> = faults.iter().map(|fault| fault.split(':').nth(1).unwrap().parse().unwrap()).collect();
    assert_eq!(found, lines, "{faults:#?}");
}
