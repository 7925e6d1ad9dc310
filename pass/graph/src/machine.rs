//! What code generation needs to know about the processor.

use crate::expr::{Scalar, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Machine {
    /// Width of the widest vector register to use; 0 for scalar code.
    pub vector_bits: u32,
    /// Width of the execution units. A wider vector goes through them twice.
    pub unit_bits: u32,
    pub registers: u32,
    pub fused_multiply_add: bool,
}

impl Machine {
    pub const SCALAR: Self = Self::new(0, 32, false);
    pub const SSE2: Self = Self::new(128, 16, false);
    pub const AVX2: Self = Self::new(256, 16, true);
    pub const AVX512: Self = Self::new(512, 32, true);
    pub const NEON: Self = Self::new(128, 32, true);

    const fn new(vector_bits: u32, registers: u32, fused_multiply_add: bool) -> Self {
        Self { vector_bits, unit_bits: vector_bits, registers, fused_multiply_add }
    }

    /// How many values of this type fit in one register.
    pub fn lanes(&self, scalar: Scalar) -> usize {
        (self.vector_bits / scalar.bits()).max(1) as usize
    }

    /// How many fit in an execution unit.
    pub(crate) fn unit_lanes(&self, scalar: Scalar) -> usize {
        (self.unit_bits.min(self.vector_bits) / scalar.bits()).max(1) as usize
    }

    /// How often an operation of this type goes through its unit.
    #[inline]
    pub(crate) fn passes(&self, ty: Type) -> u32 {
        if ty.lanes > 1 && ty.bits() > self.unit_bits { 2 } else { 1 }
    }

    /// Whether one instruction takes any lanes of two vectors of this type.
    pub(crate) fn permutes(&self, ty: Type) -> bool {
        self.vector_bits >= 512 || ty.bits() <= 128
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::SCALAR
    }
}
