//! The SIM's PIN.

use super::modem::Modem;
use super::{assert_hidden, trip, wait_for_alarm, wait_for_holdup, with_modem};
use crate::support::wait_until;

const PIN: &str = "73519046";

#[test]
fn a_wrong_pin_is_tried_once_whatever_restarts_until_an_operator_allows_another_try() {
    let (folder, modem) = with_modem(&["Leak"], "");
    folder.edit("baud = 115200", "pin = { file = 'pin' }");
    folder.write("pin", "64091537\n");
    modem.script().pin = Some(PIN);
    let station = folder.start();
    trip(&station);
    wait_for_alarm(&station, "notify.modem", "notify unlock");

    let station = station.kill().start();
    wait_for_holdup(&station, "tried only once");
    assert_eq!(modem.count("AT+CPIN="), 1);

    station.write("pin", format!("\u{feff}{PIN}\r\n \r\n"));
    station.ok(&["notify", "unlock"]);
    assert_eq!(modem.texts(1), ["Leak"]);
    assert_eq!(modem.count("AT+CPIN="), 2);
    assert_hidden(&station, PIN);
}

#[test]
fn a_pin_that_was_right_is_given_again_after_a_power_cut() {
    let (folder, modem) = with_modem(&["Leak"], "");
    folder.edit("baud = 115200", "pin = { env = 'SIM_PIN' }");
    modem.script().pin = Some(PIN);
    let mut run = folder.command(&["run"]);
    run.env("SIM_PIN", PIN);
    let station = folder.start_with(run);
    station.wait_for_value("modem.registered", true);
    wait_until("the try to be forgotten", || !station.path().join("state/sim-pin-tried").exists());
    station.run(&["notify", "unlock"]).refused(&["nothing to unlock"]);

    drop(modem);
    station.wait_for_value("modem.online", false);
    let modem = Modem::plug_in(&station);
    modem.script().pin = Some(PIN);
    station.wait_for_value("modem.registered", true);
    assert_eq!(modem.count("AT+CPIN="), 1);
}

#[test]
fn a_pin_that_is_missing_or_no_pin_never_reaches_the_sim() {
    let (folder, modem) = with_modem(&["Leak"], "");
    modem.script().pin = Some(PIN);
    let station = folder.start();
    station.run(&["notify", "test", "duty"]).refused(&["give `[sms]` a `pin`"]);
    station.write("pin", "1234\";+CFUN=0");
    station.edit("baud = 115200", "pin = { file = 'pin' }");
    station.ok(&["reload"]);
    station.run(&["notify", "test", "duty"]).refused(&["4 to 8 digits"]);
    assert_eq!(modem.count("AT+CPIN="), 0);
}

#[test]
fn a_pin_that_the_modem_has_taken_is_given_again_after_a_restart_but_not_if_the_sim_still_wants_it() {
    let (folder, modem) = with_modem(&["Leak"], "");
    folder.edit("baud = 115200", "pin = { file = 'pin' }");
    folder.write("pin", PIN);
    modem.script().pin = Some(PIN);
    let station = folder.start();
    wait_until("the PIN", || modem.count("AT+CPIN=") == 1);
    let folder = station.stop();

    modem.script().pin = Some(PIN);
    modem.script().swallows_pins = true;
    let station = folder.start();
    wait_for_alarm(&station, "notify.modem", "tried only once");
    let station = station.stop().start();
    station.run(&["notify", "test", "duty"]).refused(&["tried only once"]);
    assert_eq!(modem.count("AT+CPIN="), 2);
}
