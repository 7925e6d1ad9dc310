//! Forward-mode dual numbers over a [`Program`], in which zero times anything is zero.
//!
//! Each number carries a running bound on what rounding could do to it. A fixed tolerance would be
//! too tight after a cancellation and too loose everywhere else.

use crout_graph::expr::{Function, Scalar};

use super::interpreter::compare;
use super::library;
use super::program::{Instruction, Program, Value};

/// The bounds are first-order estimates, so a result may miss by this many times its bound.
pub const MARGIN: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Bounded {
    pub value: f64,
    /// Infinite where rounding alone could change the value beyond recognition.
    pub error: f64,
}

impl Bounded {
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    fn is_exactly_zero(self) -> bool {
        self.value == 0.0 && self.error == 0.0
    }

    fn has_sure_sign(self) -> bool {
        self.value.abs() > MARGIN * self.error
    }

    fn times(self, other: Self) -> Self {
        let value = self.value * other.value;
        if self.is_exactly_zero() || other.is_exactly_zero() {
            Self::exact(0.0)
        } else if value.is_infinite() && self.has_sure_sign() && other.has_sure_sign() {
            Self::exact(value)
        } else if value.is_finite() {
            Self {
                value,
                error: self.error * (other.value.abs() + other.error) + self.value.abs() * other.error,
            }
        } else {
            Self { value, error: f64::INFINITY }
        }
    }

    fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }

    fn rounded(self, scalar: Scalar) -> Self {
        let (epsilon, range) =
            if scalar == Scalar::F32 { (f32::EPSILON.into(), 1e15) } else { (f64::EPSILON, 1e100) };
        let error = match self.value.abs() {
            0.0 | f64::INFINITY => 0.0,
            // Another order of the same products could overflow or underflow.
            size if size > range || size.is_nan() => f64::INFINITY,
            size => epsilon * size + 1.0 / range,
        };
        Self {
            value: self.value,
            error: if self.error.is_nan() { f64::INFINITY } else { self.error + error },
        }
    }
}

#[derive(Clone, Debug)]
pub struct Dual {
    pub primal: Bounded,
    pub gradient: Vec<Bounded>,
}

/// One dual number for each output.
pub fn evaluate(program: &Program, point: &[f64]) -> Vec<Dual> {
    use Instruction::*;
    let leaf = |value: f64, column: Option<usize>| Dual {
        primal: Bounded::exact(value),
        gradient: (0..program.inputs).map(|at| Bounded::exact(f64::from(column == Some(at)))).collect(),
    };
    let mut duals: Vec<Dual> = Vec::new();
    for &(scalar, instruction) in &program.instructions {
        let apply = |operands: &[Value], branches: bool, rule: &dyn Fn([f64; 3]) -> [f64; 4]| {
            chain(scalar, &operands.iter().map(|&at| &duals[at]).collect::<Vec<_>>(), branches, rule)
        };
        let call = |function: Function, operands: &[Value]| {
            let branches =
                matches!(function, Function::Fabs | Function::Fmin | Function::Fmax | Function::Floor);
            apply(operands, branches, &|[x, y, _]| {
                let value = library::call(function, scalar, x, y);
                let [dx, dy] = slopes(function, x, y, value);
                [value, dx, dy, 0.0]
            })
        };
        duals.push(match instruction {
            Input(column) => leaf(point[column], Some(column)),
            Parameter(index) => leaf(point[program.inputs + index], None),
            Constant(value) => leaf(scalar.round(value), None),
            Cast(a) => apply(&[a], false, &|[x, ..]| [x, 1.0, 0.0, 0.0]),
            Neg(a) => apply(&[a], false, &|[x, ..]| [-x, -1.0, 0.0, 0.0]),
            Add(a, b) => apply(&[a, b], false, &|[x, y, _]| [x + y, 1.0, 1.0, 0.0]),
            Sub(a, b) => apply(&[a, b], false, &|[x, y, _]| [x - y, 1.0, -1.0, 0.0]),
            Mul(a, b) => apply(&[a, b], false, &|[x, y, _]| [x * y, y, x, 0.0]),
            Div(a, b) => apply(&[a, b], false, &|[x, y, _]| [x / y, 1.0 / y, -x / y / y, 0.0]),
            Fma(a, b, c) => apply(&[a, b, c], false, &|[x, y, z]| [library::fma(scalar, x, y, z), y, x, 1.0]),
            Unary(function, a) => call(function, &[a]),
            Binary(function, a, b) => call(function, &[a, b]),
            Select(test, [a, b], arms) => {
                duals[arms[usize::from(!compare(test, duals[a].primal.value, duals[b].primal.value))]].clone()
            }
        });
    }
    program.outputs.iter().map(|&output| duals[output].clone()).collect()
}

