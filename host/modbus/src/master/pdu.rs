//! A request's bytes, and the check that a reply belongs to it.

use tokio_modbus::{ExceptionCode, Request};

use super::{Failure, Reply};
use crate::codec::{pack_bits, unpack_bits, unpack_words};

/// A request to one unit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Query {
    pub(crate) unit: u8,
    pub(crate) pdu: Vec<u8>,
    /// How many bits or registers its reply holds.
    count: usize,
}

impl Query {
    pub(crate) fn new(unit: u8, request: &Request<'_>) -> Self {
        let words = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
        let counted = |head: &[u16], data: Vec<u8>| [words(head), vec![data.len() as u8], data].concat();
        let (data, count) = match *request {
            Request::ReadCoils(start, count)
            | Request::ReadDiscreteInputs(start, count)
            | Request::ReadInputRegisters(start, count)
            | Request::ReadHoldingRegisters(start, count) => (words(&[start, count]), count),
            Request::WriteSingleCoil(address, on) => (words(&[address, if on { 0xFF00 } else { 0 }]), 0),
            Request::WriteSingleRegister(address, word) => (words(&[address, word]), 0),
            Request::WriteMultipleCoils(start, ref bits) => {
                (counted(&[start, bits.len() as u16], pack_bits(bits, |bit| *bit).collect()), 0)
            }
            Request::WriteMultipleRegisters(start, ref values) => {
                (counted(&[start, values.len() as u16], words(values)), 0)
            }
            Request::MaskWriteRegister(address, and, or) => (words(&[address, and, or]), 0),
            Request::ReadWriteMultipleRegisters(read, count, start, ref values) => {
                (counted(&[read, count, start, values.len() as u16], words(values)), count)
            }
            Request::ReportServerId | Request::ReadDeviceIdentification(..) | Request::Custom(..) => (Vec::new(), 0),
        };
        Self { unit, pdu: [vec![request.function_code().value()], data].concat(), count: count.into() }
    }

    pub(crate) fn function(&self) -> u8 {
        self.pdu[0]
    }

    /// The length of its reply's PDU, unless that is an exception.
    pub(crate) fn reply_length(&self) -> usize {
        match self.function() {
            1 | 2 => 2 + self.count.div_ceil(8),
            3 | 4 | 23 => 2 + 2 * self.count,
            22 => 7,
            _ => 5,
        }
    }

    /// Whether it and another read different things, but get replies that cannot be told apart.
    pub(crate) fn is_confusable_with(&self, other: &Self) -> bool {
        let shape = |query: &Self| (query.unit, query.function(), query.reply_length());
        self.count > 0 && shape(self) == shape(other) && self.pdu != other.pdu
    }

    /// Checks the function, the length and the echo.
    pub(crate) fn accept(&self, reply: &[u8]) -> Reply {
        match reply {
            [function, code] if *function == self.function() | 0x80 => {
                Err(Failure::Exception(ExceptionCode::new(*code)))
            }
            _ if reply.len() != self.reply_length() => Err(Failure::Mismatch),
            _ if self.count == 0 && self.pdu.starts_with(reply) => Ok(Vec::new()),
            [function, length, data @ ..]
                if self.count > 0 && *function == self.function() && usize::from(*length) == data.len() =>
            {
                Ok(if *function <= 2 { unpack_bits(data, self.count) } else { unpack_words(data) })
            }
            _ => Err(Failure::Mismatch),
        }
    }
}
