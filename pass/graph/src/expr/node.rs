//! Nodes, their types, and signed references to them.

use std::ops::{Neg, Not};

use super::{Function, IntOp, IntTest, Mask};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub(super) u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A node or its negation: minus for a float, not for a condition. Integers are never negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ref(pub(super) u32);

impl Ref {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);
    /// Fills the unused operands of a node.
    pub const NONE: Self = Self(u32::MAX);

    pub fn node(self) -> NodeId {
        NodeId(self.0 >> 1)
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl From<NodeId> for Ref {
    fn from(node: NodeId) -> Self {
        Self(node.0 << 1)
    }
}

impl Neg for Ref {
    type Output = Self;

    fn neg(self) -> Self {
        self.negated_if(true)
    }
}

impl Not for Ref {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scalar {
    F32,
    F64,
    /// An integer of up to 128 bits. Addresses are integers too.
    Int(u8),
}

impl Scalar {
    pub const BOOL: Self = Self::Int(1);
    pub const ADDRESS: Self = Self::Int(64);

    pub fn bits(self) -> u32 {
        match self {
            Self::F32 => 32,
            Self::F64 => 64,
            Self::Int(bits) => bits.into(),
        }
    }

    pub fn bytes(self) -> u64 {
        self.bits().div_ceil(8).into()
    }

    pub fn is_float(self) -> bool {
        !matches!(self, Self::Int(_))
    }

    /// The nearest value of this floating-point type.
    pub fn round(self, value: f64) -> f64 {
        if self == Self::F32 { f64::from(value as f32) } else { value }
    }

    /// Those of a float that follow the binary point.
    pub fn fraction_bits(self) -> u32 {
        if self == Self::F32 { f32::MANTISSA_DIGITS - 1 } else { f64::MANTISSA_DIGITS - 1 }
    }

    /// What a float's exponent field holds for the number 1.
    pub fn exponent_bias(self) -> u32 {
        (1 << (self.bits() - self.fraction_bits() - 2)) - 1
    }

    /// The smallest positive value with full precision.
    pub fn min_normal(self) -> f64 {
        if self == Self::F32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE }
    }

    /// Whether this floating-point type holds `value` without overflow or underflow.
    pub fn is_normal(self, value: f64) -> bool {
        self.round(value).is_finite() && value.abs() >= self.min_normal()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Type {
    pub scalar: Scalar,
    /// A power of two; 1 for a scalar.
    pub lanes: u8,
}

impl Type {
    pub fn bits(self) -> u32 {
        self.scalar.bits() * u32::from(self.lanes)
    }
    pub fn with_lanes(self, lanes: usize) -> Self {
        Self { lanes: lanes as u8, ..self }
    }
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Self {
        Self { scalar, lanes: 1 }
    }
}

/// How closely a value must follow the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rigor {
    /// To rounding.
    Relaxed,
    /// To rounding, and a zero keeps its sign.
    SignedZero,
    /// Bit for bit.
    Exact,
}

/// Ordered comparisons; the unordered ones are their negations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatTest {
    Lt,
    Le,
    Eq,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conversion {
    FloatResize,
    SignedToFloat,
    UnsignedToFloat,
    FloatToSigned,
    FloatToUnsigned,
    ZeroExtend,
    SignExtend,
    Truncate,
    ToBits,
    /// No slope passes through it.
    FromBits,
}

/// An operation, with its operands in parentheses.
///
/// A `gate` operand is a condition. Where it is false the value is not needed, and the operation
/// is skipped or given harmless operands: it neither traps nor, by itself, makes a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// An integer, or the `f64` bits of a float without its sign.
    Const(u64),
    /// One scalar of one argument of the function.
    Argument {
        index: u32,
        part: u32,
    },
    /// The address of a global; the importer keeps the list.
    Symbol(u32),
    /// (value): marks the value as a column of the Jacobian.
    Input(u32),
    /// What a loop's body has in place of the loop's operand of this number.
    Variable(u32),
    /// A value that the fast routine hands to the careful one, which cannot compute it again.
    Saved(u32),
    /// The address of stack memory.
    Slot {
        number: u32,
        size: u32,
    },
    /// (address, after, gate): memory as the effect `after` left it; with none, as it was on entry.
    Load,
    /// (first, second or none, rest or none): any number of operands.
    List,
    /// (list of an address and a value, after, gate): a write that cannot wait for the kernel's end.
    Put,
    /// (list of arguments, after, gate): a call that stays a call; the importer keeps the list.
    Foreign(u32),
    /// (list of operands, after, gate): one of the kernel's [`Loop`](crate::Loop)s.
    Loop(u32),
    /// (loop or call): one of its results, which by itself has no slope.
    Result(u32),
    /// (value, slope): the value, with these slopes.
    Linked,
    /// (partial, operand, further slope or none)
    Slope,
    /// (value): the value, with a slope that cannot be known. Without the operand, nothing is known.
    Unknown(u32),
    /// (value): a copy that nothing folds or shares, to show what propagation is worth.
    Copy(u32),

    Add(Rigor),
    Mul,
    /// A product of the chain rule, in which zero times anything is zero.
    ChainMul,
    /// (numerator, denominator, gate)
    Div,
    /// (a, b, c): `a * b + c` in one instruction, where two would do as well.
    MulAdd(Rigor),
    /// (a, b, c): C's `fma`, whose single rounding the source relies on.
    Fma,
    /// (first, second or none, gate)
    Call(Function),
    /// (condition, if true, if false)
    Select,
    Convert(Conversion),
    FloatTest(FloatTest),
    /// (float): its sign and exponent fields, as the last bits of the least float that has no fraction.
    Exponent,
    /// (float): the float whose sign and exponent fields are the last bits of this one, and the rest zero.
    PowerOfTwo,

    /// (left, right, gate for a division)
    Int(IntOp),
    IntTest(IntTest),
    And,

    /// (scalar) in every lane.
    Splat,
    /// (low half, high half)
    Concat,
    /// (vector): the lanes from this one on.
    Slice(u8),
    /// (a, b or none): lanes of either, which may differ in width from each other and from the result.
    Shuffle(Mask),
    /// (float or vector): whether any lane is infinite or NaN.
    NotFinite,
    /// (vector of conditions): whether any holds.
    Any,

    /// A constant that stands for one of the importer's addresses in a loop's variable, until the import ends.
    Label(u64),
}

impl Op {
    /// Whether running it twice would show.
    pub fn is_effect(self) -> bool {
        matches!(self, Self::Put | Self::Foreign(_))
    }

    pub(crate) fn is_plain_arithmetic(self) -> bool {
        matches!(self, Self::Add(_) | Self::Mul | Self::MulAdd(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub op: Op,
    pub ty: Type,
    pub args: [Ref; 3],
}

impl Node {
    pub fn operands(&self) -> impl DoubleEndedIterator<Item = Ref> + Clone + use<> {
        self.args.into_iter().filter(|&arg| arg != Ref::NONE)
    }

    /// Whether this becomes a call or a loop, across which registers do not keep their values.
    pub fn is_long(&self) -> bool {
        matches!(self.op, Op::Foreign(_) | Op::Loop(_))
            || matches!(self.op, Op::Call(function) if !function.is_instruction())
    }

    /// Whether a negated operand costs no instruction.
    pub(crate) fn absorbs_signs(&self) -> bool {
        matches!(self.op, Op::Add(_) | Op::MulAdd(_) | Op::Fma) || !self.ty.scalar.is_float()
    }

    /// Whether this may trap, hang or be seen from outside, so that it must run just where the source's does.
    pub fn is_pinned(&self) -> bool {
        matches!(self.op, Op::Load | Op::Put | Op::Foreign(_) | Op::Loop(_))
            || matches!(self.op, Op::Int(op) if op.can_trap())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn two_nodes_fit_in_a_cache_line() {
        assert_eq!(size_of::<super::Node>(), 32);
    }
}
