//! What a user of the demo can do to the site.

use super::Railway;
use crate::Field;

pub(super) fn offer(field: &mut Field<Railway>) {
    field.switch(
        "steady_mains",
        ["Steady mains: end the storm", "Stabiles Netz: Sturm beenden", "Stabilna mreža: kraj oluje"],
        |site| &mut site.is_calm,
    );
    field.switch("mains_lost", ["Mains fails", "Netz fällt aus", "Nestanak mreže"], |site| &mut site.mains_is_lost);
    field.switch(
        "diesel_fails",
        ["The diesel does not start", "Der Diesel startet nicht", "Agregat se ne pokreće"],
        |site| &mut site.supply.diesel.will_not_start,
    );
    field.switch(
        "mains_welds",
        ["The mains contactor welds", "Das Netzschütz verschweißt", "Sklopnik mreže se zavari"],
        |site| &mut site.supply.mains.welds,
    );
    field.switch("emergency_stop", ["Emergency stop", "Not-Halt", "Zaustavljanje u nuždi"], |site| {
        &mut site.supply.emergency_stop
    });
    field.switch(
        "emergency_trip",
        ["Emergency trip of the feeders", "Not-Aus der Abgänge", "Isklop odvoda u nuždi"],
        |site| &mut site.emergency_trip,
    );
    field.switch(
        "feeders_local",
        ["Power switchboard in local", "Verteiler Energie vor Ort", "Razdjelnik napajanja lokalno"],
        |site| &mut site.feeders_are_local,
    );
    field.switch("breaker_jams", ["The east breaker jams", "Schalter Ost klemmt", "Istočni prekidač zapne"], |site| {
        &mut site.breakers[2].is_jammed
    });
    field.switch(
        "short_circuit",
        ["Short circuit in the yard", "Kurzschluss im Ladehof", "Kratki spoj na utovaru"],
        |site| &mut site.breakers[3].is_short_circuited,
    );
    field.switch("daylight", ["Daylight", "Tageslicht", "Dan"], |site| &mut site.is_daylight);
    field.switch(
        "lamps_fail",
        ["The lamps of tower 3 fail", "Lampenausfall an Mast 3", "Kvar svjetiljki stupa 3"],
        |site| &mut site.cabinets[0].circuits[2].has_failed,
    );
    field.switch("west_local", ["West cabinet in local", "Schrank West vor Ort", "Zapadni ormar lokalno"], |site| {
        &mut site.cabinets[0].is_local
    });
    field.switch(
        "west_local_on",
        ["West cabinet: switches on", "Schrank West: Schalter ein", "Zapadni ormar: sklopke uključene"],
        |site| &mut site.cabinets[0].local_on,
    );
    field.switch(
        "east_module_dead",
        ["The east module fails", "Modul Ost fällt aus", "Kvar istočnog modula"],
        |site| &mut site.cabinets[1].module_is_dead,
    );
    field.switch(
        "towers_cut",
        ["Cut off the tower controller", "Maststeuerung abtrennen", "Odspoji upravljač stupova"],
        |site| &mut site.towers_are_cut_off,
    );
    field.switch(
        "lighting_cut",
        ["Cut off the lighting switchboard", "Verteiler Beleuchtung abtrennen", "Odspoji razdjelnik rasvjete"],
        |site| &mut site.lighting_is_cut_off,
    );
    field.switch(
        "power_cut",
        ["Cut off the power switchboard", "Verteiler Energie abtrennen", "Odspoji razdjelnik napajanja"],
        |site| &mut site.power_is_cut_off,
    );
}
