//! What one request is for.

use bumpless_config::modbus::{Address, DevicePlan, RegisterWrite, Table};
use tokio_modbus::Request;

use super::Ticket;
use crate::describe;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Job {
    Poll(Poll),
    /// With function 23, a poll rides along.
    Write(Write, Option<Poll>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Poll {
    pub(super) block: usize,
    pub(super) start: Address,
    pub(super) count: u16,
}

/// A write on its way, which may take several requests.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Write {
    pub(super) action: Action,
    /// The first output in it.
    pub(super) output: usize,
    /// The command that it carries out.
    pub(super) ticket: Option<Ticket>,
    /// The first output's value.
    pub(super) value: f64,
    /// It does no harm if it arrives twice.
    pub(super) may_repeat: bool,
    /// Tries that got no answer.
    pub(super) silences: u32,
    /// The mask and the bits, once its register has been read back.
    pub(super) merged: Option<(u16, u16)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Action {
    Coils {
        address: u16,
        bits: Vec<bool>,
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

pub(crate) fn read_request(table: Table, start: u16, count: u16) -> Request<'static> {
    match table {
        Table::Coil => Request::ReadCoils(start, count),
        Table::DiscreteInput => Request::ReadDiscreteInputs(start, count),
        Table::InputRegister => Request::ReadInputRegisters(start, count),
        Table::HoldingRegister => Request::ReadHoldingRegisters(start, count),
    }
}

impl Job {
    pub(super) fn request(&self, plan: &DevicePlan) -> Request<'static> {
        let (write, along) = match self {
            Self::Poll(poll) => return read_request(poll.start.table, poll.start.offset, poll.count),
            Self::Write(write, along) => (write, along),
        };
        match write.action {
            Action::Coils { address, ref bits } if plan.writes_many_coils => {
                Request::WriteMultipleCoils(address, bits.clone().into())
            }
            Action::Coils { address, ref bits } => Request::WriteSingleCoil(address, bits[0]),
            Action::Registers { address, ref words } => match (plan.register_write, words.len()) {
                (RegisterWrite::Single, _) | (RegisterWrite::Either, 1) => {
                    Request::WriteSingleRegister(address, words[0])
                }
                (RegisterWrite::WithRead, length) => {
                    let (start, count) = along.map_or((address, length as u16), |poll| (poll.start.offset, poll.count));
                    Request::ReadWriteMultipleRegisters(start, count, address, words.clone().into())
                }
                _ => Request::WriteMultipleRegisters(address, words.clone().into()),
            },
            Action::ReadBack { address, .. } => Request::ReadHoldingRegisters(address, 1),
            Action::Mask { address, mask, bits } => Request::MaskWriteRegister(address, !mask, bits),
        }
    }

    pub(super) fn describe(&self) -> String {
        let holding = Table::HoldingRegister;
        let (verb, table, start, count) = match self {
            Self::Poll(Poll { start, count, .. }) => ("reading", start.table, start.offset, usize::from(*count)),
            Self::Write(write, _) => match &write.action {
                Action::Coils { address, bits } => ("writing", Table::Coil, *address, bits.len()),
                Action::Registers { address, words } => ("writing", holding, *address, words.len()),
                Action::ReadBack { address, .. } => ("reading back", holding, *address, 1),
                Action::Mask { address, .. } => ("masking", holding, *address, 1),
            },
        };
        format!("{verb} {}", describe::range(table, start, count as u16))
    }
}

impl Write {
    /// What is left to do once a request has been answered with this data.
    pub(super) fn remainder(&self, data: &[u16], plan: &DevicePlan) -> Option<Self> {
        let (action, merged) = match self.action {
            Action::ReadBack { address, mask, bits } => {
                (Action::Registers { address, words: vec![data.first()? & !mask | bits] }, Some((mask, bits)))
            }
            Action::Registers { address, ref words }
                if plan.register_write == RegisterWrite::Single && words.len() > 1 =>
            {
                (Action::Registers { address: address + 1, words: words[1..].to_vec() }, None)
            }
            _ => return None,
        };
        Some(Self { action, merged, ..*self })
    }

    /// The outputs in it, but for further bits of one register.
    pub(super) fn outputs(&self) -> std::ops::Range<usize> {
        self.output..self.output + if let Action::Coils { bits, .. } = &self.action { bits.len() } else { 1 }
    }

    /// The next try. A register is read back afresh, since its other bits may have changed meanwhile.
    pub(super) fn again(self) -> Self {
        let action = match (self.action, self.merged) {
            (Action::Registers { address, .. }, Some((mask, bits))) => Action::ReadBack { address, mask, bits },
            (action, _) => action,
        };
        Self { action, merged: None, silences: self.silences.saturating_add(1), ..self }
    }

    /// Whether the last request may be made again, although it may have arrived.
    pub(super) fn is_repeatable(&self) -> bool {
        self.may_repeat || matches!(self.action, Action::ReadBack { .. })
    }
}
