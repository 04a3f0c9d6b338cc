//! Births and data, and their receipts.
//!
//! Sparkplug sends data with QoS 0, which nothing acknowledges. But a broker takes a client's packets in order, so the
//! answer to a ping shows that it has had all that went before. A ping follows each report, as its receipt.

use std::time::Duration;

use bumpless_model::Utc;
use rumqttc::{Packet, Publish};

use super::{Node, Phase, Session};
use crate::dialect::Report;

/// Changes that come this soon after a report go together in the next.
const GATHERING: Duration = Duration::from_millis(50);
/// In changes.
pub(super) const LARGEST_REPORT: usize = 500;
/// How many reports may await their receipts.
pub(super) const WINDOW: usize = 16;
/// A receipt may be later by this much for each byte before it, which allows for a line of 9600 baud.
const TIME_FOR_A_BYTE: Duration = Duration::from_millis(1);

pub(super) struct Receipt {
    /// It confirms the changes before this number.
    end: u64,
    patience: Duration,
    is_after_birth: bool,
    /// Its report had more than half of the changes that one may have.
    is_large: bool,
}

impl Session {
    pub(super) fn handle_receipt(&mut self, node: &mut Node, now: Duration) {
        let Some(receipt) = self.receipts.pop_front() else { return };
        node.backlog.confirm(receipt.end);
        (self.since, self.is_known) = (now, self.is_known || receipt.is_after_birth);
        if receipt.is_large && !self.receipts.iter().any(|later| later.is_large) {
            node.report_size = (2 * self.report_size).min(LARGEST_REPORT);
        }
    }

    /// When the oldest receipt is overdue, or with none, when a ping is due.
    pub(super) fn receipt_deadline(&self, node: &Node) -> Duration {
        self.since + self.receipts.front().map_or(node.plan.access.keep_alive * 3 / 4, |receipt| receipt.patience)
    }

    pub(super) fn has_news(&self, node: &Node) -> bool {
        let is_behind = self.next.max(node.backlog.first()) < node.backlog.end();
        self.phase == Phase::Live && is_behind && self.receipts.len() < WINDOW
    }

    pub(super) fn be_born(&mut self, node: &mut Node, now: Duration, time: Utc) {
        node.metrics.handle_birth();
        // After an outage a historian gets every change as history, even the last.
        if !std::mem::take(&mut node.has_been_away) {
            node.metrics.find_told(node.backlog.from(self.next));
        }
        (self.phase, self.born_at) = (Phase::Live, Some(node.backlog.end()));
        let birth = self.dialect.birth(&node.metrics, time);
        self.send(birth, false, node, now);
    }

    pub(super) fn report(&mut self, node: &mut Node, now: Duration, time: Utc) {
        let (first, born_at) = (self.next.max(node.backlog.first()), self.born_at.unwrap_or(0));
        let is_historical = first < born_at;
        self.next = (first + self.report_size as u64).min(if is_historical { born_at } else { node.backlog.end() });
        let changes = node.backlog.from(first).take((self.next - first) as usize);
        // A host takes a metric that no birth has defined for a broken session.
        let known = changes.filter_map(|change| Some((node.metrics.of(&change.subject)?, change.sample)));
        let news = known.filter(|(metric, _)| !(is_historical && metric.is_told));
        let reports: Vec<_> = news.map(|(metric, sample)| Report { metric, sample, is_historical }).collect();
        let messages = if reports.is_empty() { Vec::new() } else { self.dialect.data(&reports, time) };
        let (count, is_large) = (reports.len() as u32, reports.len() > self.report_size / 2);
        // A broker hangs up on a packet that is too large for it, and the same one would stop all reports for good.
        if is_large {
            node.report_size = self.report_size.div_ceil(2);
        }
        self.send(messages, is_large, node, now);
        if is_historical {
            // A broker drops what a consumer is too slow for.
            self.gathers_until = now + Duration::from_secs(1) * count / node.plan.history_rate;
        } else if self.next == node.backlog.end() {
            self.gathers_until = now + GATHERING;
        }
    }

    pub(super) fn send(&mut self, messages: Vec<Publish>, is_large: bool, node: &Node, now: Duration) {
        let bytes: usize = messages.iter().map(Publish::size).sum();
        let patience = node.plan.access.keep_alive + TIME_FOR_A_BYTE * bytes.try_into().unwrap_or(u32::MAX);
        if self.receipts.is_empty() {
            self.since = now;
        }
        self.receipts.push_back(Receipt { end: self.next, patience, is_after_birth: self.born_at.is_some(), is_large });
        self.output.extend(messages.into_iter().map(Packet::Publish).chain([Packet::PingReq]));
    }
}
