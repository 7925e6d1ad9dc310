//! Integer arithmetic, comparisons and conversions on scalar data.

use crout_graph::expr::{Conversion, IntOp, IntTest, Ref, Scalar, low_bits, sign_extend};

use super::memory::is_model_address;
use super::{Datum, Evaluator, Path};

impl Evaluator<'_, '_> {
    #[inline]
    pub(super) fn int_op(&mut self, op: IntOp, a: &Datum, b: &Datum) -> Datum {
        let folded = match (a, b) {
            (&Datum::Int { bits, value: x }, &Datum::Int { value: y, .. }) if !op.can_trap() || y != 0 => {
                match op.apply(bits, x, y) {
                    Some(value)
                        if bits == 64 && [x, y, value].into_iter().any(|x| is_model_address(x as u64)) =>
                    {
                        self.fold_addresses(op, x as u64, y as u64, value as u64)
                    }
                    value => Some(value.map_or(Datum::Undefined, |value| Datum::Int { bits, value })),
                }
            }
            _ => None,
        };
        folded.unwrap_or_else(|| self.symbolic_int_op(op, a, b))
    }

    fn symbolic_int_op(&mut self, op: IntOp, a: &Datum, b: &Datum) -> Datum {
        if let Some(result) = self.narrow_pointer_op(op, a, b) {
            return result;
        }
        let (a, b) = match (self.as_integer(a), self.as_integer(b), op) {
            (Some(a), Some(b), _) => (a, b),
            // Bit fields are set one at a time, in a word that starts out undefined.
            (Some(defined), None, IntOp::And | IntOp::Or) | (None, Some(defined), IntOp::And | IntOp::Or) => {
                (defined, self.graph.int(self.graph.scalar(defined).bits() as u8, 0))
            }
            _ => return Datum::Undefined,
        };
        let is_of_address = self.fact(a).modelled || self.fact(b).modelled;
        is_of_address
            .then(|| self.address_op(op, a, b))
            .flatten()
            .unwrap_or_else(|| self.plain_int_op(op, a, b))
    }

    /// An operation in which any made-up address is just a number.
    pub(super) fn plain_int_op(&mut self, op: IntOp, a: Ref, b: Ref) -> Datum {
        // A remainder that cannot be negative here must not seem to index what lies before its array.
        let is_natural = op == IntOp::SignedRem
            && self.fact(b).range.low > 0
            && self.fact(a).range.low < 0
            && self.is_natural_here(a);
        let op = if is_natural { IntOp::UnsignedRem } else { op };
        let gate = if op.can_trap() { self.gate_on(self.state.path) } else { Ref::TRUE };
        let ((base_a, offset_a), (base_b, offset_b)) =
            (self.graph.split_offset(a), self.graph.split_offset(b));
        let result = match op {
            // With the constant outermost, differences and comparisons of addresses fold.
            IntOp::Add | IntOp::Sub if (offset_a, offset_b) != (0, 0) => {
                let base = self.graph.int_op(op, base_a, base_b);
                let base = self.graph.int_op_const(IntOp::Add, base, offset_a);
                self.graph.int_op_const(op, base, offset_b)
            }
            _ => self.graph.gated_int_op(op, a, b, gate),
        };
        self.datum(result)
    }

    pub(super) fn int_test(&mut self, test: IntTest, a: &Datum, b: &Datum) -> Datum {
        if let (&Datum::Int { bits, value: x }, &Datum::Int { value: y, .. }) = (a, b) {
            return Datum::int(1, test.apply(bits, x, y).into());
        }
        if let (Some(a), Some(b), IntTest::Eq | IntTest::UnsignedLt) =
            (self.whole_pointer(a), self.whole_pointer(b), test)
        {
            return self.int_test(test, &a, &b);
        }
        let Some((a, b)) = self.as_integer(a).zip(self.as_integer(b)) else { return Datum::Undefined };
        if let Some(outcome) = self.decide(test, a, b) {
            return Datum::int(1, outcome.into());
        }
        let [a, b] = self.comparable(a, b);
        let result = self.graph.int_test(test, a, b);
        self.datum(result)
    }

    /// Whether the current path has tested that an integer is not negative.
    fn is_natural_here(&mut self, value: Ref) -> bool {
        let [zero, minus_one] =
            [0, u128::MAX].map(|bound| self.graph.int(self.graph.scalar(value).bits() as u8, bound));
        let tests = [
            self.graph.int_test(IntTest::SignedLt, value, zero),
            !self.graph.int_test(IntTest::SignedLt, minus_one, value),
            !self.graph.int_test(IntTest::SignedLt, zero, value),
        ];
        tests.into_iter().any(|negative| self.path_where(negative) == Path::NEVER)
    }

    /// The outcome of a comparison, where ranges or a common base settle it.
    fn decide(&mut self, test: IntTest, a: Ref, b: Ref) -> Option<bool> {
        let ((base_a, offset_a), (base_b, offset_b)) =
            (self.graph.split_offset(a), self.graph.split_offset(b));
        let (x, y) = (self.fact(a), self.fact(b));
        if base_a == base_b && x.pointer && y.pointer {
            return Some(if test == IntTest::Eq {
                offset_a == offset_b
            } else {
                (offset_a as i64) < offset_b as i64
            });
        }
        let (x, y) = (x.range, y.range);
        match test {
            _ if self.graph.scalar(a) == Scalar::BOOL => None,
            // The test for overlap before a vectorised loop.
            IntTest::UnsignedLt
                if (0..1 << 20).contains(&y.high) && y.low >= 0 && self.addresses.is_distance(base_a) =>
            {
                Some(false)
            }
            IntTest::Eq => (x.high < y.low || y.high < x.low).then_some(false),
            IntTest::UnsignedLt if x.low < 0 || y.low < 0 => (x.high < 0 && y.low >= 0).then_some(false),
            _ if x.high < y.low => Some(true),
            _ => (x.low >= y.high).then_some(false),
        }
    }

    /// Picks the smaller or larger of two integers.
    pub(super) fn int_extreme(&mut self, less: IntTest, smaller: bool, a: &Datum, b: &Datum) -> Datum {
        let is_less = self.int_test(less, a, b);
        if smaller { self.select(&is_less, a, b) } else { self.select(&is_less, b, a) }
    }

    pub(super) fn select(&mut self, condition: &Datum, if_true: &Datum, if_false: &Datum) -> Datum {
        match self.int_node(condition) {
            Some(condition) => self.choose(condition, if_true, if_false),
            None => Datum::Undefined,
        }
    }

    pub(super) fn not(&mut self, condition: &Datum) -> Datum {
        self.int_op(IntOp::Xor, condition, &Datum::int(1, 1))
    }

    /// Truncates, or extends with the sign or with zeros.
    pub(super) fn resize(&mut self, datum: &Datum, to: u32, signed: bool) -> Datum {
        if let Datum::Int { bits, value } = *datum
            && !self.is_address(datum)
        {
            return self.integer(
                to as u8,
                if signed { sign_extend(value, bits) as u128 } else { low_bits(value, bits) },
            );
        }
        let Some(node) = self.int_node(datum) else { return Datum::Undefined };
        if to <= self.graph.scalar(node).bits() {
            return self.bit_field(datum, 0, to);
        }
        let node = self.as_integer(datum).unwrap_or(node);
        let node = self.exposed(node);
        let conversion = if signed { Conversion::SignExtend } else { Conversion::ZeroExtend };
        let wider = self.graph.convert(conversion, node, Scalar::Int(to as u8));
        self.datum(wider)
    }
}
