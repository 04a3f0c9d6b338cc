use super::{Ioa, PointKind, Reading, Setting, Time, TypeId};

/// An information object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Object {
    /// Its address, which is 0 for the station as a whole.
    pub ioa: Ioa,
    /// What it says.
    pub element: Element,
    /// Its time. A reading or a command with one is of the tagged type.
    pub time: Option<Time>,
}

/// What an object says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element {
    /// A point's value.
    Reading(Reading),
    /// A command or a set point.
    Command(Command),
    /// The station has started, for this cause.
    EndOfInitialisation(u8),
    /// 20 asks for the station, and 21 to 36 for a group.
    Interrogation(u8),
    /// Bits 0 to 5 are a group from 1 to 4, or 5 for all. Bits 6 and 7: read, freeze, freeze and reset, or reset.
    CounterInterrogation(u8),
    /// Asks for one point.
    Read,
    /// Sets the clock to the object's time.
    ClockSynchronisation,
    /// 1 resets the process, and 2 forgets the events that wait.
    ResetProcess(u8),
    /// Asks to be mirrored, with this counter.
    Test(u16),
}

/// A command or a set point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Command {
    /// What is wanted.
    pub setting: Setting,
    /// For a switching command: 0 unspecified, 1 short pulse, 2 long pulse, 3 persistent.
    pub qualifier: u8,
    /// It selects, and does not execute. A bit string cannot.
    pub is_select: bool,
}

impl Object {
    /// One for the station as a whole, with no time.
    pub fn of_station(element: Element) -> Self {
        Self { ioa: Ioa(0), element, time: None }
    }

    /// The type of an ASDU that holds it.
    pub fn type_id(&self) -> TypeId {
        match self.element {
            Element::Reading(reading) => TypeId::of_reading(reading.value.kind(), self.time.is_some()),
            Element::Command(command) => {
                TypeId::of_command(command.setting.kind(), self.time.is_some()).expect("no setting is a counter")
            }
            Element::EndOfInitialisation(_) => TypeId::END_OF_INITIALISATION,
            Element::Interrogation(_) => TypeId::INTERROGATION,
            Element::CounterInterrogation(_) => TypeId::COUNTER_INTERROGATION,
            Element::Read => TypeId::READ,
            Element::ClockSynchronisation => TypeId::CLOCK_SYNCHRONISATION,
            Element::ResetProcess(_) => TypeId::RESET_PROCESS,
            Element::Test(_) => TypeId::TEST,
        }
    }

    pub(super) fn parse(type_id: TypeId, ioa: Ioa, octets: &[u8]) -> Option<Self> {
        let (element, time) = octets.split_at_checked(Element::size(type_id)?)?;
        Some(Self { ioa, element: Element::parse(type_id, element)?, time: time.try_into().ok().map(Time) })
    }

    pub(super) fn write(&self, has_address: bool, out: &mut Vec<u8>) {
        if has_address {
            out.extend_from_slice(&self.ioa.0.to_le_bytes()[..3]);
        }
        match self.element {
            Element::Reading(reading) => reading.write(out),
            Element::Command(command) => command.write(out),
            Element::EndOfInitialisation(qualifier)
            | Element::Interrogation(qualifier)
            | Element::CounterInterrogation(qualifier)
            | Element::ResetProcess(qualifier) => out.push(qualifier),
            Element::Read | Element::ClockSynchronisation => {}
            Element::Test(counter) => out.extend(counter.to_le_bytes()),
        }
        if self.type_id().is_tagged() {
            out.extend(self.time.unwrap_or(Time::INVALID).0);
        }
    }
}

impl Element {
    pub(super) fn size(type_id: TypeId) -> Option<usize> {
        Some(match (type_id.commands(), type_id.0) {
            (Some(PointKind::Step), _) | (_, 70 | 100 | 101 | 105) => 1,
            (Some(PointKind::Bits), _) => 4,
            (_, 102 | 103) => 0,
            (_, 107) => 2,
            (commanded, _) => Reading::size(commanded.or(type_id.reads())?),
        })
    }

    fn parse(type_id: TypeId, octets: &[u8]) -> Option<Self> {
        Some(match (type_id, octets) {
            (TypeId::END_OF_INITIALISATION, &[cause]) => Self::EndOfInitialisation(cause),
            (TypeId::INTERROGATION, &[qualifier]) => Self::Interrogation(qualifier),
            (TypeId::COUNTER_INTERROGATION, &[qualifier]) => Self::CounterInterrogation(qualifier),
            (TypeId::READ, _) => Self::Read,
            (TypeId::CLOCK_SYNCHRONISATION, _) => Self::ClockSynchronisation,
            (TypeId::RESET_PROCESS, &[qualifier]) => Self::ResetProcess(qualifier),
            (TypeId::TEST, &[low, high]) => Self::Test(u16::from_le_bytes([low, high])),
            _ => match type_id.reads() {
                Some(kind) => Self::Reading(Reading::parse(kind, octets)?),
                None => Self::Command(Command::parse(type_id.commands()?, octets)?),
            },
        })
    }
}

impl Command {
    fn parse(kind: PointKind, octets: &[u8]) -> Option<Self> {
        let (setting, qualifier, last) = match (kind, octets) {
            (PointKind::Single, &[octet]) => (Setting::Single(octet & 1 != 0), octet >> 2 & 31, octet),
            (PointKind::Double, &[octet]) => (Setting::Double(octet & 3), octet >> 2 & 31, octet),
            (PointKind::Step, &[octet]) => (Setting::Step(octet & 3), octet >> 2 & 31, octet),
            (PointKind::Bits, &[a, b, c, d]) => (Setting::Bits(u32::from_le_bytes([a, b, c, d])), 0, 0),
            (PointKind::Normalised, &[a, b, last]) => (Setting::Normalised(i16::from_le_bytes([a, b])), last, last),
            (PointKind::Scaled, &[a, b, last]) => (Setting::Scaled(i16::from_le_bytes([a, b])), last, last),
            (PointKind::Float, &[a, b, c, d, last]) => (Setting::Float(f32::from_le_bytes([a, b, c, d])), last, last),
            _ => return None,
        };
        Some(Self { setting, qualifier: qualifier & 0x7F, is_select: last & 0x80 != 0 })
    }

    fn write(self, out: &mut Vec<u8>) {
        let select = u8::from(self.is_select) << 7;
        let switching = select | (self.qualifier & 31) << 2;
        let set_point = [select | self.qualifier & 0x7F];
        match self.setting {
            Setting::Single(is_on) => out.push(switching | u8::from(is_on)),
            Setting::Double(state) | Setting::Step(state) => out.push(switching | state & 3),
            Setting::Bits(bits) => out.extend(bits.to_le_bytes()),
            Setting::Normalised(raw) | Setting::Scaled(raw) => {
                out.extend(raw.to_le_bytes().into_iter().chain(set_point))
            }
            Setting::Float(value) => out.extend(value.to_le_bytes().into_iter().chain(set_point)),
        }
    }
}
