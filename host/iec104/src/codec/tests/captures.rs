//! Other people's traffic, decoded by us and by tshark.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::codec::{self, Element, Frame, Framer, Object, Setting, Value};
use crate::testing::octets;

type Fields = Vec<(&'static str, f64)>;

/// The frame's own octets, and the parts of a field that is compared whole.
fn is_redundant(name: &str) -> bool {
    let is_part = ["siq.", "diq.", "qds.", "coi_"].iter().any(|whole| name.starts_with(whole));
    is_part
        || ["start", "apdulen", "cp56time", "cp56time.gen", "cp56time.dow", "sco", "dco", "rco", "qos", "vti"]
            .contains(&name)
}

fn fields(frame: &Frame) -> Fields {
    let number = |sequence: &codec::Sequence| sequence.since(Default::default()).into();
    let (sent, received, asdu) = match frame {
        Frame::Supervisory(received) => return vec![("type", 1.0), ("rx", number(received))],
        Frame::Unnumbered(control) => return vec![("type", 3.0), ("utype", (*control as u8 >> 2).into())],
        Frame::Information { sent, received, asdu } => (sent, received, asdu),
    };
    let head = [
        ("type", 0.0),
        ("tx", number(sent)),
        ("rx", number(received)),
        ("typeid", asdu.type_id().0.into()),
        ("sq", asdu.is_sequence().into()),
        ("numix", asdu.count() as f64),
        ("causetx", asdu.cause.0.into()),
        ("nega", asdu.is_negative.into()),
        ("test", asdu.is_test.into()),
        ("oa", asdu.originator.into()),
        ("addr", asdu.common_address.0.into()),
    ];
    head.into_iter().chain(asdu.objects().flat_map(object_fields)).collect()
}

fn object_fields(object: Object) -> Fields {
    let mut fields = vec![("ioa", object.ioa.0.into())];
    fields.extend(match object.element {
        Element::Reading(codec::Reading { value, flags }) => {
            let (number, flags) = (value.number(), f64::from(flags.0));
            match value {
                Value::Single(_) => vec![("siq", number + flags)],
                Value::Double(_) => vec![("diq", number + flags)],
                Value::Step { is_moving, .. } => vec![("vti.v", number), ("vti.t", is_moving.into()), ("qds", flags)],
                Value::Bits(bits) => vec![("bitstring", bits.swap_bytes().into()), ("qds", flags)],
                Value::Normalised(_) => vec![("normval", number), ("qds", flags)],
                Value::Scaled(_) => vec![("scalval", number), ("qds", flags)],
                Value::Float(_) => vec![("float", number), ("qds", flags)],
                Value::Counter { .. } => vec![("bcr.count", number)],
            }
        }
        Element::Command(command) => {
            let names = match command.setting {
                Setting::Single(_) => ["sco.on", "sco.qu", "sco.se"],
                Setting::Double(_) => ["dco.on", "dco.qu", "dco.se"],
                Setting::Step(_) => ["rco.up", "rco.qu", "rco.se"],
                Setting::Normalised(_) => ["normval", "qos.ql", "qos.se"],
                Setting::Scaled(_) => ["scalval", "qos.ql", "qos.se"],
                Setting::Float(_) => ["float", "qos.ql", "qos.se"],
                Setting::Bits(_) => panic!("no capture has a bit string command"),
            };
            names
                .into_iter()
                .zip([command.setting.number(), command.qualifier.into(), command.is_select.into()])
                .collect()
        }
        Element::EndOfInitialisation(cause) => vec![("coi", cause.into())],
        Element::Interrogation(qualifier) => vec![("qoi", qualifier.into())],
        _ => Vec::new(),
    });
    if let Some((time, civil)) = object.time.map(|time| (time, time.civil().unwrap())) {
        fields.extend([
            ("cp56time.ms", f64::from(civil.second()) * 1000.0 + f64::from(civil.millisecond())),
            ("cp56time.min", civil.minute().into()),
            ("cp56time.iv", (!time.is_valid()).into()),
            ("cp56time.hour", civil.hour().into()),
            ("cp56time.su", time.is_summer().into()),
            ("cp56time.day", civil.day().into()),
            ("cp56time.month", civil.month().into()),
            ("cp56time.year", (civil.year() - 2000).into()),
        ]);
    }
    fields
}

fn attribute<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    line.split_once(&format!(" {name}=\""))?.1.split('"').next()
}

/// Returns how many frames the packet has.
fn compare(packet: &str) -> usize {
    let payload = packet.lines().find(|line| attribute(line, "name") == Some("tcp.payload")).unwrap();
    let (mut framer, mut ours, mut count) = (Framer::default(), Fields::new(), 0);
    framer.extend(&octets(attribute(payload, "value").unwrap()));
    while let Some(frame) = framer.next_frame().unwrap() {
        ours.extend(fields(&Frame::parse(frame).unwrap()));
        count += 1;
    }
    let field = |line| {
        let name = attribute(line, "name")?.strip_prefix("iec60870_")?.split_once('.')?.1;
        Some((name, attribute(line, "show")?)).filter(|_| !is_redundant(name))
    };
    let theirs: Vec<_> = packet.lines().filter_map(field).collect();
    let agree = |((name, number), (other, shown)): (&(&str, f64), &(&str, &str))| {
        let (shown, tolerance) = match shown.strip_prefix("0x") {
            Some(hex) => (u32::from_str_radix(hex, 16).unwrap().into(), 0.0),
            // It prints six digits of a fraction.
            None => (shown.parse::<f64>().unwrap(), if matches!(*name, "float" | "normval") { 1e-5 } else { 0.0 }),
        };
        name == other && (number - shown).abs() <= shown.abs() * tolerance
    };
    assert!(ours.len() == theirs.len() && ours.iter().zip(&theirs).all(agree), "{ours:?}\nis not\n{theirs:?}");
    count
}

#[test]
fn every_captured_frame_decodes_to_what_tshark_shows() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/captures");
    if !folder.is_dir() {
        // Written past the test harness, which would hide it.
        return writeln!(std::io::stderr(), "SKIPPED: there are no captures in {}", folder.display()).unwrap();
    }
    for (file, frames) in [("090813_diverse.pcap", 86), ("JavaRMI_and_IEC_Misc.pcap", 235)] {
        let arguments = ["-Y", "iec60870_104", "-T", "pdml", "-r"];
        let output = Command::new("tshark").args(arguments).arg(folder.join(file)).output().expect("tshark is missing");
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).split("<packet>").skip(1).map(compare).sum::<usize>(),
            frames
        );
    }
}
