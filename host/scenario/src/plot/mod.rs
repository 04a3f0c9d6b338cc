//! Timing diagrams in SVG.

mod diagram;

use std::time::Duration;

use bumpless_model::duration::{self, format_seconds};
use bumpless_model::text::shortened;
use bumpless_model::{Kind, Tag, Writer};

use crate::Outcome;
use crate::trace::Lane;
use crate::xml::{DECLARATION, escaped};
pub use diagram::{Band, Diagram, draw};

const WIDTH: f64 = 1200.0;
const LEFT: f64 = 230.0;
const RIGHT: f64 = 1030.0;
const GAP: f64 = 14.0;

const INK: &str = "#222";
const FAINT: &str = "#666";
const INPUT: &str = "#555";
const OUTPUT: &str = "#0b63c5";
const BAD: &str = "#fbd9a5";
const FAILED: &str = "#c62828";

/// One diagram for each scenario, one below the other.
pub fn plot(outcomes: &[Outcome]) -> String {
    let mut sheet = Sheet::default();
    outcomes.iter().for_each(|outcome| sheet.diagram(outcome));
    sheet.finish("Blue: written by logic. Orange: bad quality. Numbers along the top: steps.")
}

#[derive(Default)]
struct Sheet {
    body: String,
    /// How far down it is filled.
    y: f64,
    /// The seconds that the present diagram covers.
    span: f64,
}

impl Sheet {
    fn finish(mut self, legend: &str) -> String {
        self.text(LEFT, self.y + 10.0, "start", FAINT, legend);
        let (height, body) = (self.y + 24.0, self.body);
        format!(
            "{DECLARATION}<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
             viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
        )
    }

    fn begin(&mut self, title: &str, seconds: f64) {
        // The margin gives the last scan's values a length.
        self.span = seconds.max(1e-6) * 1.01;
        self.body += "<g font-weight=\"bold\" font-size=\"14\">";
        self.text(12.0, self.y + 26.0, "start", INK, title);
        self.body += "</g>\n";
    }

    fn diagram(&mut self, outcome: &Outcome) {
        self.begin(&format!("{} ({})", shortened(&outcome.name, 110), shortened(&outcome.file, 50)), outcome.simulated);
        if let Some(failure) = &outcome.failure {
            self.text(
                12.0,
                self.y + 44.0,
                "start",
                FAILED,
                &shortened(&format!("Failed in {}", failure.one_line()), 190),
            );
            self.y += 18.0;
        }
        let top = self.y + 56.0;
        self.y = top + GAP / 2.0;
        outcome.trace.lanes.iter().for_each(|lane| self.lane(lane));
        self.steps(&outcome.trace.steps, top);
        if let Some(failure) = &outcome.failure {
            self.line(self.x(failure.at), top, self.y, FAILED);
        }
        self.end(outcome.trace.left_out);
    }

    fn end(&mut self, left_out: usize) {
        self.axis();
        if left_out > 0 {
            self.text(LEFT - 10.0, self.y + 18.0, "end", FAINT, &format!("and {left_out} more tags"));
        }
        self.y += 36.0;
    }

