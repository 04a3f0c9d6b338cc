//! Modbus RTU, on the slave's side.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bumpless_config::modbus::{Timing, UnitId};
use bumpless_config::serial::Port;
use bumpless_driver::Direction;
use bumpless_driver::serial::{self, Serial};
use tokio::time::{Instant, sleep, timeout};
use tracing::{info, warn};

use super::unit::Client;
use super::{Shared, pdu};
use crate::describe;
use crate::rtu::{ECHO_HINT, Listener, MAX_FRAME, Overheard};

const REOPEN_EVERY: Duration = Duration::from_millis(250);
/// How long an echo may take beyond its air time.
const ECHO_DELAY: Duration = Duration::from_millis(50);
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);

type Settings = (Port, Timing, UnitId);

fn settings(shared: &Shared) -> Option<Settings> {
    let plan = shared.plan.read();
    plan.serial.clone().zip(plan.unit).map(|((port, timing), unit)| (port, timing, unit))
}

/// The first try at opening the port is made at once, so that a station that is up also listens.
pub(super) fn serve(shared: Arc<Shared>) -> impl Future<Output = ()> {
    let mut opened = open(&shared);
    async move {
        loop {
            match opened {
                Some((serial, settings)) => {
                    let client = Client::new(shared.clone(), "modbus-rtu", settings.0.path.display().to_string());
                    if (Bus { serial: &serial, settings: &settings, client }).run().await.is_err() {
                        let _ = serial.discard_output_buffer();
                        drop(serial);
                        sleep(REOPEN_EVERY).await;
                    }
                }
                None => sleep(REOPEN_EVERY).await,
            }
            opened = open(&shared);
        }
    }
}

fn open(shared: &Shared) -> Option<(Serial, Settings)> {
    let settings = settings(shared)?;
    let opened = serial::open(&settings.0);
    let before = std::mem::replace(&mut *shared.port_error.lock(), opened.as_ref().err().cloned());
    match &opened {
        Ok(_) => info!("server `modbus-rtu` listens on {} as unit {}", settings.0.path.display(), settings.2.0),
        Err(error) if before.as_ref() != Some(error) => warn!("server `modbus-rtu`: {error}"),
        Err(_) => {}
    }
    Some((opened.ok()?, settings))
}

struct Bus<'a> {
    serial: &'a Serial,
    settings: &'a Settings,
    client: Client,
}

impl Bus<'_> {
    /// Ends when the settings change, or with an error when the port is gone.
    async fn run(&self) -> io::Result<()> {
        let ((_, timing, unit), shared) = (self.settings, &self.client.shared);
        let (mut listener, mut buffer) = (Listener::new(unit.0, timing.echo), [0; 4 * MAX_FRAME]);
        let mut echo_until = Instant::now();
        loop {
            let heard = tokio::select! {
                biased;
                () = shared.plan_changed.notified() => match settings(shared).as_ref() == Some(self.settings) {
                    true => continue,
                    false => return Ok(()),
                },
                count = self.serial.read(&mut buffer) => match count? {
                    0 => return Err(ErrorKind::UnexpectedEof.into()),
                    count => {
                        if Instant::now() > echo_until {
                            listener.rule_out_echo();
                        }
                        listener.handle_bytes(&buffer[..count])
                    }
                },
                () = sleep(timing.silence), if listener.awaits_silence() => listener.handle_silence(),
            };
            for heard in heard {
                let Some(reply) = self.take(heard).await else { continue };
                let frame = listener.reply(&reply);
                shared.tracer.show(Direction::Sent, &frame, || describe::reply(unit.0, &reply));
                timeout(WRITE_TIMEOUT, self.serial.write_all(&frame)).await??;
                echo_until = Instant::now() + timing.air_time(frame.len()) + ECHO_DELAY;
            }
        }
    }

    /// Returns the reply to send, once the gap has passed.
    async fn take(&self, heard: Overheard) -> Option<Vec<u8>> {
        let ((_, timing, unit), shared) = (self.settings, &self.client.shared);
        let show = |frame: &[u8], describe: fn(u8, &[u8]) -> String| {
            shared.tracer.show(Direction::Received, frame, || describe(frame[0], pdu_of(frame)));
        };
        let mut reply = Vec::new();
        match heard {
            Overheard::Request(frame) => {
                show(&frame, describe::request);
                let mut values = Vec::new();
                tokio::join!(
                    sleep(timing.gap),
                    pdu::answer(&self.client, *unit, pdu_of(&frame), &mut values, &mut reply)
                );
                return Some(reply);
            }
            Overheard::Repeat(frame) => {
                show(&frame, describe::request);
                sleep(timing.gap).await;
                return Some(pdu_of(&frame).to_vec());
            }
            Overheard::Broadcast(frame) => {
                show(&frame, describe::request);
                if pdu::is_write(frame[1]) {
                    pdu::answer(&self.client, *unit, pdu_of(&frame), &mut Vec::new(), &mut reply).await;
                }
            }
            Overheard::OtherRequest(frame) => show(&frame, describe::request),
            Overheard::OtherReply(frame) => show(&frame, describe::reply),
            Overheard::Echo(frame) => {
                show(&frame, |_, _| "the reply's own echo".into());
                if !timing.echo && shared.hint.lock().replace(ECHO_HINT).is_none() {
                    warn!("server `modbus-rtu`: {ECHO_HINT}");
                }
            }
            Overheard::Noise(bytes) => {
                // A driver that switches can make one stray byte.
                shared.crc_errors.fetch_add((bytes.len() > 1).into(), Relaxed);
                shared.tracer.show(Direction::Received, &bytes, || "bytes that make no frame".into());
            }
        }
        None
    }
}

fn pdu_of(frame: &[u8]) -> &[u8] {
    &frame[1..frame.len() - 2]
}
