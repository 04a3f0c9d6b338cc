//! One request, and the check that a reply belongs to it.

use bumpless_config::modbus::{Address, Table};
use tokio_modbus::{Request, Response};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Job {
    Poll {
        block: usize,
        start: Address,
        count: u16,
    },
    Coil {
        address: u16,
        on: bool,
    },
    Registers {
        address: u16,
        words: Vec<u16>,
    },
    /// Reads a register, so that it can be written back with `bits` in place of `mask`.
    ReadBack {
        address: u16,
        mask: u16,
        bits: u16,
    },
    Mask {
        address: u16,
        mask: u16,
        bits: u16,
    },
}

impl Job {
    pub(super) fn request(&self) -> Request<'static> {
        match *self {
            Self::Poll { start: Address { table, offset, .. }, count, .. } => match table {
                Table::Coil => Request::ReadCoils(offset, count),
                Table::DiscreteInput => Request::ReadDiscreteInputs(offset, count),
                Table::InputRegister => Request::ReadInputRegisters(offset, count),
                Table::HoldingRegister => Request::ReadHoldingRegisters(offset, count),
            },
            Self::Coil { address, on } => Request::WriteSingleCoil(address, on),
            Self::Registers { address, ref words } if words.len() == 1 => {
                Request::WriteSingleRegister(address, words[0])
            }
            Self::Registers { address, ref words } => Request::WriteMultipleRegisters(address, words.clone().into()),
            Self::ReadBack { address, .. } => Request::ReadHoldingRegisters(address, 1),
            Self::Mask { address, mask, bits } => Request::MaskWriteRegister(address, !mask, bits),
        }
    }

    /// The reply's data, with bits as 0 and 1, if it has the right function, length and echo.
    pub(super) fn accept(&self, response: Response) -> Option<Vec<u16>> {
        let echoes = |is_right: bool| is_right.then(Vec::new);
        match (self.request(), response) {
            (Request::ReadCoils(_, count), Response::ReadCoils(bits))
            | (Request::ReadDiscreteInputs(_, count), Response::ReadDiscreteInputs(bits)) => {
                let count = usize::from(count);
                (bits.len() == count.next_multiple_of(8)).then(|| bits.into_iter().take(count).map(u16::from).collect())
            }
            (Request::ReadInputRegisters(_, count), Response::ReadInputRegisters(words))
            | (Request::ReadHoldingRegisters(_, count), Response::ReadHoldingRegisters(words)) => {
                (words.len() == usize::from(count)).then_some(words)
            }
            (Request::WriteSingleCoil(at, on), Response::WriteSingleCoil(echo_at, echo)) => {
                echoes((at, on) == (echo_at, echo))
            }
            (Request::WriteSingleRegister(at, word), Response::WriteSingleRegister(echo_at, echo)) => {
                echoes((at, word) == (echo_at, echo))
            }
            (Request::WriteMultipleRegisters(at, words), Response::WriteMultipleRegisters(echo_at, count)) => {
                echoes((at, words.len()) == (echo_at, count.into()))
            }
            (Request::MaskWriteRegister(at, and, or), Response::MaskWriteRegister(echo_at, echo_and, echo_or)) => {
                echoes((at, and, or) == (echo_at, echo_and, echo_or))
            }
            _ => None,
        }
    }

    /// In words, with both the wire address and the reference, since manuals use either.
    pub(super) fn describe(&self) -> String {
        let register = |offset| Address { table: Table::HoldingRegister, offset, bit: None };
        let (verb, start, count) = match *self {
            Self::Poll { start, count, .. } => ("reading", start, count),
            Self::Coil { address, .. } => ("writing", Address { table: Table::Coil, ..register(address) }, 1),
            Self::Registers { address, ref words } => ("writing", register(address), words.len() as u16),
            Self::ReadBack { address, .. } => ("reading back", register(address), 1),
            Self::Mask { address, .. } => ("masking", register(address), 1),
        };
        let end = Address { offset: start.offset + (count - 1), ..start };
        match count {
            1 => format!("{verb} {start} (reference {})", start.reference()),
            _ => format!("{verb} {start} to {} (references {} to {})", end.offset, start.reference(), end.reference()),
        }
    }
}
