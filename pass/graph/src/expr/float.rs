//! Constructors for floats and conditions that never change a result by a single bit.

use super::{Conversion, FloatTest, Function, Graph, Op, Ref, Rigor, Scalar, low_bits, sign_extend};

impl Graph {
    pub fn float(&mut self, scalar: Scalar, value: f64) -> Ref {
        let magnitude = scalar.round(value.abs());
        self.node(Op::Const(magnitude.to_bits()), scalar, &[]).negated_if(value.is_sign_negative())
    }

    /// The value of a scalar floating-point constant.
    #[inline]
    pub fn float_value(&self, value: Ref) -> Option<f64> {
        match self[value].op {
            Op::Const(bits) if self.scalar(value).is_float() => {
                Some(f64::from_bits(bits | u64::from(value.is_negated()) << 63))
            }
            _ => None,
        }
    }

    pub fn add_with(&mut self, rigor: Rigor, a: Ref, b: Ref) -> Ref {
        let scalar = self.scalar(a);
        let is_minus_zero = |x: f64| x == 0.0 && x.is_sign_negative();
        match (self.float_value(a), self.float_value(b)) {
            (Some(x), Some(y)) => self.float(scalar, x + y),
            (Some(x), _) if is_minus_zero(x) => b,
            (_, Some(y)) if is_minus_zero(y) => a,
            _ => self.node(Op::Add(rigor), scalar, &[a.min(b), a.max(b)]),
        }
    }

    pub fn exact_mul(&mut self, a: Ref, b: Ref) -> Ref {
        let negated = a.is_negated() != b.is_negated();
        let (a, b, scalar) = (a.positive(), b.positive(), self.scalar(a));
        let product = match (self.float_value(a), self.float_value(b)) {
            (Some(x), Some(y)) => self.float(scalar, x * y),
            (Some(1.0), _) => b,
            (_, Some(1.0)) => a,
            _ => self.product_node(a, b),
        };
        product.negated_if(negated)
    }

    /// A constant factor comes first.
    #[inline]
    pub(super) fn product_node(&mut self, a: Ref, b: Ref) -> Ref {
        let swap = (!self.is_constant(a), a) > (!self.is_constant(b), b);
        self.node(Op::Mul, self[a].ty, &if swap { [b, a] } else { [a, b] })
    }

    pub fn div(&mut self, a: Ref, b: Ref, gate: Ref) -> Ref {
        let negated = a.is_negated() != b.is_negated();
        let (a, b, scalar) = (a.positive(), b.positive(), self.scalar(a));
        let quotient = match (self.float_value(a), self.float_value(b)) {
            (Some(x), Some(y)) => self.float(scalar, x / y),
            (_, Some(y)) if is_power_of_two(y) && scalar.is_normal(1.0 / y) => {
                let reciprocal = self.float(scalar, 1.0 / y);
                self.exact_mul(a, reciprocal)
            }
            _ => {
                // A call behind the same closed gate yields 1, which is harmless already.
                let shielded = matches!(self[b].op, Op::Call(_)) && self[b].args[2] == gate;
                self.node(Op::Div, scalar, &[a, b, if shielded { Ref::TRUE } else { gate }])
            }
        };
        quotient.negated_if(negated)
    }

    /// `a * b + c` with one rounding; `op` is [`Op::Fma`] or [`Op::MulAdd`].
    pub fn fused(&mut self, op: Op, a: Ref, b: Ref, c: Ref) -> Ref {
        let scalar = self.scalar(a);
        if let [Some(x), Some(y), Some(z)] = [a, b, c].map(|operand| self.float_value(operand)) {
            let single = || f64::from((x as f32).mul_add(y as f32, z as f32));
            return self.float(scalar, if scalar == Scalar::F32 { single() } else { x.mul_add(y, z) });
        }
        let negated = a.is_negated() != b.is_negated();
        let (a, b) = (a.positive(), b.positive());
        self.node(op, scalar, &[a.min(b).negated_if(negated), a.max(b), c])
    }

    /// A maths function of one or two operands.
    pub fn call(&mut self, function: Function, operands: &[Ref], gate: Ref) -> Ref {
        let mut args = [operands[0], operands.get(1).copied().unwrap_or(Ref::NONE), gate];
        let scalar = function.signature().result(args[0], args[1], self);
        let number = |operand: Ref| match self.scalar(operand) {
            _ if !self.is_constant(operand) => None,
            Scalar::Int(bits) => self.int_value(operand).map(|value| sign_extend(value, bits) as f64),
            _ => self.float_value(operand),
        };
        let second = if args[1] == Ref::NONE { Some(0.0) } else { number(args[1]) };
        if let Some(value) = number(args[0]).zip(second).and_then(|(x, y)| function.fold(scalar, x, y)) {
            return self.float(scalar, value);
        }
        if matches!(function, Function::Fabs | Function::Copysign | Function::Cos | Function::Cosh) {
            args[0] = args[0].positive();
        }
        if !function.needs_gate() {
            args[2] = Ref::TRUE;
        }
        let negated = function == Function::Sin && args[0].is_negated();
        args[0] = args[0].negated_if(negated);
        self.node(Op::Call(function), scalar, &args).negated_if(negated)
    }

