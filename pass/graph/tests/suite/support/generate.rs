//! Seeded random programs and points.

use crout_graph::expr::{FloatTest, Function, Scalar};
use fastrand::Rng;

use super::program::Instruction::*;
use super::program::{Program, Value};

const PARAMETERS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    /// Divisors, roots and logarithms keep clear of zero, and points are generic.
    Regular,
    /// Nothing keeps clear of anything, and points are full of zeros and ties.
    Singular,
}

/// A tangle of up to `size` statements, in double, single or mixed precision.
pub fn tangle(rng: &mut Rng, domain: Domain, size: usize) -> Program {
    let inputs = if rng.usize(..6) == 0 { rng.usize(7..20) } else { rng.usize(1..7) };
    let mut writer = Writer::new(rng, domain, inputs);
    writer.pool.extend(0..inputs);
    (0..rng.usize(1..=size)).for_each(|_| writer.statement(rng));
    let outputs = if rng.usize(..6) == 0 { rng.usize(7..20) } else { rng.usize(1..7) };
    for _ in 0..outputs {
        let output = match rng.usize(..12) {
            0 => rng.usize(..inputs),
            1 => writer.constant(rng, writer.program.precision),
            2 => rng.choice(writer.program.outputs.iter().copied()).unwrap_or(0),
            3 => {
                let other = rng.choice(writer.program.outputs.iter().copied()).unwrap_or(0);
                writer.program.push(Neg(other))
            }
            _ => writer.operand(rng, writer.program.precision),
        };
        writer.program.outputs.push(output);
    }
    writer.program
}

/// An unrolled loop over a ring of inputs: the same statements for each, which the lane packer likes.
pub fn stencil(rng: &mut Rng, domain: Domain) -> Program {
    let cells = rng.usize(2..10);
    let mut writer = Writer::new(rng, domain, cells);
    let (body, length) = (rng.fork(), rng.usize(4..16));
    writer.arithmetic_only = rng.usize(..4) > 0;
    for cell in 0..cells {
        let mut same = body.clone();
        writer.pool.truncate(PARAMETERS);
        writer.pool.extend((0..3).map(|step| (cell + step) % cells));
        for _ in 0..length {
            writer.statement(&mut same);
            // Lanes that differ in sign or in a constant can still share an instruction.
            let last = writer.pool.pop().expect("a statement has a value");
            let last = match same.usize(..8) {
                0 if rng.bool() => writer.program.push_as(writer.program.instructions[last].0, Neg(last)),
                1 => {
                    let last = writer.program.cast(last, writer.program.precision);
                    writer.program.scale(1.25 + rng.f64(), last)
                }
                _ => last,
            };
            writer.pool.push(last);
        }
        for back in 1..=2 {
            let output = writer.program.cast(writer.pool[writer.pool.len() - back], writer.program.precision);
            writer.program.outputs.push(output);
        }
    }
    writer.program
}

pub fn point(rng: &mut Rng, domain: Domain, program: &Program) -> Vec<f64> {
    let coordinate = |_| match domain {
        Domain::Regular => program.precision.round(4.0 * rng.f64() - 2.0),
        Domain::Singular => [0.0, 0.0, -0.0, 1.0, 1.0, -1.0, 2.0, 0.5][rng.usize(..8)],
    };
    (0..program.inputs + PARAMETERS).map(coordinate).collect()
}

struct Writer {
    program: Program,
    domain: Domain,
    mixed: bool,
    arithmetic_only: bool,
    /// The values that a statement may use.
    pool: Vec<Value>,
}

impl Writer {
    fn new(rng: &mut Rng, domain: Domain, inputs: usize) -> Self {
        let mut program = Program::new(if rng.usize(..3) == 0 { Scalar::F32 } else { Scalar::F64 }, inputs);
        program.stores = rng.bool();
        let pool = (0..PARAMETERS).map(|index| program.push(Parameter(index))).collect();
        Self { program, domain, mixed: rng.usize(..4) == 0, arithmetic_only: false, pool }
    }

    fn statement(&mut self, rng: &mut Rng) {
        use Function::*;
        let scalar = match self.mixed && rng.usize(..3) == 0 {
            true => [Scalar::F32, Scalar::F64][rng.usize(..2)],
            false => self.program.precision,
        };
        let a = self.operand(rng, scalar);
        let b = match rng.usize(..10) {
            0 => a,
            1 | 2 => self.constant(rng, scalar),
            _ => self.operand(rng, scalar),
        };
        let (a, b) = if rng.usize(..4) == 0 { (b, a) } else { (a, b) };
        let instruction = match rng.usize(..if self.arithmetic_only { 16 } else { 28 }) {
            0..3 => Add(a, b),
            3..6 => Sub(a, b),
            6..11 => Mul(a, b),
            11 => Neg(a),
            12 | 13 => Div(a, self.positive(scalar, b)),
            14 | 15 => Unary(Sqrt, self.positive(scalar, a)),
            16 => Unary(Log, self.positive(scalar, a)),
            17 | 18 => Unary([Sin, Cos, Atan, Exp][rng.usize(..4)], a),
            19 => Unary(if rng.usize(..4) == 0 { Floor } else { Fabs }, a),
            20 => Binary(if rng.bool() { Fmin } else { Fmax }, a, b),
            21 => Binary(Hypot, a, b),
            22 => {
                let exponent = Constant([2.0, 3.0, -1.0, -2.0, 1.5, 0.5, 1.4, 17.0][rng.usize(..8)]);
                let exponent = if rng.usize(..4) == 0 { b } else { self.program.push_as(scalar, exponent) };
                Binary(Pow, self.positive(scalar, a), exponent)
            }
            23 => Fma(a, b, self.operand(rng, scalar)),
            // The arm not taken holds a NaN or an infinity at half of all points.
            24 => {
                let risky = self.program.push_as(scalar, Unary(if rng.bool() { Sqrt } else { Log }, a));
                let zero = self.program.push_as(scalar, Constant(0.0));
                Select(FloatTest::Lt, [zero, a], [self.program.push_as(scalar, Mul(risky, b)), b])
            }
            _ => {
                let test = [FloatTest::Lt, FloatTest::Lt, FloatTest::Le, FloatTest::Eq][rng.usize(..4)];
                Select(test, [self.operand(rng, scalar), self.operand(rng, scalar)], [a, b])
            }
        };
        let value = self.program.push_as(scalar, instruction);
        self.pool.push(value);
    }

    /// Recent values are likelier, which makes programs deep.
    fn operand(&mut self, rng: &mut Rng, scalar: Scalar) -> Value {
        let reach = if rng.bool() { self.pool.len().min(4) } else { self.pool.len() };
        self.program.cast(self.pool[self.pool.len() - 1 - rng.usize(..reach)], scalar)
    }

    fn constant(&mut self, rng: &mut Rng, scalar: Scalar) -> Value {
        let value = [0.0, -0.0, 1.0, -1.0, 2.0, 0.5, 3.0, -0.3, 1.7][rng.usize(..9)];
        self.program.push_as(scalar, Constant(value))
    }

    fn positive(&mut self, scalar: Scalar, value: Value) -> Value {
        if self.domain == Domain::Singular {
            return value;
        }
        let square = self.program.push_as(scalar, Mul(value, value));
        let floor = self.program.push_as(scalar, Constant(0.75));
        self.program.push_as(scalar, Add(square, floor))
    }
}
