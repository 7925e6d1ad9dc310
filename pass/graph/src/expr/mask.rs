//! Where each lane of a shuffle comes from.

use std::fmt::{self, Debug, Formatter};

use super::Type;

const BITS: usize = 6;
const UNUSED: u128 = 0;
const LANES: usize = 16;

/// Packed, to keep a node small.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Mask([u8; BITS * LANES / 8]);

impl Mask {
    /// Each lane is an operand, 0 or 1, and a lane of it; or `None` if nothing reads it.
    pub(crate) fn new(lanes: impl Iterator<Item = Option<(usize, usize)>>) -> Self {
        let code =
            |lane: Option<(usize, usize)>| lane.map_or(UNUSED, |(of, at)| (1 + of * LANES + at) as u128);
        let bits: u128 = lanes.enumerate().map(|(at, lane)| code(lane) << (BITS * at)).sum();
        Self(*bits.to_le_bytes().first_chunk().expect("the mask is shorter than 128 bits"))
    }

    pub fn lane(self, lane: usize) -> Option<(usize, usize)> {
        let mut bytes = [0; 16];
        bytes[..self.0.len()].copy_from_slice(&self.0);
        let code = (u128::from_le_bytes(bytes) >> (BITS * lane)) as usize % (1 << BITS);
        code.checked_sub(1).map(|index| (index / LANES, index % LANES))
    }

    /// Whether every lane stays within its 128 bits.
    pub(crate) fn is_local(self, ty: Type) -> bool {
        let group = (128 / ty.scalar.bits()) as usize;
        (0..ty.lanes.into()).all(|at| self.lane(at).is_none_or(|(_, from)| from / group == at / group))
    }

    /// Whether it is local, or moves 128 bits at a time.
    pub(crate) fn is_simple(self, ty: Type) -> bool {
        let group = (128 / ty.scalar.bits()) as usize;
        let follows = |at: usize| match (self.lane(at - at % group), self.lane(at)) {
            (Some((of, first)), Some(own)) => first % group == 0 && own == (of, first + at % group),
            _ => true,
        };
        self.is_local(ty) || (0..ty.lanes.into()).all(follows)
    }
}

impl Debug for Mask {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let count = (0..LANES).rfind(|&at| self.lane(at).is_some()).map_or(0, |last| last + 1);
        let name = |at: usize| {
            self.lane(at).map_or("_".to_owned(), |(of, lane)| format!("{}{lane}", ["a", "b"][of]))
        };
        f.write_str(&(0..count).map(name).collect::<Vec<_>>().join(" "))
    }
}
