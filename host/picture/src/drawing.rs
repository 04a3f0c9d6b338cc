//! Reads an SVG file as editors save it.

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpless_model::{Tags, text};
use roxmltree::{Document, ParsingOptions};

use crate::binding::{self, Unbound};
use crate::{Element, Finding, Node, Picture, safe};

const SVG: &str = "http://www.w3.org/2000/svg";
const XLINK: &str = "http://www.w3.org/1999/xlink";
const MAX_NODES: u32 = 200_000;
const MAX_DEPTH: usize = 48;

/// A picture whose tags are not known yet.
#[derive(Clone, Debug)]
pub struct Drawing {
    /// Its `<title>`.
    pub title: Option<String>,
    root: Arc<Element>,
    unbound: Vec<Unbound>,
}

impl Drawing {
    /// Whatever is left out of it is among the findings.
    pub fn parse(text: &str, findings: &mut Vec<Finding>) -> Option<Self> {
        let document = read_xml(text).map_err(|finding| findings.push(finding)).ok()?;
        let svg = document.root_element();
        let mut reader = Reader { findings, unbound: Vec::new() };
        let root = reader.element(svg).filter(|root| root.name == "svg").and_then(with_view_box);
        let Some(mut root) = root else {
            let remedy = "save it as plain SVG, with a `viewBox`, or a width and a height";
            reader.findings.push(Finding::error(svg.range().start, "this is not an SVG drawing with a size", remedy));
            return None;
        };
        // As the whole picture's, it would show as a tooltip everywhere.
        root.children.retain(|child| !matches!(child, Node::Element(element) if element.name == "title"));
        let title = svg.children().find(|child| child.tag_name().name() == "title").and_then(|title| title.text());
        let title = title.map(text::one_line).filter(|title| !title.is_empty());
        Some(Self { title, root: Arc::new(root), unbound: reader.unbound })
    }

    /// A binding that is wrong is among the findings, and does nothing.
    pub fn bind(&self, tags: &Tags, findings: &mut Vec<Finding>) -> Picture {
        Picture {
            root: self.root.clone(),
            bindings: self.unbound.iter().map(|unbound| unbound.bind(tags, findings)).collect(),
        }
    }
}

fn read_xml(text: &str) -> Result<Document<'_>, Finding> {
    if let Some(offset) = too_deep(text) {
        return Err(Finding::error(
            offset,
            format!("elements are nested more than {MAX_DEPTH} deep"),
            "ungroup some of them",
        ));
    }
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(text, options).map_err(|error| {
        let (row, column) = (error.pos().row as usize, error.pos().col as usize);
        let start: usize = text.split_inclusive('\n').take(row.saturating_sub(1)).map(str::len).sum();
        let offset = start + text[start..].chars().take(column.saturating_sub(1)).map(char::len_utf8).sum::<usize>();
        Finding::error(
            offset,
            format!("this is not valid SVG: {error}"),
            "open it in an editor, and save it as plain SVG",
        )
    })
}

/// The parser calls itself for each level, so depth is bounded before it runs.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut rest) = (0usize, text);
    while let Some((_, tag)) = rest.split_once('<') {
        let passed_over =
            [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")].into_iter().find(|(start, _)| tag.starts_with(start));
        rest = match passed_over {
            Some((_, end)) => tag.split_once(end)?.1,
            // The elements in an entity count like any others.
            None if tag.starts_with('!') => tag,
            None => {
                let mut quote = None;
                let (end, _) = tag.char_indices().find(|&(_, letter)| {
                    quote = if quote == Some(letter) {
                        None
                    } else {
                        quote.or(Some(letter).filter(|letter| "\"'".contains(*letter)))
                    };
                    quote.is_none() && letter == '>'
                })?;
                depth = if tag.starts_with('/') {
                    depth.saturating_sub(1)
                } else {
                    depth + usize::from(!tag[..end].ends_with('/'))
                };
                &tag[end..]
            }
        };
        if depth > MAX_DEPTH {
            return Some(text.len() - tag.len() - 1);
        }
    }
    None
}

