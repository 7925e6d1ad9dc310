//! Latencies, and the times at which they let each node start.

use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op};

/// In cycles; 0 for what takes no instruction.
pub(super) fn latency(graph: &Graph, node: &Node) -> u32 {
    let is_single = node.ty.scalar.bits() == 32;
    match node.op {
        Op::Input(_) | Op::Argument { .. } | Op::Variable(_) | Op::Slice(0) | Op::Result(_) | Op::List => 0,
        // Mostly addresses, which merge with their loads and stores.
        Op::Int(_) if node.ty.lanes == 1 => 0,
        Op::Add(_) | Op::Mul => 3,
        Op::MulAdd(_) | Op::Fma => 4,
        Op::PowerOfTwo => 1,
        Op::Load => 7,
        Op::Div => {
            if is_single {
                10
            } else {
                13
            }
        }
        Op::Call(Function::Sqrt) => {
            if is_single {
                15
            } else {
                21
            }
        }
        Op::Shuffle(mask) if mask.is_local(node.ty) => 1,
        Op::Splat | Op::Shuffle(_) if node.ty.bits() > 128 => 4,
        Op::Slice(_) if graph[node.args[0]].ty.bits() > 128 => 4,
        Op::Splat | Op::Shuffle(_) | Op::Slice(_) | Op::Concat => 1,
        _ if node.is_long() => 50,
        _ => 2,
    }
}

/// The cycle at which each node can start at the earliest. The nodes are in topological order.
pub(super) fn earliest_starts(graph: &Graph, nodes: &[NodeId]) -> NodeMap<u32> {
    let mut starts = NodeMap::new(graph, 0);
    for &id in nodes.iter().filter(|&&id| !graph.is_constant(id.into())) {
        let variables = graph[id].operands().filter(|&operand| !graph.is_constant(operand));
        starts[id] = variables
            .map(|operand| starts[operand.node()] + latency(graph, &graph[operand]))
            .max()
            .unwrap_or(0);
    }
    starts
}

/// The cycles from the start of each node to the end of all that depends on it.
pub(super) fn times_to_finish(graph: &Graph, nodes: &[NodeId]) -> NodeMap<u32> {
    let mut times = NodeMap::new(graph, 0);
    for &id in nodes.iter().rev() {
        times[id] += latency(graph, &graph[id]);
        for operand in graph[id].operands() {
            times[operand.node()] = times[operand.node()].max(times[id]);
        }
    }
    times
}
