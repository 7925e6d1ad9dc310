//! The local partial derivatives of every operation, stated once.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use crate::accumulate::chain_product;
use crate::expr::{Conversion, FloatTest, Function, Graph, IntOp, NodeId, Op, Ref, Rigor, Scalar};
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

/// What is to be done with the partials.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Accumulate,
    /// `q = a / b` becomes two vertices, `dt = da - q db` and `dq = dt / b`, which gives more ways to order the products.
    Search,
    /// Their own slopes must not cancel.
    DifferentiateAgain,
}

/// The partial of a node with respect to the operand at `position`; `None` where it is zero.
pub fn partial(graph: &mut Graph, id: NodeId, position: usize, care: Care, purpose: Purpose) -> Option<Ref> {
    let (node, value) = (graph[id], Ref::from(id));
    let [a, b, c] = node.args;
    let one = graph.constant_like(value, 1.0);
    Some(match node.op {
        Op::Add(_) | Op::Copy(_) | Op::Convert(Conversion::FloatResize) => one,
        Op::Mul | Op::ChainMul | Op::MulAdd(_) | Op::Fma => [b, a, one][position],
        Op::Div if position == 0 => graph.reciprocal(b, c),
        Op::Div => -graph.div(value, b, c),
        Op::Select => indicator(graph, a.negated_if(position == 2), one),
        Op::Call(function) => {
            Call { graph, function, value, x: a, y: b, gate: c, one, care, purpose }.partial(position == 0)?
        }
        _ => return None,
    })
}

/// `exp(-2 |x|)`, which a series for `tanh` shares with its slope.
pub(crate) fn tanh_decay(graph: &mut Graph, x: Ref, gate: Ref) -> Ref {
    let size = graph.call(Function::Fabs, &[x], Ref::TRUE);
    let exponent = graph.scale(-2.0, size);
    graph.call(Function::Exp, &[exponent], gate)
}

/// `(1 - x) (1 + x)`. Its zeros are positive, which gives a pole its sign.
pub(crate) fn one_minus_square(graph: &mut Graph, x: Ref) -> Ref {
    let one = graph.constant_like(x, 1.0);
    let [below, above] = [-x, x].map(|term| graph.add_with(Rigor::SignedZero, one, term));
    graph.mul(below, above)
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
    purpose: Purpose,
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
            // Where the radicand's reciprocal is at hand, it spares a division.
            Sqrt if self.graph.has_reciprocal(x, self.gate)
                && !self.graph.has_reciprocal(value, self.gate) =>
            {
                let half = self.over(0.5, x);
                self.graph.mul(value, half)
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
                let sum = self.graph.add_with(Rigor::SignedZero, one, x);
                self.over(1.0, sum)
            }
            Sin => self.call(Cos, &[x]),
            Cos => -self.call(Sin, &[x]),
            Tan => self.one_plus_square(value),
            Asin | Acos => {
                let radicand = self.one_minus_square();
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
                    let radicand = self.graph.add_with(Rigor::SignedZero, x, shift);
                    self.call(Sqrt, &[radicand])
                });
                let root = self.graph.mul(below, above);
                self.over(1.0, root)
            }
            Atanh => {
                let difference = self.one_minus_square();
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
                self.lower_power(exponent, lower)
            };
            return self.product(exponent, power);
        }
        // Dividing by the base saves a call, unless the power has underflowed.
        let (power, mut usable) = (self.ratio(self.value, self.x), self.has_full_precision(self.value));
        // The careful routine has more range for a float.
        if self.graph.scalar(power) == Scalar::F32 {
            let is_in_range = self.has_full_precision(power);
            usable = self.graph.and(usable, is_in_range);
        }
        let slope = self.graph.mul(exponent, power);
        self.only_if(usable, slope)
    }

    /// `x^lower`. A huge exponent is even, and one less than it rounds to an even number again.
    fn lower_power(&mut self, exponent: Ref, lower: Ref) -> Ref {
        let (power, size) =
            (self.call(Function::Pow, &[self.x, lower]), self.call(Function::Fabs, &[exponent]));
        let huge = self.graph.constant_like(size, (2u64 << self.graph.scalar(size).fraction_bits()) as f64);
        let is_huge = self.graph.float_test(FloatTest::Le, huge, size);
        let odd = self.call(Function::Copysign, &[power, self.x]);
        self.graph.select(is_huge, odd, power)
    }

    /// `numerator / (x^2 + y^2)`
    fn over_squared_radius(&mut self, numerator: Ref) -> Ref {
        if self.care == Care::Careful {
            let radius = self.call(Function::Hypot, &[self.x, self.y]);
            let cosine = self.ratio(numerator, radius);
            let (slope, infinity) =
                (self.ratio(cosine, radius), self.graph.constant_like(radius, f64::INFINITY));
            let is_infinite = self.graph.float_test(FloatTest::Eq, radius, infinity);
            return indicator(self.graph, !is_infinite, slope);
        }
        let sum = self.graph.inner_product(&[(self.x, self.x), (self.y, self.y)], false);
        let reciprocal = self.over(1.0, sum);
        let usable = self.has_full_precision(reciprocal);
        let reciprocal = self.only_if(usable, reciprocal);
        self.graph.mul(numerator, reciprocal)
    }

    /// `4 d / (1 + d)^2` with `d = exp(-2 |x|)`, which does not cancel as `1 - tanh^2` does.
    fn tanh_slope(&mut self) -> Ref {
        let decay = tanh_decay(self.graph, self.x, self.gate);
        let sum = self.graph.add(self.one, decay);
        let (numerator, square) = (self.graph.scale(4.0, decay), self.graph.mul(sum, sum));
        let slope = self.graph.div(numerator, square, Ref::TRUE);
        self.plainly_near_zero(self.value, slope)
    }

    fn one_plus_square(&mut self, value: Ref) -> Ref {
        let square = self.graph.mul(value, value);
        self.graph.add(self.one, square)
    }

    /// Factored, so that no digits cancel near 1.
    fn one_minus_square(&mut self) -> Ref {
        let factored = one_minus_square(self.graph, self.x);
        self.plainly_near_zero(self.x, factored)
    }

    /// `formula` is `1 - value^2` in a form that is accurate near 1, but whose slope cancels near 0.
    fn plainly_near_zero(&mut self, value: Ref, formula: Ref) -> Ref {
        if self.purpose != Purpose::DifferentiateAgain {
            return formula;
        }
        let (square, limit) = (self.graph.mul(value, value), self.graph.constant_like(value, 0.25));
        let (plain, is_small) =
            (self.graph.add(self.one, -square), self.graph.float_test(FloatTest::Lt, square, limit));
        self.graph.select(is_small, plain, formula)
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
