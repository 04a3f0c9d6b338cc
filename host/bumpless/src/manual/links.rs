use super::{Page, Part, assert_finds, assert_sound, pages, root};

/// As GitHub makes it from a heading.
fn anchor(heading: &str) -> String {
    heading
        .to_lowercase()
        .replace(|letter: char| !(letter.is_alphanumeric() || "-_ ".contains(letter)), "")
        .replace(' ', "-")
}

fn has_anchor(page: &Page, wanted: &str) -> bool {
    page.parts.iter().any(|(_, part)| matches!(part, Part::Heading(heading) if anchor(heading) == wanted))
}

/// The file and the anchor of a link within the repository.
fn destination(part: &Part) -> Option<(&str, Option<&str>)> {
    let Part::Link(link) = part else { return None };
    (!link.contains(':')).then(|| link.split_once('#').map_or((&**link, None), |(file, anchor)| (file, Some(anchor))))
}

fn faults(page: &Page) -> Vec<String> {
    page.faults(|part| {
        let Some((name, anchor)) = destination(part) else { return Ok(()) };
        let file = root().join(&page.name).with_file_name(name);
        match anchor {
            _ if !name.is_empty() && !file.exists() => Err(format!("there is no {name}")),
            Some(anchor) if name.is_empty() && !has_anchor(page, anchor) => Err(format!("no heading gives #{anchor}")),
            Some(anchor) if !name.is_empty() && !has_anchor(&Page::read(&file), anchor) => {
                Err(format!("no heading in {name} gives #{anchor}"))
            }
            _ => Ok(()),
        }
    })
}

#[test]
fn every_link_leads_somewhere() {
    assert_sound(faults);
}

#[test]
fn every_page_in_docs_is_in_the_table_of_contents() {
    let contents = Page::read(&root().join("README.md"));
    let listed: Vec<&str> = contents.parts.iter().filter_map(|(_, part)| Some(destination(part)?.0)).collect();
    for page in pages().iter().filter(|page| page.name.starts_with("docs/")) {
        assert!(listed.contains(&page.name.as_str()), "README.md has no link to {}", page.name);
    }
}

#[test]
fn a_broken_link_is_found() {
    let text = "# The `run` command's log
[a](#the-run-commands-log) [b](../README.md#limits) [c](https://example.com/#d)
[a](#the-log)
[b](../README.md#no-limits)
![c](nothing.png)";
    assert_finds(faults, text, &[3, 4, 5]);
}
