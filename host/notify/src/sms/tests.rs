//! The dialogue against a scripted modem, on a virtual clock.

use std::collections::HashMap;
use std::time::Duration;

use super::Condition;
use super::dialogue::{Action, Dialogue};
use super::pdu::Pdu;
use crate::message::Failure;

const BODY: &str = "00AB\x1a";
const START_UP: [&str; 8] =
    ["\x1b", "AT\r", "ATE0\r", "AT+CMEE=1\r", "AT+CPIN?\r", "AT+CMGF=0\r", "AT+CREG?\r", "AT+CSQ\r"];

struct Bench {
    dialogue: Dialogue,
    now: Duration,
    /// By what is written. Anything else is answered with `OK`.
    answers: HashMap<&'static str, String>,
    pins: Vec<Result<String, String>>,
    written: Vec<(Duration, String)>,
    results: Vec<Result<(), Failure>>,
}

impl Bench {
    fn new() -> Self {
        let answers = [
            ("\x1b", ""),
            ("AT+CPIN?\r", "\r\n+CPIN: READY\r\n\r\nOK\r\n"),
            ("AT+CREG?\r", "\r\n+CREG: 0,1\r\n\r\nOK\r\n"),
            ("AT+CSQ\r", "\r\n+CSQ: 20,99\r\n\r\nOK\r\n"),
            ("AT+CMGS=1\r", "\r\n> "),
            (BODY, "\r\n+CMGS: 7\r\n\r\nOK\r\n"),
        ];
        let (now, seconds) = (Duration::ZERO, Duration::from_secs);
        Self {
            dialogue: Dialogue::new(seconds(120), seconds(30), Condition::default(), now),
            now,
            answers: answers.map(|(command, answer)| (command, answer.to_owned())).into(),
            pins: Vec::new(),
            written: Vec::new(),
            results: Vec::new(),
        }
    }

    fn ready() -> Self {
        let mut bench = Self::new();
        bench.run(3);
        bench.written.clear();
        bench
    }

    fn with(mut self, command: &'static str, answer: &str) -> Self {
        self.answers.insert(command, answer.into());
        self
    }

    /// Answers arrive a byte at a time.
    fn say(&mut self, text: &str) {
        text.bytes().for_each(|byte| self.dialogue.handle_bytes(&[byte], self.now));
        for action in self.dialogue.take_actions() {
            match action {
                Action::Write(text) => {
                    let answer = self.answers.get(text.as_str()).cloned().unwrap_or("\r\nOK\r\n".into());
                    self.written.push((self.now, text));
                    self.say(&answer);
                }
                Action::Finish(result) => self.results.push(result),
                Action::FetchPin => {
                    self.dialogue.handle_pin(self.pins.pop().unwrap_or(Err("no PIN".into())), self.now);
                    self.say("");
                }
                Action::PinTaken | Action::Unlocked => {}
            }
        }
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while self.dialogue.deadline() <= end {
            self.now = self.now.max(self.dialogue.deadline());
            self.dialogue.handle_time(self.now);
            self.say("");
        }
        self.now = end;
    }

    fn send(&mut self, seconds: u64) -> Option<Result<(), Failure>> {
        self.dialogue.submit(Pdu { length: 1, hex: "00AB".into() }, self.now);
        self.run(seconds);
        assert!(self.results.len() <= 1);
        self.results.pop()
    }

    fn commands(&self) -> Vec<&str> {
        self.written.iter().map(|(_, text)| text.as_str()).collect()
    }

    fn fault(&self) -> &str {
        self.dialogue.condition().fault.as_deref().unwrap_or_default()
    }
}

#[test]
fn start_up_outwaits_junk_and_leaves_a_gap_between_commands() {
    let mut bench = Bench::new().with("\x1b", "\u{ff}\0OK\r\nERROR\r\n^SYSSTART\r\n\u{7}>x");
    bench.run(3);
    assert_eq!(bench.commands(), START_UP);
    assert!(bench.written[1].0 > Duration::from_millis(900));
    assert!(bench.written.windows(2).all(|pair| pair[1].0 - pair[0].0 >= Duration::from_millis(100)));
    let wanted = Condition {
        online: Some(true),
        registered: Some(true),
        signal: Some(-73),
        has_been_ready: true,
        ..Default::default()
    };
    assert_eq!(*bench.dialogue.condition(), wanted);
}

