//! A number that tells one kernel from another, however an optimiser has arranged either.
//!
//! The outputs are evaluated in a prime field, where equal rational functions give equal values. Any other
//! operation is a hash of its operands, and each trial tosses a coin for each comparison.
//! Plan files hold the result, so it must not change.

use crate::Kernel;
use crate::expr::{FloatTest, Function, IntOp, NodeMap, Op, Ref, Scalar};

const PRIME: u64 = (1 << 61) - 1;
const TRIALS: u64 = 32;

pub fn fingerprint(kernel: &Kernel) -> u64 {
    let shape = [kernel.inputs as u64, kernel.precision.bits().into()];
    hash(shape.into_iter().chain((0..TRIALS).map(|trial| evaluate(kernel, &kernel.outputs, trial))))
}

fn evaluate(kernel: &Kernel, roots: &[Ref], trial: u64) -> u64 {
    let graph = &kernel.graph;
    let mut values = NodeMap::new(graph, 0);
    let read = |values: &NodeMap<u64>, value: Ref| match value {
        Ref::NONE => 0,
        _ if !value.is_negated() => values[value.node()],
        _ if graph.scalar(value) == Scalar::BOOL => values[value.node()] ^ 1,
        _ => PRIME - values[value.node()],
    } % PRIME;
    for id in graph.cone(roots.iter().copied()) {
        let node = &graph[id];
        let [a, b, c] = node.args.map(|arg| read(&values, arg));
        let opaque = |name: &str, parts: &[u64]| {
            hash(name.bytes().map(u64::from).chain(parts.iter().copied()).chain([trial]))
        };
        let value = match node.op {
            _ if Ref::from(id) == Ref::TRUE => 1,
            Op::Const(bits) if node.ty.scalar.is_float() => dyadic(bits),
            Op::Const(value) | Op::Label(value) => value,
            Op::Input(column) => opaque("input", &[column.into()]),
            Op::Add(_) | Op::Int(IntOp::Add) => a + b,
            Op::Mul => multiply(a, b),
            Op::MulAdd(_) | Op::Fma => multiply(a, b) + c,
            Op::Div => multiply(a, inverse(b)),
            Op::Call(Function::Pow | Function::Powi) if b == 2 => multiply(a, a),
            Op::Select if a == 1 => b,
            Op::Select => c,
            Op::And => a & b,
            Op::FloatTest(FloatTest::Eq) => opaque("equal", &[a.min(b), a.max(b)]),
            Op::Loop(number) => {
                let body = &kernel.loops[number as usize].body;
                opaque("loop", &[a, evaluate(body, &body.returned, trial)])
            }
            // Their gates and their places among the effects depend on the optimiser.
            Op::Call(function) => opaque(function.name(), &[a, b]),
            Op::Load => opaque("load", &[a]),
            op => opaque(&format!("{op:?}"), &[a, b, c]),
        };
        values[id] = if node.ty.scalar == Scalar::BOOL { value & 1 } else { value % PRIME };
    }
    hash(roots.iter().map(|&root| read(&values, root)))
}

/// The exact value of a positive `f64`. Two is a 61st root of one.
fn dyadic(bits: u64) -> u64 {
    let (exponent, fraction) = ((bits >> 52) as i64, bits & ((1 << 52) - 1));
    multiply(fraction | u64::from(exponent > 0) << 52, 1 << (exponent.max(1) - 1075).rem_euclid(61))
}

fn multiply(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

/// By Fermat's little theorem.
fn inverse(value: u64) -> u64 {
    (0..61).rev().fold(1, |power, bit| {
        multiply(multiply(power, power), if (PRIME - 2) >> bit & 1 == 1 { value } else { 1 })
    })
}

/// Not a library's hasher, whose values may change from one release to the next.
fn hash(parts: impl IntoIterator<Item = u64>) -> u64 {
    parts.into_iter().fold(1, |state: u64, part| {
        let product = u128::from(state ^ part ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
        ((product >> 64) as u64 ^ product as u64).rotate_left(29)
    })
}
