//! Puts off each operation for as long as that keeps no more values live.

use smallvec::SmallVec;

use super::Step;
use crate::Store;
use crate::expr::{Graph, NodeId, NodeMap, Op, Ref};

pub(super) fn sink(graph: &Graph, steps: &[Step]) -> Vec<Step> {
    // A late store may change what was loaded.
    let is_ending = |step: &Step| matches!(step, Step::FallBack(_) | Step::Store(Store { late: true, .. }));
    let end = steps.iter().position(is_ending).unwrap_or(steps.len());
    let mut is_in_memory = NodeMap::new(graph, false);
    for id in graph.ids() {
        is_in_memory[id] = match graph[id].op {
            Op::Input(_) | Op::Splat | Op::Slice(_) => graph[id].operands().all(|of| is_in_memory[of.node()]),
            op => op == Op::Load || graph.is_constant(id.into()),
        };
    }
    let may_wait = |&id: &NodeId| {
        let op = graph[id].op;
        op.is_plain_arithmetic()
            || matches!(op, Op::Input(_) | Op::Splat | Op::Concat | Op::Slice(_) | Op::Shuffle(_))
    };
    let (mut first_use, mut last_use) = (NodeMap::new(graph, None), NodeMap::new(graph, 0));
    let mut placed: Vec<(usize, Step)> = steps.iter().copied().enumerate().collect();
    for (place, step) in placed.iter_mut().rev() {
        let operands = step.reads(graph).map(Ref::node);
        if let Some(used) = step.node().filter(may_wait).and_then(|id| first_use[id]) {
            let mut deaths: SmallVec<[(usize, NodeId); 3]> =
                operands.clone().filter(|&id| !is_in_memory[id]).map(|id| (last_use[id], id)).collect();
            deaths.sort_unstable();
            deaths.dedup();
            // One operand may take the register that the result would have had.
            *place = deaths.get(1).map_or(end, |death| death.0.min(end)).min(used).max(*place);
        }
        for id in operands {
            first_use[id] = Some(first_use[id].map_or(*place, |first: usize| first.min(*place)));
            last_use[id] = last_use[id].max(*place);
        }
    }
    placed.sort_by_key(|&(place, _)| place);
    placed.into_iter().map(|(_, step)| step).collect()
}
