use crate::ports::{Port, Reader};
use crate::{Ports, Quality};

type ReadFile = dyn Fn(&str) -> Result<Option<Vec<u8>>, String>;

/// What [`Logic::init`](crate::Logic::init) can know: the wiring, the constants and the files.
pub struct Setup<I> {
    /// The inputs. Only those that are [constant](Self::is_constant) hold their real value.
    pub inputs: I,
    ports: Vec<Port>,
    quality: Vec<u8>,
    read_file: Box<ReadFile>,
}

impl<I: Ports> Setup<I> {
    #[doc(hidden)]
    pub fn new(values: &[f64], quality: &[u8], read_file: Box<ReadFile>) -> Self {
        // An instance keeps each page that it has ever touched, so this list is not left to grow.
        let mut ports = Vec::with_capacity(values.len());
        I::describe(Port::default(), &mut ports);
        Self { inputs: I::read(&mut Reader::new(values, quality)), ports, quality: quality.to_vec(), read_file }
    }

    /// Whether all these inputs keep their value for good: each is a constant, or unwired.
    pub fn is_constant(&self, ports: &[&str]) -> bool {
        ports.iter().all(|port| self.quality(port).is_good())
    }

    /// Whether the station wires this input to a tag or a constant.
    pub fn is_wired(&self, port: &str) -> bool {
        !self.quality(port).has(Quality::UNWIRED)
    }

    /// Reads a file from the folder that the station grants with `files = "..."`.
    /// Gives `None` if there is no such file, or no folder.
    pub fn read_file(&self, name: &str) -> Result<Option<Vec<u8>>, String> {
        (self.read_file)(name)
    }

    #[track_caller]
    fn quality(&self, name: &str) -> Quality {
        match self.ports.iter().zip(&self.quality).find(|(port, _)| port.name == name) {
            Some((_, quality)) => Quality(*quality),
            None => panic!("`init` asks about `{name}`, but no input has that name"),
        }
    }
}
