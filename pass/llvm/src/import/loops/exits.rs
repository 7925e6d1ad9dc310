//! What the last round of a loop leaves behind, in terms of the loop's results.

use std::collections::BTreeMap;
use std::rc::Rc;

use crout_graph::expr::{Conversion, IntOp, Node, Op, Ref};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::import::control::Arrival;
use crate::import::facts::Fact;
use crate::import::memory::Content;
use crate::import::{Datum, Evaluator, Path, with_stack};

/// The exits are gone through twice: to find the results, and, once the loop has a node, to put them in.
pub struct Exports {
    /// The bit of [`Fact::varies`] that stands for the loop.
    bit: u32,
    pub values: Vec<Ref>,
    numbers: FxHashMap<Ref, u32>,
    images: FxHashMap<Ref, Ref>,
    node: Option<Ref>,
}

impl Evaluator<'_, '_> {
    /// Makes the loads that lazy copies from this round's own objects stand for.
    pub(super) fn load_moving_copies(&mut self, exit: &mut Arrival) -> Result<()> {
        std::mem::swap(&mut self.state, &mut exit.state);
        self.load_copies(|this, source| this.is_of_this_round(source))?;
        std::mem::swap(&mut self.state, &mut exit.state);
        Ok(())
    }

    pub(super) fn find_exports(&mut self, exits: &mut BTreeMap<usize, Arrival>) -> Exports {
        let (values, numbers, images) = Default::default();
        let mut exports = Exports { bit: 1 << (self.rolling.len() - 1), values, numbers, images, node: None };
        self.export_exits(exits, &mut exports);
        exports
    }

    pub(super) fn leave_loop(
        &mut self,
        exits: &mut BTreeMap<usize, Arrival>,
        exports: &mut Exports,
        node: Ref,
    ) {
        exports.node = Some(node);
        exports.images.clear();
        self.export_exits(exits, exports);
        exits.retain(|_, exit| exit.state.path != Path::NEVER);
    }

    /// The current state is the one before the loop.
    fn export_exits(&mut self, exits: &mut BTreeMap<usize, Arrival>, exports: &mut Exports) {
        let (mut rest, count) = (self.state.path, exits.len());
        for (at, exit) in exits.values_mut().enumerate() {
            for datum in exit.values.iter_mut().chain(&mut exit.carried) {
                *datum = self.export_datum(datum, exports);
            }
            for object in exit.state.memory.objects() {
                let cells = exit.state.memory.0.get_mut(&object).expect("it was listed");
                if self.state.memory.cells(object).is_some_and(|old| Rc::ptr_eq(old, cells)) {
                    continue;
                }
                for cell in Rc::make_mut(cells).values_mut() {
                    if let Content::Scalar(datum) = &mut cell.content {
                        *datum = self.export_datum(datum, exports);
                    }
                    cell.written = self.export_path(cell.written, exit.state.path, exports);
                }
            }
            // The loop ends by one exit or another, so the last needs no test.
            let taken = if at + 1 == count {
                rest
            } else {
                self.export_path(exit.state.path, self.state.path, exports)
            };
            if exports.node.is_some() {
                let others = self.paths.not(taken);
                (exit.state.path, rest) = (self.paths.and(rest, taken), self.paths.and(rest, others));
            }
        }
    }

    fn export_path(&mut self, path: Path, within: Path, exports: &mut Exports) -> Path {
        let simple = self.paths.simplify(path, within);
        let condition = self.paths.condition(&mut self.graph, simple);
        let outside = self.export(condition, exports);
        if exports.node.is_some() { self.paths.of_condition(&self.graph, outside) } else { path }
    }

    fn export_datum(&mut self, datum: &Datum, exports: &mut Exports) -> Datum {
        match datum {
            Datum::Node(node) => Datum::Node(self.export(*node, exports)),
            Datum::Aggregate(members) => {
                members.iter().map(|member| self.export_datum(member, exports)).collect()
            }
            other => other.clone(),
        }
    }

    fn export(&mut self, value: Ref, exports: &mut Exports) -> Ref {
        if value == Ref::NONE || self.fact(value).varies & exports.bit == 0 {
            return value;
        }
        let (inner, node, fact) = (value.positive(), self.graph[value], self.fact(value));
        let outside = match exports.images.get(&inner) {
            Some(&known) => known,
            None if self.must_keep_its_shape(inner) => {
                let args = node.args.map(|arg| with_stack(|| self.export(arg, exports)));
                self.graph.intern(Node { args, ..node })
            }
            None => {
                let number = *exports.numbers.entry(inner).or_insert_with(|| {
                    exports.values.push(inner);
                    exports.values.len() as u32 - 1
                });
                exports.node.map_or(inner, |producer| {
                    let (result, varies) = (
                        self.graph.node(Op::Result(number), node.ty, &[producer]),
                        self.fact(producer).varies,
                    );
                    self.assert_fact(result, Fact { varies, ..fact });
                    result
                })
            }
        };
        exports.images.insert(inner, outside);
        outside.negated_if(value.is_negated())
    }

    /// Whether the evaluator has to see how an integer was made: as an address, a flag, or a float's bits.
    fn must_keep_its_shape(&mut self, value: Ref) -> bool {
        let (op, fact, scalar) = (self.graph[value].op, self.fact(value), self.graph.scalar(value));
        let is_pointer = fact.pointer && matches!(op, Op::Select | Op::Int(IntOp::Add | IntOp::Sub));
        let is_arithmetic =
            matches!(op, Op::Select | Op::Int(_) | Op::Convert(_)) && !self.graph[value].is_pinned();
        let is_flag = scalar.bits() > 1 && self.choices(value, 3).is_some();
        let is_bits = op == Op::Convert(Conversion::ToBits);
        !scalar.is_float()
            && is_arithmetic
            && (is_pointer || is_flag || is_bits || fact.modelled || fact.active)
    }
}
