//! Nodes with more operands than a node has room for.

use super::{Graph, NodeId, Op, Ref, Scalar};

impl Graph {
    /// `Ref::NONE` if there are no items.
    pub fn list(&mut self, items: &[Ref]) -> Ref {
        items.chunks(2).rev().fold(Ref::NONE, |rest, pair| {
            self.node(Op::List, Scalar::BOOL, &[pair[0], pair.get(1).copied().unwrap_or(Ref::NONE), rest])
        })
    }

    pub fn items(&self, list: Ref) -> Vec<Ref> {
        self.chain(list).flat_map(|[a, b, _]| [a, b]).filter(|&item| item != Ref::NONE).collect()
    }

    /// A value without a slope of its own, with these (partial, operand) pairs as its slopes.
    pub fn linked(&mut self, value: Ref, slopes: &[(Ref, Ref)]) -> Ref {
        let ty = self[value].ty;
        let link =
            |rest: Ref, &(partial, operand): &(Ref, Ref)| self.node(Op::Slope, ty, &[partial, operand, rest]);
        match slopes.iter().rev().fold(Ref::NONE, link) {
            Ref::NONE => value,
            first => self.node(Op::Linked, ty, &[value, first]),
        }
    }

    /// The (partial, operand) pairs of an [`Op::Linked`].
    pub fn slopes(&self, linked: NodeId) -> Vec<(Ref, Ref)> {
        self.chain(self[linked].args[1]).map(|[partial, operand, _]| (partial, operand)).collect()
    }

    /// The operands of nodes that each name the next as their third.
    fn chain(&self, first: Ref) -> impl Iterator<Item = [Ref; 3]> {
        let operands = |link: Ref| (link != Ref::NONE).then(|| self[link].args);
        std::iter::successors(operands(first), move |args| operands(args[2]))
    }
}
