//! Decides which products to fuse into the additions that use them.

use crate::Machine;
use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref, Rigor};

#[derive(Clone, Copy, Default)]
struct Usage {
    uses: u32,
    /// Uses by additions that are free to fuse.
    by_sums: u32,
    /// Additions that picked this product.
    claims: u32,
}

/// Liveness and fusion, shared by the cost model and the lowering so that they cannot disagree.
#[derive(Default)]
pub(super) struct Fusion {
    usage: NodeMap<Usage>,
    /// The live nodes that are not constants, users first.
    pub live: Vec<NodeId>,
}

impl Fusion {
    pub fn analyse(&mut self, graph: &Graph, roots: impl Iterator<Item = Ref>, machine: &Machine) {
        self.usage.reset(graph, Usage::default());
        self.live.clear();
        roots.for_each(|root| self.usage[root.node()].uses += 1);
        for id in graph.ids().rev() {
            if self.usage[id].uses == 0 || graph.is_constant(id.into()) {
                continue;
            }
            self.live.push(id);
            let fusable = machine.fused_multiply_add && may_fuse(&graph[id]);
            for operand in graph[id].operands() {
                let usage = &mut self.usage[operand.node()];
                usage.uses += 1;
                usage.by_sums += u32::from(fusable);
            }
        }
        for &id in &self.live {
            if let Some(position) = self.pick(graph, id) {
                self.usage[graph[id].args[position].node()].claims += 1;
            }
        }
    }

    /// Whether this is a product that all its users compute for themselves.
    pub fn is_absorbed(&self, id: NodeId) -> bool {
        self.usage[id].claims == self.usage[id].uses
    }

    /// The operand that an addition would like to absorb: a product that only additions use.
    #[inline]
    fn pick(&self, graph: &Graph, id: NodeId) -> Option<usize> {
        let node = &graph[id];
        if !may_fuse(node) {
            return None;
        }
        let uses = |position: usize| {
            let (operand, usage) = (node.args[position], self.usage[node.args[position].node()]);
            (usage.uses == usage.by_sums && graph[operand].op == Op::Mul).then_some(usage.uses)
        };
        match (uses(0), uses(1)) {
            (Some(first), Some(second)) => Some(usize::from(second <= first)),
            (first, second) => first.map(|_| 0).or(second.map(|_| 1)),
        }
    }
}

fn may_fuse(node: &Node) -> bool {
    matches!(node.op, Op::Add(Rigor::Relaxed | Rigor::SignedZero))
}

/// The cone of the roots as a new graph with explicit multiply-adds, and where each node went.
pub(super) fn fuse(old: &Graph, roots: &[Ref], machine: &Machine) -> (Graph, NodeMap<Ref>) {
    let mut fusion = Fusion::default();
    fusion.analyse(old, roots.iter().copied(), machine);
    let mut graph = Graph::default();
    let mut image = NodeMap::new(old, Ref::NONE);
    for id in old.cone(roots.iter().copied()) {
        let mut node = old[id];
        if let Op::Add(rigor) = node.op
            && let Some(position) =
                fusion.pick(old, id).filter(|&at| fusion.is_absorbed(node.args[at].node()))
        {
            let (product, addend) = (node.args[position], node.args[1 - position]);
            let [a, b, _] = old[product].args;
            node =
                Node { op: Op::MulAdd(rigor), args: [a.negated_if(product.is_negated()), b, addend], ..node };
        }
        image[id] = match node.op {
            Op::Linked => image.translate(node.args[0]),
            _ => graph.intern(Node { args: node.args.map(|arg| image.translate(arg)), ..node }),
        };
    }
    (graph, image)
}
