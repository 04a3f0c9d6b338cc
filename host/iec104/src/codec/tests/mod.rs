mod captures;

use bumpless_model::{Quality, Utc};
use jiff::tz::TimeZone;

use super::*;
use crate::testing::octets;

const TIME: &str = "78 00 00 0B 25 01 1A";

fn frame(asdu: &str) -> Vec<u8> {
    let asdu = octets(asdu);
    [&[0x68, asdu.len() as u8 + 4, 0, 0, 0, 0], &asdu[..]].concat()
}

fn parse(asdu: &str) -> Asdu {
    let Ok(Frame::Information { asdu, .. }) = Frame::parse(&frame(asdu)) else { panic!("{asdu} is no ASDU") };
    asdu
}

fn written(asdu: Asdu) -> Vec<u8> {
    let mut out = Vec::new();
    Frame::Information { sent: Sequence::new(0), received: Sequence::new(0), asdu }.write(&mut out);
    out
}

fn utc(text: &str) -> Utc {
    text.parse::<jiff::Timestamp>().unwrap().into()
}

#[test]
fn every_type_is_read_and_written_back_to_the_same_octets() {
    for (types, element, words) in [
        (&[1, 30][..], "81", "66051 = on (invalid)"),
        (&[3, 31], "50", "66051 = in transit (stale, blocked)"),
        (&[5, 32], "FB 20", "66051 = -5, moving (forced)"),
        (&[7, 33], "78 56 34 12 00", "66051 = 0x12345678"),
        (&[9, 34], "00 C0 01", "66051 = -0.5 (out-of-range)"),
        (&[11, 35], "18 FC 00", "66051 = -1000"),
        (&[13, 36], "00 80 54 43 00", "66051 = 212.5"),
        (&[15, 37], "FE FF FF FF A3", "66051 = -2 (invalid)"),
        (&[45, 58], "85", "66051 select on, qualifier 1"),
        (&[46, 59], "09", "66051 execute off, qualifier 2"),
        (&[47, 60], "02", "66051 execute up"),
        (&[48, 61], "00 40 80", "66051 select 0.5"),
        (&[49, 62], "E8 03 05", "66051 execute 1000, qualifier 5"),
        (&[50, 63], "CD CC CC 3D 00", "66051 execute 0.1"),
        (&[51, 64], "01 00 00 80", "66051 execute 0x80000001"),
        (&[70, 100, 101, 105], "14", "qualifier 20"),
        (&[102], "", "66051"),
        (&[103], "", "clock"),
        (&[107], "34 12", "number 4660"),
    ] {
        for type_id in types {
            let (time, at) =
                if TypeId(*type_id).is_tagged() { (TIME, " at 2026-01-05T11:00:00.120") } else { ("", "") };
            let text = format!("{type_id:02X} 01 06 00 01 00  03 02 01 {element} {time}");
            let object = parse(&text).only_object().unwrap();
            assert_eq!(object.to_string(), format!("{words}{at}"));
            assert_eq!(written(Asdu::new(Cause::ACTIVATION, CommonAddress(1), &object)), frame(&text));
        }
    }
}

#[test]
fn a_frame_is_described_in_one_line() {
    assert_eq!(
        describe(&octets("68 0E 02 00 FE FF 2D 01 C7 09 34 12 05 00 00 01")),
        "I(1,32767) station 4660, single command (type 45), test negative confirmation, originator 9: 5 execute on"
    );
    assert_eq!(describe(&octets("68 04 01 00 0A 00")), "S(5)");
    assert_eq!(describe(&octets("68 04 43 00 00 00")), "TESTFR act");
}

#[test]
fn an_asdu_holds_at_most_249_octets_and_127_objects() {
    let object = |kind, ioa| Object {
        ioa: Ioa(ioa),
        element: Element::Reading(Reading::new(kind, 1.0, Quality::GOOD)),
        time: None,
    };
    for (kind, push, most) in [
        (PointKind::Float, Asdu::push as fn(&mut Asdu, &Object) -> bool, 30),
        (PointKind::Float, Asdu::push_next, 48),
        (PointKind::Single, Asdu::push, 60),
        (PointKind::Single, Asdu::push_next, 127),
    ] {
        let mut asdu = Asdu::new(Cause::CYCLIC, CommonAddress(1), &object(kind, 1));
        assert!(!push(&mut asdu, &object(PointKind::Double, 2)));
        assert_eq!((2..).find(|ioa| !push(&mut asdu, &object(kind, *ioa))), Some(most + 1));
        assert!(asdu.objects().eq((1..=most).map(|ioa| object(kind, ioa))));
        assert!(Frame::parse(&written(asdu)).is_ok());
    }
}

