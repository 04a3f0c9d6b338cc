//! Takes one message to its contact, by whichever channel.

use std::sync::Arc;

use bumpless_config::Config;
use bumpless_config::notify::{Contact, PhoneNumber};
use bumpless_model::duration;
use bumpless_scan::utc_now;
use serde::{Deserialize, Serialize};

use crate::message::{Channel, Failure, Message};
use crate::sms::{Line, pdu};
use crate::{mail, webhook, wording};

/// An SMS of which some parts have gone. The rest must be of the same text, and go to the same number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) number: PhoneNumber,
    pub(crate) text: String,
    pub(crate) parts: usize,
}

/// One try at a message.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Errand {
    pub(crate) message: Message,
    /// With the number that is in force.
    pub(crate) contact: Contact,
    /// What the parts of an SMS share.
    pub(crate) reference: u8,
    pub(crate) progress: Option<Progress>,
}

/// With `Some`, further parts are still to go.
pub(crate) type Outcome = Result<Option<Progress>, Failure>;

#[derive(Clone)]
pub(crate) struct Courier {
    pub(crate) config: Arc<Config>,
    pub(crate) modem: Option<Line>,
}

impl Courier {
    /// Sends a message, or the next part of an SMS.
    pub(crate) async fn carry(&self, errand: &Errand) -> Outcome {
        let (Errand { message, contact, .. }, Config { notify, settings, .. }) = (errand, &*self.config);
        let limit = notify.policy.timeout;
        let sent = match (message.route.channel, notify.mail.as_ref().zip(contact.email.as_ref()), &contact.webhook) {
            (Channel::Sms, ..) => return self.sms(errand).await,
            (Channel::Email, Some((plan, to)), _) => {
                tokio::time::timeout(limit, mail::send(plan, to, message, settings)).await
            }
            (Channel::Webhook, _, Some(hook)) => {
                tokio::time::timeout(limit, webhook::send(hook, message, settings)).await
            }
            _ => return Err(unconfigured()),
        };
        let late = |_| format!("the server did not answer within {}; check the network", duration::format(limit));
        sent.map_err(late)?.map(|()| None)
    }

    /// Sends all the parts of a message, and gives up at the first failure.
    pub(crate) async fn carry_whole(&self, mut errand: Errand) -> Result<(), Failure> {
        loop {
            errand.progress = self.carry(&errand).await?;
            if errand.progress.is_none() {
                return Ok(());
            }
        }
    }

    async fn sms(&self, errand: &Errand) -> Outcome {
        let Config { notify, settings, .. } = &*self.config;
        let (Some(line), Some(plan), Some(number)) = (&self.modem, &notify.modem, &errand.contact.sms) else {
            return Err(unconfigured());
        };
        let begun = errand.progress.clone().filter(|progress| progress.number == *number);
        let progress = begun.unwrap_or_else(|| {
            let text = wording::sms(&errand.message, &plan.prefix, settings, utc_now());
            Progress { number: number.clone(), text, parts: 0 }
        });
        let pdus = pdu::encode(&progress.text, number, plan.service_centre.as_ref(), errand.reference);
        if let Some(pdu) = pdus.get(progress.parts) {
            line.send(pdu.clone()).await?;
        }
        Ok(Some(Progress { parts: progress.parts + 1, ..progress }).filter(|progress| progress.parts < pdus.len()))
    }
}

fn unconfigured() -> Failure {
    Failure::Passing("this channel is not set up in station.toml".into())
}
