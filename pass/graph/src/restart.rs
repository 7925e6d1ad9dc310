//! Lets the careful routine start over without repeating a call or a write.
//!
//! In a kernel with such effects, the fast routine hands over all that it got from memory and from
//! calls. A loop that touches either cannot run again, so it is careful from the start.

use std::borrow::Cow;

use crate::expr::{Graph, Node, NodeMap, Op, Ref};
use crate::partials::Care;
use crate::{Kernel, Loop, Options, loops};

/// The kernel with its saved values chosen.
pub(crate) fn prepare<'a>(source: &'a Kernel, options: &Options) -> Cow<'a, Kernel> {
    if !source.contains(Op::is_effect) {
        return Cow::Borrowed(source);
    }
    let runs_once = |looped: &Loop| looped.body.contains(|op| op.is_effect() || op == Op::Load);
    let mut kernel = loops::expand_where(source, Care::Careful, options, runs_once).into_owned();
    let graph = &kernel.graph;
    let mut is_seen = NodeMap::new(graph, false);
    let mut work: Vec<Ref> = Kernel { guards: Vec::new(), ..kernel.clone() }.roots().collect();
    let mut saved = Vec::new();
    while let Some(value) = work.pop() {
        match graph[value] {
            _ if std::mem::replace(&mut is_seen[value.node()], true) => {}
            Node { op: Op::Load | Op::Slot { .. }, .. } => saved.push(value.positive()),
            Node { op: Op::Result(_), args: [producer, ..], .. }
                if kernel.loop_at(producer.node()).is_none_or(runs_once) =>
            {
                saved.push(value.positive());
            }
            node => work.extend(node.operands()),
        }
    }
    kernel.saved = saved;
    Cow::Owned(kernel)
}

/// What is left to do once the fast routine has passed the guards and had the effects.
pub(crate) fn after_fast_routine(source: &Kernel) -> Kernel {
    let (old, mut graph) = (&source.graph, Graph::default());
    let mut image = NodeMap::new(old, Ref::NONE);
    for (number, &value) in (0..).zip(&source.saved) {
        image[value.node()] = graph.node(Op::Saved(number), old[value].ty, &[]);
    }
    for id in source.live_nodes() {
        if image[id] == Ref::NONE {
            image[id] = graph.intern(Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] });
        }
    }
    Kernel { guards: Vec::new(), saved: Vec::new(), ..source.moved_to(graph, |value| image.translate(value)) }
}