/// The panel scales a picture to its screen, so only its proportions count.
fn with_view_box(mut root: Element) -> Option<Element> {
    let [width, height] = ["width", "height"].map(|key| root.attributes.remove(key).and_then(|length| pixels(&length)));
    if !root.attributes.contains_key("viewBox") {
        root.attributes.insert("viewBox".into(), format!("0 0 {:.2} {:.2}", width?, height?));
    }
    Some(root)
}

fn pixels(length: &str) -> Option<f64> {
    let units = [("px", 1.0), ("pt", 96.0 / 72.0), ("mm", 96.0 / 25.4), ("cm", 96.0 / 2.54), ("in", 96.0), ("", 1.0)];
    let in_unit = |(unit, factor): (&str, f64)| Some(length.trim().strip_suffix(unit)?.parse::<f64>().ok()? * factor);
    units.into_iter().find_map(in_unit).filter(|pixels| pixels.is_normal() && *pixels > 0.0)
}

struct Reader<'a> {
    findings: &'a mut Vec<Finding>,
    unbound: Vec<Unbound>,
}

impl Reader<'_> {
    fn leave_out(&mut self, offset: usize, what: &str) {
        let message = format!("{what} is left out, since a picture may not run or load anything");
        self.findings.push(Finding::warning(offset, message, "remove it, or draw it as shapes or an embedded PNG"));
    }

    fn styles(&mut self, offset: usize, css: &str) -> String {
        let kept = safe::styles(css);
        if kept != css {
            self.leave_out(offset, "a style");
        }
        kept
    }

    fn element(&mut self, node: roxmltree::Node<'_, '_>) -> Option<Element> {
        let (offset, name) = (node.range().start, node.tag_name().name());
        let is_svg = node.tag_name().namespace().is_none_or(|space| space == SVG);
        // draw.io gives each label twice, and the second is plain text.
        let has_fallback = node.parent_element().is_some_and(|parent| parent.tag_name().name() == "switch");
        let name = if name == "a" { "g" } else { name };
        if !is_svg || !safe::is_element(name) {
            if name == "script" || (is_svg && !safe::is_undrawn(name) && !has_fallback) {
                self.leave_out(offset, &format!("`<{name}>`"));
            }
            return None;
        }
        let (mut attributes, mut unbound) = (BTreeMap::new(), Unbound::new(name));
        for attribute in node.attributes() {
            let (offset, key, value) = (attribute.range().start, attribute.name(), attribute.value());
            match attribute.namespace() {
                Some(space) if (space, key) != (XLINK, "href") => {}
                _ if key.starts_with(binding::PREFIX) => unbound.add(offset, key, value, self.findings),
                _ if key == "style" => drop(attributes.insert(key.to_owned(), self.styles(offset, value))),
                _ if safe::is_attribute(name, key, value) => drop(attributes.insert(key.to_owned(), value.to_owned())),
                _ => self.leave_out(offset, &format!("`{key}`")),
            }
        }
        let bound = (!unbound.is_empty()).then(|| (self.unbound.len(), self.unbound.push(unbound)).0);
        let children = match name {
            // Joined first, since a comment could split a word.
            "style" => {
                let css: String =
                    node.children().filter(roxmltree::Node::is_text).filter_map(|child| child.text()).collect();
                vec![Node::Text(self.styles(offset, &css))]
            }
            _ => node.children().filter_map(|child| self.child(name, child)).collect(),
        };
        Some(Element { name: name.to_owned(), attributes, children, bound })
    }

    fn child(&mut self, parent: &str, node: roxmltree::Node<'_, '_>) -> Option<Node> {
        if node.is_element() {
            return self.element(node).map(Node::Element);
        }
        let holds_text = matches!(parent, "text" | "tspan" | "textPath" | "title");
        node.text().filter(|_| holds_text && node.is_text()).map(|text| Node::Text(text.to_owned()))
    }
}