    pub fn select(&mut self, condition: Ref, if_true: Ref, if_false: Ref) -> Ref {
        if condition.is_negated() {
            return self.select(!condition, if_false, if_true);
        }
        let arm = |value: Ref, side: usize| match self[value] {
            node if node.op == Op::Select && node.args[0] == condition => {
                node.args[side].negated_if(value.is_negated())
            }
            _ => value,
        };
        match (arm(if_true, 1), arm(if_false, 2)) {
            (a, b) if condition == Ref::TRUE || a == b => a,
            (Ref::TRUE, b) => self.or(condition, b),
            (Ref::FALSE, b) => self.and(!condition, b),
            (a, Ref::TRUE) => self.or(!condition, a),
            (a, Ref::FALSE) => self.and(condition, a),
            (a, b) => {
                let negated = a.is_negated();
                let args = [condition, a.positive(), b.negated_if(negated)];
                self.node(Op::Select, self[a].ty, &args).negated_if(negated)
            }
        }
    }

    pub fn and(&mut self, a: Ref, b: Ref) -> Ref {
        match (a.min(b), a.max(b)) {
            (Ref::TRUE, other) => other,
            (a, b) if a == b => a,
            (a, b) if a == Ref::FALSE || a == !b => Ref::FALSE,
            (a, b) => self.node(Op::And, Scalar::BOOL, &[a, b]),
        }
    }

    pub fn or(&mut self, a: Ref, b: Ref) -> Ref {
        !self.and(!a, !b)
    }

    pub fn float_test(&mut self, test: FloatTest, a: Ref, b: Ref) -> Ref {
        match (self.float_value(a).zip(self.float_value(b)), test) {
            (Some((x, y)), FloatTest::Lt) => Ref::FALSE.negated_if(x < y),
            (Some((x, y)), FloatTest::Le) => Ref::FALSE.negated_if(x <= y),
            (Some((x, y)), FloatTest::Eq) => Ref::FALSE.negated_if(x == y),
            (None, FloatTest::Eq) => self.node(Op::FloatTest(test), Scalar::BOOL, &[a.min(b), a.max(b)]),
            (None, _) => self.node(Op::FloatTest(test), Scalar::BOOL, &[a, b]),
        }
    }

    pub fn is_nan(&mut self, value: Ref) -> Ref {
        !self.float_test(FloatTest::Eq, value.positive(), value.positive())
    }

    pub fn convert(&mut self, conversion: Conversion, value: Ref, to: Scalar) -> Ref {
        let from = self.scalar(value);
        if from == to {
            return value;
        }
        if let Some(folded) = self.fold_conversion(conversion, value, to) {
            return folded;
        }
        let inner = self[value];
        match (conversion, inner.op) {
            (Conversion::FloatResize, Op::Convert(Conversion::FloatResize)) if to == Scalar::F32 => {
                inner.args[0].negated_if(value.is_negated())
            }
            (Conversion::FloatResize, _) => {
                let ty = super::Type { scalar: to, ..inner.ty };
                self.node(Op::Convert(conversion), ty, &[value.positive()]).negated_if(value.is_negated())
            }
            (Conversion::FromBits, Op::Convert(Conversion::ToBits)) => inner.args[0],
            (Conversion::ToBits, Op::Convert(Conversion::FromBits)) if !value.is_negated() => inner.args[0],
            (Conversion::Truncate, Op::Convert(Conversion::ZeroExtend | Conversion::SignExtend))
                if self.scalar(inner.args[0]) == to =>
            {
                inner.args[0]
            }
            _ if from == Scalar::BOOL || self.is_choice_of_constants(value) => {
                let [condition, a, b] =
                    if from == Scalar::BOOL { [value, Ref::TRUE, Ref::FALSE] } else { inner.args };
                let [a, b] = [a, b].map(|arm| self.convert(conversion, arm, to));
                self.select(condition, a, b)
            }
            _ => self.node(Op::Convert(conversion), to, &[value]),
        }
    }

    fn fold_conversion(&mut self, conversion: Conversion, value: Ref, to: Scalar) -> Option<Ref> {
        let width = to.bits() as u8;
        if let Some(x) = self.float_value(value) {
            return Some(match conversion {
                Conversion::FloatToSigned => self.int(width, x as i128 as u128),
                Conversion::FloatToUnsigned => self.int(width, x as u128),
                Conversion::ToBits if width == 32 => self.int(width, (x as f32).to_bits().into()),
                Conversion::ToBits => self.int(width, x.to_bits().into()),
                _ => self.float(to, x),
            });
        }
        let unsigned = self.int_value(value)?;
        let signed = sign_extend(unsigned, self.scalar(value).bits() as u8);
        let single = to == Scalar::F32;
        Some(match conversion {
            // Going through `f64` would round twice.
            Conversion::SignedToFloat if single => self.float(to, (signed as f32).into()),
            Conversion::UnsignedToFloat if single => self.float(to, (unsigned as f32).into()),
            Conversion::SignedToFloat => self.float(to, signed as f64),
            Conversion::UnsignedToFloat => self.float(to, unsigned as f64),
            // Constants are kept as `f64`, which would not preserve the bits of a `float` NaN.
            Conversion::FromBits if single && f32::from_bits(unsigned as u32).is_nan() => return None,
            Conversion::FromBits if single => self.float(to, f32::from_bits(unsigned as u32).into()),
            Conversion::FromBits => self.float(to, f64::from_bits(unsigned as u64)),
            Conversion::SignExtend => self.int(width, low_bits(signed as u128, width)),
            _ => self.int(width, unsigned),
        })
    }
}

fn is_power_of_two(value: f64) -> bool {
    value.is_normal() && value.to_bits() << 12 == 0
}
