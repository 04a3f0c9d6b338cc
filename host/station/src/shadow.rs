//! Runs shadows to their end, off every thread that matters, and judges them.

use std::time::{Duration, Instant};

use bumpless_model::{Sample, Tags};
use bumpless_scan::{Shadow, ShadowEnd};

use crate::control::Shadows;
use crate::report::{Outcome, OutputDifference, ShadowReport, SwapReport};

const POLL: Duration = Duration::from_millis(10);

/// The report's outcome is `Live` if the candidates may go live. `None` if the client has left.
pub(crate) fn run(
    Shadows { mut report, mut shadows, tags, .. }: Shadows,
    is_abandoned: impl Fn() -> bool,
) -> Option<SwapReport> {
    bumpless_scan::os::run_in_background();
    let (start, mut ends): (_, Vec<Option<ShadowEnd>>) = (Instant::now(), shadows.iter().map(|_| None).collect());
    let has_failed = |end: &Option<ShadowEnd>| matches!(end, Some(ShadowEnd::Fault(_) | ShadowEnd::CutOff));
    while ends.iter().any(Option::is_none) && !ends.iter().any(has_failed) {
        if is_abandoned() {
            return None;
        }
        std::thread::sleep(POLL);
        for (shadow, end) in shadows.iter_mut().zip(&mut ends).filter(|(_, end)| end.is_none()) {
            *end = shadow.catch_up(|| start.elapsed());
        }
    }

    let mut verdicts = Vec::new();
    for ((change, shadow), end) in report.logic.iter_mut().zip(&shadows).zip(&ends) {
        let result = change.shadow.insert(summary(shadow, end.as_ref(), &tags));
        let logic = &change.logic;
        verdicts.extend(match end {
            Some(ShadowEnd::Fault(fault)) => Some((Outcome::Refused, format!("the candidate for `{logic}` faulted in shadow: {fault}"))),
            Some(ShadowEnd::CutOff) => {
                Some((Outcome::Refused, format!("the shadow of `{logic}` was cut off, because the logic was changed or the candidate is too slow for its task")))
            }
            _ if !result.differences.is_empty() => Some((Outcome::Waiting, format!("the outputs of the candidate for `{logic}` differed in shadow"))),
            _ if result.scans == 0 => Some((Outcome::Waiting, format!("the candidate for `{logic}` never ran in shadow, because an input was bad"))),
            _ => None,
        });
    }
    let worst = verdicts.into_iter().min_by_key(|(outcome, _)| *outcome != Outcome::Refused);
    (report.outcome, report.reason) = worst.map_or((Outcome::Live, None), |(outcome, reason)| (outcome, Some(reason)));
    Some(report)
}

fn summary(shadow: &Shadow, end: Option<&ShadowEnd>, tags: &Tags) -> ShadowReport {
    let differences = shadow.deviations().filter_map(|deviation| {
        let tag = tags.get(deviation.tag)?;
        let show = |sample: Sample| tag.format(sample.value) + if sample.quality.is_good() { "" } else { " (bad)" };
        Some(OutputDifference {
            tag: tag.name.clone(),
            first: deviation.first.as_secs_f64(),
            live: show(deviation.live),
            candidate: show(deviation.candidate),
            scans: deviation.scans,
            duration: deviation.total.as_secs_f64(),
            largest: deviation.largest,
        })
    });
    ShadowReport {
        duration: shadow.elapsed.as_secs_f64(),
        scans: shadow.scans,
        scan_time: (&shadow.scan_time).into(),
        fault: if let Some(ShadowEnd::Fault(fault)) = end { Some(fault.to_string()) } else { None },
        differences: differences.collect(),
    }
}
