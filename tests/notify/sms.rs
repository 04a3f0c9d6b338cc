//! What the modem is told, and what becomes of its answers.

use super::modem::{CONFIRMED, Modem};
use super::{DUTY, alarms, trip, wait_for_alarm, wait_for_empty_outbox, wait_for_event, wait_for_holdup, with_modem};
use crate::support::{Folder, wait_until};

const QUICK: &str = "[notify]\nretry = '50ms'\nretry_max = '100ms'\n";

#[test]
fn nine_simultaneous_alarms_send_nine_messages_in_order_each_time() {
    let texts: Vec<_> =
        (1..=9).rev().map(|unit| format!("Kvar crpke {unit}, razina u bazenu {{level}} %, čišćenje")).collect();
    let (folder, modem) = with_modem(&texts, "");
    let station = folder.start();
    trip(&station);
    station.ok(&["set", "level", "77"]);
    trip(&station);
    let with = |level| texts.iter().map(move |text| text.replace("{level}", level));
    assert_eq!(modem.texts(18), with("42").chain(with("77")).collect::<Vec<_>>());
    wait_for_empty_outbox(&station);
    assert!(modem.parts(18).iter().map(|part| &part["to"]).eq([DUTY; 18].iter()));
    wait_for_event(&station, &format!("sent the message about `a8` to `duty` by sms ({DUTY})"));
}

#[test]
fn smspdudecoder_reads_every_kind_of_text_back() {
    let texts = [
        "Pump 1 FAULT".to_owned(),
        "čćšžđ 5°C m³".into(),
        "@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./09:;<=>?¡AZÄÖÑÜ§¿azäöñüà^\\[]~|€".into(),
        "x".repeat(160),
        format!("{}€{}", "a".repeat(152), "Tower low. ".repeat(20) + "End"),
        format!("{}🔥{}", "ž".repeat(66), "Crpka četiri ne radi. ".repeat(4) + "Kraj"),
    ];
    let (folder, modem) = with_modem(&texts, "");
    let station = folder.start();
    trip(&station);
    assert_eq!(modem.texts(10), texts);
    let codings: Vec<_> = modem.parts(10).into_iter().map(|mut part| part["coding"].take()).collect();
    assert_eq!(codings, ["gsm", "ucs2", "gsm", "gsm", "gsm", "gsm", "gsm", "ucs2", "ucs2", "ucs2"]);
    assert_eq!(modem.script().pdus[0].0, "0011000C914477000910320000FF0CD07A1B0E8A818CC12A930A");
}

#[test]
fn no_text_becomes_a_modem_command_and_noise_disturbs_none() {
    let (folder, modem) = with_modem(&["Leak\x1a\r\nATD+447700900999;\r\x1bAT+CFUN=0\0end"], "");
    modem.script().noise = "\r\nRING\r\n\r\n+CMTI: \"SM\",1\r\n\r\n^SBC: Undervoltage\r\n";
    let station = folder.start();
    modem.script().blurts = b"\xff\x00\xfe^SYSSTART".into();
    trip(&station);
    let [text] = &modem.texts(1)[..] else { panic!("more than one message") };
    assert_eq!(text.split_whitespace().collect::<Vec<_>>(), ["Leak", "ATD+447700900999;", "AT+CFUN=0", "end"]);
    let commands = modem.script().commands.clone();
    let known = ["ESC", "AT", "ATE0", "AT+CMEE=1", "AT+CPIN?", "AT+CMGF=0", "AT+CREG?", "AT+CSQ"];
    assert!(commands.iter().all(|command| known.contains(&command.as_str()) || command.starts_with("AT+CMGS=")));
    assert_eq!(modem.count("AT+CMGS="), 1);
}