#[test]
fn a_silent_modem_is_a_fault_until_it_answers() {
    let mut bench = Bench::new().with("AT\r", "");
    assert!(matches!(bench.send(5), Some(Err(Failure::Passing(_)))));
    assert!(bench.fault().contains("does not answer"));
    assert_eq!(bench.dialogue.condition().online, Some(false));
    bench.answers.remove("AT\r");
    bench.run(5);
    assert_eq!((bench.send(1), bench.fault()), (Some(Ok(())), ""));
}

#[test]
fn a_prompt_may_have_a_space_or_a_line_end_or_neither() {
    for prompt in [">", "> ", "\r\n>", "\r\n> ", "\r\n>\r\n", "AT+CMGS=1\r\r\n> ", "\r\nRING\r\n\r\n> \r\n"] {
        let mut bench = Bench::ready().with("AT+CMGS=1\r", prompt);
        assert_eq!(bench.send(1), Some(Ok(())), "{prompt:?}");
        assert_eq!(bench.commands(), ["AT+CMGF=0\r", "AT+CMGS=1\r", BODY]);
    }
}

#[test]
fn unsolicited_lines_may_come_in_any_command() {
    let noise = "\r\n+CMTI: \"SM\",3\r\n\r\nRING\r\n\r\n+CREG: 2\r\n+CREG: 0,\"00C3\",\"1A\"\r\n^WHAT: a > b\r\n";
    let mut bench = Bench::new();
    bench
        .answers
        .values_mut()
        .for_each(|answer| *answer = format!("{noise}{}", answer.replace("\r\nOK", &format!("{noise}OK"))));
    assert_eq!(bench.send(3), Some(Ok(())));
    assert_eq!(bench.commands()[..8], START_UP);
}

#[test]
fn ok_without_a_confirmation_is_a_failure_that_passes() {
    let mut bench = Bench::ready().with(BODY, "\r\nOK\r\n");
    assert!(matches!(bench.send(5), Some(Err(Failure::Passing(_)))));
}

#[test]
fn the_network_has_two_minutes_and_then_the_line_is_resynchronised() {
    let mut bench = Bench::ready().with(BODY, "");
    assert_eq!(bench.send(120), None);
    assert_eq!(bench.commands().last(), Some(&BODY));
    bench.run(4);
    assert!(matches!(bench.results[..], [Err(Failure::Passing(_))]));
    assert_eq!(bench.commands()[3..], START_UP);
}

#[test]
fn a_confirmation_counts_while_the_line_drains_and_without_its_ok() {
    let mut late = Bench::ready().with(BODY, "").with("\x1b", "\r\n+CMGS: 7\r\n\r\nOK\r\n");
    assert_eq!(late.send(125), Some(Ok(())));
    let mut curt = Bench::ready().with(BODY, "\r\n+CMGS: 7\r\n");
    assert_eq!([curt.send(1), curt.send(10)], [Some(Ok(())), Some(Ok(()))]);
}

#[test]
fn without_a_prompt_no_message_is_written() {
    let mut bench = Bench::ready().with("AT+CMGS=1\r", "");
    assert!(matches!(bench.send(15), Some(Err(Failure::Passing(_)))));
    assert_eq!(bench.commands()[..4], ["AT+CMGF=0\r", "AT+CMGS=1\r", "\x1b", "AT\r"]);
}

#[test]
fn an_error_bears_on_the_moment_or_the_modem_or_the_message() {
    let kinds: [(&[u16], _); 3] = [
        (&[314, 331, 332, 500, 38, 41, 42, 999], (false, false)),
        (&[310, 311, 313, 316, 330], (false, true)),
        (&[304, 305, 1], (true, false)),
    ];
    for (codes, wanted) in kinds {
        for (code, stage) in codes.iter().flat_map(|code| [(code, "AT+CMGS=1\r"), (code, BODY)]) {
            let mut bench = Bench::ready().with(stage, &format!("\r\n+CMS ERROR: {code}\r\n"));
            let failure = bench.send(60).unwrap().unwrap_err();
            assert_eq!((matches!(failure, Failure::Final(_)), !bench.fault().is_empty()), wanted, "{code}");
            assert!(failure.into_cause().contains(&code.to_string()));
            bench.answers = Bench::new().answers;
            assert_eq!((bench.send(2), bench.fault()), (Some(Ok(())), ""));
        }
    }
}

