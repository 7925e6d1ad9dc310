//! Keeps the evaluator's made-up addresses out of the generated code.
//!
//! A made-up address is folded only where the result would be the same for the real one: an offset within the
//! object, a difference within it, a comparison with another made-up address, or a test of its alignment.
//! Wherever it meets a run-time pointer, or its bits are worked on, the real address takes its place. What then
//! remains in the graph concerns objects that have no memory at run time, and [`seal`] removes it or fails.

mod exposure;
mod placement;
mod provenance;
mod seal;

use crout_graph::expr::{IntOp, Node, Op, Ref, Scalar};
use rustc_hash::{FxHashMap, FxHashSet};

use super::memory::{ObjectId, is_model_address};
use super::{Datum, Evaluator, with_stack};
use placement::PAGE;
use provenance::Provenance;
pub use seal::seal;

/// Which of the evaluator's objects a pointer may name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Target {
    /// None: the value is no pointer, or a real one.
    #[default]
    Elsewhere,
    One(ObjectId),
    /// One of several, or a constant such as null.
    Several,
    /// One of them on some paths, and a real pointer on others.
    Mixed,
}

impl Target {
    pub fn is_own(self) -> bool {
        matches!(self, Self::One(_) | Self::Several)
    }
}

#[derive(Default)]
pub struct Addresses {
    /// The alignment that the source asks for or has tested, by the serial number of the object.
    alignments: FxHashMap<u64, u64>,
    /// The address and the alignment of the stack memory that an object has been given, likewise.
    slots: FxHashMap<u64, (Ref, u64)>,
    provenance: Provenance,
    /// Differences between pointers to objects that cannot overlap.
    distances: FxHashSet<Ref>,
}

impl Addresses {
    /// The made-up address for which this node holds the real one.
    pub fn made_up(&self, exposed: Ref) -> Option<u64> {
        self.provenance.address_in(exposed)
    }

    /// Whether this is a difference between pointers to objects that cannot overlap.
    pub fn is_distance(&self, value: Ref) -> bool {
        self.distances.contains(&value)
    }
}

impl Evaluator<'_, '_> {
    /// An integer that is no address. One that looks like a made-up address is kept from being taken for it.
    pub(super) fn integer(&mut self, bits: u8, value: u128) -> Datum {
        if bits != 64 || !self.objects.may_come_to_name(value as u64) {
            return Datum::int(bits, value);
        }
        let [disguised, sign] = [value ^ 1 << 63, 1 << 63].map(|part| self.graph.int(64, part));
        Datum::Node(self.graph.node(Op::Int(IntOp::Xor), Scalar::ADDRESS, &[disguised, sign]))
    }

    #[inline]
    pub(super) fn is_address(&self, datum: &Datum) -> bool {
        matches!(*datum, Datum::Int { bits: 64, value } if self.objects.named_by(value as u64).is_some())
    }

    /// An operation on two known numbers of 64 bits; `None` if its result depends on where an object really is.
    pub(super) fn fold_addresses(&mut self, op: IntOp, a: u64, b: u64, result: u64) -> Option<Datum> {
        let [first, second, target] = [a, b, result].map(|value| self.objects.named_by(value));
        let holds_anywhere = match (op, first, second) {
            (_, None, None) => return Some(self.integer(64, result.into())),
            (IntOp::Add | IntOp::Sub, Some(_), None) | (IntOp::Add, None, Some(_)) => {
                target == first.or(second)
            }
            (IntOp::Sub, ..) => first == second,
            (IntOp::And, Some(object), None) => self.assume_alignment(object, b.min(!b)),
            _ => false,
        };
        holds_anywhere.then(|| Datum::address(result))
    }

