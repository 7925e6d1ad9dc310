//! What a derivative means at kinks, poles and NaNs, with the answers written out.

use crout_graph::accumulate::Layout;
use crout_graph::expr::FloatTest::{Eq, Le, Lt};
use crout_graph::expr::Function::{self, *};
use crout_graph::expr::Scalar;
use crout_graph::plan::Order;
use crout_graph::{differentiate, differentiate_with};
use fastrand::Rng;

use crate::support::interpreter::run;
use crate::support::program::Instruction::*;
use crate::support::program::Program;
use crate::support::settings::{crossed, fixed, heuristics, random_plan};

const INFINITY: f64 = f64::INFINITY;

/// The Jacobian, given by rows, must be the same under every option and plan.
#[track_caller]
fn check(program: &Program, point: &[f64], expected: &[f64]) {
    let (kernel, mut rng) = (program.kernel(), Rng::with_seed(0));
    for options in heuristics().flat_map(crossed).filter(|options| options.layout == Layout::RowMajor) {
        let lanes = 1 << rng.usize(..5);
        let planned =
            differentiate_with(&kernel, &options, |linearized| random_plan(&mut rng, linearized, lanes));
        for jacobian in [differentiate(&kernel, &options), planned] {
            assert_eq!(run(&jacobian, &options, point).entries, expected, "{options:?}\n{}", jacobian.fast);
        }
    }
}

fn unary(function: Function) -> Program {
    Program::of(1, |p| [p.push(Unary(function, 0))])
}

fn binary(function: Function) -> Program {
    Program::of(2, |p| [p.push(Binary(function, 0, 1))])
}

/// `x > 0 ? y * sqrt(x) : 3 * y`
fn guarded_root() -> Program {
    Program::of(2, |p| {
        let (zero, root) = (p.push(Constant(0.0)), p.push(Unary(Sqrt, 0)));
        let arms = [p.push(Mul(1, root)), p.scale(3.0, 1)];
        [p.push(Select(Lt, [zero, 0], arms))]
    })
}

#[test]
fn the_arm_not_taken_contributes_nothing() {
    check(&guarded_root(), &[4.0, 2.0], &[0.5, 2.0]);
    for x in [0.0, -1.0, -INFINITY, f64::NAN] {
        check(&guarded_root(), &[x, 2.0], &[0.0, 3.0]);
    }
}

#[test]
fn a_gate_keeps_the_arm_not_taken_off_the_slow_path() {
    let options = fixed(Order::Forward);
    let jacobian = differentiate(&guarded_root().kernel(), &options);
    for x in [4.0, 0.0, -1.0] {
        assert!(!run(&jacobian, &options, &[x, 2.0]).fell_back);
    }
}

#[test]
fn a_singular_value_computed_before_the_test_contributes_nothing() {
    // The test itself reads the quotient, so no gate can hide it.
    let program = Program::of(2, |p| {
        let (quotient, limit) = (p.push(Div(1, 0)), p.push(Constant(10.0)));
        let arms = [p.push(Mul(quotient, quotient)), p.push(Sub(0, 1))];
        [p.push(Select(Le, [quotient, limit], arms))]
    });
    check(&program, &[0.0, 1.0], &[1.0, -1.0]);
    check(&program, &[0.0, 0.0], &[1.0, -1.0]);
}

#[test]
fn a_literal_infinity_or_nan_in_the_arm_not_taken_contributes_nothing() {
    for literal in [INFINITY, f64::NAN] {
        let program = Program::of(2, |p| {
            let arms = [p.scale(literal, 0), p.push(Mul(0, 1))];
            [p.push(Select(Eq, [0, 1], arms))]
        });
        check(&program, &[2.0, 3.0], &[3.0, 2.0]);
    }
}

#[test]
fn zero_times_infinity_is_zero() {
    let cone = Program::of(2, |p| {
        let (xx, yy) = (p.push(Mul(0, 0)), p.push(Mul(1, 1)));
        let sum = p.push(Add(xx, yy));
        let radius = p.push(Unary(Sqrt, sum));
        [p.push(Mul(0, radius))]
    });
    check(&cone, &[0.0, 0.0], &[0.0, 0.0]);
    check(&binary(Hypot), &[0.0, 0.0], &[0.0, 0.0]);
}

#[test]
fn zero_times_infinity_is_zero_where_the_kernel_has_the_same_product() {
    // The slope of the first output in x is `y * k`, which is also the second output.
    let program = Program::of(2, |p| {
        let k = p.push(Parameter(0));
        let xk = p.push(Mul(0, k));
        [p.push(Mul(1, xk)), p.push(Mul(1, k))]
    });
    check(&program, &[1.0, 0.0, INFINITY], &[0.0, INFINITY, 0.0, INFINITY]);
}

