//! The test that sends a point to the careful routine.
//!
//! Plain arithmetic breaks the rule that zero times anything is zero only where an infinity or a
//! NaN is multiplied. Such a value makes everything computed from it non-finite too, so it is
//! enough to test a few results that, between them, depend on every factor at risk.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::expr::{Conversion, Graph, NodeId, NodeMap, Op, Ref, Rigor, Scalar};
use crate::linearize::Linearized;

/// Values that are all finite only if plain arithmetic was right.
pub(super) fn choose(linearized: &Linearized, results: &[Ref]) -> Vec<Ref> {
    let graph = &linearized.kernel.graph;
    let mut at_risk = NodeMap::new(graph, false);
    let singular: Vec<Ref> = linearized.singular.iter().map(|&partial| unscaled(graph, partial)).collect();
    singular.iter().for_each(|partial| at_risk[partial.node()] = true);
    for id in chain_rule_products(linearized, results) {
        let [a, b, _] = graph[id].args;
        at_risk[a.node()] |= may_be_zero(graph, b);
        at_risk[b.node()] |= may_be_zero(graph, a);
    }

    let mut covered = NodeMap::new(graph, false);
    let mut witnesses = Vec::new();
    // A singular partial that cancelled out still says that a shared reciprocal went wrong.
    let cancelled = singular.iter().filter(|partial| graph[**partial].op == Op::Div);
    // The deepest results depend on the most, and leave little for the others to cover.
    let mut depths = NodeMap::new(graph, 0u32);
    for id in graph.cone(results.iter().copied()).into_iter().filter(|&id| stays_non_finite(graph[id].op)) {
        depths[id] = 1 + graph[id].operands().map(|operand| depths[operand.node()]).max().unwrap_or(0);
    }
    let mut results = results.to_vec();
    results.sort_by_key(|result| Reverse(depths[result.node()]));
    for &result in results.iter().chain(cancelled) {
        let mut needed = false;
        let mut work = vec![result];
        while let Some(value) = work.pop() {
            if std::mem::replace(&mut covered[value.node()], true) {
                continue;
            }
            needed |= at_risk[value.node()] && !is_always_finite(graph, value);
            if stays_non_finite(graph[value].op) {
                work.extend(graph[value].operands());
            }
        }
        if needed {
            witnesses.push(result.positive());
        }
    }
    witnesses
}

/// The products that elimination may have asked for. Some are nodes of the kernel, which had them first.
fn chain_rule_products(linearized: &Linearized, results: &[Ref]) -> Vec<NodeId> {
    let graph = &linearized.kernel.graph;
    let mut from_partials = NodeMap::new(graph, false);
    for edge in &linearized.edges {
        from_partials[unscaled(graph, edge.partial).node()] = true;
    }
    let mut products = Vec::new();
    for id in graph.cone(results.iter().copied()) {
        let node = &graph[id];
        let combined = id.index() >= linearized.first_elimination_node
            || matches!(node.op, Op::Add(_) | Op::Mul)
                && node.operands().all(|operand| from_partials[operand.node()]);
        from_partials[id] |= combined || graph.is_constant(id.into());
        products.extend((combined && node.op == Op::Mul).then_some(id));
    }
    products
}

/// Elimination merges constant factors, so a partial may live on only as what they multiply.
fn unscaled(graph: &Graph, mut value: Ref) -> Ref {
    while let (Some(_), rest) = graph.split_coefficient(value) {
        value = rest;
    }
    value
}

/// Whether one operand that is infinite or NaN is enough to make the result so.
fn stays_non_finite(op: Op) -> bool {
    matches!(
        op,
        Op::Add(_) | Op::Mul | Op::Splat | Op::Concat | Op::Copy(_) | Op::Convert(Conversion::FloatResize)
    )
}

fn may_be_zero(graph: &Graph, value: Ref) -> bool {
    match graph[value].op {
        Op::Const(bits) => bits == 0,
        Op::Splat | Op::Concat => graph[value].operands().any(|part| may_be_zero(graph, part)),
        _ => true,
    }
}

fn is_always_finite(graph: &Graph, value: Ref) -> bool {
    let is_finite_constant = |value: Ref| graph.float_value(value).is_some_and(f64::is_finite);
    match graph[value].op {
        Op::Splat | Op::Concat => graph[value].operands().all(|part| is_always_finite(graph, part)),
        Op::Select => graph[value].args[1..].iter().all(|&arm| is_finite_constant(arm)),
        _ => is_finite_constant(value),
    }
}

/// Whether any witness is infinite or NaN. It may also say so of huge finite ones, which is harmless.
pub(super) fn any_not_finite(graph: &mut Graph, witnesses: &[Ref]) -> Ref {
    let mut by_type: BTreeMap<_, Vec<Ref>> = BTreeMap::new();
    // A packed vector is cheaper to test whole. The oldest go first, so that none waits in a register.
    let whole = |&witness: &Ref| match graph[witness].op {
        // Some lanes of a shuffle may be undefined.
        Op::Slice(_) if !matches!(graph[graph[witness].args[0]].op, Op::Shuffle(_)) => {
            graph[witness].args[0].positive()
        }
        _ => witness.positive(),
    };
    for witness in witnesses.iter().map(whole).collect::<BTreeSet<Ref>>() {
        by_type.entry(graph[witness].ty).or_default().push(witness);
    }
    let mut any = Ref::FALSE;
    while let Some((ty, values)) = by_type.pop_first() {
        // One multiply-add takes in two witnesses.
        let sum = values[1..].chunks(2).fold(values[0], |sum, next| match *next {
            [a, b] => graph.node(Op::MulAdd(Rigor::Relaxed), ty, &[a, b, sum]),
            _ => graph.node(Op::Add(Rigor::Relaxed), ty, &[sum, next[0]]),
        });
        // Joining the next wider sum takes fewer instructions than a test of its own.
        match by_type.iter_mut().find(|(wider, _)| wider.scalar == ty.scalar) {
            Some((wider, values)) => values.push(repeated(graph, sum, wider.lanes.into())),
            None => {
                let test = graph.node(Op::NotFinite, Scalar::BOOL, &[sum]);
                any = graph.or(any, test);
            }
        }
    }
    any
}

fn repeated(graph: &mut Graph, mut value: Ref, lanes: usize) -> Ref {
    if graph.lanes(value) == 1 {
        return graph.splat(value, lanes);
    }
    while graph.lanes(value) < lanes {
        value = graph.node(Op::Concat, graph[value].ty.with_lanes(2 * graph.lanes(value)), &[value, value]);
    }
    value
}
