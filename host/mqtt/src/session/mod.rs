//! One connection to a broker. Packets and time go in, and packets and commands come out.

#[cfg(test)]
mod fuzz;
mod reports;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::mqtt::{self, Plan};
use bumpless_model::Utc;
use rumqttc::{
    Connect, ConnectAuth, ConnectReturnCode, LastWill, Packet, PubAck, Publish, QoS, Subscribe, SubscribeFilter,
    SubscribeReasonCode,
};

use crate::backlog::Backlog;
use crate::dialect::{self, Command, Dialect, Objection, Request};
use crate::metrics::Metrics;
use reports::{LARGEST_REPORT, Receipt, WINDOW};

/// How long a broker may take to let us in, and to show a primary host if there is another broker to try.
const GREETING: Duration = Duration::from_secs(10);
const FAREWELL: Duration = Duration::from_secs(2);
/// One reload, or a burst of requests, makes one birth.
const REBIRTH_DELAY: Duration = Duration::from_millis(100);

/// What outlasts a connection.
pub(crate) struct Node {
    pub(crate) plan: Arc<Plan>,
    pub(crate) metrics: Metrics,
    pub(crate) backlog: Backlog,
    /// Consumers may have missed changes, and may themselves be reconnecting.
    pub(crate) has_been_away: bool,
    /// How many changes the next connection may put in a report.
    report_size: usize,
}

impl Node {
    pub(crate) fn new(plan: Arc<Plan>, metrics: Metrics) -> Self {
        Self { plan, metrics, backlog: Backlog::default(), has_been_away: false, report_size: LARGEST_REPORT }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    /// Until the broker has let us in, and answered the subscription.
    Greeting(Duration),
    /// For the primary host, perhaps only until a time.
    Waiting(Option<Duration>),
    BirthDue(Duration),
    Live,
    /// Until the broker has acknowledged the death.
    Leaving(Duration),
}

pub(crate) struct Session {
    dialect: Box<dyn Dialect>,
    phase: Phase,
    /// For the shell to send.
    pub(crate) output: Vec<Packet>,
    /// For the shell to pass to the gate.
    pub(crate) commands: Vec<Command>,
    /// Why it is over, once it is. The output is still to be sent.
    pub(crate) ending: Option<String>,
    /// What is wrong, although it goes on.
    pub(crate) warning: Option<String>,
    /// It is over only because the primary host did not show.
    pub(crate) has_missed_host: bool,
    reason_to_leave: String,
    /// The number of the next change to send, and of the first one after the birth.
    next: u64,
    born_at: Option<u64>,
    /// The broker has had a birth.
    is_known: bool,
    report_size: usize,
    receipts: VecDeque<Receipt>,
    /// When the wait for the oldest receipt began, or with none, the silence.
    since: Duration,
    gathers_until: Duration,
    /// The time stamp of the primary host's last word that it is online.
    host: Option<u64>,
}

impl Session {
    pub(crate) fn new(node: &Node, auth: ConnectAuth, bd_seq: u8, now: Duration, time: Utc) -> Self {
        let (access, dialect) = (&node.plan.access, dialect::new(&node.plan.access.dialect, bd_seq));
        let Publish { topic, payload, retain, .. } = dialect.death(time);
        let mut connect = Connect::new(&access.client_id);
        connect.last_will = Some(LastWill::new(String::from_utf8_lossy(&topic), payload, QoS::AtLeastOnce, retain));
        connect.keep_alive = access.keep_alive.as_secs_f64().ceil() as u16;
        connect.clean_session = true;
        connect.set_auth(auth);
        Self {
            dialect,
            phase: Phase::Greeting(now + GREETING),
            output: vec![Packet::Connect(connect)],
            commands: Vec::new(),
            ending: None,
            warning: None,
            has_missed_host: false,
            reason_to_leave: String::new(),
            next: 0,
            born_at: None,
            is_known: false,
            report_size: node.report_size,
            receipts: VecDeque::new(),
            since: now,
            gathers_until: now,
            host: None,
        }
    }

    /// Whether it has sent its birth, and not yet its death.
    fn is_alive(&self) -> bool {
        self.born_at.is_some() && self.ending.is_none() && !matches!(self.phase, Phase::Leaving(_))
    }

