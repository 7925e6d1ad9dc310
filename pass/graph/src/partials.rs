//! The local partial derivatives of every operation, stated once.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use crate::accumulate::chain_product;
use crate::expr::{Conversion, FloatTest, Function, Graph, IntOp, NodeId, Op, Ref, Rigor};
use crate::special::digamma;

/// Which of two formulas to use where the cheap one breaks down at some points.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    /// Wrong at ties and at such points; only for measuring what the others cost.
    Reckless,
    /// May be NaN at such points, which sends them to the careful routine. Never finite and wrong.
    Fast,
    Careful,
}

/// The partial of a node with respect to the operand at `position`; `None` where it is zero.
pub fn partial(graph: &mut Graph, id: NodeId, position: usize, care: Care) -> Option<Ref> {
    let (node, value) = (graph[id], Ref::from(id));
    let [a, b, c] = node.args;
    let one = graph.constant_like(value, 1.0);
    Some(match node.op {
        Op::Add(_) | Op::Copy(_) | Op::Convert(Conversion::FloatResize) => one,
        Op::Mul | Op::ChainMul | Op::MulAdd(_) | Op::Fma => [b, a, one][position],
        Op::Div => {
            let reciprocal = graph.reciprocal(b, c);
            match (position, care) {
                (0, _) => reciprocal,
                (_, Care::Fast | Care::Reckless) => -graph.mul(value, reciprocal),
                (_, Care::Careful) => -graph.div(value, b, c),
            }
        }
        Op::Select => indicator(graph, a.negated_if(position == 2), one),
        Op::Call(function) => {
            Call { graph, function, value, x: a, y: b, gate: c, one, care }.partial(position == 0)?
        }
        _ => return None,
    })
}

/// `value` where the condition holds, else zero.
fn indicator(graph: &mut Graph, condition: Ref, value: Ref) -> Ref {
    let zero = graph.constant_like(value, 0.0);
    graph.select(condition, value, zero)
}

/// `value = function(x, y)`
struct Call<'g> {
    graph: &'g mut Graph,
    function: Function,
    value: Ref,
    x: Ref,
    y: Ref,
    gate: Ref,
    one: Ref,
    care: Care,
}

