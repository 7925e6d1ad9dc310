//! The struct types that a header defines for what is passed or returned by value.

use crout_llvm::interface::Primitive;

#[derive(Clone, PartialEq)]
pub struct Struct {
    pub name: String,
    pub members: Vec<Member>,
    pub is_packed: bool,
    /// Where it needs more than its members have.
    pub alignment: Option<u64>,
    /// Whether it is its one vector member, with no struct around that.
    pub is_bare: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Member {
    /// Values of one type, or vectors of that type with this many bytes each. Runs are named `m0`, `m1` and so on.
    Run {
        primitive: Primitive,
        count: usize,
        vector_bytes: Option<u64>,
    },
    Padding(u64),
}

pub const BYTE: Primitive = Primitive::Int { bits: 8, signed: false };

impl Struct {
    /// With the members one after another, as C places them.
    pub fn of(name: &str, primitives: impl IntoIterator<Item = Primitive>) -> Self {
        let mut record = Self {
            name: name.to_owned(),
            members: Vec::new(),
            is_packed: false,
            alignment: None,
            is_bare: false,
        };
        primitives.into_iter().for_each(|primitive| record.push(primitive));
        record
    }

    /// With each member at its offset and at least this size; `None` if that takes packing and it may not be packed.
    pub fn laid_out(
        name: &str,
        members: &[(u64, Primitive)],
        (size, pointer_bytes): (u64, u64),
        is_packed: bool,
    ) -> Option<Self> {
        let mut record = Self { is_packed, ..Self::of(name, []) };
        let (mut end, mut widest) = (0u64, 1);
        for &(offset, primitive) in members {
            let bytes = size_of(primitive, pointer_bytes);
            let alignment = if is_packed { 1 } else { bytes };
            if offset < end || offset % alignment != 0 {
                return None;
            }
            record
                .members
                .extend((offset > end.next_multiple_of(alignment)).then(|| Member::Padding(offset - end)));
            record.push(primitive);
            (end, widest) = (offset + bytes, widest.max(alignment));
        }
        record.members.extend((size > end.next_multiple_of(widest)).then(|| Member::Padding(size - end)));
        Some(record)
    }

    /// Plain bytes that System V passes on the stack however few they are, since one member is misaligned.
    pub fn never_in_registers(name: &str, size: u64) -> Option<Self> {
        let rest = std::iter::repeat_n(BYTE, size.checked_sub(3)? as usize);
        let members = [BYTE, Primitive::Int { bits: 16, signed: false }].into_iter().chain(rest);
        Some(Self { is_packed: true, ..Self::of(name, members) })
    }

    pub fn push(&mut self, primitive: Primitive) {
        match self.members.last_mut() {
            Some(Member::Run { primitive: last, count, vector_bytes: None }) if *last == whole(primitive) => {
                *count += 1
            }
            _ => self.members.push(Member::Run { primitive: whole(primitive), count: 1, vector_bytes: None }),
        }
    }

    /// Each member with its name.
    pub fn named_members(&self) -> impl Iterator<Item = (String, Member)> {
        let (mut runs, mut paddings) = (0.., 0..);
        self.members.iter().map(move |&member| match member {
            Member::Run { .. } => (format!("m{}", runs.next().unwrap_or(0)), member),
            Member::Padding(_) => (format!("padding{}", paddings.next().unwrap_or(0)), member),
        })
    }

    pub fn has_vectors(&self) -> bool {
        self.members.iter().any(|member| matches!(member, Member::Run { vector_bytes: Some(_), .. }))
    }
}

impl Member {
    /// As an array, for a language that has no unnamed members.
    pub fn as_array(self) -> (Primitive, usize) {
        match self {
            Self::Run { primitive, count, .. } => (primitive, count),
            Self::Padding(bytes) => (BYTE, bytes as usize),
        }
    }
}

/// Three or six bytes of a struct travel as an integer of that width.
pub fn whole(primitive: Primitive) -> Primitive {
    match primitive {
        Primitive::Int { bits: bits @ 2.., signed } => {
            Primitive::Int { bits: bits.next_power_of_two().max(8), signed }
        }
        other => other,
    }
}

pub fn size_of(primitive: Primitive, pointer_bytes: u64) -> u64 {
    match whole(primitive) {
        Primitive::Float(scalar) => scalar.bytes(),
        Primitive::Int { bits, .. } => u64::from(bits).div_ceil(8),
        Primitive::Pointer => pointer_bytes,
    }
}
