//! Replies from a modem that may say anything.

use std::time::Duration;

use bumpless_fuzz::{check, script, steps};

use super::Condition;
use super::dialogue::{Action, Dialogue};
use super::pdu::Pdu;

/// From here on, a step does not wait for the next command.
const OUT_OF_TURN: u8 = 128;

/// Each message ends at most once, and is sent only if the modem has said so. No step waits for ever.
#[test]
fn modem_replies() {
    let start = ["", "OK\r", "OK\r", "OK\r", "+CPIN: READY\rOK\r", "OK\r", "+CREG: 0,1\rOK\r", "+CSQ: 20,99\rOK\r"];
    let sending = ["OK\r", "\r\n> ", "+CMGS: 7\rOK\r"];
    let mishaps = ["+CPIN: SIM PIN\rOK\r", "+CME ERROR: 16\r", "+CEREG: 2,5\r", "+CMS ERROR: 332\r", "ERROR\r"];
    let turns = start.into_iter().chain(sending).chain(mishaps);
    let seed = script(
        &turns
            .map(|reply| (if reply.starts_with("+CMGS") { OUT_OF_TURN } else { 0 }, reply.as_bytes()))
            .collect::<Vec<_>>(),
    );
    check(&[seed], |input| {
        let (mut now, seconds) = (Duration::ZERO, Duration::from_secs);
        let mut dialogue = Dialogue::new(seconds(120), seconds(30), Condition::default(), now);
        let (mut is_waiting, mut has_sent, mut said) = (false, false, Vec::<u8>::new());
        for (action, bytes) in steps(input) {
            if !std::mem::replace(&mut is_waiting, true) {
                dialogue.submit(Pdu { length: 1, hex: "00AB".into() }, now);
            }
            let mut actions = dialogue.take_actions();
            // The modem speaks once it has been spoken to, or else out of turn.
            for _ in 0..if action < OUT_OF_TURN { 3 } else { 0 } {
                if !actions.iter().any(|action| matches!(action, Action::Write(_))) {
                    now = now.max(dialogue.deadline());
                    dialogue.handle_time(now);
                    actions.extend(dialogue.take_actions());
                }
            }
            said.extend(bytes.iter().filter(|byte| byte.is_ascii_graphic()));
            dialogue.handle_bytes(bytes, now);
            assert!(dialogue.deadline() <= now + seconds(120));
            for action in actions.into_iter().chain(dialogue.take_actions()) {
                match action {
                    Action::FetchPin => dialogue.handle_pin(Ok("1234".into()), now),
                    Action::Finish(result) => {
                        assert!(std::mem::take(&mut is_waiting));
                        assert!(result.is_err() || said.windows(6).any(|word| word == b"+CMGS:"));
                        has_sent |= result.is_ok();
                    }
                    _ => {}
                }
            }
        }
        has_sent
    });
}