#[test]
fn what_is_not_confirmed_is_tried_again_in_order() {
    let (folder, modem) = with_modem(&["first", "second"], QUICK);
    folder.edit("baud = 115200", "timeout = '2s'");
    modem.script().answers = ["OK", "+CMS ERROR: 500", "", CONFIRMED, "+CMS ERROR: 42"].into();
    let station = folder.start();
    trip(&station);
    assert_eq!(modem.texts(2), ["first", "second"]);
    assert_eq!(modem.script().pdus.len(), 6);
    assert!(modem.count("ESC") >= 3);
    station.wait_for_log(&["`a0`", "did not confirm the message within 2s"]);
}

#[test]
fn a_refused_message_is_given_up_and_a_modem_fault_keeps_its_message() {
    let (folder, modem) = with_modem(&["first", "second"], "[notify]\nretry = '1h'\n");
    modem.script().answers = ["+CMS ERROR: 304", "+CMS ERROR: 330"].into();
    let station = folder.start();
    trip(&station);
    wait_for_event(&station, "gave up the message about `a0`");
    wait_for_alarm(&station, "notify.modem", "service_centre");
    assert_eq!(wait_for_holdup(&station, "ERROR 330")["text"], "second");

    station.edit("baud = 115200", "service_centre = '+447700900999'\nprefix = 'Dairy: '");
    station.ok(&["reload"]);
    assert_eq!(modem.texts(1), ["Dairy: second"]);
    assert_eq!(modem.parts(1)[0]["centre"], "447700900999");
}

#[test]
fn messages_wait_for_a_modem_that_is_plugged_in_later_or_again() {
    let folder = Folder::new(&format!("{}[sms]\nport = 'modem'\n[contacts.duty]\nsms = '{DUTY}'", alarms(&["Leak"])));
    let station = folder.start();
    for _ in 0..2 {
        station.wait_for_value("modem.online", false);
        wait_for_alarm(&station, "notify.modem", "plug");
        station.run(&["notify", "test", "duty"]).refused(&["`duty` by sms", "plug"]);
        trip(&station);
        let modem = Modem::plug_in(&station);
        assert_eq!(modem.texts(1), ["Leak"]);
        wait_for_empty_outbox(&station);
        let mut commands = modem.script().commands.clone();
        commands.dedup();
        assert_eq!(commands[..8], ["ESC", "AT", "ATE0", "AT+CMEE=1", "AT+CPIN?", "AT+CMGF=0", "AT+CREG?", "AT+CSQ"]);
    }
}

#[test]
fn signal_and_registration_are_tags_and_nothing_is_sent_without_a_network() {
    let (folder, modem) = with_modem(&["Leak"], "");
    folder.edit("baud = 115200", "poll = '100ms'");
    let station = folder.start();
    station.wait_for_value("modem.signal", -73);
    station.wait_for_value("modem.registered", true);

    modem.script().is_searching = true;
    station.wait_for_value("modem.registered", false);
    assert_eq!(station.tag("modem.signal")["good"], false);
    trip(&station);
    wait_for_holdup(&station, "not registered");
    station.run(&["notify", "test", "duty"]).refused(&["not registered", "aerial"]);
    assert_eq!(modem.count("AT+CMGS"), 0);

    modem.script().is_searching = false;
    assert_eq!(modem.texts(1), ["Leak"]);
    assert!(station.ok(&["notify", "test", "duty"]).contains(DUTY));
    assert_eq!(modem.texts(2)[1], "Test message from test");
}

#[test]
fn logic_does_not_wait_for_a_modem_that_is_missing() {
    let logic = "[tasks.main]\nperiod = '10ms'\n[logic.pumps]\nplugin = 'builtin:pump-alternation'\n\
        inputs = { level = 'modem.signal', lead_start = 200, lead_stop = 400 }\n[sms]\nport = 'modem'";
    let station = Folder::new(logic).start();
    wait_until("the logic to run", || station.tag("logic.pumps.running")["value"] == true);
    assert_eq!(station.tag("modem.signal")["quality"][0], "invalid");
}
