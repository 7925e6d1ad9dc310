//! Moves a loop's body into a graph of its own. What is the same in every round stays outside.

use std::collections::BTreeSet;
use std::rc::Rc;

use crout_graph::expr::{Graph, Node, NodeId, Op, Ref, Scalar};
use crout_graph::{Guard, Kernel};
use rustc_hash::FxHashMap;

use crate::import::{Evaluator, Path};

impl Evaluator<'_, '_> {
    /// The body, and the loop's operands: the variables' first values, then what it uses from outside.
    pub(super) fn extract_body(
        &mut self,
        variables: &[(Ref, Ref)],
        guards: &[Guard],
        returned: &[Ref],
    ) -> (Kernel, Vec<Ref>) {
        let (mut graph, mut image) = (Graph::default(), FxHashMap::<NodeId, Ref>::default());
        let (mut operands, mut loops) = (Vec::new(), Vec::new());
        let mut add_operand = |graph: &mut Graph, ty, operand: Ref| {
            operands.push(operand);
            graph.node(Op::Variable(operands.len() as u32 - 1), ty, &[])
        };
        image.insert(self.rolling.last().expect("a loop is under way").within.node(), Ref::TRUE);
        for &(variable, first) in variables {
            image.insert(variable.node(), add_operand(&mut graph, self.graph[variable].ty, first));
        }
        let translate = |image: &FxHashMap<NodeId, Ref>, value: Ref| match value {
            Ref::NONE => value,
            _ => image[&value.node()].negated_if(value.is_negated()),
        };
        for id in self.used_by_body(guards.iter().map(|guard| guard.when).chain(returned.iter().copied())) {
            let node = self.graph[id];
            let value = if image.contains_key(&id) {
                continue;
            } else if self.is_in_body(id.into()) {
                match (node.op, node.args.map(|arg| translate(&image, arg))) {
                    (Op::Select, [a, b, c]) => graph.select(a, b, c),
                    (Op::And, [a, b, _]) => graph.and(a, b),
                    // The evaluator's list also holds the loops of evaluations that were discarded.
                    (Op::Loop(number), args) => {
                        loops.push(Rc::clone(&self.loops[number as usize]));
                        graph.intern(Node { op: Op::Loop(loops.len() as u32 - 1), args, ..node })
                    }
                    (_, args) => graph.intern(Node { args, ..node }),
                }
            } else if self.graph.is_constant(id.into()) {
                graph.intern(node)
            } else {
                self.outcome_on_entry(id.into())
                    .unwrap_or_else(|| add_operand(&mut graph, node.ty, id.into()))
            };
            image.insert(id, value);
        }
        let body = Kernel {
            guards: guards
                .iter()
                .map(|guard| Guard { when: translate(&image, guard.when), ..*guard })
                .collect(),
            returned: returned.iter().map(|&value| translate(&image, value)).collect(),
            loops,
            ..Kernel::pure(graph, self.precision, 0, Vec::new())
        };
        (body, operands)
    }

    /// The tail of a list is no value of its own, so it stays with the head.
    fn is_in_body(&mut self, value: Ref) -> bool {
        matches!(self.graph[value].op, Op::List | Op::Slope) || self.varies_here(value)
    }

    /// The body's nodes and their operands, operands first.
    fn used_by_body(&mut self, roots: impl Iterator<Item = Ref>) -> BTreeSet<NodeId> {
        let (mut used, mut work) = (BTreeSet::new(), Vec::from_iter(roots));
        while let Some(value) = work.pop() {
            if used.insert(value.node()) && self.is_in_body(value) {
                work.extend(self.graph[value].operands());
            }
        }
        used
    }

    /// The value of a condition that entering the loop decides.
    fn outcome_on_entry(&mut self, value: Ref) -> Option<Ref> {
        let is_condition = self.graph.scalar(value) == Scalar::BOOL && self.state.path != Path::ALWAYS;
        [value, !value]
            .into_iter()
            .zip([Ref::FALSE, Ref::TRUE])
            .find(|&(side, _)| is_condition && self.path_where(side) == Path::NEVER)
            .map(|(_, outcome)| outcome)
    }
}