    pub(crate) fn is_online(&self) -> bool {
        self.is_alive() && self.is_known
    }

    /// What to look at if the broker hangs up now, since it gives no reason.
    pub(crate) fn suspicion(&self) -> &'static str {
        match self.phase {
            Phase::Greeting(_) => "; check the port, and `tls`",
            Phase::Live if !self.is_known => "; see whether it limits a packet's size, and report fewer `tags`",
            _ => "",
        }
    }

    pub(crate) fn is_waiting_for_host(&self) -> bool {
        matches!(self.phase, Phase::Waiting(_))
    }

    pub(crate) fn handle_packet(&mut self, packet: Packet, node: &mut Node, now: Duration, time: Utc) {
        match (packet, self.phase) {
            _ if self.ending.is_some() => {}
            (Packet::ConnAck(answer), Phase::Greeting(_)) => self.handle_admission(answer.code),
            (Packet::SubAck(answer), Phase::Greeting(_)) => {
                if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                    let filters = self.dialect.filters().join(" or ");
                    self.warning = Some(format!("the broker refuses a subscription to {filters}; check its rules"));
                }
                self.handle_subscribed(node, now);
            }
            (Packet::Publish(message), _) => self.handle_message(&message, node, now, time),
            (Packet::PingResp, _) => self.handle_receipt(node, now),
            (Packet::PubAck(_), Phase::Leaving(_)) => self.disconnect(),
            (other, _) => self.ending = Some(format!("it sent a {:?} out of turn", other.packet_type())),
        }
    }

    fn handle_admission(&mut self, code: ConnectReturnCode) {
        let reason = match code {
            ConnectReturnCode::Success => {
                let filters = self.dialect.filters().into_iter().map(|it| SubscribeFilter::new(it, QoS::AtLeastOnce));
                return self.output.push(Packet::Subscribe(Subscribe { pkid: 1, filters: filters.collect() }));
            }
            ConnectReturnCode::RefusedProtocolVersion => "it does not speak MQTT 3.1.1",
            ConnectReturnCode::BadClientId => "it refuses the client id; set `client_id`",
            ConnectReturnCode::ServiceUnavailable => "it is out of service",
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                "it refuses the login; check `user` and `password`"
            }
        };
        self.ending = Some(reason.into());
    }

    fn handle_subscribed(&mut self, node: &Node, now: Duration) {
        let access = &node.plan.access;
        self.phase = match &access.dialect {
            mqtt::Dialect::Sparkplug(edge) if edge.primary_host.is_some() => match self.host {
                Some(_) => Phase::BirthDue(now),
                None => Phase::Waiting((access.brokers.len() > 1).then_some(now + GREETING)),
            },
            _ if node.has_been_away => Phase::BirthDue(now + node.plan.settle),
            _ => Phase::BirthDue(now),
        };
    }

    fn handle_message(&mut self, message: &Publish, node: &mut Node, now: Duration, time: Utc) {
        if message.qos == QoS::AtLeastOnce {
            self.output.push(Packet::PubAck(PubAck::new(message.pkid)));
        }
        for request in self.dialect.read(message, &node.metrics) {
            let objection = |reason: &str, writes: Vec<_>| {
                Err(Objection(writes.first().map(|(tag, _): &(_, f64)| *tag), reason.into()))
            };
            match request {
                Request::Host { is_online, timestamp } => self.handle_host(is_online, timestamp, node, now, time),
                Request::Rebirth if message.retain => {}
                // Whoever asks is listening, so there is no need to let consumers settle.
                Request::Rebirth if self.born_at.is_none() && matches!(self.phase, Phase::BirthDue(_)) => {
                    self.phase = Phase::BirthDue(now);
                }
                Request::Rebirth => self.ask_for_birth(now),
                Request::Command(command) => self.commands.push(command.and_then(|writes| match self.is_alive() {
                    _ if message.retain => objection("a retained command is of any age; send it unretained", writes),
                    true => Ok(writes),
                    false => objection("the station has yet to announce itself; try again", writes),
                })),
            }
        }
    }

    fn handle_host(&mut self, is_online: bool, timestamp: u64, node: &mut Node, now: Duration, time: Utc) {
        // The will of the host's earlier connection may come after the birth of its present one.
        if self.host.is_some_and(|known| timestamp < known) {
            return;
        }
        let before = std::mem::replace(&mut self.host, is_online.then_some(timestamp));
        match self.phase {
            Phase::Waiting(_) if is_online => self.phase = Phase::BirthDue(now),
            // It has started afresh, and so knows no birth.
            _ if is_online && before != Some(timestamp) => self.ask_for_birth(now),
            _ if is_online => {}
            Phase::Greeting(_) | Phase::Waiting(_) => node.has_been_away = true,
            _ => {
                // The broker has had these reports, but the host may not have.
                self.receipts.clear();
                self.leave("the primary host is offline", now, time);
            }
        }
    }

    pub(crate) fn ask_for_birth(&mut self, now: Duration) {
        if self.phase == Phase::Live {
            self.phase = Phase::BirthDue(now + REBIRTH_DELAY);
        }
    }

    pub(crate) fn tell_refusal(&mut self, tag: Option<&str>, reason: &str) {
        let message = self.dialect.refusal(tag, reason).filter(|_| self.is_alive());
        self.output.extend(message.map(Packet::Publish));
    }

    /// Sends what it can, and then its death.
    pub(crate) fn close(&mut self, node: &mut Node, now: Duration, time: Utc) {
        self.gathers_until = now;
        self.handle_time(node, now, time);
        self.leave("the station has closed the connection", now, time);
    }

    fn leave(&mut self, reason: &str, now: Duration, time: Utc) {
        if self.ending.is_some() || matches!(self.phase, Phase::Leaving(_)) {
            return;
        }
        self.reason_to_leave = reason.into();
        if self.born_at.is_none() {
            return self.disconnect();
        }
        self.output.push(Packet::Publish(Publish { qos: QoS::AtLeastOnce, pkid: 2, ..self.dialect.death(time) }));
        self.phase = Phase::Leaving(now + FAREWELL);
    }

    /// The broker then drops the will.
    fn disconnect(&mut self) {
        self.output.push(Packet::Disconnect);
        self.ending = Some(std::mem::take(&mut self.reason_to_leave));
    }

    /// Also to be called after every other event.
    pub(crate) fn handle_time(&mut self, node: &mut Node, now: Duration, time: Utc) {
        match self.phase {
            _ if self.ending.is_some() => return,
            Phase::Greeting(until) if now >= until => self.ending = Some("it does not answer as a broker does".into()),
            Phase::Leaving(until) if now >= until => self.ending = Some(std::mem::take(&mut self.reason_to_leave)),
            Phase::Greeting(_) | Phase::Leaving(_) => return,
            _ if now >= self.receipt_deadline(node) && !self.receipts.is_empty() => {
                self.ending = Some("it has stopped answering".into());
            }
            Phase::Waiting(Some(until)) if now >= until => {
                self.has_missed_host = true;
                self.leave("the primary host is not there", now, time);
            }
            Phase::Waiting(_) => node.has_been_away |= now >= self.since + FAREWELL,
            Phase::BirthDue(due) if now >= due && self.receipts.len() < WINDOW => self.be_born(node, now, time),
            Phase::BirthDue(_) | Phase::Live => {}
        }
        while self.ending.is_none() && self.has_news(node) && now >= self.gathers_until {
            self.report(node, now, time);
        }
        if self.ending.is_none() && self.receipts.is_empty() && now >= self.receipt_deadline(node) {
            self.send(Vec::new(), false, node, now);
        }
    }

    /// When [`Self::handle_time`] is next needed, if nothing happens.
    pub(crate) fn deadline(&self, node: &Node) -> Duration {
        let own = match self.phase {
            Phase::Greeting(until) | Phase::Leaving(until) => return until,
            Phase::Waiting(until) => until,
            Phase::BirthDue(due) => (self.receipts.len() < WINDOW).then_some(due),
            Phase::Live => self.has_news(node).then_some(self.gathers_until),
        };
        self.receipt_deadline(node).min(own.unwrap_or(Duration::MAX))
    }
}
