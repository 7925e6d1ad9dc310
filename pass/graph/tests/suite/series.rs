//! The series that stand in for maths calls, against the library.

use std::f64::consts::{FRAC_PI_2, PI};

use crout_graph::expr::Function::{self, *};
use crout_graph::expr::{FloatTest, Op, Scalar};
use crout_graph::{Jacobian, Machine, Options, differentiate};
use fastrand::Rng;

use crate::support::interpreter::{Outcome, run};
use crate::support::library;
use crate::support::program::Instruction::{Binary, Constant, Neg, Parameter, Select, Unary};
use crate::support::program::Program;

const PRECISIONS: [(Scalar, f64); 2] = [(Scalar::F64, f64::EPSILON), (Scalar::F32, f32::EPSILON as f64)];

/// Close to the largest that a series takes.
const EXPONENT: f64 = -7.875;

/// Two calls on inputs of their own, which share a vector.
struct Pair {
    function: Function,
    jacobian: Jacobian,
    options: Options,
}

impl Pair {
    fn new(function: Function, scalar: Scalar) -> Self {
        Self::on(Machine::AVX2, function, scalar)
    }

    fn on(machine: Machine, function: Function, scalar: Scalar) -> Self {
        let mut program = Program::new(scalar, 4);
        let exponent = program.push(Constant(EXPONENT));
        let call = |first| match function {
            Atan2 => Binary(Atan2, first, first + 1),
            Pow => Binary(Pow, first, exponent),
            _ => Unary(function, first),
        };
        program.outputs = vec![program.push(call(0)), program.push(call(2))];
        let options = Options { machine, series: true, ..Options::default() };
        let jacobian = differentiate(&program.kernel(), &options);
        assert!(jacobian.fast.computed().all(|id| jacobian.fast.graph[id].op != Op::Call(function)));
        Self { function, jacobian, options }
    }

    fn at(&self, a: f64, b: f64) -> Outcome {
        run(&self.jacobian, &self.options, &[0.3, 0.4, a, b])
    }

    /// In double precision.
    fn library(&self, a: f64, b: f64) -> f64 {
        library::call(self.function, Scalar::F64, a, if self.function == Pow { EXPONENT } else { b })
    }

    fn assert_exact(&self, a: f64, b: f64, falls_back: bool) {
        let (outcome, expected) = (self.at(a, b), self.library(a, b));
        let actual = outcome.outputs[1];
        let is_same = actual.to_bits() == expected.to_bits() || actual.is_nan() && expected.is_nan();
        assert!(
            is_same && outcome.fell_back == falls_back,
            "{:?} at {a:e}, {b:e}: {outcome:?}",
            self.function
        );
    }
}

/// Of either sign, and up to so many digits from 1 either way.
fn draw(rng: &mut Rng, digits: f64) -> f64 {
    10f64.powf(digits * (2.0 * rng.f64() - 1.0)) * if rng.bool() { 0.99 } else { -0.99 }
}

#[test]
fn series_are_within_a_few_ulps_of_the_library() {
    let bounds = [
        (Sin, 2.0),
        (Cos, 2.0),
        (Tan, 3.0),
        (Asin, 3.0),
        (Acos, 3.0),
        (Atan, 2.0),
        (Atan2, 2.0),
        (Sinh, 2.0),
        (Cosh, 2.0),
        (Tanh, 2.0),
        (Exp, 2.0),
        (Log, 2.0),
        (Pow, 2.0),
    ];
    for ((function, ulps), (scalar, epsilon)) in
        bounds.into_iter().flat_map(|own| PRECISIONS.map(|of| (own, of)))
    {
        let unfused = if matches!(function, Sin | Cos | Tan | Pow) { Machine::AVX2 } else { Machine::SSE2 };
        let pairs = [Machine::AVX2, unfused].map(|machine| Pair::on(machine, function, scalar));
        let mut rng = Rng::with_seed(0);
        for round in 0..10_000 {
            let pair = &pairs[rng.usize(..2)];
            let digits = if round % 4 < 2 {
                0.7
            } else if scalar == Scalar::F32 {
                5.0
            } else {
                12.0
            };
            let (a, b) = (draw(&mut rng, digits), scalar.round(draw(&mut rng, digits)));
            let a = scalar.round(match function {
                // Next to a zero or a pole, the reduction cancels most.
                Sin | Cos | Tan if round % 2 == 1 => (a / 2.0).round() * FRAC_PI_2,
                Asin | Acos => a / (1.0 + a.abs()),
                Sinh | Cosh | Exp => a % 80.0,
                Log => a.abs(),
                Pow => a.abs().sqrt(),
                _ => a,
            });
            let (outcome, expected) = (pair.at(a, b), pair.library(a, b));
            let actual = outcome.outputs[1];
            let is_close = (actual - expected).abs() <= ulps * epsilon * expected.abs();
            let is_in_range = !matches!(function, Sin | Cos | Tanh) || actual.abs() <= 1.0;
            assert!(
                is_close && is_in_range && !outcome.fell_back,
                "{function:?} at {a}, {b} in {scalar:?}: {actual}, not {expected}"
            );
        }
    }
}

