//! Integer arithmetic: indices, addresses and counters that are known only at run time.

use super::{Conversion, Graph, Op, Ref, Scalar};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Sub,
    Mul,
    SignedDiv,
    UnsignedDiv,
    SignedRem,
    UnsignedRem,
    And,
    Or,
    Xor,
    Shl,
    LogicalShr,
    ArithmeticShr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntTest {
    Eq,
    SignedLt,
    UnsignedLt,
}

pub fn low_bits(value: u128, bits: u8) -> u128 {
    value & u128::MAX >> (128 - u32::from(bits))
}

pub fn sign_extend(value: u128, bits: u8) -> i128 {
    let unused = 128 - u32::from(bits);
    (value << unused) as i128 >> unused
}

impl IntOp {
    /// The wrapped result; `None` for a division by zero or a shift past the width.
    pub fn apply(self, bits: u8, a: u128, b: u128) -> Option<u128> {
        let (signed_a, signed_b) = (sign_extend(a, bits), sign_extend(b, bits));
        let shift = (b < bits.into()).then_some(b as u32);
        let result = match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::SignedDiv => signed_a.checked_div(signed_b)? as u128,
            Self::UnsignedDiv => a.checked_div(b)?,
            Self::SignedRem => signed_a.checked_rem(signed_b)? as u128,
            Self::UnsignedRem => a.checked_rem(b)?,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Shl => a << shift?,
            Self::LogicalShr => a >> shift?,
            Self::ArithmeticShr => (signed_a >> shift?) as u128,
        };
        Some(low_bits(result, bits))
    }

    pub fn can_trap(self) -> bool {
        matches!(self, Self::SignedDiv | Self::UnsignedDiv | Self::SignedRem | Self::UnsignedRem)
    }

    fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor)
    }
}

impl IntTest {
    pub fn apply(self, bits: u8, a: u128, b: u128) -> bool {
        match self {
            Self::Eq => a == b,
            Self::SignedLt => sign_extend(a, bits) < sign_extend(b, bits),
            Self::UnsignedLt => a < b,
        }
    }
}

impl Graph {
    pub fn int(&mut self, bits: u8, value: u128) -> Ref {
        let value = low_bits(value, bits);
        match u64::try_from(value) {
            _ if bits == 1 => Ref::FALSE.negated_if(value == 1),
            Ok(small) => self.node(Op::Const(small), Scalar::Int(bits), &[]),
            Err(_) => {
                let [high, low, shift] =
                    [value >> 64, low_bits(value, 64), 64].map(|part| self.int(bits, part));
                let high = self.node(Op::Int(IntOp::Shl), Scalar::Int(bits), &[high, shift]);
                self.node(Op::Int(IntOp::Or), Scalar::Int(bits), &[high, low])
            }
        }
    }

    pub fn int_value(&self, value: Ref) -> Option<u128> {
        match self[value].op {
            Op::Const(bits) if !self.scalar(value).is_float() => {
                Some((bits ^ u64::from(value.is_negated())).into())
            }
            _ => None,
        }
    }

    /// An operation that cannot trap.
    pub fn int_op(&mut self, op: IntOp, a: Ref, b: Ref) -> Ref {
        self.gated_int_op(op, a, b, Ref::TRUE)
    }

    /// `a op constant`, for an operation that cannot trap.
    pub fn int_op_const(&mut self, op: IntOp, a: Ref, constant: u128) -> Ref {
        let b = self.int(self.scalar(a).bits() as u8, constant);
        self.int_op(op, a, b)
    }

