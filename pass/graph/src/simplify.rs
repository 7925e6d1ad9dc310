//! Rewrites the kernel's own arithmetic as far as rounding allows.
//!
//! Whatever feeds a comparison or a conversion to integer keeps the source's operations, so the
//! generated code takes the same branches.

use crate::Kernel;
use crate::expr::{FloatTest, Function, Graph, Node, NodeId, NodeMap, Op, Ref, Rigor};

/// Drops zeros, shares reciprocals and differences, and expands small powers. With `strict`, only
/// removes dead nodes.
pub fn simplify(source: &Kernel, strict: bool) -> Kernel {
    // The comparisons within partials would make all that feeds them look exact.
    if source.holds_derivatives {
        return source.clone();
    }
    let live = source.live_nodes();
    let rigors = required_rigor(source, &live, strict);
    let active = crate::linearize::activity(&source.graph, &live);
    let worth_inverting = divisors_worth_inverting(&source.graph, &live, &active);
    let mut graph = Graph::default();
    let mut image = NodeMap::new(&source.graph, Ref::NONE);
    for id in live {
        graph.set_origin(source.graph.origin(id));
        let old = source.graph[id];
        let node = Node { args: old.args.map(|arg| image.translate(arg)), ..old };
        let invert = old.op == Op::Div && worth_inverting[old.args[1].node()];
        image[id] = rebuild(&mut graph, node, rigors[id], invert, active[id]);
    }
    source.moved_to(graph, |value| image.translate(value))
}

pub(crate) fn required_rigor(kernel: &Kernel, live: &[NodeId], strict: bool) -> NodeMap<Rigor> {
    let graph = &kernel.graph;
    let mut rigors = NodeMap::new(graph, if strict { Rigor::Exact } else { Rigor::Relaxed });
    for &(value, rigor) in &kernel.demands {
        rigors[value.node()] = rigors[value.node()].max(rigor);
    }
    for &id in live.iter().rev() {
        let node = &graph[id];
        for (position, &operand) in node.args.iter().enumerate().filter(|(_, arg)| **arg != Ref::NONE) {
            let demand = match (node.op, rigors[id]) {
                (_, Rigor::Exact) | (Op::Fma, _) => Rigor::Exact,
                _ if !node.ty.scalar.is_float() => Rigor::Exact,
                (Op::Call(function), _) if function.has_branches() => Rigor::Exact,
                // The sign of a zero divisor picks the sign of an infinity.
                (Op::Div, _) if position == 1 => Rigor::SignedZero,
                (Op::Mul | Op::MulAdd(_), _)
                    if position < 2 && node.args[0].node() == node.args[1].node() =>
                {
                    Rigor::Relaxed
                }
                (_, own) => own,
            };
            rigors[operand.node()] = rigors[operand.node()].max(demand);
        }
    }
    rigors
}

/// The divisors whose reciprocal a partial needs anyway.
fn divisors_worth_inverting(graph: &Graph, live: &[NodeId], active: &NodeMap<bool>) -> NodeMap<bool> {
    let mut worth = NodeMap::new(graph, false);
    for &id in live.iter().filter(|&&id| graph[id].op == Op::Div) {
        let divisor = graph[id].args[1];
        worth[divisor.node()] |= active[id];
    }
    worth
}

fn rebuild(graph: &mut Graph, node: Node, rigor: Rigor, invert: bool, active: bool) -> Ref {
    let [a, b, c] = node.args;
    match (node.op, rigor) {
        (Op::Add(_), _) => sum(graph, rigor, a, b),
        (Op::Mul, _) => product(graph, rigor, a, b),
        (Op::MulAdd(_), Rigor::Relaxed | Rigor::SignedZero) => {
            let product = product(graph, rigor, a, b);
            sum(graph, rigor, product, c)
        }
        (Op::Div, Rigor::Relaxed | Rigor::SignedZero)
            if graph.float_value(b).map_or(invert, |divisor| node.ty.scalar.is_normal(1.0 / divisor)) =>
        {
            let reciprocal = graph.reciprocal(b, c);
            product(graph, rigor, a, reciprocal)
        }
        (Op::Div, _) => graph.div(a, b, c),
        (Op::Call(function), _) => {
            let expanded =
                (rigor != Rigor::Exact).then(|| expand_power(graph, function, a, b, active)).flatten();
            expanded.unwrap_or_else(|| graph.call(function, &[a, b], c))
        }
        (Op::Select, _) => graph.select(a, b, c),
        (Op::Convert(conversion), _) => graph.convert(conversion, a, node.ty.scalar),
        _ => graph.intern(node),
    }
}

fn sum(graph: &mut Graph, rigor: Rigor, a: Ref, b: Ref) -> Ref {
    // `x - x` is how some code tests for an infinity, so it stays.
    if rigor == Rigor::Relaxed && a != -b { graph.add(a, b) } else { graph.add_with(rigor, a, b) }
}

fn product(graph: &mut Graph, rigor: Rigor, a: Ref, b: Ref) -> Ref {
    let has_zero = graph.is_zero(a) || graph.is_zero(b);
    match rigor {
        Rigor::Exact => graph.exact_mul(a, b),
        Rigor::SignedZero if has_zero => graph.exact_mul(a, b),
        _ => graph.mul(a, b),
    }
}

/// A small whole or half power as products and a square root.
fn expand_power(
    graph: &mut Graph,
    function: Function,
    mut base: Ref,
    exponent: Ref,
    active: bool,
) -> Option<Ref> {
    const LARGEST: f64 = 16.0;
    let exponent = match function {
        Function::Pow => graph.float_value(exponent)?,
        Function::Powi => f64::from(graph.int_value(exponent)? as i32),
        _ => return None,
    };
    if exponent.abs() > LARGEST || (2.0 * exponent).fract() != 0.0 {
        return None;
    }
    // An active root's slope is singular at these points, which sends them to the careful routine.
    if exponent.fract() != 0.0 && !active {
        base = without_sign_at_limits(graph, base);
    }
    let mut power = match exponent.fract() {
        0.0 => graph.constant_like(base, 1.0),
        _ => graph.call(Function::Sqrt, &[base], Ref::TRUE),
    };
    let (mut square, mut remaining) = (base, exponent.abs() as u32);
    while remaining > 0 {
        if remaining & 1 == 1 {
            power = graph.mul(power, square);
        }
        square = graph.mul(square, square);
        remaining >>= 1;
    }
    Some(if exponent < 0.0 { graph.reciprocal(power, Ref::TRUE) } else { power })
}

/// `pow` takes -0 and minus infinity for their magnitudes, where `sqrt` gives -0 and NaN.
fn without_sign_at_limits(graph: &mut Graph, base: Ref) -> Ref {
    let [zero, infinity] = [0.0, f64::INFINITY].map(|value| graph.constant_like(base, value));
    let unsigned = graph.add_with(Rigor::SignedZero, base, zero);
    let is_lowest = graph.float_test(FloatTest::Eq, base, -infinity);
    graph.select(is_lowest, infinity, unsigned)
}