/// `rule` gives the value and then the slopes. An operation that `branches` gets its operands bit for bit.
fn chain(scalar: Scalar, operands: &[&Dual], branches: bool, rule: &dyn Fn([f64; 3]) -> [f64; 4]) -> Dual {
    let centre: [f64; 3] = std::array::from_fn(|at| operands.get(at).map_or(0.0, |dual| dual.primal.value));
    let mut results = rule(centre).map(Bounded::exact);
    let errors: [f64; 3] = std::array::from_fn(|at| {
        operands.get(at).filter(|_| !branches).map_or(0.0, |dual| dual.primal.error)
    });
    // Samples this far apart say nothing about a periodic function.
    let too_coarse = errors.iter().any(|&error| error > 0.01);
    for corner in 0..1 << operands.len() {
        let step = |at: usize| if corner >> at & 1 == 1 { MARGIN * errors[at] } else { -MARGIN * errors[at] };
        // Adding a zero could flip the sign of one.
        let nearby =
            std::array::from_fn(|at| if errors[at] == 0.0 { centre[at] } else { centre[at] + step(at) });
        for (result, moved) in results.iter_mut().zip(rule(nearby)) {
            let gap = if moved == result.value { 0.0 } else { (moved - result.value).abs() / MARGIN };
            let lost = gap.is_nan() || too_coarse;
            result.error = if lost { f64::INFINITY } else { result.error.max(gap) };
        }
    }
    let primal = Bounded { value: scalar.round(results[0].value), ..results[0] }.rounded(scalar);
    let derivative = |column: usize| {
        let term = |(dual, slope): (&&Dual, &Bounded)| slope.rounded(scalar).times(dual.gradient[column]);
        operands.iter().zip(&results[1..]).map(term).fold(Bounded::exact(0.0), Bounded::plus).rounded(scalar)
    };
    Dual { primal, gradient: (0..operands[0].gradient.len()).map(derivative).collect() }
}

fn slopes(function: Function, x: f64, y: f64, value: f64) -> [f64; 2] {
    use Function::*;
    match function {
        Sqrt => [0.5 / value.abs(), 0.0],
        Exp => [value, 0.0],
        Log => [1.0 / x, 0.0],
        Sin => [x.cos(), 0.0],
        Cos => [-x.sin(), 0.0],
        Tan => [x.cos().powi(-2), 0.0],
        Sinh => [x.cosh(), 0.0],
        Atan => [1.0 / (1.0 + x * x), 0.0],
        Floor => [0.0, 0.0],
        Fabs => [if x == 0.0 { 0.0 } else { x.signum() }, 0.0],
        Fmin | Fmax if x == y => [0.5, 0.5],
        Fmin | Fmax => [f64::from(value == x), f64::from(value == y)],
        Hypot if value == 0.0 => [0.0, 0.0],
        Hypot => [x / value, y / value],
        Pow => [y * x.powf(y - 1.0), if value == 0.0 { 0.0 } else { value * x.ln() }],
        _ => panic!("no test program calls {function:?}"),
    }
}
