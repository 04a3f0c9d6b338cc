//! `run`

use anyhow::Result;
use bumpless_api::{Access, Socket, local_origin};
use bumpless_model::Origin;
use bumpless_scan::os;
use bumpless_station::{ReloadOptions, StartOptions, Station};
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info};

use crate::Context;
use crate::cli::RunFlags;
use crate::log::Log;
use crate::service::Service;

/// Only this feeds watchdogs: trying out a station's files must not reset the developer's machine.
pub(super) fn run(context: &Context, flags: &RunFlags) -> Result<()> {
    finish(oversee(context, flags, true, async |_| std::future::pending().await))
}

/// Runs the station until a signal stops it, or until `companion`, which starts once it is up, ends.
pub(crate) fn serve(
    context: &Context,
    flags: &RunFlags,
    companion: impl AsyncFnOnce(Station) -> Result<()>,
) -> Result<()> {
    finish(oversee(context, flags, false, companion))
}

fn finish(station: impl Future<Output = Result<()>>) -> Result<()> {
    os::share_one_heap();
    let runtime = Builder::new_multi_thread().worker_threads(2).thread_name("io").enable_all().build()?;
    let result = runtime.block_on(station);
    // A client's compilation may still be under way, and nobody needs it any more.
    runtime.shutdown_background();
    result
}

async fn oversee(
    context: &Context,
    flags: &RunFlags,
    is_service: bool,
    companion: impl AsyncFnOnce(Station) -> Result<()>,
) -> Result<()> {
    // From here on a signal waits its turn, so that no stop skips the fail-safe values.
    let (mut terminate, mut interrupt, mut hang_up) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?);
    // Past a file-size limit, a write should fail as on a full disk, not end the process.
    let _file_too_large = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
    let _log = Log::start(flags.verbose);

    let options = StartOptions { compiler: context.compiler(), trust_clock: flags.trust_clock, origin: local_origin() };
    let (station, ended) = Station::start(&context.station, options).await?;
    let socket = open_api(context, &station).await;
    let service = (is_service && socket.is_ok()).then(|| Service::start(station.clone())).transpose();
    let (service, socket) = match service {
        Ok(service) => (service, socket),
        Err(error) => (None, Err(error)),
    };
    tokio::pin!(ended);
    let reloads = async {
        while hang_up.recv().await.is_some() {
            // The outcome is in the log.
            let _ = station.reload(Origin::local("a signal", "SIGHUP"), ReloadOptions::default()).await;
        }
    };
    let outcome = match socket {
        Ok(_socket) => tokio::select! {
            result = &mut ended => return result,
            result = companion(station.clone()) => result,
            _ = terminate.recv() => Ok(()),
            _ = interrupt.recv() => Ok(()),
            () = reloads => Ok(()),
        },
        Err(error) => Err(error),
    };
    info!("stopping: writing fail-safe values and saving state");
    service.iter().for_each(Service::begin_stop);
    station.stop();
    let stopped = ended.await;
    // Even if the state could not be saved: whoever asked for a stop did not ask for a reset.
    if let Some(service) = service {
        service.finish_stop().await;
    }
    stopped.and(outcome).inspect(|()| info!("stopped"))
}

/// The socket comes last, so that `status` succeeds only once the web server listens too.
async fn open_api(context: &Context, station: &Station) -> Result<Socket> {
    let access = Access::open(&context.station, station).await?;
    let served = (station.clone(), access.clone());
    station.serve_web(move |listener, plan| bumpless_web::start(listener, plan, &served.0, &served.1)).await?;
    let socket = Socket::serve(&context.station, station.clone(), access.clone())?;
    // From here on, `user` and `token` come through the socket. Until here they may have written the file.
    if let Err(cause) = access.refresh().await {
        error!("nobody can log in: {cause}");
    }
    Ok(socket)
}