    /// An operation with an operand that is made from an address; `None` if it is an offset like any other.
    pub(super) fn address_op(&mut self, op: IntOp, a: Ref, b: Ref) -> Option<Datum> {
        let (x, y) = (self.fact(a), self.fact(b));
        let is_swapped = matches!(op, IntOp::Add | IntOp::And) && y.target != Target::Elsewhere;
        let ((a, x), (b, y)) = if is_swapped { ((b, y), (a, x)) } else { ((a, x), (b, y)) };
        let constant = self.graph.int_value(b).filter(|_| y.target == Target::Elsewhere);
        let is_pointer = x.pointer && x.target != Target::Elsewhere;
        match (op, constant.map(|constant| constant as u64)) {
            (IntOp::Add, _) if let Some(moved) = self.rebased(a, b) => return Some(moved),
            (IntOp::Add | IntOp::Sub, _) if is_pointer && !y.pointer && self.is_small_step(a, b) => {
                return None;
            }
            (IntOp::Sub, _) if x.pointer && y.pointer => return self.difference(a, b),
            (IntOp::And, Some(mask)) if is_pointer && mask < PAGE => return Some(self.low_bits_of(a, mask)),
            (IntOp::UnsignedRem | IntOp::SignedRem, Some(size @ ..=PAGE))
                if is_pointer && size.is_power_of_two() =>
            {
                return Some(self.low_bits_of(a, size - 1));
            }
            // Rounding down leaves a pointer into the same object.
            (IntOp::And, Some(mask)) if is_pointer && !mask < PAGE => {
                let excess = self.low_bits_of(a, !mask);
                return Some(self.int_op(IntOp::Sub, &self.datum(a), &excess));
            }
            (_, Some(_)) if is_pointer && self.graph[a].op == Op::Select && self.choices(a, 4).is_some() => {
                let [condition, if_true, if_false] = self.graph[a].args;
                let [if_true, if_false] =
                    [if_true, if_false].map(|arm| self.int_op(op, &self.datum(arm), &self.datum(b)));
                return Some(self.choose(condition, &if_true, &if_false));
            }
            // A real pointer stays one, whatever is added to it.
            _ if x.target == Target::Elsewhere
                && y.target == Target::Elsewhere
                && (x.pointer || y.pointer) =>
            {
                return None;
            }
            _ => {}
        }
        let (a, b) = (self.exposed(a), self.exposed(b));
        let result = self.plain_int_op(op, a, b);
        Some(self.recognised(result))
    }

    /// Whether adding one to the other leaves the constant part of an address within reach of its object.
    fn is_small_step(&mut self, pointer: Ref, step: Ref) -> bool {
        let constant =
            |value: Ref| self.graph.int_value(value).unwrap_or(self.graph.split_offset(value).1) as u64;
        let (start, step) = (constant(pointer), constant(step));
        let start =
            if is_model_address(start) { start } else { ObjectId::FIRST.address().wrapping_add(start) };
        [start.wrapping_add(step), start.wrapping_sub(step)]
            .into_iter()
            .all(|end| is_model_address(end) && end >> 32 == start >> 32)
    }

    /// `pointer + (new - old)`, with which C code follows a block that has moved.
    fn rebased(&mut self, pointer: Ref, step: Ref) -> Option<Datum> {
        let Node { op: Op::Int(IntOp::Sub), args: [new, old, _], .. } = self.graph[step] else { return None };
        let target = self.fact(pointer).target;
        if !matches!(target, Target::One(_)) || target != self.fact(old).target {
            return None;
        }
        let offset = self.int_op(IntOp::Sub, &self.datum(pointer), &self.datum(old));
        Some(self.int_op(IntOp::Add, &self.datum(new), &offset))
    }

    /// `a - b` for two pointers; `None` if the made-up parts cancel.
    fn difference(&mut self, a: Ref, b: Ref) -> Option<Datum> {
        let targets = [a, b].map(|pointer| self.fact(pointer).target);
        let is_choice = |pointer: Ref| self.graph[self.graph.split_offset(pointer).0].op == Op::Select;
        let (wants_real, is_apart) = match targets {
            [Target::Elsewhere, Target::Elsewhere] => return None,
            [Target::One(first), Target::One(second)] if first == second => return None,
            [Target::One(first), Target::One(second)] => {
                (self.has_memory(first) && self.has_memory(second), true)
            }
            [first, second] if first.is_own() && second.is_own() => match is_choice(a) && is_choice(b) {
                true => return None,
                false => (false, false),
            },
            [Target::One(object), Target::Elsewhere] => (true, self.is_apart(object, b)),
            [Target::Elsewhere, Target::One(object)] => (true, self.is_apart(object, a)),
            _ => (true, false),
        };
        let [a, b] =
            [a, b].map(|pointer| if wants_real { self.with_real_addresses(pointer) } else { pointer });
        // Folding would hide the addresses in a constant, where sealing could not find them.
        let unfolded = |this: &mut Self, a, b| this.graph.node(Op::Int(IntOp::Sub), Scalar::ADDRESS, &[a, b]);
        let difference = match [a, b].map(|pointer| self.fact(pointer).target == Target::Elsewhere) {
            [true, true] => {
                let difference = self.plain_int_op(IntOp::Sub, a, b);
                self.int_node(&difference)?
            }
            // The other way round, sealing would take the real pointer for an offset.
            [false, true] => {
                let (zero, opposite) = (self.graph.int(64, 0), unfolded(self, b, a));
                unfolded(self, zero, opposite)
            }
            [_, false] => unfolded(self, a, b),
        };
        self.addresses.distances.extend(is_apart.then_some(self.graph.split_offset(difference).0));
        Some(self.datum(difference))
    }