#[test]
fn a_sequence_is_accepted_for_a_tagged_type_and_never_sent_for_one() {
    let objects: Vec<_> = parse(&format!("1E 82 03 00 01 00  07 00 00 01 {TIME} 00 {TIME}")).objects().collect();
    assert_eq!(objects.iter().map(|object| object.ioa.0).collect::<Vec<_>>(), [7, 8]);
    assert!(!Asdu::new(Cause::SPONTANEOUS, CommonAddress(1), &objects[0]).push_next(&objects[1]));
}

#[test]
fn numbers_beyond_a_type_are_limited_and_flagged_and_counters_wrap() {
    for (kind, number, quality, shown) in [
        (PointKind::Scaled, 40_000.0, Quality::GOOD, "32767 (out-of-range)"),
        (PointKind::Normalised, -1.5, Quality::STALE, "-1 (stale, out-of-range)"),
        (PointKind::Step, 64.0, Quality::GOOD, "63 (out-of-range)"),
        (PointKind::Double, 7.0, Quality::GOOD, "faulty"),
        (PointKind::Single, 1.0, Quality::OUT_OF_RANGE | Quality::FORCED, "on (forced)"),
        (PointKind::Counter, 2_147_483_648.0, Quality::STALE, "-2147483648 (invalid)"),
        (PointKind::Float, 0.0, Quality::WAITING, "0 (invalid)"),
    ] {
        assert_eq!(Reading::new(kind, number, quality).to_string(), shown);
    }
    assert_eq!(
        Reading::new(PointKind::Float, 1e39, Quality::GOOD),
        Reading { value: Value::Float(f32::MAX), flags: Flags(1) }
    );
    assert_eq!((Setting::new(PointKind::Scaled, 40_000.0), Setting::new(PointKind::Double, 3.0)), (None, None));
}

#[test]
fn the_summer_bit_tells_the_two_hours_of_an_autumn_night_apart() {
    let zone = TimeZone::get("Europe/Ljubljana").unwrap();
    for (moment, hour) in [("2026-10-25T00:30:00Z", 0x82), ("2026-10-25T01:30:00Z", 0x02)] {
        let time = Time::new(utc(moment), &zone, true);
        assert_eq!(time.0, [0, 0, 30, hour, 7 << 5 | 25, 10, 26]);
        assert_eq!(time.to_utc(&zone), Some(utc(moment)));
    }
}

#[test]
fn a_time_that_is_untrusted_or_out_of_reach_is_invalid() {
    let time = |text, is_valid| Time::new(utc(text), &TimeZone::UTC, is_valid);
    assert_eq!(time("2026-01-05T11:00:00.120Z", true).0[..], octets(TIME));
    assert!(!time("2026-01-05T11:00:00Z", false).is_valid() && !time("1970-01-01T00:00:05Z", true).is_valid());
    assert_eq!(Time([0, 0, 0, 0, 30, 2, 26]).to_utc(&TimeZone::UTC), None);
}

#[test]
fn any_segmentation_gives_the_same_frames() {
    let frames = [octets("68 04 07 00 00 00"), frame("64 01 06 00 01 00 00 00 00 14"), octets("68 04 01 00 02 00")];
    for size in 1..30 {
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for segment in frames.concat().chunks(size) {
            framer.extend(segment);
            while let Some(frame) = framer.next_frame().unwrap() {
                found.push(frame.to_vec());
            }
        }
        assert_eq!(found, frames);
    }
}

#[test]
fn arbitrary_octets_are_refused_or_read_in_full() {
    let (mut random, mut read) = (fastrand::Rng::with_seed(104), 0);
    for round in 0..60_000 {
        let mut frame: Vec<u8> =
            (0..random.usize(..if round % 8 == 0 { 260 } else { 50 })).map(|_| random.u8(..)).collect();
        let length = frame.len().wrapping_sub(2) as u8;
        // Most get a plausible head, or they would not come far.
        if let [start, size, control, _, _, _, type_id, count, ..] = &mut frame[..]
            && round % 16 != 1
        {
            (*start, *size, *control, *type_id, *count) = (0x68, length, *control & !1, *type_id % 110, *count & 0x83);
        }
        assert!(!describe(&frame).is_empty());
        if let Ok(Frame::Information { asdu, .. }) = Frame::parse(&frame) {
            assert_eq!(asdu.objects().count(), if asdu.is_known() { asdu.count() } else { 0 });
            asdu.objects().filter_map(|object| object.time).for_each(|time| _ = time.to_utc(&TimeZone::UTC));
            read += asdu.objects().count();
            assert_eq!(written(asdu)[6..], frame[6..]);
        }
    }
    assert!(read > 5000, "{read}");
}
