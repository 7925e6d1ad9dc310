//! Builds arithmetic that nothing will rearrange, in any number of lanes.

use crate::expr::{FloatTest, Function, Graph, Op, Ref, Rigor, Scalar, Type};

pub(super) struct Series<'g> {
    pub graph: &'g mut Graph,
    pub ty: Type,
}

impl Series<'_> {
    /// `x + taylor[0] x^3 + taylor[1] x^5 + ...`, for `x` up to `limit` in size.
    pub fn odd_series(&mut self, taylor: Vec<f64>, limit: f64, x: Ref) -> Ref {
        let square = self.mul(x, x);
        let (rest, cube) = (self.even_series(taylor, limit, x), self.mul(x, square));
        self.mul_add(rest, cube, x)
    }

    /// `taylor[0] + taylor[1] x^2 + ...`, closely enough to be multiplied by `x^2`.
    pub fn even_series(&mut self, taylor: Vec<f64>, limit: f64, x: Ref) -> Ref {
        let (reach, square) = (limit * limit, self.mul(x, x));
        self.polynomial(&economise(taylor, reach, self.negligible() / reach), square)
    }

    /// A relative error that does not show.
    fn negligible(&self) -> f64 {
        0.125 / self.whole()
    }

    /// The least float that has no fraction.
    pub fn whole(&self) -> f64 {
        (1u64 << self.ty.scalar.fraction_bits()) as f64
    }

    /// By Estrin's scheme, whose chain is short.
    fn polynomial(&mut self, coefficients: &[f64], mut x: Ref) -> Ref {
        let mut terms: Vec<Ref> =
            coefficients.iter().map(|&coefficient| self.constant(coefficient)).collect();
        while terms.len() > 1 {
            let pair =
                |pair: &[Ref]| if let [low, high] = *pair { self.mul_add(high, x, low) } else { pair[0] };
            terms = terms.chunks(2).map(pair).collect();
            x = self.mul(x, x);
        }
        terms[0]
    }

    pub fn constant(&mut self, value: f64) -> Ref {
        let scalar = self.graph.float(self.ty.scalar, value);
        self.graph.splat(scalar, self.ty.lanes.into())
    }

    pub fn add(&mut self, a: Ref, b: Ref) -> Ref {
        self.graph.node(Op::Add(Rigor::Exact), self.ty, &[a, b])
    }

    pub fn mul(&mut self, a: Ref, b: Ref) -> Ref {
        self.graph.node(Op::Mul, self.ty, &[a, b])
    }

    /// Fused if the processor can.
    pub fn mul_add(&mut self, a: Ref, b: Ref, c: Ref) -> Ref {
        self.graph.node(Op::MulAdd(Rigor::SignedZero), self.ty, &[a, b, c])
    }

    pub fn fma(&mut self, a: Ref, b: Ref, c: Ref) -> Ref {
        self.graph.node(Op::Fma, self.ty, &[a, b, c])
    }

    pub fn scale(&mut self, factor: f64, x: Ref) -> Ref {
        let factor = self.constant(factor);
        self.mul(factor, x)
    }

    pub fn div(&mut self, a: Ref, b: Ref) -> Ref {
        self.graph.node(Op::Div, self.ty, &[a, b, Ref::TRUE])
    }

    pub fn size(&mut self, x: Ref) -> Ref {
        self.instruction(Function::Fabs, x, Ref::NONE)
    }

    pub fn instruction(&mut self, function: Function, a: Ref, b: Ref) -> Ref {
        self.graph.node(Op::Call(function), self.ty, &[a, b, Ref::TRUE])
    }

    pub fn test(&mut self, test: FloatTest, a: Ref, b: Ref) -> Ref {
        self.graph.node(Op::FloatTest(test), Type { scalar: Scalar::BOOL, ..self.ty }, &[a, b])
    }

    pub fn select(&mut self, condition: Ref, if_true: Ref, if_false: Ref) -> Ref {
        self.graph.node(Op::Select, self.ty, &[condition, if_true, if_false])
    }
}

/// `1/first!`, `1/(first + 2)!` and so on.
pub(super) fn inverse_factorials(first: u32) -> Vec<f64> {
    (first..first + 20).step_by(2).map(|n| 1.0 / (1..=n).map(f64::from).product::<f64>()).collect()
}

/// Lanczos's economisation: takes off the highest powers as Chebyshev polynomials, while those are small from 0 to `reach`.
fn economise(mut coefficients: Vec<f64>, reach: f64, tolerance: f64) -> Vec<f64> {
    let quarter = reach / 4.0;
    // Each has a leading coefficient of 1, and stays within twice that power of `quarter`.
    let mut chebyshev = vec![vec![2.0], vec![-2.0 * quarter, 1.0]];
    let mut bounds = vec![2.0, 2.0 * quarter];
    for degree in 2..coefficients.len() {
        let at = |back: usize, power: usize| chebyshev[degree - back].get(power).copied().unwrap_or(0.0);
        let next = |power: usize| {
            at(1, power.wrapping_sub(1)) - quarter * (2.0 * at(1, power) + quarter * at(2, power))
        };
        chebyshev.push((0..=degree).map(next).collect());
        bounds.push(bounds[degree - 1] * quarter);
    }
    while let [ref mut lower @ .., highest] = coefficients[..]
        && highest.abs() * bounds[lower.len()] < tolerance
    {
        let removed = &chebyshev[lower.len()];
        lower.iter_mut().zip(removed).for_each(|(own, part)| *own -= highest * part);
        coefficients.pop();
    }
    coefficients
}
