use super::{CommonAddress, Element, Ioa, Malformed, Object, PointKind, Time};

const MAX_BODY: usize = 249 - 6;
const MAX_COUNT: u8 = 127;
const IOA: usize = 3;

/// A type identification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeId(pub u8);

impl TypeId {
    /// `M_EI_NA_1`
    pub const END_OF_INITIALISATION: Self = Self(70);
    /// `C_IC_NA_1`
    pub const INTERROGATION: Self = Self(100);
    /// `C_CI_NA_1`
    pub const COUNTER_INTERROGATION: Self = Self(101);
    /// `C_RD_NA_1`
    pub const READ: Self = Self(102);
    /// `C_CS_NA_1`
    pub const CLOCK_SYNCHRONISATION: Self = Self(103);
    /// `C_RP_NA_1`
    pub const RESET_PROCESS: Self = Self(105);
    /// `C_TS_TA_1`
    pub const TEST: Self = Self(107);

    const COMMANDS: [PointKind; 7] = {
        use PointKind::*;
        [Single, Double, Step, Normalised, Scaled, Float, Bits]
    };

    /// The type that reports a point of this kind.
    pub fn of_reading(kind: PointKind, is_tagged: bool) -> Self {
        Self(if is_tagged { 30 + kind as u8 } else { 1 + 2 * kind as u8 })
    }

    /// The type that commands a point of this kind. A counter has none.
    pub fn of_command(kind: PointKind, is_tagged: bool) -> Option<Self> {
        let index = Self::COMMANDS.iter().position(|known| *known == kind)?;
        Some(Self(index as u8 + if is_tagged { 58 } else { 45 }))
    }

    /// The kind of point that it reports, if it reports one.
    pub fn reads(self) -> Option<PointKind> {
        let index = match self.0 {
            1..=15 if self.0 % 2 == 1 => self.0 / 2,
            30..=37 => self.0 - 30,
            _ => return None,
        };
        Some(PointKind::NAMES[usize::from(index)].1)
    }

    /// The kind of point that it commands, if it commands one.
    pub fn commands(self) -> Option<PointKind> {
        let index = self.0.checked_sub(if self.is_tagged() { 58 } else { 45 })?;
        Self::COMMANDS.get(usize::from(index)).copied()
    }

    /// Whether its objects end in a time.
    pub fn is_tagged(self) -> bool {
        matches!(self.0, 30..=37 | 58..=64 | 103 | 107)
    }

    /// The octets of one object without its address, if the type is known.
    fn size(self) -> Option<usize> {
        Some(Element::size(self)? + if self.is_tagged() { Time::SIZE } else { 0 })
    }
}

/// A cause of transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cause(pub u8);

#[expect(missing_docs, reason = "the names are the protocol's own")]
impl Cause {
    pub const CYCLIC: Self = Self(1);
    pub const SPONTANEOUS: Self = Self(3);
    pub const INITIALISED: Self = Self(4);
    pub const REQUEST: Self = Self(5);
    pub const ACTIVATION: Self = Self(6);
    pub const CONFIRMATION: Self = Self(7);
    pub const DEACTIVATION: Self = Self(8);
    pub const DEACTIVATION_CONFIRMATION: Self = Self(9);
    pub const TERMINATION: Self = Self(10);
    /// Groups 1 to 16 follow it.
    pub const STATION_INTERROGATION: Self = Self(20);
    /// Counter groups 1 to 4 follow it.
    pub const COUNTER_INTERROGATION: Self = Self(37);
    pub const UNKNOWN_TYPE: Self = Self(44);
    pub const UNKNOWN_CAUSE: Self = Self(45);
    pub const UNKNOWN_COMMON_ADDRESS: Self = Self(46);
    pub const UNKNOWN_OBJECT_ADDRESS: Self = Self(47);
}

/// An application service data unit. Its objects stay octets, so that one of any type can be mirrored.
#[derive(Clone, Debug, PartialEq)]
pub struct Asdu {
    type_id: TypeId,
    is_sequence: bool,
    count: u8,
    /// Why it is sent.
    pub cause: Cause,
    /// It refuses a request.
    pub is_negative: bool,
    /// It must not touch the process.
    pub is_test: bool,
    /// Which part of a control centre has asked.
    pub originator: u8,
    /// The station that it is from or for.
    pub common_address: CommonAddress,
    body: Vec<u8>,
}