#[test]
fn an_infinite_slope_stays_in_its_own_column() {
    let program = Program::of(3, |p| {
        let sum = p.push(Add(0, 1));
        let root = p.push(Unary(Sqrt, sum));
        [p.push(Sub(2, root))]
    });
    check(&program, &[1.0, -1.0, 5.0], &[-INFINITY, -INFINITY, 1.0]);
}

#[test]
fn the_root_of_either_zero_has_slope_infinity() {
    let scaled = Program::of(1, |p| {
        let root = p.push(Unary(Sqrt, 0));
        [p.scale(3.0, root)]
    });
    let narrowed = Program::of(1, |p| {
        let single = p.cast(0, Scalar::F32);
        let root = p.push_as(Scalar::F32, Unary(Sqrt, single));
        [p.cast(root, Scalar::F64)]
    });
    for zero in [0.0, -0.0] {
        check(&narrowed, &[zero], &[INFINITY]);
        check(&unary(Sqrt), &[zero], &[INFINITY]);
        check(&scaled, &[zero], &[INFINITY]);
    }
}

#[test]
fn a_fast_formula_that_gives_up_is_noticed_through_a_constant_factor() {
    let program = Program::of(1, |p| {
        let three = p.push(Constant(3.0));
        let angle = p.push(Binary(Atan2, 0, three));
        [p.scale(5.0, angle)]
    });
    check(&program, &[1e200], &[0.0]);
}

#[test]
fn kinks_and_steps() {
    check(&unary(Fabs), &[0.0], &[0.0]);
    check(&unary(Fabs), &[-0.0], &[0.0]);
    for function in [Floor, Ceil, Trunc, Round] {
        check(&unary(function), &[2.0], &[0.0]);
    }
}

#[test]
fn a_tie_gives_each_side_one_half() {
    for function in [Fmin, Fmax] {
        check(&binary(function), &[1.5, 1.5], &[0.5, 0.5]);
        check(&binary(function), &[0.0, -0.0], &[0.5, 0.5]);
        check(&binary(function), &[f64::NAN, 1.0], &[0.0, 1.0]);
        check(&Program::of(1, |p| [p.push(Binary(function, 0, 0))]), &[1.5], &[1.0]);
    }
}

#[test]
fn powers_of_zero_and_of_negative_numbers_have_finite_slopes() {
    check(&binary(Pow), &[0.0, 1.0], &[1.0, 0.0]);
    check(&binary(Pow), &[0.0, 2.5], &[0.0, 0.0]);
    for exponent in [Parameter(0), Constant(3.0)] {
        let program = Program::of(1, |p| {
            let exponent = p.push(exponent);
            [p.push(Binary(Pow, 0, exponent))]
        });
        check(&program, &[-2.0, 3.0], &[12.0]);
        check(&program, &[0.0, 3.0], &[0.0]);
    }
}

#[test]
fn a_half_power_of_a_parameter_follows_pow_at_its_limits() {
    let program = Program::of(1, |p| {
        let (base, exponent) = (p.push(Parameter(0)), p.push(Constant(-0.5)));
        let power = p.push(Binary(Pow, base, exponent));
        [p.push(Mul(0, power))]
    });
    for (base, slope) in [(4.0, 0.5), (-0.0, INFINITY), (-INFINITY, 0.0)] {
        check(&program, &[1.0, base], &[slope]);
    }
}

#[test]
fn a_pole_at_the_edge_of_the_domain_has_the_sign_of_the_slope_inside() {
    for (function, edge, slope) in [
        (Atanh, 1.0, INFINITY),
        (Atanh, -1.0, INFINITY),
        (Acos, -1.0, -INFINITY),
        (Acosh, 1.0, INFINITY),
        (Log1p, -1.0, INFINITY),
    ] {
        check(&unary(function), &[edge], &[slope]);
        let mirrored = Program::of(1, |p| {
            let opposite = p.push(Neg(0));
            [p.push(Unary(function, opposite))]
        });
        check(&mirrored, &[-edge], &[-slope]);
    }
}

#[test]
fn a_huge_exponent_is_even() {
    let program = Program::of(2, |p| {
        let (exponent, root) = (p.push(Parameter(0)), p.push(Unary(Sqrt, 1)));
        [p.push(Binary(Pow, 0, exponent)), root]
    });
    // The root sends the second point to the careful routine.
    check(&program, &[-1.0, 1.0, 1e20], &[-1e20, 0.0, 0.0, 0.5]);
    check(&program, &[-1.0, 0.0, 1e20], &[-1e20, 0.0, 0.0, INFINITY]);
}
