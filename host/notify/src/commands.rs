//! What an operator can ask of a notifier.

use bumpless_config::notify::{Contact, PhoneNumber};
use bumpless_model::{Origin, Refusal, text};
use tokio::sync::oneshot;

use crate::courier::Courier;
use crate::message::{Channel, Failure, Route};
use crate::office::Office;
use crate::outbox::{DutyNumber, Key, Record};
use crate::report::{Address, OutboxReport, Trial};
use crate::sms::PinLatch;
use crate::{Notifier, keeper, off_thread};

fn stopping() -> Refusal {
    Refusal::Busy("the station is starting or stopping".into())
}

impl Office {
    /// The contact as the station's file has it, and a courier for that plan.
    fn find(&self, name: &str) -> Result<(Contact, Courier), Refusal> {
        let courier = self.courier().ok_or_else(stopping)?;
        let plan = &courier.config.notify;
        let unknown =
            || Refusal::Unknown(format!("unknown contact `{name}`; {}", text::suggest(name, plan.contact_names())));
        Ok((plan.contact(name).ok_or_else(unknown)?.clone(), courier))
    }
}

impl Notifier {
    async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Office) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let (sender, answer) = oneshot::channel();
        self.call(move |office| drop(sender.send(question(office))));
        answer.await.map_err(|_| stopping())?
    }

    /// Sees a command through even if its caller has gone, and journals a refusal.
    async fn command<T: Send + 'static, F: Future<Output = Result<T, Refusal>> + Send + 'static>(
        &self,
        origin: Origin,
        (subject, what): (String, String),
        command: impl FnOnce(Self, Origin) -> F,
    ) -> Result<T, Refusal> {
        let result = tokio::spawn(command(self.clone(), origin.clone())).await.map_err(|_| stopping())?;
        let record = self.board.lock().on_refusal.clone();
        result.inspect_err(|refusal| record.iter().for_each(|record| record(&origin, &subject, &what, refusal)))
    }

    /// Each contact on each of its channels.
    pub async fn contacts(&self) -> Result<Vec<Address>, Refusal> {
        self.ask(|office| Ok(office.outbox.addresses())).await
    }

    /// All that has yet to be sent.
    pub async fn outbox(&self) -> Result<OutboxReport, Refusal> {
        self.ask(|office| {
            let config = office.courier().ok_or_else(stopping)?.config;
            Ok(office.outbox.report(&config.settings, office.condition.obstacle.as_deref(), office.now()))
        })
        .await
    }

    /// Tries a message once on each of a contact's channels, or on one.
    pub async fn test(&self, origin: Origin, name: String, only: Option<Channel>) -> Result<Vec<Trial>, Refusal> {
        self.command(origin, (name.clone(), format!("a test of `{name}`")), async move |notifier, origin| {
            let prepare = move |office: &mut Office| {
                let (_, courier) = office.find(&name)?;
                let (now, channels) = (office.now(), office.outbox.contact(&name).as_ref().map(Channel::of));
                let errands: Vec<_> = (channels.into_iter().flatten())
                    .filter(|(channel, _)| only.is_none_or(|only| only == *channel))
                    .filter_map(|(channel, to)| {
                        Some((office.outbox.test(Route { contact: name.clone(), channel }, now)?, to))
                    })
                    .collect();
                match only.filter(|_| errands.is_empty()) {
                    Some(channel) => Err(Refusal::Unknown(format!("contact `{name}` has no `{channel}`"))),
                    None => Ok((errands, courier)),
                }
            };
            let (errands, courier) = notifier.ask(prepare).await?;
            let mut underway = Vec::new();
            for (errand, address) in errands {
                let (route, courier) = (errand.message.route.clone(), courier.clone());
                underway.push((route, address, tokio::spawn(async move { courier.carry_whole(errand).await })));
            }
            let mut trials = Vec::new();
            for (route, address, outcome) in underway {
                let error = outcome.await.map_err(|_| stopping())?.err().map(Failure::into_cause);
                let verdict = error.as_ref().map_or("sent".into(), |cause| format!("failed, since {cause}"));
                notifier.station.gate.note(&origin, &format!("tested {route} ({address}): {verdict}"));
                let Route { contact, channel } = route.clone();
                if error.is_none() {
                    notifier.call(move |office| office.outbox.vouch(&route));
                }
                trials.push(Trial { contact, channel, address, sent: error.is_none(), error });
            }
            Ok(trials)
        })
        .await
    }

    /// Gives a contact another number, or with `None` that of the station's file. Ready once that is stored.
    pub async fn set_number(&self, origin: Origin, name: String, number: Option<String>) -> Result<Address, Refusal> {
        self.command(
            origin,
            (name.clone(), format!("a change of the number of `{name}`")),
            async move |notifier, origin| {
                let wrong = |text: &str, remedy| {
                    Refusal::Value(format!("\"{}\" is not a phone number; {remedy}", text::shortened(text, 40)))
                };
                let number =
                    number.map(|text| PhoneNumber::parse(&text).map_err(|remedy| wrong(&text, remedy))).transpose()?;
                let _in_order = notifier.renumbering.lock().await;
                let contact = name.clone();
                let look_up = move |office: &mut Office| {
                    let written = office.find(&contact)?.0.sms.ok_or_else(|| {
                        Refusal::Unknown(format!(
                            "contact `{contact}` has no `sms`; give it one in station.toml, and reload"
                        ))
                    })?;
                    let present =
                        office.outbox.contact(&contact).and_then(|contact| contact.sms).unwrap_or(written.clone());
                    Ok((written, present, office.keeper.clone().ok_or_else(stopping)?, office.now().utc))
                };
                let (written, old, keeper, when) = notifier.ask(look_up).await?;
                let new = number.unwrap_or(written.clone());
                let duty = (new != written).then(|| DutyNumber {
                    number: new.clone(),
                    replaces: written,
                    who: origin.to_string(),
                    when,
                });
                let record = duty.clone().map(|number| Record::Number { contact: name.clone(), number });
                keeper.commit(vec![(Key::Number(name.clone()), record)]).await.map_err(|cause| {
                    Refusal::Failed(format!(
                        "the number of `{name}` was not changed, because that cannot be stored: {cause}"
                    ))
                })?;
                notifier.station.gate.note(&origin, &format!("changed the number of `{name}` from {old} to {new}"));
                let apply = move |office: &mut Office| {
                    office.outbox.set_number(&name, duty);
                    let mut addresses = office.outbox.addresses().into_iter();
                    let address = addresses.find(|address| address.contact == name && address.channel == Channel::Sms);
                    address
                        .ok_or_else(|| Refusal::Unknown(format!("a reload has just taken the `sms` of `{name}` away")))
                };
                notifier.ask(apply).await
            },
        )
        .await
    }

    /// An outbox's file with the numbers that commands have set, if there are any. It has no messages, which a
    /// restored station would send again.
    pub async fn backup(&self) -> Result<Option<Vec<u8>>, Refusal> {
        let _in_order = self.renumbering.lock().await;
        let numbers = self.ask(|office| Ok(office.outbox.number_records())).await?;
        if numbers.is_empty() {
            return Ok(None);
        }
        let scratch = self.station.state.file("backup-outbox.db");
        off_thread(move || keeper::export(numbers, &scratch)).await.map(Some).map_err(Refusal::Failed)
    }

    /// Takes these messages out of the outbox, or with `None` all. It gives their ids.
    pub async fn discard(&self, origin: Origin, ids: Option<Vec<u64>>) -> Result<Vec<u64>, Refusal> {
        self.command(origin, ("outbox".into(), "to drop messages".into()), async move |notifier, origin| {
            let waiting = notifier.outbox().await?.messages;
            if let Some(id) = ids.iter().flatten().find(|id| waiting.iter().all(|message| message.id != **id)) {
                return Err(Refusal::Unknown(format!("no message {id} waits; `bumpless notify outbox` lists them")));
            }
            let take_out = move |office: &mut Office| {
                let messages = office.outbox.discard(|id| ids.as_ref().is_none_or(|ids| ids.contains(&id)));
                office.save();
                Ok((messages, office.keeper.clone()))
            };
            let (messages, keeper) = notifier.ask(take_out).await?;
            for message in &messages {
                notifier.station.gate.note(&origin, &format!("dropped {} to {}", message.content, message.route));
            }
            if let Some(keeper) = keeper {
                let unstored = |cause| format!("the messages are dropped, but a restart may bring them back: {cause}");
                keeper.commit(Vec::new()).await.map_err(|cause| Refusal::Failed(unstored(cause)))?;
            }
            Ok(messages.iter().map(|message| message.id).collect())
        })
        .await
    }

    /// Lets the SIM's PIN be tried once more.
    pub async fn unlock(&self, origin: Origin) -> Result<(), Refusal> {
        self.command(origin, ("modem".into(), "another try of the SIM's PIN".into()), async |notifier, origin| {
            let latch = PinLatch::new(&notifier.station.state);
            if !off_thread(move || latch.release()).await.map_err(Refusal::Failed)? {
                return Err(Refusal::Value("no PIN has been refused, so there is nothing to unlock".into()));
            }
            notifier.station.gate.note(&origin, "allowed another try of the SIM's PIN");
            Ok(())
        })
        .await
    }
}
