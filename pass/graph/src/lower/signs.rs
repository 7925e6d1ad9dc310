//! Chooses whether each node computes its value or the opposite, so that few negations remain.
//!
//! A sum takes the signs of its operands for nothing, a product or a shuffle passes them on, and anything else
//! pays an instruction.

use smallvec::SmallVec;

use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref, Rigor};

/// The cone of the roots as a new graph, and where each root went. Only the `stored` roots mind their signs.
pub(super) fn settle(old: &Graph, roots: &[Ref], stored: &[Ref]) -> (Graph, NodeMap<Ref>) {
    const PASSES: usize = 4;
    let live = old.cone(roots.iter().copied());
    let mut signs = Signs::new(old, &live, stored);
    let free: Vec<NodeId> = live.iter().copied().filter(|&id| signs.may_flip(id)).collect();
    // Each value first suits its users, which pushes a negation towards a node that can take it.
    for &id in free.iter().rev() {
        signs.improve(id, |signs| signs.cost_to_users(id, Some(id)));
    }
    for _ in 0..PASSES {
        for &id in free.iter().chain(free.iter().rev()) {
            signs.improve(id, |signs| signs.cost_to_users(id, None) + signs.own_cost(id, None));
        }
    }
    let (mut graph, mut image) = (Graph::default(), NodeMap::new(old, Ref::NONE));
    for id in live {
        let args = signs.operands(id).map(|arg| image.translate(arg));
        image[id] = graph
            .intern(Node { args: tidy(&graph, old[id].op, args), ..old[id] })
            .negated_if(signs.flipped[id]);
    }
    (graph, image)
}

/// Leaves a product with one sign at most, on a constant if it has one.
fn tidy(graph: &Graph, op: Op, [a, b, c]: [Ref; 3]) -> [Ref; 3] {
    if !matches!(op, Op::Mul | Op::Div) {
        return [a, b, c];
    }
    let sign = a.is_negated() != b.is_negated();
    let on_second = graph.is_constant(b) || !graph.is_constant(a) && b.is_negated();
    [a.positive().negated_if(sign && !on_second), b.positive().negated_if(sign && on_second), c]
}

struct Signs<'a> {
    graph: &'a Graph,
    users: NodeMap<SmallVec<[NodeId; 2]>>,
    /// Whether each node is stored as it is, and negated.
    stored: NodeMap<[bool; 2]>,
    flipped: NodeMap<bool>,
}

impl<'a> Signs<'a> {
    fn new(graph: &'a Graph, live: &[NodeId], stored: &[Ref]) -> Self {
        let mut signs = Self {
            graph,
            users: NodeMap::new(graph, SmallVec::new()),
            stored: NodeMap::new(graph, [false; 2]),
            flipped: NodeMap::new(graph, false),
        };
        stored.iter().for_each(|value| signs.stored[value.node()][usize::from(value.is_negated())] = true);
        live.iter()
            .for_each(|&id| graph[id].operands().for_each(|operand| signs.users[operand.node()].push(id)));
        signs
    }

    /// A sum that is flipped gives the other zero.
    fn may_flip(&self, id: NodeId) -> bool {
        let node = &self.graph[id];
        let is_odd = match node.op {
            Op::Add(rigor) | Op::MulAdd(rigor) => rigor == Rigor::Relaxed,
            Op::Div => node.args[2] == Ref::TRUE,
            Op::Mul | Op::Splat | Op::Concat | Op::Slice(_) | Op::Shuffle(_) => true,
            _ => false,
        };
        is_odd && node.ty.scalar.is_float() && !self.graph.is_constant(id.into())
    }

    /// Flips the node if that lowers the cost.
    fn improve(&mut self, id: NodeId, cost: impl Fn(&Self) -> usize) {
        let before = cost(self);
        self.flipped[id] ^= true;
        self.flipped[id] ^= cost(self) >= before;
    }

    /// The operands that give what the node is to compute, as values of the old graph.
    fn operands(&self, id: NodeId) -> [Ref; 3] {
        let node = &self.graph[id];
        let takes_sign = match node.op {
            Op::Mul | Op::Div => [true, false, false],
            Op::MulAdd(_) => [true, false, true],
            _ => [true; 3],
        };
        std::array::from_fn(|at| {
            node.args[at].negated_if(self.flipped[id] && takes_sign[at] && node.args[at] != Ref::NONE)
        })
    }

    /// The negations that a node needs. Operands older than `decided_from` may yet take any sign.
    fn own_cost(&self, id: NodeId, decided_from: Option<NodeId>) -> usize {
        let is_wrong = |value: Ref| {
            let is_open = value == Ref::NONE
                || self.graph.is_constant(value)
                || decided_from.is_some_and(|first| value.node() < first) && self.may_flip(value.node());
            (!is_open).then(|| value.is_negated() != self.flipped[value.node()])
        };
        let wrong = self.operands(id).map(is_wrong);
        match (self.graph[id].op, wrong) {
            (Op::MulAdd(_) | Op::Fma, _) => 0,
            (Op::Add(_), [a, b, _]) => usize::from(a == Some(true) && b == Some(true)),
            (Op::Mul | Op::Div, [a, b, _]) => usize::from(a.zip(b).is_some_and(|(a, b)| a != b)),
            _ => wrong.into_iter().filter(|&wrong| wrong == Some(true)).count(),
        }
    }

    fn cost_to_users(&self, id: NodeId, decided_from: Option<NodeId>) -> usize {
        let of_users: usize = self.users[id].iter().map(|&user| self.own_cost(user, decided_from)).sum();
        of_users + usize::from(self.stored[id][usize::from(!self.flipped[id])])
    }
}
