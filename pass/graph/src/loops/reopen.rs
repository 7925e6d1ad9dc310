//! Lets expanded loops be differentiated again.

use std::rc::Rc;

use super::{Loop, prune};
use crate::Kernel;
use crate::expr::{Graph, Node, NodeMap, Op, Ref};

/// The kernel with the derivatives that its loops carry as ordinary variables.
pub(crate) fn reopen(kernel: &Kernel) -> Kernel {
    prune(&without_links(kernel, false))
}

fn without_links(kernel: &Kernel, is_body: bool) -> Kernel {
    let (old, mut graph, mut loops) = (&kernel.graph, Graph::default(), kernel.loops.clone());
    let mut image = NodeMap::new(old, Ref::NONE);
    let is_from_loop = |value: Ref| {
        matches!(old[value].op, Op::Result(_)) && kernel.loop_at(old[value].args[0].node()).is_some()
    };
    for id in kernel.live_nodes() {
        let args = old[id].args.map(|arg| image.translate(arg));
        image[id] = match old[id].op {
            Op::Linked if is_from_loop(old[id].args[0]) => args[0],
            Op::Input(_) if is_body => args[0],
            _ => graph.intern(Node { args, ..old[id] }),
        };
        if let Op::Loop(number) = old[id].op {
            let looped = &kernel.loops[number as usize];
            loops[number as usize] = Rc::new(Loop {
                body: without_links(&looped.body, true),
                carried: looped.carried.clone(),
                stats: None,
            });
        }
    }
    Kernel { loops, holds_derivatives: true, ..kernel.moved_to(graph, |value| image.translate(value)) }
}
