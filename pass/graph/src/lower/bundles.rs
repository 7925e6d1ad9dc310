//! Rebuilds a graph so that each bundle of independent nodes is computed together.

use crate::expr::{Graph, Node, NodeId, NodeMap, Ref};

pub(super) type Bundle = Vec<NodeId>;

/// The cone of the roots as a new graph, and where each root went. `make_together` gives the values of a bundle.
pub(super) fn rebuild<B: AsRef<[NodeId]>>(
    old: &Graph,
    roots: &[Ref],
    bundles: &[B],
    mut make_together: impl FnMut(&mut Graph, &NodeMap<Ref>, &[NodeId]) -> Vec<Ref>,
) -> (Graph, NodeMap<Ref>) {
    let mut homes = NodeMap::new(old, None);
    for bundle in bundles.iter().map(B::as_ref) {
        bundle.iter().for_each(|&id| homes[id] = Some(bundle));
    }
    let mut graph = Graph::default();
    let mut image = NodeMap::new(old, Ref::NONE);
    // Creation order is kept, except that a vector needs the operands of all its lanes.
    let mut work: Vec<NodeId> = old.cone(roots.iter().copied()).into_iter().rev().collect();
    while let Some(&id) = work.last() {
        let members = homes[id].unwrap_or(std::slice::from_ref(&id));
        let pending = work.len();
        work.extend(
            members
                .iter()
                .flat_map(|&member| old[member].operands())
                .map(Ref::node)
                .filter(|&operand| image[operand] == Ref::NONE),
        );
        if work.len() > pending {
            continue;
        }
        work.pop();
        match members {
            _ if image[id] != Ref::NONE => {}
            _ if homes[id].is_none() => {
                image[id] =
                    graph.intern(Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] })
            }
            _ => {
                let values = make_together(&mut graph, &image, members);
                members.iter().zip(values).for_each(|(&member, value)| image[member] = value);
            }
        }
    }
    (graph, image)
}

/// What a guard, a load or a loop needs, which must not wait for another lane's operands.
pub(super) fn early_nodes(
    graph: &Graph,
    live: &[NodeId],
    guards: impl Iterator<Item = Ref>,
) -> NodeMap<bool> {
    let mut is_early = NodeMap::new(graph, false);
    let pinned = live.iter().filter(|&&id| graph[id].is_pinned()).map(|&id| id.into());
    graph.cone(pinned.chain(guards)).into_iter().for_each(|id| is_early[id] = true);
    is_early
}

/// The most calls on any path to each node, so that calls of one depth cannot depend on each other.
pub(super) fn call_depths(graph: &Graph, live: &[NodeId]) -> NodeMap<u32> {
    depths(graph, live, Node::is_long)
}

pub(super) fn depths(graph: &Graph, live: &[NodeId], counts: impl Fn(&Node) -> bool) -> NodeMap<u32> {
    let mut depths = NodeMap::new(graph, 0);
    for &id in live {
        let before = graph[id].operands().map(|operand| depths[operand.node()]).max().unwrap_or(0);
        depths[id] = before + u32::from(counts(&graph[id]));
    }
    depths
}
