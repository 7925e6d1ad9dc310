//! `(x + 2^52) - 2^52`, which is how vector maths code rounds to a whole number.
//!
//! Read as real arithmetic it has slope 1. It is a step function, so its slope is 0.

use crout_graph::expr::{Conversion, Function, Graph, IntOp, Op, Ref, Rigor, Scalar};

/// `a + b` as the source has it.
pub fn sum(graph: &mut Graph, a: Ref, b: Ref) -> Ref {
    let [a, b] = [(a, b), (b, a)]
        .map(|(own, other)| if is_undone_by(graph, own, other) { without_slope(graph, own) } else { own });
    graph.add_with(Rigor::Exact, a, b)
}

fn is_undone_by(graph: &Graph, shifted: Ref, back: Ref) -> bool {
    let addends = match graph[shifted].op {
        Op::Add(_) => &graph[shifted].args[..2],
        Op::MulAdd(_) | Op::Fma => &graph[shifted].args[2..],
        _ => &[],
    };
    addends.contains(&(-back).negated_if(shifted.is_negated())) && is_shifter(graph, back)
}

/// A power of two, or one and a half times one, that leaves few or no bits for a fraction.
fn is_shifter(graph: &Graph, value: Ref) -> bool {
    let least = if graph.scalar(value) == Scalar::F32 { 1_i64 << 22 } else { 1 << 42 } as f64;
    let is_constant_shifter = |value: Ref| {
        graph.float_value(value).is_some_and(|x| x.is_finite() && x.abs() >= least && x.to_bits() << 13 == 0)
    };
    let [a, b, c] = graph[value].args;
    match graph[value].op {
        Op::Call(Function::Copysign) => is_constant_shifter(a),
        Op::Select => is_constant_shifter(b) && is_constant_shifter(c),
        _ => is_constant_shifter(value),
    }
}

/// The same value by way of an integer, through which no slope passes.
fn without_slope(graph: &mut Graph, value: Ref) -> Ref {
    let float = graph.scalar(value);
    let int = Scalar::Int(float.bits() as u8);
    let (bits, zero) = (graph.convert(Conversion::ToBits, value, int), graph.int(float.bits() as u8, 0));
    let unfolded = graph.node(Op::Int(IntOp::Or), int, &[bits, zero]);
    graph.convert(Conversion::FromBits, unfolded, float)
}
