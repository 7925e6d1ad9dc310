//! The angle is reduced as by Cody and Waite, and Taylor series do the rest.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4};

use super::arithmetic::{Series, inverse_factorials};
use crate::expr::{FloatTest, Ref, Scalar};

/// Each part is what the ones before it leave of pi/2.
const QUARTER_TURN: [f64; 3] = [FRAC_PI_2, 6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];

impl Series<'_> {
    /// With `x = k pi/2 + r`, the quarter turns in `k` rotate the sine and cosine of `r`.
    pub fn sine_and_cosine(&mut self, x: Ref) -> [Ref; 2] {
        let k = self.nearest_multiple(x, FRAC_2_PI);
        // The square need not wait for the last correction.
        let [.., nearly, r] = self.reduce(x, k);
        let square = self.mul(nearly, nearly);
        let [odd, even] = [3, 2].map(|first| {
            let signed = inverse_factorials(first).into_iter().zip([-1.0, 1.0].into_iter().cycle());
            self.even_series(signed.map(|(term, sign)| sign * term).collect(), FRAC_PI_4, nearly)
        });
        let (cube, one) = (self.mul(r, square), self.constant(1.0));
        let (sine, cosine) = (self.fma(odd, cube, r), self.fma(even, square, one));

        // From -2 to 2.
        let (turns, minus_four) = (self.nearest_multiple(k, 0.25), self.constant(-4.0));
        let quarters = self.fma(turns, minus_four, k);
        let size = self.size(quarters);
        let along = self.add(one, -size);
        let across = self.fma(quarters, along, quarters);
        let [sine, cosine] = [(sine, cosine), (cosine, -sine)].map(|(own, other)| {
            let turned = self.graph.mul(across, other);
            self.fma(along, own, turned)
        });
        // A zero keeps its sign.
        let zero = self.constant(0.0);
        let is_zero = self.test(FloatTest::Eq, x, zero);
        [self.select(is_zero, x, sine), cosine]
    }

    pub fn zero_if_reducible(&mut self, x: Ref) -> Ref {
        let scale = match self.ty.scalar {
            Scalar::F32 => f64::from(f32::MAX) / 1e5,
            _ => f64::MAX / 1e12,
        };
        let (scale, zero) = (self.constant(scale), self.constant(0.0));
        let overflows = self.mul(scale, x);
        self.mul(zero, overflows)
    }

    /// The whole number nearest to `factor * x`.
    fn nearest_multiple(&mut self, x: Ref, factor: f64) -> Ref {
        // Adding this much rounds the fraction away.
        let (factor, shifter) = (self.constant(factor), self.constant(1.5 * self.whole()));
        let shifted = self.fma(x, factor, shifter);
        self.add(shifted, -shifter)
    }

    /// `x - k pi/2`, with one part of that period more each time. The first product cancels exactly.
    fn reduce(&mut self, mut x: Ref, k: Ref) -> [Ref; 3] {
        let mut left = 0.0;
        QUARTER_TURN.map(|part| {
            // In single precision, what rounding takes from one part goes to the next.
            let rounded = self.ty.scalar.round(left + part);
            left = left - rounded + part;
            let minus_part = self.constant(-rounded);
            x = self.fma(k, minus_part, x);
            x
        })
    }
}
