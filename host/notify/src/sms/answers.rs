//! What a modem's answers mean (3GPP TS 27.005 and 27.007).

/// What an error bears on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scope {
    /// This moment: the same may work later.
    Moment,
    /// This message only.
    Message,
    /// The modem or its SIM, until someone sees to it.
    Modem,
}

pub(super) const NEEDS_PUK: &str = "the SIM is locked; put it into a phone, and enter its PUK";

/// The scope, the cause and any remedy, if the line reports an error.
pub(super) fn error(line: &str) -> Option<(Scope, String)> {
    if line == "ERROR" {
        return Some((Scope::Moment, "the modem answered ERROR".into()));
    }
    let (family, detail) = line.split_once(" ERROR:").filter(|(family, _)| matches!(*family, "+CMS" | "+CME"))?;
    let code = detail.trim().parse::<u16>().ok();
    let (scope, meaning) = match (family, code.unwrap_or(0)) {
        ("+CMS", 1) => (Scope::Message, "the network knows no such number; correct it"),
        ("+CMS", 304 | 305) => (Scope::Message, "the modem finds this message invalid"),
        ("+CMS", 310) | ("+CME", 10) => (Scope::Modem, "the modem has no SIM; insert one"),
        ("+CMS", 311) | ("+CME", 11) => (Scope::Modem, "the SIM wants its PIN"),
        ("+CMS", 313 | 315) | ("+CME", 13 | 15) => (Scope::Modem, "the SIM has failed; reseat or replace it"),
        ("+CMS", 316) | ("+CME", 12) => (Scope::Modem, NEEDS_PUK),
        ("+CMS", 330) => (Scope::Modem, "the SIM names no service centre; set `service_centre` under `[sms]`"),
        ("+CME", 16) => (Scope::Modem, "the SIM has refused the PIN; correct it, and run `bumpless notify unlock`"),
        ("+CMS", 314) | ("+CME", 14) => (Scope::Moment, "the SIM is busy"),
        ("+CMS", 331) | ("+CME", 30) => (Scope::Moment, "there is no network service; check the aerial"),
        ("+CMS", 332) | ("+CME", 31) => (Scope::Moment, "the network did not answer in time"),
        ("+CMS", 38 | 41 | 42) => (Scope::Moment, "the network is out of order or congested"),
        ("+CMS", 8 | 10 | 21 | 50) => (Scope::Moment, "the operator bars it; check the SIM's credit and contract"),
        _ => (Scope::Moment, "the modem reports an error"),
    };
    Some((scope, code.map_or(meaning.to_owned(), |code| format!("{meaning} ({family} ERROR {code})"))))
}

/// The state in `MODE,STATE[,...]`.
pub(super) fn registration(answer: &str) -> Option<u8> {
    answer.split(',').nth(1).map(str::trim).filter(|state| state.len() <= 2)?.parse().ok()
}

/// At home or roaming, for all services or for SMS alone.
pub(super) fn is_registered(state: u8) -> bool {
    matches!(state, 1 | 5 | 6 | 7)
}

/// In dBm.
pub(super) fn signal(answer: &str) -> Option<i32> {
    let level: i32 = answer.split(',').next()?.trim().parse().ok()?;
    (0..=31).contains(&level).then(|| 2 * level - 113)
}
