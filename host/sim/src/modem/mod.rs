//! A GSM modem that sends nothing, and tells what it would have sent.

mod pdu;

use std::fmt;

const SEND: u8 = 0x1A;
const ESCAPE: u8 = 0x1B;
/// Longer than any command or PDU.
const LONGEST_LINE: usize = 400;

/// A message, with its parts joined.
#[derive(Debug, PartialEq)]
pub(crate) struct Sms {
    to: String,
    text: String,
}

impl fmt::Display for Sms {
    /// Control codes in a text must not reach the terminal.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SMS to {}: {}", self.to, self.text.replace(char::is_control, " "))
    }
}

#[derive(Default)]
pub(crate) struct Modem {
    pub(crate) has_no_network: bool,
    line: String,
    is_quiet: bool,
    /// The length that `AT+CMGS` has announced.
    expected: Option<usize>,
    reference: u8,
    /// The parts so far of a long message.
    text: String,
    sent: Vec<Sms>,
}

impl Modem {
    /// Takes what has come over the line, and gives the answer.
    pub(crate) fn exchange(&mut self, received: &[u8]) -> Vec<u8> {
        let mut said = Vec::new();
        for &byte in received {
            said.extend(Some(byte).filter(|_| !self.is_quiet));
            let answer = match (byte, self.expected) {
                (b'\r', None) => self.obey(),
                (SEND, Some(length)) => self.submit(length),
                (ESCAPE, _) => {
                    (self.line, self.expected) = Default::default();
                    continue;
                }
                _ => {
                    self.line.extend(Some(char::from(byte)).filter(|_| self.line.len() < LONGEST_LINE));
                    continue;
                }
            };
            self.line.clear();
            said.extend(format!("\r\n{answer}{}", if self.expected.is_some() { "" } else { "\r\n" }).bytes());
        }
        said
    }

    pub(crate) fn take_sent(&mut self) -> Vec<Sms> {
        std::mem::take(&mut self.sent)
    }

    fn obey(&mut self) -> String {
        let (registration, signal) = if self.has_no_network { (2, 99) } else { (1, 19) };
        let report = match self.line.trim() {
            "AT" | "AT+CMEE=1" | "AT+CMGF=0" => return "OK".into(),
            "ATE0" => {
                self.is_quiet = true;
                return "OK".into();
            }
            "AT+CPIN?" => "+CPIN: READY".to_owned(),
            "AT+CREG?" => format!("+CREG: 0,{registration}"),
            "AT+CSQ" => format!("+CSQ: {signal},99"),
            other => {
                self.expected = other.strip_prefix("AT+CMGS=").and_then(|length| length.parse().ok());
                return if self.expected.is_some() { "> " } else { "ERROR" }.into();
            }
        };
        format!("{report}\r\n\r\nOK")
    }

    fn submit(&mut self, length: usize) -> String {
        self.expected = None;
        let Some(part) = pdu::decode(&self.line, length) else { return "+CMS ERROR: 304".into() };
        if self.has_no_network {
            return "+CMS ERROR: 331".into();
        }
        if part.number == 1 {
            self.text.clear();
        }
        self.text += &part.text;
        if part.number == part.count {
            self.sent.push(Sms { to: part.to, text: std::mem::take(&mut self.text) });
        }
        self.reference = self.reference.wrapping_add(1);
        format!("+CMGS: {}\r\n\r\nOK", self.reference)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "0011000C914477000910320000FF0CD07A1B0E8A818CC12A930A";

    fn send(modem: &mut Modem, pdu: &str, length: usize) -> String {
        let answer = modem.exchange(format!("ATE0\rAT+CMGS={length}\r{pdu}\x1a").as_bytes());
        String::from_utf8(answer).unwrap().split("> ").nth(1).unwrap().trim().to_owned()
    }

    fn texts(modem: &mut Modem) -> Vec<String> {
        modem.take_sent().iter().map(ToString::to_string).collect()
    }

    #[test]
    fn both_alphabets_are_read() {
        let mut modem = Modem::default();
        assert_eq!(send(&mut modem, PLAIN, 25), "+CMGS: 1\r\n\r\nOK");
        send(&mut modem, "0011000C914477000910320008FF12010D01070161017E01110020003500B00043", 32);
        assert_eq!(texts(&mut modem), ["SMS to +447700900123: Pump 1 FAULT", "SMS to +447700900123: čćšžđ 5°C"]);
    }

    #[test]
    fn the_parts_of_a_long_message_are_joined() {
        let mut modem = Modem::default();
        send(&mut modem, "0051000C914477000910320008FF0A0500030702010161000A", 24);
        assert_eq!(texts(&mut modem), [""; 0]);
        send(&mut modem, "0051000C914477000910320000FF090500030702023665", 22);
        assert_eq!(texts(&mut modem), ["SMS to +447700900123: š €"]);
    }

    #[test]
    fn nothing_goes_with_no_network_or_from_a_damaged_pdu() {
        let mut modem = Modem { has_no_network: true, ..Modem::default() };
        assert_eq!(send(&mut modem, PLAIN, 25), "+CMS ERROR: 331");
        modem.has_no_network = false;
        assert_eq!(send(&mut modem, PLAIN, 24), "+CMS ERROR: 304");
        for cut in 0..PLAIN.len() {
            assert_eq!(send(&mut modem, &PLAIN[..cut], (cut / 2).saturating_sub(1)), "+CMS ERROR: 304");
        }
        assert_eq!(texts(&mut modem), [""; 0]);
    }
}
