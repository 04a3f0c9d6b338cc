use std::fmt;

/// One of Modbus's four address spaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    /// Bits that can be written.
    Coil,
    /// Bits that cannot.
    DiscreteInput,
    /// Registers that cannot be written.
    InputRegister,
    /// Registers that can.
    HoldingRegister,
}

/// Each table with its name, and the digit that its references start with.
const TABLES: [(Table, &str, char); 4] = [
    (Table::Coil, "coil", '0'),
    (Table::DiscreteInput, "di", '1'),
    (Table::InputRegister, "ir", '3'),
    (Table::HoldingRegister, "hr", '4'),
];

impl Table {
    /// Whether it holds single bits.
    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::DiscreteInput)
    }

    /// Whether a master can write it.
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::HoldingRegister)
    }
}

/// A coil, a register, or a bit in a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    /// Its table.
    pub table: Table,
    /// Its address as on the wire, from 0.
    pub offset: u16,
    /// A bit of the register; 0 is the least significant.
    pub bit: Option<u8>,
}

impl Address {
    /// Reads `hr/10`, `hr/0x1000.3`, or a one-based reference such as `40011`. The error is the remedy.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim().to_lowercase();
        let (register, bit) = match text.split_once('.') {
            Some((register, bit)) => {
                (register, Some(number(bit).filter(|bit| *bit < 16).ok_or("a register's bits are 0 to 15")? as u8))
            }
            None => (text.as_str(), None),
        };
        let (table, offset) = match register.split_once('/') {
            Some((name, offset)) => {
                let table = TABLES
                    .iter()
                    .find(|table| table.1 == name.trim())
                    .ok_or("the tables are `coil`, `di`, `ir` and `hr`")?;
                (table.0, number(offset).ok_or("an address is 0 to 65535, in decimal or with 0x")?)
            }
            None => reference(register)
                .ok_or("write TABLE/ADDRESS, as in `hr/0`, or a one-based reference such as `40001`")?,
        };
        if table.holds_bits() && bit.is_some() {
            return Err("only a register has bits; remove the part after the dot".into());
        }
        Ok(Self { table, offset, bit })
    }

    /// Whether it holds a single bit.
    pub fn is_bit(self) -> bool {
        self.table.holds_bits() || self.bit.is_some()
    }

    /// The one-based reference, as many manuals list it.
    pub fn reference(self) -> String {
        format!("{}{:04}", TABLES[self.table as usize].2, u32::from(self.offset) + 1)
    }
}

fn number(text: &str) -> Option<u16> {
    let (digits, radix) = text.trim().strip_prefix("0x").map_or((text.trim(), 10), |digits| (digits, 16));
    u16::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

fn reference(text: &str) -> Option<(Table, u16)> {
    let (table, _, digit) = TABLES.into_iter().find(|table| text.starts_with(table.2))?;
    let digits = text
        .strip_prefix(digit)
        .filter(|digits| matches!(digits.len(), 4 | 5) && digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    Some((table, digits.parse::<u32>().ok()?.checked_sub(1)?.try_into().ok()?))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", TABLES[self.table as usize].1, self.offset)?;
        self.bit.map_or(Ok(()), |bit| write!(f, ".{bit}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_count_from_one_and_addresses_from_zero() {
        for (text, address, reference) in [
            ("40001", "hr/0", "40001"),
            ("400001", "hr/0", "40001"),
            ("465536", "hr/65535", "465536"),
            ("00005", "coil/4", "00005"),
            ("10001", "di/0", "10001"),
            ("30010.15", "ir/9.15", "30010"),
            ("HR/0x4003", "hr/16387", "416388"),
        ] {
            let parsed = Address::parse(text).unwrap();
            assert_eq!((parsed.to_string().as_str(), parsed.reference().as_str()), (address, reference));
        }
    }

    #[test]
    fn what_could_be_read_in_two_ways_is_refused() {
        for text in [
            "", "5", "401", "40000", "465537", "20001", "hr/65536", "hr/-1", "hr/1.16", "coil/1.0", "reg/1", "hr/",
            "4é001",
        ] {
            assert!(Address::parse(text).is_err(), "{text}");
        }
    }
}
