//! Gathers the independent calls that no series took into calls of a vector library, and divisions into vectors.

use std::collections::BTreeMap;

use super::Draft;
use super::bundles::{Bundle, call_depths, depths, early_nodes, rebuild};
use super::exact::exactness;
use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op, Ref};
use crate::{Kernel, Machine};

/// The fewest calls that a vector call beats. These are in every libmvec; so is `exp`, but its series serves anywhere.
fn least_calls(function: Function) -> Option<usize> {
    match function {
        Function::Log => Some(3),
        Function::Sin | Function::Cos | Function::Pow => Some(2),
        _ => None,
    }
}

pub(super) fn find(draft: &Draft, machine: &Machine) -> Vec<Bundle> {
    let graph = &draft.kernel.graph;
    let live = graph.cone(draft.roots());
    let (is_exact, depths) = (exactness(draft, &live), call_depths(graph, &live));
    let mut classes = BTreeMap::<_, (usize, Bundle)>::new();
    for &id in &live {
        let node = &graph[id];
        if let Op::Call(function) = node.op
            && let Some(least) = least_calls(function)
            && node.args[2] == Ref::TRUE
            && !is_exact[id]
        {
            classes.entry((depths[id], function.name(), node.ty)).or_insert((least, Vec::new())).1.push(id);
        }
    }
    let bundles = classes.iter().flat_map(|((.., ty), (least, calls))| {
        calls.chunks(machine.lanes(ty.scalar)).filter(|bundle| bundle.len() >= *least).map(<[NodeId]>::to_vec)
    });
    bundles.collect()
}

/// The divider takes no longer over a vector than over one value.
pub(super) fn find_divisions(kernel: &Kernel, roots: &[Ref], machine: &Machine) -> Vec<Bundle> {
    let graph = &kernel.graph;
    let live = graph.cone(roots.iter().copied());
    let is_early = early_nodes(graph, &live, kernel.guards.iter().map(|guard| guard.when));
    let divides = |node: &Node| matches!(node.op, Op::Div | Op::Call(Function::Sqrt));
    let depths = depths(graph, &live, |node| divides(node) || node.is_long());
    let mut classes = BTreeMap::<_, Bundle>::new();
    for &id in &live {
        let node = &graph[id];
        if divides(node) && node.ty.lanes == 1 && node.args[2] == Ref::TRUE && !is_early[id] {
            classes.entry((depths[id], node.op == Op::Div, node.ty)).or_default().push(id);
        }
    }
    let bundles = classes.iter().flat_map(|((.., ty), class)| class.chunks(machine.unit_lanes(ty.scalar)));
    bundles.filter(|bundle| bundle.len() > 1).map(<[NodeId]>::to_vec).collect()
}

/// The cone of the roots as a new graph, and where each root went.
pub(super) fn gather(old: &Graph, roots: &[Ref], bundles: &[Bundle]) -> (Graph, NodeMap<Ref>) {
    rebuild(old, roots, bundles, |graph, image, bundle| {
        let node = old[bundle[0]];
        let least = if node.is_long() { 256 / node.ty.scalar.bits() as usize } else { 2 };
        let lanes = bundle.len().next_power_of_two().max(least);
        let mut args = node.args;
        for (position, arg) in args.iter_mut().enumerate().take(2).filter(|(_, arg)| **arg != Ref::NONE) {
            // Spare lanes repeat the last call, so they raise nothing new.
            let operand =
                |lane: usize| image.translate(old[bundle[lane.min(bundle.len() - 1)]].args[position]);
            *arg = graph.pack_exactly(&Vec::from_iter((0..lanes).map(operand)));
        }
        let vector = graph.intern(Node { args, ty: node.ty.with_lanes(lanes), ..node });
        (0..bundle.len()).map(|lane| graph.slice(vector, lane, 1)).collect()
    })
}