    /// Whether a real pointer cannot point into an object. A kernel's arguments do not overlap.
    fn is_apart(&self, object: ObjectId, pointer: Ref) -> bool {
        let is_argument = matches!(self.graph[self.graph.split_offset(pointer).0].op, Op::Argument { .. });
        !self.has_memory(object) || is_argument && self.objects[object].global.is_none()
    }

    /// The operands of a comparison, with real addresses if either may be a real pointer.
    pub(super) fn comparable(&mut self, a: Ref, b: Ref) -> [Ref; 2] {
        let [x, y] = [a, b].map(|value| self.fact(value));
        let is_exposed = [x, y].iter().any(|fact| fact.modelled && fact.target == Target::Elsewhere);
        // What is subtracted from an address may be a real one that has travelled as an integer.
        let is_fixed = |value: Ref, target: Target| {
            target.is_own() && self.graph[self.graph.split_offset(value).0].op != Op::Int(IntOp::Sub)
                || self.graph.is_constant(value)
        };
        if !x.modelled && !y.modelled || is_fixed(a, x.target) && is_fixed(b, y.target) {
            return [a, b];
        }
        [a, b].map(|value| match self.graph.scalar(value) {
            Scalar::ADDRESS if is_exposed => self.exposed(value),
            _ => self.with_real_addresses(value),
        })
    }

    /// `pointer & mask`, for a mask of its last few bits.
    fn low_bits_of(&mut self, pointer: Ref, mask: u64) -> Datum {
        let pointer = self.replace_addresses(pointer, &mut |this, object, offset| {
            Some(match this.assume_alignment(object, mask) {
                true => this.graph.int(64, offset as u128),
                false => this.address_at_run_time(object, offset),
            })
        });
        let bits = self.graph.int_op_const(IntOp::And, pointer, mask.into());
        self.datum(bits)
    }

    /// The same value, with the real address of each object that has memory.
    fn with_real_addresses(&mut self, value: Ref) -> Ref {
        self.replace_addresses(value, &mut |this, object, offset| {
            this.has_memory(object).then(|| this.address_at_run_time(object, offset))
        })
    }

    /// Copies a pointer's expression, with what `replace` gives for the made-up addresses at its leaves.
    fn replace_addresses(
        &mut self,
        value: Ref,
        replace: &mut dyn FnMut(&mut Self, ObjectId, i64) -> Option<Ref>,
    ) -> Ref {
        self.replace_in(value, replace, &mut FxHashMap::default())
    }

    fn replace_in(
        &mut self,
        value: Ref,
        replace: &mut dyn FnMut(&mut Self, ObjectId, i64) -> Option<Ref>,
        images: &mut FxHashMap<Ref, Ref>,
    ) -> Ref {
        if value == Ref::NONE || self.fact(value).target == Target::Elsewhere {
            return value;
        }
        if let Some(&known) = images.get(&value) {
            return known;
        }
        let node = self.graph[value];
        let image = match node.op {
            Op::Const(address) => {
                let place = self.objects.locate(address);
                place.and_then(|(object, offset)| replace(self, object, offset)).unwrap_or(value)
            }
            op => match (op, node.args.map(|arg| with_stack(|| self.replace_in(arg, replace, images)))) {
                (_, args) if args == node.args => value,
                (Op::Select, [condition, a, b]) => self.graph.select(condition, a, b),
                (Op::Int(op), [a, b, _]) => self.graph.int_op(op, a, b),
                (_, args) => self.graph.intern(Node { args, ..node }),
            },
        };
        images.insert(value, image);
        image
    }
}
