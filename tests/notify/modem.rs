//! A scripted modem on a pseudo-terminal. smspdudecoder reads what it has sent.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::fs::{OFlags, fcntl_setfl};
use serde_json::Value;

use crate::support::{Folder, Outcome, Terminal, python, wait_until};

pub(super) const CONFIRMED: &str = "+CMGS: 1\r\n\r\nOK";

/// How the modem behaves, and what it has heard.
#[derive(Default)]
pub(super) struct Script {
    /// The answers to the next PDUs, of which an empty one is silence. Those after them are confirmed.
    pub(super) answers: VecDeque<&'static str>,
    /// The PIN that the SIM still wants.
    pub(super) pin: Option<&'static str>,
    /// It answers any PIN with OK, and goes on wanting one.
    pub(super) swallows_pins: bool,
    pub(super) is_searching: bool,
    /// What comes before each answer.
    pub(super) noise: &'static str,
    /// Each command, ESC among them.
    pub(super) commands: Vec<String>,
    /// Each PDU, and whether it was confirmed.
    pub(super) pdus: Vec<(String, bool)>,
    /// What it says of itself, next.
    pub(super) blurts: Vec<u8>,
    is_quiet: bool,
    is_in_pdu_mode: bool,
    /// The length that `AT+CMGS` has announced.
    expected: Option<usize>,
    is_unplugged: bool,
}

impl Script {
    fn take(&mut self, byte: u8, heard: &mut String) -> String {
        let echo = if self.is_quiet { String::new() } else { char::from(byte).into() };
        let answer = match (byte, self.expected) {
            (0x1B, _) => {
                self.commands.push("ESC".into());
                self.expected = None;
                heard.clear();
                String::new()
            }
            (0x1A, Some(length)) => self.submit(std::mem::take(heard), length),
            (b'\r', None) => self.obey(std::mem::take(heard)),
            _ => {
                heard.push(byte.into());
                String::new()
            }
        };
        match answer.as_str() {
            "" => echo,
            "> " => format!("{echo}{}\r\n> ", self.noise),
            _ => format!("{echo}{}\r\n{answer}\r\n", self.noise),
        }
    }

    fn obey(&mut self, command: String) -> String {
        self.commands.push(command.clone());
        match command.split_once('=').unwrap_or((&command, "")) {
            ("AT", "") | ("AT+CMEE", "1") => {}
            ("ATE0", "") => self.is_quiet = true,
            ("AT+CPIN?", "") => return format!("+CPIN: {}\r\n\r\nOK", self.pin.map_or("READY", |_| "SIM PIN")),
            ("AT+CPIN", _) if self.swallows_pins => {}
            ("AT+CPIN", pin) if self.pin == Some(pin.trim_matches('"')) => self.pin = None,
            ("AT+CPIN", _) => return "+CME ERROR: 16".into(),
            ("AT+CMGF", "0") if self.pin.is_none() => self.is_in_pdu_mode = true,
            ("AT+CREG?", "") => return format!("+CREG: 0,{}\r\n\r\nOK", if self.is_searching { 2 } else { 1 }),
            ("AT+CSQ", "") => return format!("+CSQ: {},99\r\n\r\nOK", if self.is_searching { 99 } else { 20 }),
            ("AT+CMGS", length) if self.is_in_pdu_mode => {
                self.expected = length.parse().ok();
                return "> ".into();
            }
            _ => return "ERROR".into(),
        }
        "OK".into()
    }

    fn submit(&mut self, pdu: String, length: usize) -> String {
        self.expected = None;
        let centre = usize::from_str_radix(&pdu[..2], 16).unwrap();
        let is_sound = pdu.len() == 2 * (1 + centre + length) && pdu.bytes().all(|digit| digit.is_ascii_hexdigit());
        let answer = if is_sound { self.answers.pop_front().unwrap_or(CONFIRMED) } else { "+CMS ERROR: 304" };
        self.pdus.push((pdu, answer == CONFIRMED));
        answer.into()
    }
}

/// Dropping it unplugs it.
pub(super) struct Modem {
    script: Arc<Mutex<Script>>,
    thread: Option<JoinHandle<()>>,
    _terminal: Terminal,
}

fn serve(mut wire: File, script: &Mutex<Script>) {
    let (mut heard, mut bytes) = (String::new(), [0; 512]);
    loop {
        let count = wire.read(&mut bytes).unwrap_or(0);
        let mut script = script.lock().unwrap();
        if script.is_unplugged {
            return;
        }
        let mut said = std::mem::take(&mut script.blurts);
        bytes[..count].iter().for_each(|byte| said.extend(script.take(*byte, &mut heard).bytes()));
        wire.write_all(&said).unwrap();
        drop(script);
        std::thread::sleep(Duration::from_millis(5));
    }
}

impl Modem {
    /// As the port `modem` of a station.
    pub(super) fn plug_in(folder: &Folder) -> Self {
        let (terminal, script) = (Terminal::plug_in(&folder.path().join("modem")), Arc::<Mutex<Script>>::default());
        let (wire, shared) = (terminal.wire.try_clone().unwrap(), script.clone());
        fcntl_setfl(&wire, OFlags::NONBLOCK).unwrap();
        Self { script, thread: Some(std::thread::spawn(move || serve(wire, &shared))), _terminal: terminal }
    }

    pub(super) fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    /// How many commands have started like this.
    pub(super) fn count(&self, start: &str) -> usize {
        self.script().commands.iter().filter(|command| command.starts_with(start)).count()
    }

    #[track_caller]
    pub(super) fn wait_for_tries(&self, count: usize) {
        wait_until(&format!("{count} PDUs"), || self.script().pdus.len() >= count);
    }

    /// Waits for at least this many parts to be confirmed, and decodes them all.
    #[track_caller]
    pub(super) fn parts(&self, count: usize) -> Vec<Value> {
        let confirmed = || self.script().pdus.iter().filter(|pdu| pdu.1).map(|pdu| pdu.0.clone()).collect::<Vec<_>>();
        wait_until(&format!("{count} parts"), || confirmed().len() >= count);
        serde_json::from_str(&Outcome::of(python("sms_decoder.py").args(confirmed())).succeeded()).unwrap()
    }

    /// The same as a phone shows it, with the parts of each message joined.
    #[track_caller]
    pub(super) fn texts(&self, parts: usize) -> Vec<String> {
        let (parts, mut texts) = (self.parts(parts), Vec::new());
        for message in parts.chunk_by(|a, b| a["part"].is_object() && a["part"]["reference"] == b["part"]["reference"])
        {
            for (number, part) in (1..).zip(message).filter(|(_, part)| part["part"].is_object()) {
                assert!(
                    part["part"]["part_number"] == number && part["part"]["parts_count"] == message.len(),
                    "{part}"
                );
            }
            texts.push(message.iter().map(|part| part["text"].as_str().unwrap()).collect());
        }
        texts
    }
}

impl Drop for Modem {
    fn drop(&mut self) {
        self.script.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).is_unplugged = true;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
