//! Pointers of 32 bits, as in WebAssembly and on a GPU's stack.
//!
//! Made-up addresses need 64, so a pointer is that wide except in memory and as an integer. There it is a
//! truncation that is never folded, from which the whole can be had again.

use crout_graph::expr::{Conversion, IntOp, Op, Ref, Scalar};

use super::{Datum, Evaluator, with_stack};

const NARROW: Scalar = Scalar::Int(32);

impl Evaluator<'_, '_> {
    pub(super) fn narrow_pointer(&mut self, pointer: &Datum) -> Datum {
        match self.int_node(pointer).filter(|&node| self.fact(node).pointer) {
            Some(whole) => Datum::Node(self.graph.node(Op::Convert(Conversion::Truncate), NARROW, &[whole])),
            None => self.resize(pointer, 32, false),
        }
    }

    pub(super) fn widen_pointer(&mut self, bits: &Datum) -> Datum {
        let Datum::Node(node) = *bits else { return self.resize(bits, 64, false) };
        if let Some(whole) = self.whole_pointer(bits) {
            return whole;
        }
        if self.graph[node].op == Op::Select && !self.graph.scalar(node).is_float() {
            let [condition, a, b] = self.graph[node].args;
            let [a, b] = [a, b].map(|arm| with_stack(|| self.widen_pointer(&self.datum(arm))));
            return self.choose(condition, &a, &b);
        }
        let whole = self.resize(bits, 64, false);
        if let Datum::Node(node) = whole {
            self.facts.mark_pointer(node);
        }
        whole
    }

    /// The pointer that an integer was narrowed from.
    pub(super) fn whole_pointer(&mut self, bits: &Datum) -> Option<Datum> {
        let Datum::Node(node) = *bits else { return None };
        let whole: Ref = self.graph[node].args[0];
        let is_narrowed =
            self.graph[node].op == Op::Convert(Conversion::Truncate) && self.graph.scalar(node) == NARROW;
        (is_narrowed && self.fact(whole).pointer).then(|| self.datum(whole))
    }

    /// Offsets, differences and tests of alignment, done on the whole pointers.
    pub(super) fn narrow_pointer_op(&mut self, op: IntOp, a: &Datum, b: &Datum) -> Option<Datum> {
        let wholes = [a, b].map(|operand| self.whole_pointer(operand));
        if wholes == [None, None] || !matches!(op, IntOp::Add | IntOp::Sub | IntOp::And | IntOp::Or) {
            return None;
        }
        let [first, second] = wholes;
        let [a, b] = [(first, a), (second, b)]
            .map(|(whole, bits)| whole.unwrap_or_else(|| self.resize(bits, 64, true)));
        let result = self.int_op(op, &a, &b);
        Some(self.narrow_pointer(&result))
    }
}
