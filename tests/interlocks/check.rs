use crate::runtime::check::assert_problems;

#[test]
fn an_interlock_that_could_not_be_kept_is_refused() {
    assert_problems(
        r#"[links.field]
protocol = "modbus-tcp"
address = "127.0.0.1:1"
[devices.plc]
link = "field"
[tags]
level = { type = "real", read = "plc/ir/0" }
pump = { type = "bool", writable = true }
fan = { type = "bool", writable = true }
vent = { type = "bool", writable = true, failsafe = true }
push = { type = "bool", writable = true, pulse = true }
speed = { type = "real", writable = true }
[interlocks]
a = { output = "pumpp", min_on = "1s" } # unknown tag | `pump`
b = { output = "level", max = 1 } # not an output | logic or operators
c = { output = "pump" } # asks nothing | add `needs`
d = { output = "pump", min_onn = "1s" } # unknown key | `min_on`
e = { output = "pump", max_rate = 1 } # is for a number | another output
f = { output = "speed", min_on = "1s" } # is for a bool | another output
g = { output = "speed", min = 10 } # fails safe to 0 | `failsafe`
h = { output = "speed", max_rate = 0 } # cannot be 0 | above zero
i = { output = "push", min_off = "1s" } # keeps its state | have logic hold
j = { output = "vent", starts_per_hour = 3 } # fails safe to true | `failsafe = false`
k = { exclusive = ["pump"] } # two outputs or more | list them
l = { exclusive = ["pump", "vent"] } # does not fail safe to false | `failsafe = false`
m = { exclusive = ["pump", "speed"] } # is for bools | another output
n = { exclusive = ["pump", "fan"], min_on = "1s" } # does not go with | of its own
"#,
    );
}

#[test]
fn needs_are_known_tags_and_form_no_loop() {
    assert_problems(
        r#"[tags]
pump = { type = "bool", writable = true }
fan = { type = "bool", writable = true }
[interlocks]
a = { output = "pump", needs = { fann = true } } # unknown tag | `fan`
b = { output = "pump", needs = { pump = true } } # needs itself | `min` and `max`
c = { output = "pump", needs = { fan = true } }
d = { output = "fan", needs = { pump = true } } # in turn depends | `exclusive`
"#,
    );
}

#[test]
fn a_second_name_for_a_device_is_no_way_to_a_guarded_coil() {
    assert_problems(
        r#"[links.field]
protocol = "modbus-tcp"
address = "127.0.0.1:1"
[devices]
plc = { link = "field" }
twin = { link = "field" }
other = { link = "field", unit = 2 }
[tags]
pump = { type = "bool", writable = true, write = "plc/coil/0" }
fan = { type = "bool", writable = true, write = "other/coil/0" }
lamp = { type = "bool", writable = true, write = "twin/coil/1" }
bypass = { type = "bool", writable = true, write = "twin/coil/0" } # overlaps `pump` | move one
[interlocks]
a = { output = "pump", needs = { fan = true } }
"#,
    );
}
