//! Temporary arrays of run-time length, such as Fortran makes for `sum(a * x)`.
//!
//! Generated code has no memory for them. Where one loop fills such an array with a function of its
//! counter, that function is kept instead, and each read computes its element afresh.

use crout_graph::expr::{Conversion, IntOp, Node, Op, Ref, Scalar};
use rustc_hash::FxHashMap;

use crate::import::memory::{Cell, Content, ObjectId};
use crate::import::places::Place;
use crate::import::tactics::ASSEMBLY;
use crate::import::{Datum, Evaluator, with_stack};
use crate::{Error, Result};

/// `value` is at byte `start + stride * counter`.
#[derive(Clone, Copy)]
pub struct Formula {
    counter: Ref,
    start: Ref,
    stride: i64,
    value: Ref,
    size: u64,
    /// The loop's bit in [`Fact::varies`](crate::import::facts::Fact::varies), and its evaluation.
    bit: u32,
    round: Ref,
    gate: Ref,
}

pub fn needs_memory() -> Error {
    Error::unsupported("an array whose length is known only at run time, and whose elements are not one function of a loop's counter")
        .help("generated code allocates nothing: use each element as it is computed, or give the array a constant length")
        .help(ASSEMBLY)
}

impl Evaluator<'_, '_> {
    /// A write at a run-time index into one of the kernel's own objects of unknown size.
    pub(in crate::import) fn define_elements(&mut self, place: Place, index: Ref, cell: &Cell) -> Result<()> {
        let (Some(rolling), Content::Scalar(datum), Ref::TRUE) =
            (self.rolling.last(), &cell.content, place.when)
        else {
            return Err(needs_memory());
        };
        let (bit, round) = (1 << (self.rolling.len() - 1), rolling.within);
        // An enclosing loop would come back to the array, and so would a second write.
        let outer = self.rolling.len().checked_sub(2).map_or(0, |at| self.rolling[at].first_serial);
        let is_blank = |cell: &Cell| cell.content == Content::Scalar(Datum::Undefined);
        let is_new = (outer..rolling.first_serial).contains(&self.objects.serial(place.object))
            && self.state.memory.cells(place.object).is_none_or(|cells| cells.values().all(is_blank));
        let value = if let Datum::Node(node) = *datum { Some(node) } else { self.int_node(datum) };
        let (Some((counter, stride)), Some(value), true) = (self.as_multiple(index, bit), value, is_new)
        else {
            return Err(needs_memory());
        };
        let gate = self.gate_on(self.state.path);
        let mut formula = Formula { counter, start: index, stride, value, size: cell.size, bit, round, gate };
        let zero = self.graph.int(self.graph.scalar(counter).bits() as u8, 0);
        let start = self.substitute(index, &formula, &mut FxHashMap::from_iter([(counter, zero)]))?;
        formula.start = self.graph.int_op_const(IntOp::Add, start, place.offset as u128);
        if stride.unsigned_abs() < cell.size
            && self.fact(counter).range.step.unsigned_abs() < cell.size.into()
        {
            return Err(needs_memory());
        }
        self.formulas.insert(place.object, formula);
        Ok(())
    }

    /// Forgets the formulas from an evaluation of a body that is to be repeated.
    pub(super) fn forget_formulas(&mut self, round: Ref) {
        self.formulas.retain(|_, formula| formula.round != round);
    }

    pub(in crate::import) fn has_formula(&self, object: ObjectId) -> bool {
        self.formulas.contains_key(&object)
    }

    pub(in crate::import) fn compute_element(&mut self, place: Place, ty: Scalar) -> Result<Datum> {
        let formula = self.formulas[&place.object];
        if formula.size != ty.bytes() || self.rolling.iter().any(|rolling| rolling.within == formula.round) {
            return Err(needs_memory());
        }
        let index = place.index.unwrap_or_else(|| self.graph.int(64, 0));
        let offset = self.graph.int_op_const(IntOp::Add, index, place.offset as u128);
        let distance = self.graph.int_op(IntOp::Sub, offset, formula.start);
        let counter = match formula.stride {
            -1 => self.graph.int_op_const(IntOp::Mul, distance, u128::MAX),
            stride => self.graph.int_op_const(IntOp::SignedDiv, distance, stride as u128),
        };
        let counter = self.graph.resize_int(counter, self.graph.scalar(formula.counter).bits() as u8);
        let value = self.substitute(
            formula.value,
            &formula,
            &mut FxHashMap::from_iter([(formula.counter, counter)]),
        )?;
        Ok(self.datum(value))
    }

    /// An index as a multiple of one variable, plus what does not vary.
    fn as_multiple(&mut self, index: Ref, bit: u32) -> Option<(Ref, i64)> {
        let ([a, b, _], op) = (self.graph[index].args, self.graph[index].op);
        let [in_a, in_b] = [a, b].map(|operand| operand != Ref::NONE && self.fact(operand).varies & bit != 0);
        let constant = (b != Ref::NONE)
            .then(|| self.fact(b).range)
            .filter(|range| range.step == 0)
            .map(|range| range.low as i64);
        let (operand, factor) = match (op, in_a, in_b) {
            (Op::Variable(_), ..) => return (self.fact(index).varies == bit).then_some((index, 1)),
            (
                Op::Convert(Conversion::SignExtend | Conversion::ZeroExtend)
                | Op::Int(IntOp::Add | IntOp::Sub),
                true,
                false,
            ) => (a, 1),
            (Op::Int(IntOp::Add), false, true) => (b, 1),
            (Op::Int(IntOp::Sub), false, true) => (b, -1),
            (Op::Int(IntOp::Mul), true, false) => (a, constant?),
            (Op::Int(IntOp::Shl), true, false) => (a, 1i64.checked_shl(constant? as u32)?),
            _ => return None,
        };
        let (counter, stride) = self.as_multiple(operand, bit)?;
        Some((counter, stride.checked_mul(factor).filter(|&stride| stride != 0)?))
    }

    /// A value of the writing loop, here and now, with its counter replaced.
    fn substitute(&mut self, value: Ref, formula: &Formula, images: &mut FxHashMap<Ref, Ref>) -> Result<Ref> {
        if value == Ref::NONE || self.fact(value).varies & formula.bit == 0 {
            return Ok(value);
        }
        if let Some(image) = images.get(&value.positive()) {
            return Ok(image.negated_if(value.is_negated()));
        }
        self.charge(1)?;
        let node = self.graph[value];
        let [a, b, c] = node.args;
        let mut moved =
            |this: &mut Self, operand: Ref| with_stack(|| this.substitute(operand, formula, images));
        // What was safe wherever the element was written is safe wherever it is read.
        let is_safe = c == formula.gate || c == Ref::TRUE;
        let image = match node.op {
            Op::Load if is_safe && b == self.chain.last => {
                let address = moved(self, a)?;
                self.shared_load(address, node.ty.scalar, Some(self.state.path))
            }
            Op::Int(op) if op.can_trap() && is_safe => {
                let (a, b, gate) = (moved(self, a)?, moved(self, b)?, self.gate_on(self.state.path));
                self.graph.gated_int_op(op, a, b, gate)
            }
            Op::Variable(_) | Op::Unknown(_) => return Err(needs_memory()),
            _ if node.is_pinned() => return Err(needs_memory()),
            _ => {
                let args = [moved(self, a)?, moved(self, b)?, moved(self, c)?];
                self.graph.intern(Node { args, ..node })
            }
        };
        images.insert(value.positive(), image);
        Ok(image.negated_if(value.is_negated()))
    }
}