impl Call<'_> {
    fn partial(&mut self, first: bool) -> Option<Ref> {
        use Function::*;
        let Self { value, x, y, one, .. } = *self;
        let (own, other) = if first { (x, y) } else { (y, x) };
        Some(match self.function {
            // `sqrt(-0)` is -0, and the slope there is plus infinity all the same.
            Sqrt if self.care == Care::Careful => {
                let zero = self.graph.constant_like(value, 0.0);
                let root = self.graph.add_with(Rigor::SignedZero, value, zero);
                self.over(0.5, root)
            }
            Sqrt => self.over(0.5, value),
            Cbrt => {
                let square = self.graph.mul(value, value);
                self.over(1.0 / 3.0, square)
            }
            Hypot => self.ratio(own, value),
            Pow if first => self.power_slope(y),
            Pow => {
                let log = self.call(Log, &[x]);
                self.product(value, log)
            }
            Powi => {
                let exponent = self.graph.convert(Conversion::SignedToFloat, y, self.graph.scalar(x));
                self.power_slope(exponent)
            }
            Exp => value,
            Exp2 => self.graph.scale(LN_2, value),
            Exp10 => self.graph.scale(LN_10, value),
            // `value + 1` would cancel to nothing for negative arguments.
            Expm1 => self.call(Exp, &[x]),
            Log => self.over(1.0, x),
            Log2 => self.over(1.0 / LN_2, x),
            Log10 => self.over(1.0 / LN_10, x),
            Log1p => {
                let sum = self.graph.add(one, x);
                self.over(1.0, sum)
            }
            Sin => self.call(Cos, &[x]),
            Cos => -self.call(Sin, &[x]),
            Tan => self.one_plus_square(value),
            Asin | Acos => {
                let radicand = self.one_minus_square(x);
                let root = self.call(Sqrt, &[radicand]);
                self.over(1.0, root).negated_if(self.function == Acos)
            }
            Atan => {
                let sum = self.one_plus_square(x);
                self.over(1.0, sum)
            }
            Atan2 => self.over_squared_radius(other).negated_if(!first),
            Sinh => self.call(Cosh, &[x]),
            Cosh => self.call(Sinh, &[x]),
            Tanh => self.tanh_slope(),
            Asinh => {
                let root = self.call(Hypot, &[x, one]);
                self.over(1.0, root)
            }
            Acosh => {
                let [below, above] = [-one, one].map(|shift| {
                    let radicand = self.graph.add(x, shift);
                    self.call(Sqrt, &[radicand])
                });
                let root = self.graph.mul(below, above);
                self.over(1.0, root)
            }
            Atanh => {
                let difference = self.one_minus_square(x);
                self.over(1.0, difference)
            }
            Erf | Erfc => {
                let square = self.graph.mul(x, x);
                let bell = self.call(Exp, &[-square]);
                self.graph.scale(FRAC_2_SQRT_PI, bell).negated_if(self.function == Erfc)
            }
            Lgamma => digamma(self.graph, x, self.gate),
            Tgamma => {
                let digamma = digamma(self.graph, x, self.gate);
                self.graph.mul(value, digamma)
            }
            J0 => -self.call(J1, &[x]),
            Y0 => -self.call(Y1, &[x]),
            J1 | Y1 => {
                let order = self.graph.int(32, 1);
                self.bessel_slope(if self.function == J1 { Jn } else { Yn }, order, x)
            }
            Jn | Yn => self.bessel_slope(self.function, x, y),
            Fabs => self.sign(x),
            Copysign if first => {
                let (sign, wanted) = (self.sign(x), self.call(Copysign, &[one, y]));
                self.graph.mul(sign, wanted)
            }
            Fmin | Fmax | Fminimum | Fmaximum | FminimumNum | FmaximumNum => {
                let chosen = self.graph.float_test(FloatTest::Eq, value, own);
                let share = indicator(self.graph, chosen, one);
                self.halved_at_tie(share)
            }
            Fdim => {
                let positive = self.graph.float_test(FloatTest::Lt, y, x);
                let share = indicator(self.graph, positive, one);
                self.halved_at_tie(share).negated_if(!first)
            }
            Fmod | Remainder | Nextafter if first => one,
            Fmod | Remainder => {
                let multiple = self.graph.add(value, -x);
                let count = self.graph.div(multiple, y, self.gate);
                self.call(Rint, &[count])
            }
            Ldexp => self.call(Ldexp, &[one, y]),
            Copysign | Nextafter | Floor | Ceil | Trunc | Round | Roundeven | Rint | Nearbyint | Logb
            | Ilogb => {
                return None;
            }
        })
    }

    fn call(&mut self, function: Function, operands: &[Ref]) -> Ref {
        self.graph.call(function, operands, self.gate)
    }

    fn over(&mut self, numerator: f64, denominator: Ref) -> Ref {
        let reciprocal = self.graph.reciprocal(denominator, self.gate);
        self.graph.scale(numerator, reciprocal)
    }

    fn is_zero(&mut self, value: Ref) -> Ref {
        let zero = self.graph.constant_like(value, 0.0);
        self.graph.float_test(FloatTest::Eq, value, zero)
    }

    fn product(&mut self, factor: Ref, other: Ref) -> Ref {
        chain_product(self.graph, factor, other, self.care)
    }

    /// In the careful routine, zero over zero is zero.
    fn ratio(&mut self, numerator: Ref, denominator: Ref) -> Ref {
        if self.care != Care::Careful {
            let reciprocal = self.over(1.0, denominator);
            return self.graph.mul(numerator, reciprocal);
        }
        let quotient = self.graph.div(numerator, denominator, self.gate);
        let (above, below) = (self.is_zero(numerator), self.is_zero(denominator));
        let vanishes = self.graph.and(above, below);
        indicator(self.graph, !vanishes, quotient)
    }

    /// NaN where the condition fails, which hands the point to the careful routine.
    fn only_if(&mut self, condition: Ref, value: Ref) -> Ref {
        let nan = self.graph.constant_like(value, f64::NAN);
        let fine = self.graph.or(condition, !self.gate);
        if self.care == Care::Reckless { value } else { self.graph.select(fine, value, nan) }
    }

    /// Whether the value is far enough from zero to have all its digits.
    fn has_full_precision(&mut self, value: Ref) -> Ref {
        let least = self.graph.constant_like(value, self.graph.scalar(value).min_normal());
        let size = self.call(Function::Fabs, &[value]);
        self.graph.float_test(FloatTest::Le, least, size)
    }

    /// `exponent * x^(exponent - 1)`
    fn power_slope(&mut self, exponent: Ref) -> Ref {
        let lower = self.graph.add(exponent, -self.one);
        if self.care == Care::Careful || self.graph.float_value(lower) == Some(1.0) {
            let power = if self.graph.float_value(lower) == Some(1.0) {
                self.x
            } else {
                self.call(Function::Pow, &[self.x, lower])
            };
            return self.product(exponent, power);
        }
        // Dividing by the base saves a call, unless the power has underflowed.
        let (power, usable) = (self.ratio(self.value, self.x), self.has_full_precision(self.value));
        let slope = self.graph.mul(exponent, power);
        self.only_if(usable, slope)
    }

    /// `numerator / (x^2 + y^2)`
    fn over_squared_radius(&mut self, numerator: Ref) -> Ref {
        if self.care == Care::Careful {
            let radius = self.call(Function::Hypot, &[self.x, self.y]);
            let cosine = self.ratio(numerator, radius);
            return self.ratio(cosine, radius);
        }
        let sum = self.graph.inner_product(&[(self.x, self.x), (self.y, self.y)], false);
        let reciprocal = self.over(1.0, sum);
        let usable = self.has_full_precision(reciprocal);
        let reciprocal = self.only_if(usable, reciprocal);
        self.graph.mul(numerator, reciprocal)
    }

    /// `1 - tanh^2`, and from the exponential where that would cancel.
    fn tanh_slope(&mut self) -> Ref {
        let (limit, size) =
            (self.graph.constant_like(self.x, 0.995), self.call(Function::Fabs, &[self.value]));
        let saturated = self.graph.float_test(FloatTest::Lt, limit, size);
        let (gate, distance) = (self.graph.and(self.gate, saturated), self.call(Function::Fabs, &[self.x]));
        let exponent = self.graph.scale(-2.0, distance);
        let decay = self.graph.call(Function::Exp, &[exponent], gate);
        // 1 - |tanh| is the decay times 1 + |tanh|.
        let (below, above) = (self.graph.add(self.one, -size), self.graph.add(self.one, size));
        let tail = self.graph.mul(decay, above);
        let below = self.graph.select(saturated, tail, below);
        self.graph.mul(below, above)
    }

    fn one_plus_square(&mut self, value: Ref) -> Ref {
        let square = self.graph.mul(value, value);
        self.graph.add(self.one, square)
    }

    /// Factored, so that no digits cancel near 1.
    fn one_minus_square(&mut self, value: Ref) -> Ref {
        let (below, above) = (self.graph.add(self.one, -value), self.graph.add(self.one, value));
        self.graph.mul(below, above)
    }

    /// -1, 0 or 1.
    fn sign(&mut self, value: Ref) -> Ref {
        let (unit, vanishes) = (self.call(Function::Copysign, &[self.one, value]), self.is_zero(value));
        if self.care == Care::Reckless { unit } else { indicator(self.graph, !vanishes, unit) }
    }

    fn halved_at_tie(&mut self, share: Ref) -> Ref {
        let tie = self.graph.float_test(FloatTest::Eq, self.x, self.y);
        let half = self.graph.constant_like(share, 0.5);
        if self.care == Care::Reckless { share } else { self.graph.select(tie, half, share) }
    }

    /// Half the difference of the neighbouring orders, which holds at zero too.
    fn bessel_slope(&mut self, family: Function, order: Ref, x: Ref) -> Ref {
        let [below, above] = [IntOp::Sub, IntOp::Add].map(|step| {
            let neighbour = self.graph.int_op_const(step, order, 1);
            self.call(family, &[neighbour, x])
        });
        let difference = self.graph.add(below, -above);
        self.graph.scale(0.5, difference)
    }
}
