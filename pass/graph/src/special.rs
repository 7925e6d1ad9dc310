//! The digamma function, which the gamma functions' slopes need and C's library lacks.

use std::f64::consts::PI;

use crate::expr::{FloatTest, Function, Graph, Ref};

/// Steps of the recurrence that take any argument above one half to where the series is exact to rounding.
const SHIFT: u32 = 10;

/// B(2k) / 2k for k from 1, with B the Bernoulli numbers.
const SERIES: [f64; 7] =
    [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0, 1.0 / 12.0];

pub fn digamma(graph: &mut Graph, x: Ref, gate: Ref) -> Ref {
    // psi(x) = psi(1 - x) - pi cot(pi x)
    let (half, zero) = (graph.constant_like(x, 0.5), graph.constant_like(x, 0.0));
    let reflect = graph.float_test(FloatTest::Lt, x, half);
    let mirrored = graph.offset(1.0, -x);
    let argument = graph.select(reflect, mirrored, x);
    let reflect_gate = graph.and(gate, reflect);
    let nearest = graph.call(Function::Rint, &[x], gate);
    let fraction = graph.add(x, -nearest);
    let angle = graph.scale(PI, fraction);
    let tangent = graph.call(Function::Tan, &[angle], reflect_gate);
    let cotangent = graph.reciprocal(tangent, reflect_gate);
    let correction = graph.scale(PI, cotangent);
    let correction = graph.select(reflect, correction, zero);

    // psi(z) = psi(z + 1) - 1 / z
    let mut lost = correction;
    for step in 0..SHIFT {
        let shifted = graph.offset(step.into(), argument);
        let reciprocal = graph.reciprocal(shifted, gate);
        lost = graph.add(lost, reciprocal);
    }

    // psi(z) ~ log z - 1 / 2z - sum of B(2k) / (2k z^2k)
    let large = graph.offset(SHIFT.into(), argument);
    let reciprocal = graph.reciprocal(large, gate);
    let square = graph.mul(reciprocal, reciprocal);
    let tail = SERIES.iter().rev().fold(zero, |sum, &coefficient| {
        let sum = graph.offset(coefficient, sum);
        graph.mul(sum, square)
    });
    let (log, first) = (graph.call(Function::Log, &[large], gate), graph.mul(half, reciprocal));
    [first, tail, lost].into_iter().fold(log, |sum, term| graph.add(sum, -term))
}