    pub fn gated_int_op(&mut self, op: IntOp, a: Ref, b: Ref, gate: Ref) -> Ref {
        let bits = self.scalar(a).bits() as u8;
        if bits == 1 {
            return match op {
                IntOp::And | IntOp::Mul => self.and(a, b),
                IntOp::Or => self.or(a, b),
                IntOp::Xor | IntOp::Add | IntOp::Sub => self.select(a, !b, b),
                IntOp::SignedRem | IntOp::UnsignedRem => Ref::FALSE,
                _ => a,
            };
        }
        let swap = op.commutes() && (self.is_constant(a), a) > (self.is_constant(b), b);
        let (a, b) = if swap { (b, a) } else { (a, b) };
        let ones = low_bits(u128::MAX, bits);
        if let Some(value) = self.int_value(a).zip(self.int_value(b)).and_then(|(x, y)| op.apply(bits, x, y))
        {
            return self.int(bits, value);
        }
        if let Some(choice) = self.distribute(a, b, |graph, a, b| graph.gated_int_op(op, a, b, gate)) {
            return choice;
        }
        let ((base_a, offset_a), (base_b, offset_b)) = (self.split_offset(a), self.split_offset(b));
        match (op, self.int_value(b)) {
            (IntOp::Mul | IntOp::And, Some(0)) => b,
            (IntOp::Mul | IntOp::SignedDiv | IntOp::UnsignedDiv, Some(1)) => a,
            (_, Some(0)) if !op.can_trap() => a,
            (IntOp::And, Some(mask)) if mask == ones => a,
            (IntOp::Sub, Some(y)) => self.int_op_const(IntOp::Add, a, y.wrapping_neg()),
            (IntOp::Add, Some(y)) if offset_a != 0 => self.int_op_const(op, base_a, offset_a.wrapping_add(y)),
            (IntOp::Sub, _) if base_a == base_b => self.int(bits, offset_a.wrapping_sub(offset_b)),
            (IntOp::And | IntOp::Or, _) if a == b => a,
            (IntOp::Xor, _) if a == b => self.int(bits, 0),
            (_, divisor) if op.can_trap() => {
                let harmless = divisor.is_some_and(|y| y != 0 && y != ones);
                self.node(Op::Int(op), Scalar::Int(bits), &[a, b, if harmless { Ref::TRUE } else { gate }])
            }
            _ => self.node(Op::Int(op), Scalar::Int(bits), &[a, b]),
        }
    }

    pub fn int_test(&mut self, test: IntTest, a: Ref, b: Ref) -> Ref {
        let bits = self.scalar(a).bits() as u8;
        if let Some((x, y)) = self.int_value(a).zip(self.int_value(b)) {
            return Ref::FALSE.negated_if(test.apply(bits, x, y));
        }
        if let Some(choice) = self.distribute(a, b, |graph, a, b| graph.int_test(test, a, b)) {
            return choice;
        }
        let ((base_a, offset_a), (base_b, offset_b)) = (self.split_offset(a), self.split_offset(b));
        match test {
            IntTest::Eq if bits == 1 => self.select(a, b, !b),
            IntTest::Eq if base_a == base_b => Ref::FALSE.negated_if(offset_a == offset_b),
            IntTest::Eq => self.node(Op::IntTest(test), Scalar::BOOL, &[a.min(b), a.max(b)]),
            _ if a == b => Ref::FALSE,
            _ => self.node(Op::IntTest(test), Scalar::BOOL, &[a, b]),
        }
    }

    /// Widens with zeros or truncates.
    pub fn resize_int(&mut self, value: Ref, bits: u8) -> Ref {
        let wider = u32::from(bits) > self.scalar(value).bits();
        self.convert(
            if wider { Conversion::ZeroExtend } else { Conversion::Truncate },
            value,
            Scalar::Int(bits),
        )
    }

    /// The value as `base + constant`.
    pub fn split_offset(&self, value: Ref) -> (Ref, u128) {
        let node = &self[value];
        match node.op {
            Op::Int(IntOp::Add) => {
                self.int_value(node.args[1]).map_or((value, 0), |offset| (node.args[0], offset))
            }
            _ => (value, 0),
        }
    }

    /// Whether the value is a short tree of selects over integer constants.
    pub(super) fn is_choice_of_constants(&self, value: Ref) -> bool {
        fn within(graph: &Graph, value: Ref, depth: u32) -> bool {
            let node = &graph[value];
            match node.op {
                Op::Const(_) => true,
                Op::Select if depth > 0 => node.args[1..].iter().all(|&arm| within(graph, arm, depth - 1)),
                _ => false,
            }
        }
        self[value].op == Op::Select && !self.scalar(value).is_float() && within(self, value, 4)
    }

    /// Pushes an operation with a constant into a choice of constants, where it folds. Flags and
    /// indices that were set in the arms of a branch so turn back into the branch's condition.
    fn distribute(
        &mut self,
        a: Ref,
        b: Ref,
        mut apply: impl FnMut(&mut Self, Ref, Ref) -> Ref,
    ) -> Option<Ref> {
        let left = self.is_constant(b) && self.is_choice_of_constants(a);
        if !(left || self.is_constant(a) && self.is_choice_of_constants(b)) {
            return None;
        }
        let [condition, if_true, if_false] = self[if left { a } else { b }].args;
        let [x, y] =
            [if_true, if_false].map(|arm| if left { apply(self, arm, b) } else { apply(self, a, arm) });
        Some(self.select(condition, x, y))
    }
}
