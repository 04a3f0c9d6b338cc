//! A review as one HTML page, which runs no script and fetches nothing.

use std::path::Path;

use bumpless_review::{Report, Severity};
use bumpless_scenario::{escaped, escaped_lines};

use super::outline::{self, Block};

const STYLE: &str =
    "body { font: 15px/1.45 sans-serif; color: #222; max-width: 75em; margin: 2em auto; padding: 0 1em }
td { padding: .15em 1.2em .15em 0; vertical-align: top; border-bottom: 1px solid #eee }
td:last-child { overflow-wrap: anywhere }
table { border-collapse: collapse; margin: .5em 0 } svg { max-width: 100%; height: auto }
pre { background: #f4f4f4; padding: .8em; overflow-x: auto } h3 { font-size: 1em; margin-top: 2em }
.passed, .failure, .warning { padding: .6em .8em; border-left: .4em solid; overflow-wrap: anywhere }
.passed { background: #e6f4e6; border-color: #2e7d32 } .failure { background: #fde8e8; border-color: #c62828 }
.warning { background: #fff4dc; border-color: #b26a00 }";

pub(super) fn page(report: &Report, station: &Path) -> String {
    let (title, verdict) = (escaped(&outline::title(report)), escaped(&outline::verdict(report)));
    let body: String = outline::findings(report, station).into_iter().chain(outline::facts(report)).map(html).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n<style>\n{STYLE}\n</style>\n\
         <h1>{title}</h1>\n<p class=\"{}\"><b>{verdict}</b><br>{}</p>\n{body}</html>\n",
        if report.passed { "passed" } else { "failure" },
        report.caveat
    )
}

fn html(block: Block<'_>) -> String {
    let row =
        |cells: Vec<String>| cells.iter().fold("<tr>".to_owned(), |row, cell| row + "<td>" + &escaped(cell)) + "\n";
    match block {
        Block::Heading(text) => format!("<h2>{}</h2>\n", escaped(&text)),
        Block::Line(text) => format!("<p>{}</p>\n", escaped(&text)),
        Block::Table(rows) => format!("<table>\n{}</table>\n", rows.into_iter().map(row).collect::<String>()),
        Block::Finding(severity, text) => {
            let class = if severity == Severity::Failure { "failure" } else { "warning" };
            format!("<h3 class=\"{class}\">{}</h3>\n", escaped(&text))
        }
        Block::Listing(text) => {
            format!("<details><summary>The scenario</summary><pre>{}</pre></details>\n", escaped_lines(text))
        }
        // Its texts are escaped already. An XML declaration has no place in a page.
        Block::Diagram(svg) => svg[svg.find("<svg").unwrap_or_default()..].to_owned(),
    }
}