#[test]
fn either_kind_of_registration_will_do() {
    for (gsm, lte, wanted) in [
        ("+CREG: 0,5\r\nOK", "ERROR", Some(true)),
        ("+CREG: 2,1,\"00C3\",\"1A\"\r\nOK", "ERROR", Some(true)),
        ("+CREG: 0,0\r\nOK", "+CEREG: 0,1\r\nOK", Some(true)),
        ("ERROR", "+CEREG: 0,5\r\nOK", Some(true)),
        ("+CREG: 1,2\r\nOK", "ERROR", Some(false)),
        ("+CREG: 0,3\r\nOK", "", Some(false)),
        ("ERROR", "ERROR", None),
    ] {
        let mut bench =
            Bench::new().with("AT+CREG?\r", &format!("{gsm}\r\n")).with("AT+CEREG?\r", &format!("{lte}\r\n"));
        assert_eq!(bench.send(15).unwrap().is_ok(), wanted != Some(false), "{gsm}");
        assert_eq!(bench.dialogue.condition().registered, wanted, "{gsm}");
    }
}

#[test]
fn a_lost_network_is_noticed_and_is_a_fault_only_if_it_lasts() {
    let mut bench = Bench::ready().with("AT+CREG?\r", "+CREG: 0,2\r\nOK\r\n").with("AT+CSQ\r", "+CSQ: 99,99\r\nOK\r\n");
    bench.run(35);
    let Condition { registered, signal, .. } = *bench.dialogue.condition();
    assert_eq!((registered, signal, bench.fault()), (Some(false), None, ""));
    bench.run(30);
    assert!(bench.fault().contains("not registered"));
}

#[test]
fn a_pin_is_written_only_as_often_as_it_is_given() {
    let mut bench = Bench::new().with("AT+CPIN?\r", "+CPIN: SIM PIN\r\nOK\r\n");
    bench = bench.with("AT+CPIN=\"1234\"\r", "+CME ERROR: 16\r\n");
    bench.pins.push(Ok("1234".into()));
    bench.run(2);
    assert!(bench.fault().contains("refused the PIN"));
    bench.run(600);
    assert_eq!(bench.commands().iter().filter(|command| command.starts_with("AT+CPIN=")).count(), 1);
}

#[test]
fn a_sim_that_is_missing_or_wants_its_puk_gets_no_pin() {
    for (answer, cause) in [("+CPIN: SIM PUK\r\nOK\r\n", "PUK"), ("+CME ERROR: 10\r\n", "no SIM")] {
        let mut bench = Bench::new().with("AT+CPIN?\r", answer);
        bench.pins.push(Ok("1234".into()));
        bench.run(60);
        assert!(bench.fault().contains(cause) && bench.pins.len() == 1, "{}", bench.fault());
    }
}

#[test]
fn whatever_a_modem_says_each_message_ends_once_and_the_dialogue_recovers() {
    let words = ["OK", "ERROR", "> ", "+CMGS: 1", "+CMS ERROR: 330", "+CPIN: SIM PIN", "+CREG: 0,", "+CSQ: é", "\0"];
    for seed in 0..200 {
        let (mut random, mut bench) = (fastrand::Rng::with_seed(seed), Bench::new());
        let sound = bench.answers.clone();
        for command in START_UP.into_iter().chain(["AT+CMGS=1\r", BODY]) {
            let line = format!("{}\r\n", words[random.usize(..words.len())]);
            bench.answers.extend((random.u8(..4) == 0).then(|| (command, line.repeat(random.usize(..3)))));
        }
        assert!(bench.send(200).is_some(), "seed {seed}");
        bench.answers = sound;
        bench.run(60);
        assert_eq!(bench.send(5), Some(Ok(())), "seed {seed}");
    }
}
