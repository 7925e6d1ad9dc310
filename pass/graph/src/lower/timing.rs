//! How long steps take on an out-of-order processor.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Step;
use super::cost::instruction_cost;
use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op};

const INSTRUCTIONS_A_CYCLE: f64 = 2.5;

/// In cycles.
pub(super) fn latency(node: &Node) -> u32 {
    match node.op {
        Op::Input(_) | Op::Argument { .. } | Op::Variable(_) | Op::Slice(0) => 0,
        Op::Add(_) | Op::Splat => 3,
        Op::Mul | Op::MulAdd(_) | Op::Fma | Op::Load => 4,
        Op::Div | Op::Call(Function::Sqrt) => 15,
        _ if node.is_long() => 50,
        _ => 2,
    }
}

/// The cycle at which each node can start at the earliest. The nodes are in topological order.
pub(super) fn earliest_starts(graph: &Graph, nodes: &[NodeId]) -> NodeMap<u32> {
    let mut starts = NodeMap::new(graph, 0);
    for &id in nodes.iter().filter(|&&id| !graph.is_constant(id.into())) {
        let variables = graph[id].operands().filter(|&operand| !graph.is_constant(operand));
        starts[id] =
            variables.map(|operand| starts[operand.node()] + latency(&graph[operand])).max().unwrap_or(0);
    }
    starts
}

/// The cycles from the start of each node to the end of all that depends on it.
pub(super) fn times_to_finish(graph: &Graph, nodes: &[NodeId]) -> NodeMap<u32> {
    let mut times = NodeMap::new(graph, 0);
    for &id in nodes.iter().rev() {
        times[id] += latency(&graph[id]);
        for operand in graph[id].operands() {
            times[operand.node()] = times[operand.node()].max(times[id]);
        }
    }
    times
}

/// Whether the longest chain takes over a third as long as issuing all the steps.
pub(super) fn has_long_chain(graph: &Graph, steps: &[Step]) -> bool {
    let nodes: Vec<NodeId> =
        steps.iter().filter_map(|step| if let Step::Compute(id) = step { Some(*id) } else { None }).collect();
    let starts = earliest_starts(graph, &nodes);
    let longest = nodes.iter().map(|&id| starts[id]).max().unwrap_or(0);
    3.0 * INSTRUCTIONS_A_CYCLE * f64::from(longest) > steps.len() as f64
}

/// The time from one call to the next, in instructions. Steps enter a queue in order and leave it
/// when their operands are ready, so a long chain holds up the independent work behind it.
pub(super) fn period(graph: &Graph, steps: &[Step], other_instructions: f64) -> f64 {
    // Fitted to measured times. Real queues are longer, but moves and spills take places too.
    const QUEUE_LENGTH: usize = 20;

    let overhead = other_instructions / steps.len().max(1) as f64;
    let (mut now, mut ends) = (0.0f64, [0.0; 2]);
    let mut queue: BinaryHeap<Reverse<u64>> = BinaryHeap::new();
    let mut ready = NodeMap::new(graph, 0.0);
    // The first call fills the queue for the second.
    for end in &mut ends {
        for step in steps {
            if queue.len() == QUEUE_LENGTH {
                now = queue.pop().map_or(now, |Reverse(leaves)| now.max(leaves as f64));
            }
            let node = if let Step::Compute(id) = *step { Some(id) } else { None };
            let operands = node.into_iter().flat_map(|id| graph[id].operands()).chain(step.operands());
            let start = operands.map(|operand| ready[operand.node()]).fold(now, f64::max);
            now += overhead + node.map_or(1.0, |id| instruction_cost(&graph[id]));
            if let Some(id) = node {
                ready[id] = start + INSTRUCTIONS_A_CYCLE * f64::from(latency(&graph[id]));
            }
            queue.push(Reverse(start as u64));
        }
        *end = now;
    }
    ends[1] - ends[0]
}
