//! The calls that have to stay with the scalar library, since any other code rounds differently.

use super::Draft;
use super::bundles::early_nodes;
use crate::Kernel;
use crate::expr::{NodeId, NodeMap, Op, Ref, Rigor};
use crate::simplify::required_rigor;

/// Taken before partials are among the roots: their tests only choose among formulas for one value. In a gradient
/// or a loop's body they cannot be told from the source's, which costs only speed.
pub(super) fn behind_branches(kernel: &Kernel) -> Vec<Ref> {
    let live = kernel.live_nodes();
    let rigors = required_rigor(kernel, &live, false);
    let is_exact_call = |&id: &NodeId| {
        rigors[id] == Rigor::Exact && matches!(kernel.graph[id].op, Op::Call(of) if !of.is_instruction())
    };
    live.into_iter().filter(is_exact_call).map(Ref::from).collect()
}

/// Whether each call feeds a branch, an address or an effect.
pub(super) fn exactness(draft: &Draft, live: &[NodeId]) -> NodeMap<bool> {
    early_nodes(&draft.kernel.graph, live, draft.exact_calls.iter().copied())
}
