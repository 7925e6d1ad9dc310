//! What code generation needs to know about the processor.

use crate::expr::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Machine {
    /// Width of the widest vector register to use; 0 for scalar code.
    pub vector_bits: u32,
    pub registers: u32,
    pub fused_multiply_add: bool,
}

impl Machine {
    pub const SCALAR: Self = Self { vector_bits: 0, registers: 32, fused_multiply_add: false };
    pub const SSE2: Self = Self { vector_bits: 128, registers: 16, fused_multiply_add: false };
    pub const AVX2: Self = Self { vector_bits: 256, registers: 16, fused_multiply_add: true };
    pub const AVX512: Self = Self { vector_bits: 512, registers: 32, fused_multiply_add: true };
    pub const NEON: Self = Self { vector_bits: 128, registers: 32, fused_multiply_add: true };

    /// How many values of this type fit in one register.
    pub fn lanes(&self, scalar: Scalar) -> usize {
        (self.vector_bits / scalar.bits()).max(1) as usize
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::SCALAR
    }
}
