//! The two references that `crout check` compares a derivative with. This crate uses nothing of the compiler.
//!
//! [`differences`] needs only the values of the compiled kernel, but cannot see a small term beside
//! a large one. A [`Recorder`] follows a copy of the kernel that reports each operation through
//! [`hooks`]. The chain rule on that [`Tape`] gives each entry at its own scale, and a replay with
//! random rounding errors tells how exact the entry can be. The recorder also sees every test on the
//! inputs, and how the inputs would have to move to turn it.

pub mod differences;
mod functions;
pub mod hooks;
mod memory;
mod recorder;
mod tape;
mod tests_seen;

use serde::{Deserialize, Serialize};

pub use memory::{Region, RegionKind};
pub use recorder::{Recorder, Remarks};
pub use tape::{Derivative, Derivatives, Id, Tape};
pub use tests_seen::{Approach, Goal, Relation, Seen, TestId};

/// A value and a bound on its error.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// The type of a number in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Number {
    Float,
    Double,
    Integer { bytes: u8 },
}

/// A number that a call starts from, and that a sampler could change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Variable {
    Input(usize),
    /// In one of the recorder's regions.
    Memory {
        region: usize,
        offset: i64,
        number: Number,
    },
}

impl Number {
    pub fn is_float(self) -> bool {
        !matches!(self, Self::Integer { .. })
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Float => 4,
            Self::Double => 8,
            Self::Integer { bytes } => bytes.into(),
        }
    }

    pub fn epsilon(self) -> f64 {
        if self == Self::Float { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The smallest normal number.
    pub fn tiny(self) -> f64 {
        if self == Self::Float { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE }
    }

    /// Little-endian; only the first [`Self::bytes`] count.
    pub fn encode(self, value: f64) -> [u8; 8] {
        match self {
            Self::Float => u64::from((value as f32).to_bits()).to_le_bytes(),
            Self::Double => value.to_le_bytes(),
            Self::Integer { .. } => (value as i64).to_le_bytes(),
        }
    }

    pub fn decode(self, bytes: &[u8]) -> f64 {
        let bits = bytes[..self.bytes()].iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let spare = 64 - 8 * self.bytes();
        match self {
            Self::Float => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
            Self::Integer { .. } => ((bits << spare) as i64 >> spare) as f64,
        }
    }
}

impl Variable {
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Memory { number: Number::Integer { .. }, .. })
    }
}
