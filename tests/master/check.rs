use super::sections;
use crate::support::Folder;

#[test]
fn every_slip_in_a_link_is_reported_at_once() {
    let rest =
        "timeout = 5\nunit = 3\n[devices.twin]\nlink = 'yard'\n[devices.all]\nlink = 'yard'\ncommon_address = 65535
        [tags]
        a = { type = 'real', read = 'rtu/hr/0' }
        b = { type = 'real', read = 'rtu/16777216' }
        c = { type = 'real', read = 'rtu/1', format = 'u16', write_select = true }
        d = { type = 'bool', write = 'rtu/5', write_type = 'float' }
        e = { type = 'real', write = 'rtu/5', write_pulse = 'short' }
        f = { type = 'bool', write = 'rtu/6', write_type = 'step' }
        g = { type = 'int', write = 'rtu/7', write_type = 'bitstring', select = true }";
    Folder::new(&(sections(2404, "standby = '127.0.0.1:2404'\nk = 0") + rest)).run(&["check"]).refused(&[
        "that is the main `address`",
        "`k` cannot be 0",
        "`timeout` cannot be 5",
        "unknown key `unit`",
        "device `rtu` on this link already has the common address 1",
        "`common_address` cannot be 65535",
        "`read` cannot be \"rtu/hr/0\"",
        "`read` cannot be \"rtu/16777216\"",
        "`format` does nothing",
        "`write_select` does nothing without `write`",
        "a bool is sent as",
        "a float set point has no pulse",
        "two tags write address 5",
        "only operators can give it",
        "a bit string cannot be selected",
    ]);
}
