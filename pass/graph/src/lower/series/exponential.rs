//! Exponentials, logarithms and powers: a power of two takes all but a small part, for which a series serves.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use super::arithmetic::{Series, inverse_factorials};
use crate::expr::{FloatTest, Op, Ref};

/// A power's error grows with its exponent, and would show beyond this one.
pub(super) const LARGEST_EXPONENT: f64 = 8.0;
/// The most that [`Series::split`] leaves of `(x - power) / (x + power)`.
const LARGEST_RATIO: f64 = 3.0 - 2.0 * SQRT_2;

/// A positive number as `2^exponent` times one within a factor of the root of two of 1.
struct Split {
    /// The exponent as [`Op::Exponent`] gives it.
    field: Ref,
    exponent: Ref,
    /// Finite if the number is positive, normal and not huge.
    witness: Ref,
}

impl Series<'_> {
    /// For any `x`, plus a `correction` below its last digit.
    pub fn exp(&mut self, x: Ref, correction: Option<Ref>) -> Ref {
        let bias = f64::from(self.ty.scalar.exponent_bias());
        let x = self.clamp(x, 1.5 * LN_2 * bias);
        // The power of two is applied in two equal parts, so that the result can overflow or fade away.
        let (factor, shifter) = (self.constant(LOG2_E / 2.0), self.shifter());
        let field = self.mul_add(x, factor, shifter);
        let (k, root) = (self.add(field, -shifter), self.graph.node(Op::PowerOfTwo, self.ty, &[field]));
        let [first, second] = self.ln_2_in_parts().map(|part| self.constant(2.0 * part));
        let nearly = self.mul_add(-k, first, x);
        let rest = self.mul_add(-k, second, nearly);
        let rest = correction.map_or(rest, |correction| self.add(rest, correction));

        let odd = self.odd_series(inverse_factorials(3), LN_2, rest);
        let (even, square) = (self.even_series(inverse_factorials(2), LN_2, rest), self.mul(rest, rest));
        let growth = self.mul_add(even, square, odd);
        let part = self.mul_add(root, growth, root);
        self.mul(root, part)
    }

    /// With a witness. The logarithm of `x / power` is twice the inverse `tanh` of their difference over their sum.
    pub fn log(&mut self, x: Ref) -> [Ref; 2] {
        let Split { field, exponent, witness } = self.split(x);
        let power = self.graph.node(Op::PowerOfTwo, self.ty, &[field]);
        let (difference, sum) = (self.add(x, -power), self.add(x, power));
        let ratio = self.div(difference, sum);
        let half = self.odd_series(atanh_terms(), LARGEST_RATIO, ratio);
        let (whole, two) = (self.scale(LN_2, exponent), self.constant(2.0));
        [self.mul_add(half, two, whole), witness]
    }

    /// With a witness. The exponential magnifies the logarithm's error, so that is carried in two parts.
    pub fn pow(&mut self, x: Ref, y: Ref) -> [Ref; 2] {
        let split = self.split(x);
        let [log, log_rest] = self.long_log(x, &split);
        let product = self.mul(y, log);
        let lost = self.fma(y, log, -product);
        let correction = self.fma(y, log_rest, lost);
        [self.exp(product, Some(correction)), split.witness]
    }

    /// As [`Self::log`], with what rounding took from it.
    fn long_log(&mut self, x: Ref, split: &Split) -> [Ref; 2] {
        let (one, shifter) = (self.constant(1.0), self.shifter());
        let opposite = self.add(shifter, -split.exponent);
        let inverse_power = self.graph.node(Op::PowerOfTwo, self.ty, &[opposite]);
        let near_one = self.mul(x, inverse_power);
        let (difference, [sum, sum_rest]) = (self.add(near_one, -one), self.long_sum(one, near_one));
        let reciprocal = self.div(one, sum);
        let ratio = self.mul(difference, reciprocal);
        let residual =
            [sum, sum_rest].into_iter().fold(difference, |left, part| self.fma(-ratio, part, left));
        let ratio_rest = self.mul(residual, reciprocal);

        let square = self.mul(ratio, ratio);
        let (higher, cube) = (self.even_series(atanh_terms(), LARGEST_RATIO, ratio), self.mul(ratio, square));
        let shift = self.fma(ratio_rest, square, ratio_rest);
        let tail = self.fma(higher, cube, shift);
        // All this is half of the logarithm.
        let [first, second] = self.ln_2_in_parts().map(|part| self.constant(0.5 * part));
        let whole = self.mul(split.exponent, first);
        let [head, head_rest] = self.long_sum(whole, ratio);
        let small = self.fma(split.exponent, second, head_rest);
        let tail = self.add(tail, small);
        self.long_sum(head, tail).map(|half| self.add(half, half))
    }

    /// A sum and its rounding error, by Dekker's rule: `b` has no greater exponent than `a`, unless that is zero.
    fn long_sum(&mut self, a: Ref, b: Ref) -> [Ref; 2] {
        let sum = self.add(a, b);
        let minus_added = self.add(a, -sum);
        [sum, self.add(minus_added, b)]
    }

    fn split(&mut self, x: Ref) -> Split {
        let (raised, shifter) = (self.scale(SQRT_2, x), self.shifter());
        let field = self.graph.node(Op::Exponent, self.ty, &[raised]);
        let [least, nan] = [self.ty.scalar.min_normal(), f64::NAN].map(|value| self.constant(value));
        let (is_normal, overflows) = (self.test(FloatTest::Le, least, x), self.scale(4.0, x));
        Split { field, exponent: self.add(field, -shifter), witness: self.select(is_normal, overflows, nan) }
    }

    /// A whole number plus this has the exponent field of that power of two in its last bits.
    fn shifter(&mut self) -> Ref {
        self.constant(self.whole() + f64::from(self.ty.scalar.exponent_bias()))
    }

    /// A NaN stays.
    fn clamp(&mut self, x: Ref, limit: f64) -> Ref {
        let [least, most] = [-limit, limit].map(|bound| self.constant(bound));
        let is_below = self.test(FloatTest::Lt, x, least);
        let x = self.select(is_below, least, x);
        let is_above = self.test(FloatTest::Lt, most, x);
        self.select(is_above, most, x)
    }

    /// The first has so few digits that its product with an exponent is exact.
    fn ln_2_in_parts(&self) -> [f64; 2] {
        const LEFT_BY_A_DOUBLE: f64 = 2.319_046_813_846_299_6e-17;
        let grid = self.whole() / 2048.0;
        let first = (LN_2 * grid).round() / grid;
        [first, LN_2 - first + LEFT_BY_A_DOUBLE]
    }
}

/// Those of the odd powers from the third.
fn atanh_terms() -> Vec<f64> {
    (1..16).map(|n| 1.0 / f64::from(2 * n + 1)).collect()
}
