//! Integers that share storage with a float, as in a tagged union.
//!
//! An optimiser may convert such an integer before testing the tag. Where the storage holds the
//! float, the result is meaningless but unused, so the refusal waits until a use is certain.

use crout_graph::Kernel;
use crout_graph::expr::{Conversion, NodeMap, Op, Ref, Scalar};

use super::{Datum, Evaluator, Path, with_stack};
use crate::Result;

impl Evaluator<'_, '_> {
    pub(super) fn int_to_float(
        &mut self,
        conversion: Conversion,
        datum: &Datum,
        to: Scalar,
    ) -> Result<Datum> {
        let Some(node) = self.as_integer(datum) else { return Ok(Datum::Undefined) };
        let node = self.as_alternatives(node);
        if self.fact(node).active && self.graph[node].op != Op::Select {
            return Err(self.bit_arithmetic(node));
        }
        self.convert_alternatives(conversion, node, to).map(Datum::Node)
    }

    /// The bits of a choice between an active float and something passive, as a choice of bits.
    pub(super) fn as_alternatives(&mut self, bits: Ref) -> Ref {
        let float = self.graph[bits].args[0];
        if self.graph[bits].op != Op::Convert(Conversion::ToBits) || self.graph[float].op != Op::Select {
            return bits;
        }
        let [condition, a, b] = self.graph[float].args;
        if self.fact(a).active == self.fact(b).active {
            return bits;
        }
        let [a, b] = [a, b].map(|arm| {
            self.graph.convert(
                Conversion::ToBits,
                arm.negated_if(float.is_negated()),
                self.graph.scalar(bits),
            )
        });
        self.graph.select(condition, a, b)
    }

    fn convert_alternatives(&mut self, conversion: Conversion, value: Ref, to: Scalar) -> Result<Ref> {
        self.charge(1)?;
        let ([condition, a, b], op) = (self.graph[value].args, self.graph[value].op);
        if !self.fact(value).active {
            let value = self.exposed(value);
            return Ok(self.graph.convert(conversion, value, to));
        }
        if op == Op::Select {
            let [a, b] = [a, b].map(|arm| with_stack(|| self.convert_alternatives(conversion, arm, to)));
            return Ok(self.graph.select(condition, a?, b?));
        }
        let zero = self.graph.float(to, 0.0);
        let placeholder = self.graph.opaque_copy(zero);
        self.placeholders.push((placeholder, value));
        Ok(placeholder)
    }

    /// Refuses the kernel if a placeholder can reach anything that it computes.
    pub(super) fn check_placeholders(&mut self, kernel: &Kernel) -> Result<()> {
        let (graph, paths) = (&kernel.graph, &mut self.paths);
        let mut depends = NodeMap::new(graph, false);
        self.placeholders.iter().for_each(|(placeholder, _)| depends[placeholder.node()] = true);
        for id in graph.ids() {
            depends[id] |= graph[id].operands().any(|operand| depends[operand.node()]);
        }
        let mut used_on = NodeMap::new(graph, Path::NEVER);
        kernel.roots().for_each(|root| used_on[root.node()] = Path::ALWAYS);
        for id in graph.ids().rev().filter(|&id| depends[id]) {
            for (position, operand) in
                graph[id].args.into_iter().enumerate().filter(|(_, arg)| *arg != Ref::NONE)
            {
                let is_arm = graph[id].op == Op::Select && position > 0;
                let taken = if is_arm {
                    paths.of_condition(graph, graph[id].args[0].negated_if(position == 2))
                } else {
                    Path::ALWAYS
                };
                let used = paths.and(used_on[id], taken);
                used_on[operand.node()] = paths.or(used_on[operand.node()], used);
            }
        }
        match self.placeholders.iter().find(|(placeholder, _)| used_on[placeholder.node()] != Path::NEVER) {
            Some(&(_, bits)) => Err(self.bit_arithmetic(bits)),
            None => Ok(()),
        }
    }
}
