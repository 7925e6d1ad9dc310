//! Puts each division, root and library call behind the condition under which it is used.
//!
//! Both arms of a branch are computed and then selected from. Left alone, the arm not taken would
//! cost its calls and often hold a NaN, which sends the whole point to the slow, careful routine.

use rustc_hash::FxHashMap;

use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref};
use crate::{GuardAction, Kernel};

pub fn gate(kernel: &Kernel) -> Kernel {
    let old = &kernel.graph;
    let (regions, region_of) = find_regions(kernel);
    let mut graph = Graph::default();
    let mut image = NodeMap::new(old, Ref::NONE);
    let mut gates = vec![Ref::NONE; regions.list.len()];
    gates[EVERYWHERE] = Ref::TRUE;

    // A gate may come later in the old graph than the node it closes, so index order will not do.
    let mut work: Vec<Task> = kernel.live_nodes().into_iter().rev().map(Task::Node).collect();
    while let Some(&task) = work.last() {
        let pending = work.len();
        let mut need = |value: Ref, region: usize| {
            if value != Ref::NONE && image[value.node()] == Ref::NONE {
                work.push(Task::Node(value.node()));
            }
            if gates[region] == Ref::NONE {
                work.push(Task::Gate(region));
            }
        };
        let region = |id: NodeId| region_of[id].filter(|_| takes_gate(&old[id])).unwrap_or(EVERYWHERE);
        match task {
            Task::Node(id) => old[id].operands().for_each(|operand| need(operand, region(id))),
            Task::Gate(region) => need(regions.list[region].condition, regions.list[region].parent),
        }
        if work.len() > pending {
            continue;
        }
        work.pop();
        match task {
            Task::Gate(region) => {
                let Region { parent, condition, .. } = regions.list[region];
                gates[region] = graph.and(gates[parent], image.translate(condition));
            }
            Task::Node(id) => {
                graph.set_origin(old.origin(id));
                let args @ [a, b, _] = old[id].args.map(|arg| image.translate(arg));
                image[id] = match old[id].op {
                    Op::Div => graph.div(a, b, gates[region(id)]),
                    Op::Call(function) => graph.call(function, &[a, b], gates[region(id)]),
                    _ => graph.intern(Node { args, ..old[id] }),
                };
            }
        }
    }
    kernel.moved_to(graph, |value| image.translate(value))
}

#[derive(Clone, Copy)]
enum Task {
    Node(NodeId),
    Gate(usize),
}

fn takes_gate(node: &Node) -> bool {
    match node.op {
        Op::Div => true,
        Op::Call(function) => function.needs_gate(),
        _ => false,
    }
}

const EVERYWHERE: usize = 0;

/// The points at which the conditions of a region and of all its ancestors hold.
#[derive(Clone, Copy)]
struct Region {
    parent: usize,
    condition: Ref,
    depth: u32,
}

struct Regions {
    list: Vec<Region>,
    children: FxHashMap<(usize, Ref), usize>,
}

impl Regions {
    fn within(&mut self, parent: usize, condition: Ref) -> usize {
        // Deeper nests are chains of selects, whose gates would cost more than they save.
        const DEEPEST: u32 = 16;
        let depth = self.list[parent].depth + 1;
        if depth > DEEPEST {
            return parent;
        }
        *self.children.entry((parent, condition)).or_insert_with(|| {
            self.list.push(Region { parent, condition, depth });
            self.list.len() - 1
        })
    }

    fn enclosing(&self, mut a: usize, mut b: usize) -> usize {
        while a != b {
            let deeper = if self.list[a].depth > self.list[b].depth { &mut a } else { &mut b };
            *deeper = self.list[*deeper].parent;
        }
        a
    }
}

/// For each live node, the smallest region that holds all its uses.
fn find_regions(kernel: &Kernel) -> (Regions, NodeMap<Option<usize>>) {
    let graph = &kernel.graph;
    let everywhere = Region { parent: EVERYWHERE, condition: Ref::TRUE, depth: 0 };
    let mut regions = Regions { list: vec![everywhere], children: FxHashMap::default() };
    let mut region_of = NodeMap::new(graph, None);
    // A case keeps its test only for the host compiler's sake, which is no reason to open a gate.
    let mut used = kernel.clone();
    used.guards.retain(|guard| {
        guard.action != GuardAction::Sequence
            || !matches!(graph[guard.when].op, Op::FloatTest(_) | Op::IntTest(_))
    });
    for root in used.roots() {
        region_of[root.node()] = Some(EVERYWHERE);
    }
    for id in graph.ids().rev() {
        let Some(own) = region_of[id] else { continue };
        let node = &graph[id];
        for (position, &operand) in node.args.iter().enumerate().filter(|(_, arg)| **arg != Ref::NONE) {
            let used_in = match node.op {
                Op::Select if position > 0 => regions.within(own, node.args[0].negated_if(position == 2)),
                // These run even where their value is unused, so their operands must be the true ones.
                _ if node.is_pinned() => EVERYWHERE,
                _ => own,
            };
            let slot = &mut region_of[operand.node()];
            *slot = Some(slot.map_or(used_in, |other| regions.enclosing(other, used_in)));
        }
    }
    // A sine and a cosine of one angle come from one call, so they share a gate.
    for id in graph.ids() {
        if let Some(partner) = graph.sincos_partner(id)
            && let (Some(a), Some(b)) = (region_of[id], region_of[partner])
        {
            region_of[id] = Some(regions.enclosing(a, b));
        }
    }
    (regions, region_of)
}
