//! All that a plugin can reach outside itself.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};

use bumpless_model::plugin::{Image, Message};
use bumpless_model::{Fault, text};
use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use wasmtime::component::{Linker, WasmStr};
use wasmtime::{Engine, ResourceLimiter, Result, StoreContextMut};

use crate::bindings::{self, GuestImage, WitLevel};

const MAX_MESSAGE_BYTES: usize = 1000;
const MAX_MESSAGES_IN_A_CALL: u32 = 100;
const MESSAGE_BURST: u64 = 20;
const MESSAGE_INTERVAL_NS: u64 = 1_000_000_000;
const MAX_FILE_BYTES: u64 = 4 << 20;
const MAX_FILE_READS: u32 = 256;
const MAX_TABLE_ELEMENTS: usize = 100_000;

pub(crate) struct Host {
    memory_limit: usize,
    pub(crate) memory_used: usize,
    pub(crate) folder: Folder,
    /// Where `publish` writes. It is taken out once filled, so that only one call finds it.
    pub(crate) awaited_outputs: Option<Image>,
    pub(crate) published_outputs: Option<Image>,
    pub(crate) messages: VecDeque<Message>,
    messages_in_call: u32,
    message_credit_ns: u64,
    messages_dropped: u64,
}

pub(crate) enum Folder {
    /// Outside `init`.
    Closed,
    Open {
        reader: Reader,
        reads: u32,
    },
}

impl Host {
    pub(crate) fn new(memory_limit: usize) -> Self {
        Self {
            memory_limit,
            memory_used: 0,
            folder: Folder::Closed,
            awaited_outputs: None,
            published_outputs: None,
            messages: VecDeque::new(),
            messages_in_call: 0,
            message_credit_ns: MESSAGE_BURST * MESSAGE_INTERVAL_NS,
            messages_dropped: 0,
        }
    }

    pub(crate) fn begin_call(&mut self, elapsed_ns: u64) {
        self.messages_in_call = 0;
        self.message_credit_ns =
            self.message_credit_ns.saturating_add(elapsed_ns).min(MESSAGE_BURST * MESSAGE_INTERVAL_NS);
    }

    fn take_memory(&mut self, bytes: usize) -> Result<bool> {
        self.memory_used = self.memory_used.saturating_add(bytes);
        if self.memory_used > self.memory_limit { Err(Fault::OutOfMemory(self.memory_limit).into()) } else { Ok(true) }
    }
}

impl ResourceLimiter for Host {
    fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        self.take_memory(desired.saturating_sub(current))
    }

    fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        Ok(desired <= MAX_TABLE_ELEMENTS && self.take_memory(desired.saturating_sub(current) * size_of::<usize>())?)
    }

    fn instances(&self) -> usize {
        16
    }

    fn tables(&self) -> usize {
        8
    }

    fn memories(&self) -> usize {
        1
    }
}

pub(crate) fn linker(engine: &Engine) -> Result<Linker<Host>> {
    let mut linker = Linker::new(engine);
    linker.instance(bindings::TYPES)?;
    linker.instance(bindings::OUTPUTS)?.func_wrap("publish", publish)?;
    linker.instance(bindings::FILES)?.func_wrap("read", read)?;
    let mut log = linker.instance(bindings::LOG)?;
    log.func_wrap("write", write)?;
    log.func_wrap("panic", |mut store, (message,): (WasmStr,)| -> Result<()> {
        Err(Fault::Panic(paid_text(&mut store, &message)?).into())
    })?;
    Ok(linker)
}

/// The host's work on a text is charged to the plugin, so that fuel bounds it too.
fn paid_text(store: &mut StoreContextMut<'_, Host>, text: &WasmStr) -> Result<String> {
    let whole = text.to_str(&*store)?;
    let (cost, text) = (whole.len() as u64, text::shortened(&whole, MAX_MESSAGE_BYTES));
    store.set_fuel(store.get_fuel()?.saturating_sub(cost))?;
    Ok(text)
}

