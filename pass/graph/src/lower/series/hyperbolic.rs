//! Hyperbolic functions from an exponential, and from a series where that would cancel.

use super::arithmetic::{Series, inverse_factorials};
use crate::expr::{FloatTest, Function, Ref};

impl Series<'_> {
    /// `decay` is `exp(-2 |x|)`.
    pub fn tanh(&mut self, x: Ref, decay: Ref) -> Ref {
        // Beyond this, the gap is less than one half, so taking it from 1 loses no digit.
        const SMALL: f64 = 0.55;
        let one = self.constant(1.0);
        let (twice, sum) = (self.add(decay, decay), self.add(one, decay));
        let gap = self.div(twice, sum);
        let far = self.add(one, -gap);
        self.odd_function(x, tanh_terms(), SMALL, far)
    }

    /// `growth` is `exp(|x|)`.
    pub fn sinh_and_cosh(&mut self, x: Ref, growth: Ref) -> [Ref; 2] {
        let half = self.constant(0.5);
        let falling = self.div(half, growth);
        let [far, cosh] = [-falling, falling].map(|term| self.mul_add(half, growth, term));
        [self.odd_function(x, inverse_factorials(3), 1.0, far), cosh]
    }

    /// The series up to `limit`, and beyond it `far` with the sign of `x`.
    fn odd_function(&mut self, x: Ref, taylor: Vec<f64>, limit: f64, far: Ref) -> Ref {
        let (size, small) = (self.size(x), self.constant(limit));
        let (near, is_small) = (self.odd_series(taylor, limit, size), self.test(FloatTest::Lt, size, small));
        let unsigned = self.select(is_small, near, far);
        self.instruction(Function::Copysign, unsigned, x)
    }
}

/// Those of the odd powers from the third, by `tanh' = 1 - tanh^2`.
fn tanh_terms() -> Vec<f64> {
    let mut terms = vec![1.0];
    for n in 1..24 {
        let square: f64 = terms.iter().zip(terms.iter().rev()).map(|(a, b)| a * b).sum();
        terms.push(-square / f64::from(2 * n + 1));
    }
    terms.split_off(1)
}
