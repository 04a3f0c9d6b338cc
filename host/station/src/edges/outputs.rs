//! What a stop does to the outputs of each protocol.

use bumpless_config::{LinkPlan, Protocol};
use bumpless_model::TagId;

/// The outputs that do not hold, with their fail-safe values.
pub(super) fn failsafes(plan: &LinkPlan) -> Vec<(TagId, f64)> {
    match &plan.protocol {
        Protocol::Modbus(link) => {
            let outputs = link.devices.iter().flat_map(|device| &device.writes);
            outputs.filter_map(|output| Some((output.tag, output.failsafe.value()?))).collect()
        }
        Protocol::Gpio(link) => {
            let outputs = link.chips.iter().flat_map(|chip| &chip.outputs);
            outputs.filter_map(|output| Some((output.tag, output.failsafe.value()?))).collect()
        }
        Protocol::Iec104(link) => {
            let outputs = link.devices.iter().flat_map(|device| &device.outputs);
            outputs.filter_map(|output| Some((output.tag, output.failsafe?))).collect()
        }
    }
}