    fn lane(&mut self, Lane { tag, marks, .. }: &Lane) {
        let (low, high) = match tag.kind {
            Kind::Bool => (0.0, 1.0),
            _ => marks.iter().fold((f64::MAX, f64::MIN), |(low, high), m| (low.min(m.lowest), high.max(m.highest))),
        };
        let (top, height) = (self.y, if tag.kind != Kind::Bool && low < high { 44.0 } else { 14.0 });
        // Halved, so that the span between two huge values is finite.
        let share = |value: f64| (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0).max(f64::MIN_POSITIVE);
        let y = |value: f64| top + height * (1.0 - share(value));
        let (mut line, mut shade) = (String::new(), String::new());
        for (index, mark) in marks.iter().enumerate() {
            let x = self.x(mark.at.as_secs_f64());
            line += &if index == 0 { format!("M{x:.1} {:.1}", y(mark.last)) } else { format!("H{x:.1}") };
            if mark.lowest < mark.highest {
                line += &format!("V{:.1}V{:.1}", y(mark.lowest), y(mark.highest));
            }
            line += &format!("V{:.1}", y(mark.last));
            if mark.was_bad {
                let next = marks.get(index + 1).map_or(RIGHT, |next| self.x(next.at.as_secs_f64()));
                let width = if mark.ends_bad { (next - x).max(1.0) } else { 1.0 };
                shade += &format!("M{x:.1} {}h{width:.1}v{}H{x:.1}z", top - 3.0, height + 6.0);
            }
        }
        self.body += &format!(
            "<rect x=\"{LEFT}\" y=\"{top}\" width=\"{}\" height=\"{height}\" fill=\"#f3f4f6\"/>\n",
            RIGHT - LEFT
        );
        if !shade.is_empty() {
            self.body += &format!("<path d=\"{shade}\" fill=\"{BAD}\"/>\n");
        }
        let colour = if matches!(tag.writer, Writer::Logic { .. }) { OUTPUT } else { INPUT };
        if !line.is_empty() {
            self.body +=
                &format!("<path d=\"{line}H{RIGHT}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.5\"/>\n");
        }
        self.text(LEFT - 10.0, top + height / 2.0 + 4.0, "end", colour, &shortened(&tag.name, 34));
        if tag.kind != Kind::Bool && !marks.is_empty() {
            self.text(RIGHT + 8.0, top + height, "start", FAINT, &label(tag, low));
            if low < high {
                self.text(RIGHT + 8.0, top + 8.0, "start", FAINT, &label(tag, high));
            }
        }
        self.y += height + GAP;
    }

    /// A step that would crowd the one before it goes unmarked.
    fn steps(&mut self, steps: &[Duration], top: f64) {
        let mut free_from = 0.0;
        for (began, number) in steps.iter().zip(1..) {
            let x = self.x(began.as_secs_f64());
            if x >= free_from {
                self.line(x, top, self.y, "#0003");
                self.text(x, top - 4.0, "middle", FAINT, &format!("{number}"));
                free_from = x + 20.0;
            }
        }
    }

    fn axis(&mut self) {
        self.body += &format!("<path d=\"M{LEFT} {}H{RIGHT}\" stroke=\"{FAINT}\"/>\n", self.y);
        let interval = tick_interval(self.span);
        for time in (0..=10).map(|tick| interval * tick) {
            if time.as_secs_f64() <= self.span {
                let x = self.x(time.as_secs_f64());
                self.line(x, self.y, self.y + 5.0, FAINT);
                self.text(x, self.y + 18.0, "middle", FAINT, &duration::format(time));
            }
        }
    }

    fn x(&self, seconds: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * seconds / self.span
    }

    fn line(&mut self, x: f64, top: f64, bottom: f64, colour: &str) {
        self.body += &format!("<path d=\"M{x:.1} {top}V{bottom}\" stroke=\"{colour}\"/>\n");
    }

    fn text(&mut self, x: f64, y: f64, anchor: &str, colour: &str, text: &str) {
        let text = escaped(text);
        self.body +=
            &format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"{anchor}\" fill=\"{colour}\">{text}</text>\n");
    }
}

/// A round time that fits into the span at most ten times.
fn tick_interval(span: f64) -> Duration {
    let below_a_minute = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 30_000];
    let minutes = [1, 2, 5, 10, 30, 60, 120, 180, 360, 720].map(Duration::from_mins);
    let mut round = below_a_minute.map(Duration::from_millis).into_iter().chain(minutes);
    let days = || Duration::from_hours(24 * (span / 864_000.0).ceil() as u64);
    round.find(|interval| interval.as_secs_f64() * 10.0 >= span).unwrap_or_else(days)
}

fn label(tag: &Tag, value: f64) -> String {
    let text = match tag.kind {
        Kind::Duration => format_seconds(value),
        // Four figures are enough for a scale.
        Kind::Real => tag.format(format!("{value:.3e}").parse().unwrap_or(value)),
        _ => tag.format(value),
    };
    shortened(format!("{text} {}", tag.unit).trim_end(), 26)
}
