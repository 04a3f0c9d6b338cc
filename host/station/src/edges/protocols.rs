//! Which driver carries out which plan. A new protocol is wired in here.

use std::sync::Arc;

use anyhow::{Context, Result};
use bumpless_config::{LinkPlan, Protocol, ServerPlan, Service};
use bumpless_driver::{Link, Server, Surroundings, Tracer};
use tokio::net::TcpListener;

use super::web;

pub(super) fn start_link(plan: &LinkPlan, station: &Surroundings, tracer: Tracer) -> Arc<dyn Link> {
    match &plan.protocol {
        Protocol::Modbus(plan) => bumpless_modbus::start_link(plan, station, tracer),
        Protocol::Gpio(plan) => bumpless_gpio::start(plan, station, tracer),
        Protocol::Iec104(plan) => bumpless_iec104::master::start(plan, station, tracer),
    }
}

pub(super) fn start_server(
    plan: &ServerPlan,
    listener: Option<TcpListener>,
    station: &Surroundings,
    tracer: Tracer,
    start_web: Option<&web::Start>,
) -> Result<Box<dyn Server>> {
    Ok(match &plan.service {
        Service::Modbus(plan) => bumpless_modbus::start_server(listener, plan, station, tracer),
        Service::Iec104(plan) => {
            bumpless_iec104::server::start(listener.context("an outstation needs a port")?, plan, station, tracer)
        }
        Service::Mqtt(node) => bumpless_mqtt::start(plan.name, node, station, tracer),
        Service::Web(plan) => {
            let (start, listener) = start_web.zip(listener).context("the web server cannot start yet")?;
            start(listener, plan.clone())?
        }
    })
}