fn publish(mut store: StoreContextMut<'_, Host>, (published,): (GuestImage,)) -> Result<()> {
    let awaited = store.data_mut().awaited_outputs.take();
    let mut image = awaited.ok_or_else(|| Fault::Contract("it published outputs twice, or outside `scan`".into()))?;
    let expected = image.values.len();
    if let Some(found) = [published.values.len(), published.quality.len()].into_iter().find(|&found| found != expected)
    {
        return Err(Fault::OutputCount { expected, found }.into());
    }
    for (value, bits) in image.values.iter_mut().zip(published.values.iter(&mut store)?) {
        *value = bits?;
    }
    image.quality.copy_from_slice(published.quality.as_le_slice(&store));
    store.data_mut().published_outputs = Some(image);
    Ok(())
}

fn write(mut store: StoreContextMut<'_, Host>, (level, message): (WitLevel, WasmStr)) -> Result<()> {
    let host = store.data_mut();
    host.messages_in_call += 1;
    if host.messages_in_call > MAX_MESSAGES_IN_A_CALL {
        return Err(Fault::LogFlood(MAX_MESSAGES_IN_A_CALL).into());
    }
    if host.message_credit_ns < MESSAGE_INTERVAL_NS || host.messages.len() as u64 >= MESSAGE_BURST {
        host.messages_dropped += 1;
        return Ok(());
    }
    host.message_credit_ns -= MESSAGE_INTERVAL_NS;
    let dropped = std::mem::take(&mut host.messages_dropped);
    let text = paid_text(&mut store, &message)?;
    store.data_mut().messages.push_back(Message { level: bindings::level(level), text, dropped });
    Ok(())
}

/// What a plugin gets for a file's name: its bytes, nothing if there is no such file, or an error.
pub type Contents = std::result::Result<Option<Vec<u8>>, String>;

/// Answers the reads of one `init`.
pub type Reader = Box<dyn FnMut(&str) -> Contents + Send>;

/// Reads from this folder, with no way out of it. With none, there are no files.
pub fn folder_reader(granted: Option<Dir>) -> Reader {
    Box::new(move |name| granted.as_ref().map_or(Ok(None), |folder| read_file(folder, name)))
}

fn read(mut store: StoreContextMut<'_, Host>, (name,): (WasmStr,)) -> Result<(Contents,)> {
    // A fault rather than an error: no file is ever touched on the scan thread, however often it asks.
    if !matches!(store.data().folder, Folder::Open { .. }) {
        return Err(Fault::Contract("it read a file outside `init`".into()).into());
    }
    let name = paid_text(&mut store, &name)?;
    match &mut store.data_mut().folder {
        Folder::Open { reads: MAX_FILE_READS.., .. } => {
            Err(Fault::Contract(format!("it read more than {MAX_FILE_READS} files")).into())
        }
        Folder::Open { reader, reads } => {
            *reads += 1;
            Ok((reader(&name),))
        }
        Folder::Closed => Ok((Ok(None),)),
    }
}

fn read_file(folder: &Dir, name: &str) -> Contents {
    let attempt = || {
        // Without this flag, opening a named pipe would wait for ever.
        let flags = rustix::fs::OFlags::NONBLOCK.bits() as i32;
        let file = folder.open_with(name, OpenOptions::new().read(true).custom_flags(flags))?;
        if !file.metadata()?.is_file() {
            return Err(std::io::Error::other("it is not a plain file"));
        }
        let mut contents = Vec::new();
        if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut contents)? as u64 > MAX_FILE_BYTES {
            return Err(std::io::Error::other(format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20)));
        }
        Ok(contents)
    };
    match attempt() {
        Ok(contents) => Ok(Some(contents)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) if error.kind() == ErrorKind::PermissionDenied && error.raw_os_error().is_none() => {
            Err(format!("cannot read `{name}`: it lies outside the granted folder"))
        }
        Err(error) => Err(format!("cannot read `{name}`: {error}")),
    }
}