#[test]
fn sines_keep_exact_values_and_leave_huge_angles_to_the_library() {
    for pair in [Sin, Cos, Tan].map(|function| Pair::new(function, Scalar::F64)) {
        for x in [0.0, -0.0, 5e-324, -1e-200, 1.1e12, -3e22, f64::MAX, f64::INFINITY] {
            pair.assert_exact(x, 0.0, x.abs() > 1.0);
        }
    }
}

#[test]
fn arctangents_keep_the_axes_and_leave_the_origin_and_huge_points_to_the_library() {
    let pair = Pair::new(Atan2, Scalar::F64);
    for (y, x) in [
        (0.0f64, 2.0f64),
        (2.0, 0.0),
        (3.0, 3.0),
        (0.0, 0.0),
        (f64::MAX, f64::MAX),
        (f64::INFINITY, 1.0),
        (1.0, f64::NAN),
    ] {
        for (y, x) in [(y, x), (-y, x), (y, -x), (-y, -x)] {
            pair.assert_exact(y, x, !(1.0..10.0).contains(&(y.abs() + x.abs())));
        }
    }
    for pair in [Asin, Acos, Atan].map(|function| Pair::new(function, Scalar::F64)) {
        [0.0, -0.0, 1e-200].into_iter().for_each(|x| pair.assert_exact(x, 0.0, false));
        [f64::NEG_INFINITY, f64::NAN].into_iter().for_each(|x| pair.assert_exact(x, 0.0, true));
    }
}

#[test]
fn hyperbolic_functions_keep_their_limits() {
    for pair in [Sinh, Cosh].map(|function| Pair::new(function, Scalar::F64)) {
        for x in [0.0, -0.0, 5e-324, -1e-200, 710.0, -711.0, f64::INFINITY] {
            pair.assert_exact(x, 0.0, x.abs() > 1.0);
        }
    }
    let pair = Pair::new(Tanh, Scalar::F64);
    for x in [0.0, -0.0, 5e-324, -1e-200, 20.0, -400.0, f64::MAX, f64::NEG_INFINITY] {
        pair.assert_exact(x, 0.0, false);
    }
    assert!(pair.at(f64::NAN, 0.0).outputs[1].is_nan());
}

#[test]
fn exponentials_overflow_and_fade_away_by_themselves() {
    let pair = Pair::new(Exp, Scalar::F64);
    for x in [0.0, 1e-200, -745.1, -745.2, -1e300, f64::NEG_INFINITY] {
        pair.assert_exact(x, 0.0, false);
    }
    for x in [709.78, -708.0, -720.0] {
        let (actual, expected) = (pair.at(x, 0.0).outputs[1], x.exp());
        assert!((actual - expected).abs() <= (2.0 * f64::EPSILON * expected).max(5e-324), "{x}");
    }
    assert!([709.79, 1e300, f64::INFINITY].iter().all(|&x| pair.at(x, 0.0).outputs[1] == f64::INFINITY));
    assert!(pair.at(f64::NAN, 0.0).outputs[1].is_nan());
}

#[test]
fn logarithms_and_powers_leave_odd_operands_to_the_library() {
    for pair in [Log, Pow].map(|function| Pair::new(function, Scalar::F64)) {
        for x in [1.0, 0.0, -0.0, -1.5, 2e-308, 1e308, f64::INFINITY, f64::NAN] {
            pair.assert_exact(x, 0.0, x != 1.0);
        }
    }
    for (function, x) in [(Log, f64::MIN_POSITIVE), (Log, 4e307), (Pow, 1e38), (Pow, 1e-33)] {
        let pair = Pair::new(function, Scalar::F64);
        let outcome = pair.at(x, 0.0);
        let error = outcome.outputs[1] / pair.library(x, 0.0) - 1.0;
        assert!(
            error.abs() <= 2.0 * f64::EPSILON && !outcome.fell_back,
            "{function:?} at {x:e}: {outcome:?}"
        );
    }
}

#[test]
fn a_call_that_decides_a_branch_stays_a_call() {
    for function in [Sin, Atan, Sinh, Tanh, Exp, Log] {
        let program = Program::of(4, |p| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|input| p.push(Unary(function, input)));
            [p.push(Select(FloatTest::Lt, [a, b], [c, d]))]
        });
        let options = Options { machine: Machine::AVX2, series: true, ..Options::default() };
        let routine = differentiate(&program.kernel(), &options).fast;
        let calls = routine.computed().filter(|&id| routine.graph[id].op == Op::Call(function));
        let operands = Vec::from_iter(calls.map(|id| routine.graph[routine.graph[id].args[0]].op));
        assert_eq!(operands, [Op::Input(0), Op::Input(1)], "{function:?}");
    }
}

/// With no slope to be infinite there, nothing else sends these points to the library.
#[test]
fn passive_inverse_cosines_reach_both_ends() {
    let program = Program::of(1, |p| {
        let parameter = p.push(Parameter(0));
        [parameter, p.push(Neg(parameter))].map(|operand| p.push(Unary(Acos, operand)))
    });
    let options = Options { machine: Machine::AVX2, series: true, ..Options::default() };
    let jacobian = differentiate(&program.kernel(), &options);
    for (end, expected) in [(1.0, [0.0, PI]), (-1.0, [PI, 0.0])] {
        let Outcome { outputs, fell_back, .. } = run(&jacobian, &options, &[0.0, end]);
        assert_eq!(
            ([outputs[0], outputs[1]].map(f64::to_bits), fell_back),
            (expected.map(f64::to_bits), false)
        );
    }
}
