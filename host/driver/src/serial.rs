//! Opens serial ports.

use std::io::{self, ErrorKind};
use std::ops::Deref;
use std::os::fd::OwnedFd;

use bumpless_config::serial::{Parity, Port};
use bumpless_model::text::cause;
use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use serial2_tokio::{CharSize, FlowControl, SerialPort, Settings, StopBits, rs4xx};

/// An open port that no other link or station has. Reading it gives an error or nothing once it is unplugged.
pub struct Serial {
    port: SerialPort,
    _lock: OwnedFd,
}

impl Deref for Serial {
    type Target = SerialPort;

    fn deref(&self) -> &SerialPort {
        &self.port
    }
}

/// Opens and locks a port, with nothing old in its buffers. The error has the cause and the remedy.
/// It must be called within a tokio runtime.
pub fn open(port: &Port) -> Result<Serial, String> {
    let path = port.path.display();
    let refusal =
        |what: &str, error: io::Error, remedy: &str| format!("cannot {what} {path}: {}; {remedy}", cause(&error));
    let unopened = |error: io::Error| {
        let remedy = match error.kind() {
            ErrorKind::NotFound => "plug in the adapter, or correct `port`",
            ErrorKind::PermissionDenied => "add this user to the group that owns it, usually `dialout`",
            _ => "check that it is a serial port, and that no other program has it",
        };
        refusal("open", error, remedy)
    };
    // The lock comes before any setting, since the port may be another program's.
    let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let lock = rustix::fs::open(&port.path, flags, Mode::empty()).map_err(|error| unopened(error.into()))?;
    flock(&lock, FlockOperation::NonBlockingLockExclusive)
        .map_err(|_| format!("{path} is in use; stop the other program or link that has it"))?;
    let mut opened = SerialPort::open(&port.path, serial2_tokio::KeepSettings).map_err(unopened)?;
    let set = opened.get_configuration().and_then(|settings| opened.set_configuration(&configured(settings, port)?));
    let what = format!("set {} baud and {} on", port.baud, port.framing);
    set.map_err(|error| refusal(&what, error, "use settings that the port supports"))?;
    if port.rs485 {
        let remedy = "remove `rs485` if the adapter switches by itself, as USB adapters do";
        opened
            .set_rs4xx_mode(rs4xx::Rs485Config::new())
            .map_err(|error| refusal("set RS-485 mode on", error, remedy))?;
    }
    opened.discard_buffers().map_err(|error| refusal("clear", error, "plug the adapter in again"))?;
    Ok(Serial { port: opened, _lock: lock })
}

fn configured(mut settings: Settings, port: &Port) -> io::Result<Settings> {
    settings.set_raw();
    settings.set_baud_rate(port.baud)?;
    settings.set_char_size(CharSize::Bits8);
    settings.set_stop_bits(if port.framing.stop_bits == 2 { StopBits::Two } else { StopBits::One });
    settings.set_flow_control(if port.rts_cts { FlowControl::RtsCts } else { FlowControl::None });
    settings.set_parity(match port.framing.parity {
        Parity::None => serial2_tokio::Parity::None,
        Parity::Even => serial2_tokio::Parity::Even,
        Parity::Odd => serial2_tokio::Parity::Odd,
    });
    Ok(settings)
}
