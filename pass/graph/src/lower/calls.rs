//! Gathers independent calls of one maths function into calls of a vector library.
//!
//! A call's depth is the most calls on any path to it, so those of one depth cannot depend on each other.

use std::collections::BTreeMap;

use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op, Ref, Rigor};
use crate::simplify::required_rigor;
use crate::{Kernel, Machine};

/// The calls that one vector call stands for.
type Bundle = Vec<NodeId>;

/// The fewest calls that a vector call beats. These five are in every libmvec.
fn least_calls(function: Function) -> Option<usize> {
    match function {
        Function::Exp | Function::Log => Some(3),
        Function::Sin | Function::Cos | Function::Pow => Some(2),
        _ => None,
    }
}

pub(super) fn find(kernel: &Kernel, roots: &[Ref], machine: &Machine) -> Vec<Bundle> {
    let graph = &kernel.graph;
    let live = graph.cone(roots.iter().copied());
    // The library rounds differently, which must not change a branch. Guards and effects are exact too.
    let mut rigors = required_rigor(kernel, &live, false);
    let pinned = live.iter().filter(|&&id| graph[id].is_pinned()).map(|&id| id.into());
    graph.cone(pinned).into_iter().for_each(|id| rigors[id] = Rigor::Exact);

    let mut depths = NodeMap::new(graph, 0);
    let mut classes = BTreeMap::<_, (usize, Bundle)>::new();
    for &id in &live {
        let node = &graph[id];
        depths[id] = node.operands().map(|operand| depths[operand.node()]).max().unwrap_or(0)
            + u32::from(node.is_long());
        if let Op::Call(function) = node.op
            && let Some(least) = least_calls(function)
            && node.args[2] == Ref::TRUE
            && rigors[id] != Rigor::Exact
        {
            classes.entry((depths[id], function.name(), node.ty)).or_insert((least, Vec::new())).1.push(id);
        }
    }
    let bundles = classes.iter().flat_map(|((.., ty), (least, calls))| {
        calls.chunks(machine.lanes(ty.scalar)).filter(|bundle| bundle.len() >= *least).map(<[NodeId]>::to_vec)
    });
    bundles.collect()
}

/// The cone of the roots as a new graph, and where each root went.
pub(super) fn gather(old: &Graph, roots: &[Ref], bundles: &[Bundle]) -> (Graph, NodeMap<Ref>) {
    let mut homes = NodeMap::new(old, None);
    bundles.iter().for_each(|bundle| bundle.iter().for_each(|&id| homes[id] = Some(&bundle[..])));
    super::pack::rebuild(
        old,
        &old.cone(roots.iter().copied()),
        |id| homes[id],
        |graph, image, bundle| {
            let node = old[bundle[0]];
            let lanes = bundle.len().next_power_of_two().max(256 / node.ty.scalar.bits() as usize);
            let mut args = node.args;
            for (position, arg) in args.iter_mut().enumerate().take(2).filter(|(_, arg)| **arg != Ref::NONE) {
                // Spare lanes repeat the last call, so they raise nothing new.
                let operand =
                    |lane: usize| image.translate(old[bundle[lane.min(bundle.len() - 1)]].args[position]);
                *arg = graph.pack_exactly(&Vec::from_iter((0..lanes).map(operand)));
            }
            graph.intern(Node { args, ty: node.ty.with_lanes(lanes), ..node })
        },
    )
}
