//! Settings that cannot be what the integrator meant.

use bumpless_sdk::prelude::*;

use crate::ports::Inputs;

pub(crate) fn check(setup: &Setup<Inputs>) -> Result<(), String> {
    let tank = &setup.inputs;
    for (one, other) in [
        ("lag_start", "lag_stop"),
        ("lag_stop", "lag_start"),
        ("source_level", "source_min"),
        ("source_min", "source_level"),
        ("source_resume", "source_min"),
    ] {
        if setup.is_wired(one) && !setup.is_wired(other) {
            return Err(format!("`{one}` is wired but `{other}` is not; wire both or neither"));
        }
    }
    let lead_is_constant = setup.is_constant(&["lead_start", "lead_stop"]);
    if lead_is_constant && tank.lead_start == tank.lead_stop {
        return Err(
            "`lead_start` equals `lead_stop`; set the start below the stop to fill, or above it to empty".into()
        );
    }
    if let (Some(start), Some(stop), true) =
        (tank.lag_start, tank.lag_stop, setup.is_constant(&["lag_start", "lag_stop"]))
    {
        if start == stop {
            return Err("`lag_start` equals `lag_stop`; set them apart".into());
        }
        if lead_is_constant && (start < stop) != tank.fills() {
            return Err(
                "the lead and the lag levels pump in opposite directions; exchange `lag_start` and `lag_stop`".into()
            );
        }
    }
    if setup.is_constant(&["source_min", "source_resume"])
        && tank.source_resume.is_some()
        && tank.source_resume < tank.source_min
    {
        return Err("`source_resume` is below `source_min`; raise it".into());
    }
    Ok(())
}
