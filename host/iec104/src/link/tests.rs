use super::*;
use crate::codec::{Cause, CommonAddress, Element, Framer, Object, describe};
use crate::testing::octets;

const TICK: Duration = Duration::from_millis(1);

fn at(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn asdu(number: u8) -> Asdu {
    Asdu::new(Cause::ACTIVATION, CommonAddress(1), &Object::of_station(Element::Interrogation(number)))
}

fn information(sent: u16, received: u16) -> Frame {
    Frame::Information { sent: Sequence::new(sent), received: Sequence::new(received), asdu: asdu(20) }
}

fn supervisory(received: u16) -> Frame {
    Frame::Supervisory(Sequence::new(received))
}

impl Link {
    fn started() -> Self {
        let mut link = Self::new(&LinkSettings::default(), at(0));
        assert_eq!(link.handle_frame(&octets("68 04 07 00 00 00"), at(0)).unwrap().event, Some(Event::Started));
        assert_eq!(link.take_output(), octets("68 04 0B 00 00 00"));
        link
    }

    fn hear(&mut self, frame: Frame, now: Duration) -> Result<Received, LinkError> {
        let mut octets = Vec::new();
        frame.write(&mut octets);
        self.handle_frame(&octets, now)
    }

    /// What it has sent, without the ASDUs.
    fn said(&mut self) -> Vec<String> {
        let (mut framer, mut said) = (Framer::default(), Vec::new());
        framer.extend(&self.take_output());
        while let Some(frame) = framer.next_frame().unwrap() {
            said.push(describe(frame).split(" station").next().unwrap().to_owned());
        }
        said
    }

    /// Checks that nothing happens before this time, and that it is the deadline.
    #[track_caller]
    fn run_until(&mut self, now: Duration) -> Result<Vec<String>, LinkError> {
        assert_eq!((self.handle_time(now - TICK), self.said(), self.deadline()), (Ok(()), Vec::new(), now));
        self.handle_time(now).map(|()| self.said())
    }
}

#[test]
fn a_full_window_holds_frames_and_loses_none() {
    let mut link = Link::started();
    (0..15).for_each(|number| link.send(asdu(number), at(0)));
    assert_eq!((link.said().len(), link.has_room()), (12, false));
    assert_eq!(link.hear(supervisory(1), at(1)).unwrap().acknowledged, 1);
    assert_eq!(link.take_output(), octets("68 0E 18 00 00 00  64 01 06 00 01 00 00 00 00 0C"));
    assert_eq!(link.hear(information(0, 13), at(1)).unwrap().acknowledged, 12);
    assert_eq!(link.said(), ["I(13,1)", "I(14,1)"]);
}

#[test]
fn the_wth_frame_is_acknowledged_at_once_and_fewer_after_t2() {
    let mut link = Link::started();
    (0..7).for_each(|sent| drop(link.hear(information(sent, 0), at(1)).unwrap()));
    assert!(link.said().is_empty());
    link.hear(information(7, 0), at(1)).unwrap();
    assert_eq!(link.take_output(), octets("68 04 01 00 10 00"));
    link.hear(information(8, 0), at(2)).unwrap();
    link.hear(information(9, 0), at(9)).unwrap();
    assert_eq!(link.run_until(at(12)).unwrap(), ["S(10)"]);
}

#[test]
fn t1_runs_from_the_oldest_unacknowledged_frame_and_stops_with_the_last() {
    let acknowledged = |count| {
        let mut link = Link::started();
        link.send(asdu(0), at(1));
        link.send(asdu(1), at(5));
        link.said();
        link.hear(supervisory(count), at(10)).unwrap();
        link
    };
    assert_eq!(acknowledged(0).run_until(at(16)), Err(LinkError::Unacknowledged));
    assert_eq!(acknowledged(1).run_until(at(20)), Err(LinkError::Unacknowledged));
    assert_eq!(acknowledged(2).run_until(at(30)).unwrap(), ["TESTFR act"]);
}

#[test]
fn any_frame_restarts_t3_and_tests_work_while_stopped() {
    let mut link = Link::new(&LinkSettings::default(), at(0));
    link.hear(Frame::Unnumbered(Control::Test), at(5)).unwrap();
    assert_eq!(link.take_output(), octets("68 04 83 00 00 00"));
    assert_eq!(link.run_until(at(25)).unwrap(), ["TESTFR act"]);
    link.hear(Frame::Unnumbered(Control::Tested), at(26)).unwrap();
    assert_eq!(link.run_until(at(46)).unwrap(), ["TESTFR act"]);
    assert_eq!(link.run_until(at(61)), Err(LinkError::Unconfirmed(Control::Test)));
}

#[test]
fn our_start_and_our_stop_must_be_confirmed_within_t1() {
    let mut link = Link::new(&LinkSettings::default(), at(0));
    link.start(at(1));
    link.send(asdu(0), at(1));
    assert_eq!(link.said(), ["STARTDT act"]);
    assert_eq!(link.run_until(at(16)), Err(LinkError::Unconfirmed(Control::Start)));

    let mut link = Link::started();
    link.stop(at(1));
    link.hear(information(0, 0), at(2)).unwrap();
    assert_eq!(link.said(), ["STOPDT act", "S(1)"]);
    assert_eq!(link.run_until(at(16)), Err(LinkError::Unconfirmed(Control::Stop)));
}

#[test]
fn a_stop_is_confirmed_once_all_is_acknowledged_and_resets_no_counter() {
    let mut link = Link::started();
    link.send(asdu(0), at(0));
    link.hear(information(0, 0), at(0)).unwrap();
    link.hear(Frame::Unnumbered(Control::Stop), at(0)).unwrap();
    link.send(asdu(1), at(0));
    assert_eq!(link.said(), ["I(0,0)", "S(1)"]);
    link.hear(supervisory(1), at(1)).unwrap();
    assert_eq!(link.take_output(), octets("68 04 23 00 00 00"));
    link.hear(Frame::Unnumbered(Control::Start), at(2)).unwrap();
    assert_eq!(link.said(), ["STARTDT con", "I(1,1)"]);
}

#[test]
fn both_counters_wrap_after_32767() {
    let mut link = Link::started();
    for count in 0..32_780u16 {
        let acknowledged = link.hear(information(count, count.saturating_sub(5)), at(0)).unwrap().acknowledged;
        assert_eq!(acknowledged, usize::from(count > 5));
        link.send(asdu(0), at(0));
        let control = link.take_output()[2..6].to_vec();
        match count {
            32_767 => assert_eq!(control, [0xFE, 0xFF, 0, 0]),
            32_768 => assert_eq!(control, [0, 0, 2, 0]),
            _ => {}
        }
    }
}

#[test]
fn each_breach_closes_with_its_reason() {
    for (frame, reason) in [
        ("69 04 43 00 00 00", "starts with 69"),
        ("68 03 43 00 00", "length 3"),
        ("68 FE 00 00 00 00", "length 254"),
        ("68 05 43 00 00 00 00", "length 5"),
        ("68 04 47 00 00 00", "unknown control field"),
        ("68 0E 02 00 00 00  64 01 06 00 01 00 00 00 00 14", "N(S) 1, where 0 was due"),
        ("68 04 01 00 02 00", "N(R) 1 is outside"),
        ("68 04 01 00 FE FF", "N(R) 32767 is outside"),
        ("68 0E 00 00 00 00  64 02 06 00 01 00 00 00 00 14", "shorter"),
        ("68 04 00 00 00 00", "shorter"),
    ] {
        let error = Link::started().handle_frame(&octets(frame), at(0)).unwrap_err().to_string();
        assert!(error.contains(reason), "{frame}: {error}");
    }
    assert_eq!(Link::new(&LinkSettings::default(), at(0)).hear(information(0, 0), at(0)), Err(LinkError::Stopped));
}