impl Asdu {
    /// One with a first object, which decides its type.
    pub fn new(cause: Cause, common_address: CommonAddress, object: &Object) -> Self {
        let mut body = Vec::with_capacity(MAX_BODY);
        object.write(true, &mut body);
        let (type_id, is_sequence, is_negative, is_test) = (object.type_id(), false, false, false);
        Self { type_id, is_sequence, count: 1, cause, is_negative, is_test, originator: 0, common_address, body }
    }

    /// Adds an object, unless it is of another type or there is no room.
    pub fn push(&mut self, object: &Object) -> bool {
        !self.is_sequence && self.append(object, true)
    }

    /// Adds an untagged object without its address (SQ=1), if it and all before it have consecutive ones.
    pub fn push_next(&mut self, object: &Object) -> bool {
        let follows = (self.is_sequence || self.count == 1)
            && object.time.is_none()
            && object.ioa.0 == ioa(&self.body).0 + u32::from(self.count);
        let is_added = follows && self.append(object, false);
        self.is_sequence |= is_added;
        is_added
    }

    fn append(&mut self, object: &Object, has_address: bool) -> bool {
        let room = MAX_BODY.saturating_sub(self.body.len() + if has_address { IOA } else { 0 });
        let fits = object.type_id() == self.type_id
            && self.count < MAX_COUNT
            && self.type_id.size().is_some_and(|size| size <= room);
        if fits {
            object.write(has_address, &mut self.body);
            self.count += 1;
        }
        fits
    }

    /// Its type.
    pub fn type_id(&self) -> TypeId {
        self.type_id
    }

    /// Whether its type is one that the codec reads.
    pub fn is_known(&self) -> bool {
        self.type_id.size().is_some()
    }

    /// Whether only its first object has an address.
    pub fn is_sequence(&self) -> bool {
        self.is_sequence
    }

    /// How many objects it says that it has.
    pub fn count(&self) -> usize {
        self.count.into()
    }

    /// Whether it says no. Some stations send causes 44 to 47 without the negative bit.
    pub fn is_refusal(&self) -> bool {
        self.is_negative || (Cause::UNKNOWN_TYPE..=Cause::UNKNOWN_OBJECT_ADDRESS).contains(&self.cause)
    }

    /// Its objects. One of an unknown type has none.
    pub fn objects(&self) -> impl Iterator<Item = Object> {
        let (size, count) = self.type_id.size().map_or((0, 0), |size| (size, self.count()));
        (0..count).filter_map(move |index| {
            let (ioa, start) = match self.is_sequence {
                true => (Ioa(ioa(&self.body).0 + index as u32), IOA + index * size),
                false => (ioa(&self.body[index * (IOA + size)..]), IOA + index * (IOA + size)),
            };
            Object::parse(self.type_id, ioa, &self.body[start..start + size])
        })
    }

    /// Its object, if it holds exactly one and nothing else, as a request must.
    pub fn only_object(&self) -> Option<Object> {
        self.objects().next().filter(|_| self.count == 1 && self.needed() == Some(self.body.len()))
    }

    /// The same with another cause, as a reply.
    pub fn mirror(&self, cause: Cause, is_negative: bool) -> Self {
        Self { cause, is_negative, ..self.clone() }
    }

    fn needed(&self) -> Option<usize> {
        let addresses = if self.is_sequence { self.count().min(1) } else { self.count() };
        Some(addresses * IOA + self.count() * self.type_id.size()?)
    }

    pub(super) fn parse(octets: &[u8]) -> Result<Self, Malformed> {
        let (&[type_id, structure, cause, originator, low, high], body) =
            octets.split_first_chunk().ok_or(Malformed::ShortAsdu)?;
        let asdu = Self {
            type_id: TypeId(type_id),
            is_sequence: structure & 0x80 != 0,
            count: structure & 0x7F,
            cause: Cause(cause & 0x3F),
            is_negative: cause & 0x40 != 0,
            is_test: cause & 0x80 != 0,
            originator,
            common_address: CommonAddress(u16::from_le_bytes([low, high])),
            body: body.to_vec(),
        };
        if asdu.needed().is_some_and(|needed| needed > body.len()) { Err(Malformed::ShortAsdu) } else { Ok(asdu) }
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let cause = self.cause.0 | u8::from(self.is_negative) << 6 | u8::from(self.is_test) << 7;
        out.extend([self.type_id.0, self.count | u8::from(self.is_sequence) << 7, cause, self.originator]);
        out.extend(self.common_address.0.to_le_bytes());
        out.extend_from_slice(&self.body);
    }
}

fn ioa(octets: &[u8]) -> Ioa {
    Ioa(octets.first_chunk().map_or(0, |&[low, middle, high]| u32::from_le_bytes([low, middle, high, 0])))
}
