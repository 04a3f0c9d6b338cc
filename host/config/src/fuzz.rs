//! Files and texts that may hold anything.

use std::path::Path;
use std::sync::Arc;

use bumpless_fuzz::check;
use bumpless_model::{Kind, Tag, TagId, TagIds, Test, Writer, duration};

use crate::Config;
use crate::file::{Problems, Source};
use crate::modbus::Address;
use crate::notify::{MailAddress, PhoneNumber, Url};

/// Whether it has no error. Each error says what to do.
fn is_sound(station: &[u8], folder: &Path) -> bool {
    let Ok(source) = Source::decode("station.toml", station) else { return false };
    let (mut ids, problems) = (TagIds::default(), Problems::default());
    if let Some(config) = Config::parse(&source, folder, &mut ids, &problems) {
        let manifests = vec![None; config.logic.len()];
        Arc::new(config).wire(&manifests, &mut ids, &problems);
    }
    let report = problems.into_report();
    assert!(report.0.iter().all(|problem| !problem.remedy.is_empty()), "{report}");
    report.to_string().is_empty() || report.errors() == 0
}

/// What is read, and shown, reads the same again.
#[test]
fn conditions() {
    let seeds = ["< 480", ">= 1.5e3", "!= true", "<= 1h 30min", "!= auto", "> -0.25"];
    let tag = |kind| Tag::new(TagId(0), "it", kind, Writer::Gate);
    let modes = Tag { states: vec!["auto".into(), "off".into()], ..tag(Kind::Int) };
    let tags = [tag(Kind::Bool), tag(Kind::Int), tag(Kind::Real), tag(Kind::Duration), modes];
    check(&seeds, |input| {
        let text = String::from_utf8_lossy(input);
        if let Ok(span) = duration::parse(&text) {
            assert!(duration::parse(&duration::format(span)).is_ok(), "{span:?}");
        }
        let read = tags.iter().filter_map(|tag| Some((tag, Test::parse(tag, &text).ok()?)));
        // A state is shown by its number, with its name in brackets.
        let again = |tag, test: &Test| Test::parse(tag, test.describe(tag).split('(').next().unwrap());
        read.inspect(|(tag, test)| assert!(again(tag, test).is_ok(), "{test:?}")).count() > 0
    });
}

#[test]
fn addresses() {
    let seeds =
        ["hr/0x10.3", "400001", "coil/65535", "+44 7700 900123", "duty@example.org", "https://[::1]:8443/a?b=c"];
    check(&seeds, |input| {
        let text = String::from_utf8_lossy(input);
        let address = Address::parse(&text).inspect(|address| {
            assert_eq!(Address::parse(&address.to_string()).as_ref(), Ok(address));
            assert_eq!(Address::parse(&address.reference()).map(|it| it.offset), Ok(address.offset));
        });
        // Each goes into a command or a header.
        let phone = PhoneNumber::parse(&text).map(|it| assert!(it.digits().bytes().all(|it| it.is_ascii_digit())));
        let mail = MailAddress::parse(&text).map(|it| assert!(!it.to_string().contains(char::is_control)));
        let url =
            Url::parse(&text).map(|it| assert!((it.authority + &it.target).bytes().all(|it| it.is_ascii_graphic())));
        address.is_ok() || phone.is_ok() || mail.is_ok() || url.is_ok()
    });
}

#[test]
fn signal_lists() {
    let plain = "name,type,unit,min,max,read,format,modbus,ioa,failsafe\nlevel,real,cm,0,500,d/hr/1,u16,ir/0,7,hold\n";
    let local = "sep=;\r\nTitle;;\r\nName;Type;Initial;Description\r\ngap;duration;1,5 s;\"a\r\n\"\"b\"\"\"\r\n;;\r\n";
    let wide = "\u{FEFF}name\ttype\twritable\npump\tBOOL\tWAHR\n";
    let wide: Vec<u8> = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let station = "format = 1\nname = 'a'\nsignals = 's.csv'\ndevices.d.link = 'l'
        links.l = { protocol = 'modbus-tcp', address = '127.0.0.1:1' }
        servers = { modbus.listen = '127.0.0.1:0', iec104.listen = '127.0.0.1:0' }";
    let folder = tempfile::tempdir().unwrap();
    check(&[plain.as_bytes(), local.as_bytes(), &wide, b"name;type;unit\nheat;real;\xB0C\n"], |input| {
        // Some file systems flush a file that is written over, which takes a hundred times as long as the parse.
        let _ = std::fs::remove_file(folder.path().join("s.csv"));
        std::fs::write(folder.path().join("s.csv"), input).unwrap();
        is_sound(station.as_bytes(), folder.path())
    });
}

#[test]
fn station_files() {
    let seed = r#"format = 1
name = "a"
timezone = "Europe/Zagreb"
tasks.main.period = "10ms"
links.radio = { protocol = "modbus-rtu", port = "tty", baud = 9600, framing = "8E1" }
links.yard = { protocol = "iec104", address = "127.0.0.1:2404", k = 12 }
devices.d = { link = "radio", unit = 43, poll = "1s" }
devices.rtu = { link = "yard", common_address = 2 }
servers = { modbus.listen = "127.0.0.1:1502", iec104 = { listen = "127.0.0.1:2405", peers = ["127.0.0.0/8"] } }
[tags]
level = { type = "real", read = "d/40001", raw_min = 0, raw_max = 9, min = 0, max = 500, ioa = 1, history = true }
run = { type = "bool", write = "d/hr/7.1", writable = true, modbus = "coil/0", command_ioa = 2, failsafe = false }
gap = { type = "duration", initial = "1min", read = "rtu/5" }
[interlocks.full]
output = "run"
needs = { level = "< 480" }
[alarms.low]
when = { level = "< 50", run = true }
delay = "30s"
text = "Low: {level} cm"
"#;
    let folder = tempfile::tempdir().unwrap();
    check(&[seed], |input| {
        // A station names files, and these must stay within the empty folder.
        let leaves = input.windows(2).any(|pair| matches!(pair, [b'"' | b'\'' | b'\n', b'/' | b'\\'] | b".."));
        !leaves && is_sound(input, folder.path())
    });
}
