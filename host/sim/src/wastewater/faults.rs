//! What a user of the demo can do to the works.

use super::Works;
use crate::Field;

pub(super) fn offer(field: &mut Field<Works>) {
    field.switch(
        "dairy_idle",
        ["The dairy stops washing", "Die Molkerei spült nicht mehr", "Mljekara prestaje s pranjem"],
        |works| &mut works.dairy_is_idle,
    );
    field.switch(
        "hose_open",
        ["A hose runs into the sump", "Ein Schlauch läuft in den Sumpf", "Crijevo teče u jamu"],
        |works| &mut works.hose_is_open,
    );
    field.switch(
        "cloudburst",
        ["A cloudburst fills the basin", "Ein Wolkenbruch füllt das Becken", "Pljusak puni bazen"],
        |works| &mut works.is_raining,
    );
    field.switch(
        "phase_lost",
        ["A phase fails: all motors overheat", "Phasenausfall an allen Motoren", "Ispad faze na svim motorima"],
        |works| &mut works.phase_is_lost,
    );
    field.switch("pump1_hot", ["Pump 1 overheats", "Pumpe 1 überhitzt", "Crpka 1 se pregrije"], |works| {
        &mut works.is_hot[0]
    });
    field.switch("pump2_hot", ["Pump 2 overheats", "Pumpe 2 überhitzt", "Crpka 2 se pregrije"], |works| {
        &mut works.is_hot[1]
    });
    field.switch("pump3_hot", ["Pump 3 overheats", "Pumpe 3 überhitzt", "Crpka 3 se pregrije"], |works| {
        &mut works.is_hot[2]
    });
    field.switch("pump4_hot", ["Pump 4 overheats", "Pumpe 4 überhitzt", "Crpka 4 se pregrije"], |works| {
        &mut works.is_hot[3]
    });
    field.switch("valve1_stuck", ["V1 sticks", "V1 klemmt", "V1 zapne"], |works| &mut works.valves[0].is_stuck);
    field.switch("valve2_stuck", ["V2 sticks", "V2 klemmt", "V2 zapne"], |works| &mut works.valves[1].is_stuck);
    field.switch("valve3_stuck", ["V3 sticks", "V3 klemmt", "V3 zapne"], |works| &mut works.valves[2].is_stuck);
    field.switch("valve4_stuck", ["V4 sticks", "V4 klemmt", "V4 zapne"], |works| &mut works.valves[3].is_stuck);
    field.switch(
        "sump_sensor",
        ["The sump's sensor wire breaks", "Drahtbruch am Sensor im Sumpf", "Prekid žice senzora u jami"],
        |works| &mut works.has_broken_sensor,
    );
    field.switch("module_dead", ["The I/O module fails", "Das E/A-Modul fällt aus", "Kvar U/I modula"], |works| {
        &mut works.module_is_dead
    });
    field.switch("no_network", ["No mobile network", "Kein Mobilfunknetz", "Nema mobilne mreže"], |works| {
        &mut works.modem.has_no_network
    });
}
