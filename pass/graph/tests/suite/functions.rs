//! Every maths function's partials, fast and careful, against central differences.

use crout_graph::expr::{Conversion, Function, Graph, Op, Ref, Scalar, Signature};
use crout_graph::plan::Order;
use crout_graph::{Kernel, differentiate};

use crate::support::interpreter::{run, run_careful};
use crate::support::library;
use crate::support::settings::fixed;

/// No sample is near a pole, jump or kink of any function, alone or paired with another.
const FIRST: [f64; 10] = [-6.3, -2.7, -1.35, -0.62, -0.21, 0.17, 0.71, 1.3, 2.85, 7.4];
const SECOND: [f64; 4] = [-1.93, -0.83, 0.47, 2.41];
const WHOLE: [f64; 6] = [-3.0, 0.0, 1.0, 2.0, 5.0, 19.0];

/// Whether each operand is an integer.
fn integers(function: Function) -> [bool; 2] {
    [function.signature() == Signature::OrderFirst, function.signature() == Signature::ExponentLast]
}

/// The outputs are `function(x0, x1)` and `sqrt(x2)`, which ensures that there is a careful routine.
/// An operand is `fixed` at compile time or else read from the point.
fn kernel(function: Function, scalar: Scalar, fixed: [Option<f64>; 2]) -> Kernel {
    let mut graph = Graph::default();
    let operands = [0, 1].map(|at| match (fixed[at], integers(function)[at]) {
        (Some(value), true) => graph.int(32, value as i128 as u128),
        (Some(value), false) => graph.float(scalar, value),
        (None, true) => graph.node(Op::Argument { index: at as u32, part: 0 }, Scalar::Int(32), &[]),
        (None, false) => graph.node(Op::Input(at as u32), scalar, &[]),
    });
    let value = graph.call(function, &operands[..function.signature().arity()], Ref::TRUE);
    let value = graph.convert(Conversion::SignedToFloat, value, scalar);
    let extra = graph.node(Op::Input(2), scalar, &[]);
    let root = graph.call(Function::Sqrt, &[extra], Ref::TRUE);
    Kernel::pure(graph, scalar, 3, vec![value, root])
}

/// Of order eight.
fn central_difference(f: impl Fn(f64) -> f64, x: f64) -> f64 {
    const STEP: f64 = 1.0 / 2048.0;
    const WEIGHTS: [f64; 4] = [4.0 / 5.0, -1.0 / 5.0, 4.0 / 105.0, -1.0 / 280.0];
    let term = |(k, weight): (i32, f64)| weight * (f(x + f64::from(k) * STEP) - f(x - f64::from(k) * STEP));
    (1..).zip(WEIGHTS).map(term).sum::<f64>() / STEP
}

fn check(function: Function, scalar: Scalar, [x, y]: [f64; 2], fixed_operands: [Option<f64>; 2]) {
    let f = |x: f64, y: f64| library::call(function, Scalar::F64, x, y);
    let slopes = [central_difference(|x| f(x, y), x), central_difference(|y| f(x, y), y)];
    let options = fixed(Order::Forward);
    let jacobian = differentiate(&kernel(function, scalar, fixed_operands), &options);
    let fast = run(&jacobian, &options, &[x, y, 1.0]);
    let careful = run_careful(jacobian.careful.as_ref().expect("a root is singular"), &options, &[x, y, 1.0]);
    assert!(!fast.fell_back, "{function:?} is not fast at ({x}, {y})");
    // Differences lose digits in proportion to the value, and a slope taken from the value does too.
    let (relative, of_value) = if scalar == Scalar::F32 { (1e-5, 3e-7) } else { (1e-10, 1e-11) };
    for (name, outcome) in [("fast", fast), ("careful", careful)] {
        assert!((outcome.outputs[0] - f(x, y)).abs() <= relative * f(x, y).abs(), "{function:?}({x}, {y})");
        for (at, slope) in slopes.into_iter().enumerate() {
            let expected = if integers(function)[at] || fixed_operands[at].is_some() { 0.0 } else { slope };
            let actual = outcome.entries[at];
            assert!(
                (actual - expected).abs() <= relative * expected.abs() + of_value * f(x, y).abs(),
                "{name} slope {at} of {function:?}({x}, {y}) in {scalar:?} is {actual}, not {expected}"
            );
        }
    }
}

#[test]
fn partials_match_central_differences() {
    for &function in Function::ALL {
        let (first, second): (&[f64], &[f64]) = match function.signature() {
            Signature::Unary | Signature::ToInt => (&FIRST, &[0.0]),
            Signature::Binary => (&FIRST, &SECOND),
            Signature::OrderFirst => (&WHOLE[..5], &FIRST),
            Signature::ExponentLast => (&FIRST, &WHOLE),
        };
        let points = first.iter().flat_map(|&x| second.iter().map(move |&y| [x, y]));
        let in_domain: Vec<_> =
            points.filter(|&[x, y]| library::call(function, Scalar::F64, x, y).is_finite()).collect();
        assert!(in_domain.len() >= 3, "too few samples lie in the domain of {function:?}");
        for scalar in [Scalar::F64, Scalar::F32] {
            for point @ [x, y] in in_domain.iter().map(|point| point.map(|value| scalar.round(value))) {
                check(function, scalar, point, [None, None]);
                if function.signature().arity() == 2 {
                    check(function, scalar, point, [Some(x), None]);
                    check(function, scalar, point, [None, Some(y)]);
                }
            }
        }
    }
}

#[test]
fn whole_and_half_powers_match_central_differences() {
    for exponent in (-36..=36).map(|halves| f64::from(halves) / 2.0) {
        for base in FIRST.into_iter().filter(|&base| base > 0.0 || exponent.fract() == 0.0) {
            check(Function::Pow, Scalar::F64, [base, exponent], [None, Some(exponent)]);
        }
    }
}
