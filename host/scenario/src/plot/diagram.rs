//! Diagrams of lanes that no scenario has filled.

use std::time::Duration;

use bumpless_model::text::shortened;

use super::{FAILED, FAINT, GAP, LEFT, RIGHT, Sheet};
use crate::Lane;

/// Lanes over one time axis.
#[derive(Default)]
pub struct Diagram {
    /// Its heading.
    pub title: String,
    /// The time that it covers.
    pub span: Duration,
    /// From the top down.
    pub lanes: Vec<Lane>,
    /// How many more there was no room for.
    pub left_out: usize,
    /// Moments to number along the top.
    pub numbered: Vec<Duration>,
    /// Stretches to mark across all lanes.
    pub bands: Vec<Band>,
}

/// A stretch of time that is marked.
pub struct Band {
    /// Where it begins.
    pub from: Duration,
    /// Where it ends.
    pub to: Duration,
    /// What it is, or nothing.
    pub label: String,
    /// Nothing is known there, so it hides the lanes. Any other band is red.
    pub is_gap: bool,
}

/// The diagrams one below the other, in SVG.
pub fn draw<'a>(diagrams: impl Iterator<Item = &'a Diagram>, legend: &str) -> String {
    let mut sheet = Sheet::default();
    diagrams.for_each(|diagram| sheet.draw(diagram));
    sheet.finish(legend)
}

impl Sheet {
    fn draw(&mut self, diagram: &Diagram) {
        self.begin(&shortened(&diagram.title, 160), diagram.span.as_secs_f64());
        let top = self.y + 72.0;
        self.y = top + GAP / 2.0;
        diagram.lanes.iter().for_each(|lane| self.lane(lane));
        let mut free_from = 0.0;
        for band in &diagram.bands {
            let [left, right] = [band.from, band.to].map(|time| self.x(time.as_secs_f64()).clamp(LEFT, RIGHT));
            let (width, height) = ((right - left).max(1.0), self.y - top);
            let (fill, opacity) =
                if band.is_gap { ("#ddd", 1.0) } else { (FAILED, if width < 3.0 { 0.8 } else { 0.15 }) };
            self.body += &format!(
                "<rect x=\"{left:.1}\" y=\"{top}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{fill}\" \
                 fill-opacity=\"{opacity}\"/>\n"
            );
            // A label that would crowd the one before it is left out.
            let (middle, half) = (left + width / 2.0, band.label.len() as f64 * 3.5);
            if !band.label.is_empty() && middle - half >= free_from {
                self.text(middle, top - 20.0, "middle", if band.is_gap { FAINT } else { FAILED }, &band.label);
                free_from = middle + half;
            }
        }
        self.steps(&diagram.numbered, top);
        self.end(diagram.left_out);
    }
}
