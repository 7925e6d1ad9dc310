//! Keeps the evaluator's made-up addresses out of the generated code.
//!
//! A made-up address is folded only where the result would be the same for the real one: an offset within the
//! object, a difference within it, a comparison with another made-up address, or a test of its alignment.
//! Wherever it meets a run-time pointer, or its bits are worked on, the real address takes its place. What then
//! remains in the graph concerns objects that have no memory at run time, and [`seal`] removes it or fails.

mod provenance;
mod seal;

use crout_graph::expr::{IntOp, Node, Op, Ref, Scalar};
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::{LARGEST_SLOT, RULE_SLOTS};
use super::memory::{ObjectId, Origin, is_model_address};
use super::{Datum, Evaluator, with_stack};
use provenance::{Provenance, Spelled};
pub use seal::seal;

/// The largest alignment that is granted at compile time to an object that the kernel could find anywhere.
const PAGE: u64 = 4096;
/// The emitter aligns a stack slot to its size, up to this many bytes.
const CACHE_LINE: u64 = 64;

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

    /// Whether an object starts where these bits of the address are zero, making that so if it can be.
    fn assume_alignment(&mut self, object: ObjectId, mask: u64) -> bool {
        let serial = self.objects.serial(object);
        let is_variable = self.objects.window(object).is_some();
        let fixed = match self.objects[object].global.filter(|_| is_variable) {
            // Other code may round the same address, and use the memory there.
            Some(global) => Some(global.alignment().max(1)),
            None => self.addresses.slots.get(&serial).map(|slot| slot.1),
        };
        if fixed.is_none() && mask < PAGE {
            self.ask_for_alignment(object, (mask + 1).next_power_of_two());
        }
        mask < fixed.unwrap_or(PAGE)
    }

    /// Holds if the object ever gets stack memory.
    pub(super) fn ask_for_alignment(&mut self, object: ObjectId, alignment: u64) {
        if alignment > natural_alignment(self.slot_size(object)) {
            let wanted = self.addresses.alignments.entry(self.objects.serial(object)).or_default();
            *wanted = alignment.max(*wanted);
        }
    }

    /// One that is too large for the stack never gets contents there, and only needs an address of its own.
    fn slot_size(&self, object: ObjectId) -> u64 {
        self.objects[object].size.filter(|&size| size <= LARGEST_SLOT).unwrap_or(1)
    }

    /// The object's place on the stack of the generated function.
    pub(super) fn slot_of(&mut self, object: ObjectId) -> Ref {
        let (serial, size) = (self.objects.serial(object), self.slot_size(object));
        if let Some(&(address, _)) = self.addresses.slots.get(&serial) {
            return address;
        }
        let number = serial as u32 + RULE_SLOTS;
        let slot = match self.addresses.alignments.get(&serial).copied() {
            None => (self.stack_address(number, size), natural_alignment(size)),
            Some(alignment @ ..=CACHE_LINE) => (self.stack_address(number, alignment), alignment),
            Some(alignment) => {
                let (start, zero) = (self.stack_address(number, size + alignment), self.graph.int(64, 0));
                let negated = self.graph.int_op(IntOp::Sub, zero, start);
                let padding = self.graph.int_op_const(IntOp::And, negated, (alignment - 1).into());
                (self.graph.int_op(IntOp::Add, start, padding), alignment)
            }
        };
        self.addresses.slots.insert(serial, slot);
        slot.0
    }

    /// Whether a pointer that is known only at run time could name the object.
    fn has_memory(&self, object: ObjectId) -> bool {
        match (&self.objects[object].origin, self.objects[object].global) {
            (_, Some(global)) => global.shares_module_with(self.setting.kernel),
            // The elements of one point of a batch lie apart, so no pointer leads to them as the kernel sees them.
            (Origin::Caller(window), None) => window.base.is_some() && window.array.is_none(),
            _ => false,
        }
    }

    /// The real address of a byte. An object without memory is given a place on the stack.
    fn address_at_run_time(&mut self, object: ObjectId, offset: i64) -> Ref {
        let real = self.has_memory(object).then(|| self.real_address(object, 0).ok()).flatten();
        let start = real.unwrap_or_else(|| self.slot_of(object));
        self.graph.int_op_const(IntOp::Add, start, offset as u128)
    }

    /// The same value, with the real address of each object that has memory.
    fn with_real_addresses(&mut self, value: Ref) -> Ref {
        self.replace_addresses(value, &mut |this, object, offset| {
            this.has_memory(object).then(|| this.address_at_run_time(object, offset))
        })
    }

    /// The same value as a plain number whose bits may be worked on. The evaluator still knows whose they are.
    pub(super) fn exposed(&mut self, value: Ref) -> Ref {
        self.replace_addresses(value, &mut |this, object, offset| {
            let address = object.address().wrapping_add_signed(offset);
            let key = (this.objects.serial(object), address);
            if let Some(known) = this.addresses.provenance.exposure(key) {
                return Some(known);
            }
            let mut alignments = (0..=CACHE_LINE.ilog2()).rev();
            let known_bits =
                alignments.find(|bits| this.assume_alignment(object, (1 << bits) - 1)).unwrap_or(0);
            let real = this.address_at_run_time(object, offset);
            let exposed = this.graph.opaque_copy(real);
            let fact = super::facts::Fact { modelled: true, ..this.fact(exposed) };
            this.assert_fact(exposed, fact);
            this.addresses.provenance.expose(key, exposed, known_bits);
            Some(exposed)
        })
    }

    /// A number made from exposed addresses, as a constant or a made-up address if its bits spell one.
    pub(super) fn recognised(&mut self, datum: Datum) -> Datum {
        let Datum::Node(node) = datum else { return datum };
        if !self.fact(node).modelled || self.graph.scalar(node).is_float() {
            return datum;
        }
        match self.addresses.provenance.spelled_by(&self.graph, node) {
            Spelled::Constant(value) => self.integer(self.graph.scalar(node).bits() as u8, value),
            Spelled::Address(address) => Datum::address(address),
            Spelled::Unknown { width } => {
                let Some(low) = self.modulo(node, width, &mut FxHashMap::default()) else { return datum };
                let low = self.graph.int_op_const(IntOp::And, low, (1 << width) - 1);
                self.datum(low)
            }
        }
    }

    /// A number with the same last bits, if those depend only on the alignment of the addresses in it.
    fn modulo(
        &mut self,
        value: Ref,
        bits: u32,
        images: &mut FxHashMap<(Ref, u32), Option<Ref>>,
    ) -> Option<Ref> {
        if !self.fact(value).modelled {
            return Some(value);
        }
        if let Some(&known) = images.get(&(value, bits)) {
            return known;
        }
        let Node { op, args: [a, b, c], ty } = self.graph[value];
        let constant = (b != Ref::NONE).then(|| self.graph.int_value(b)).flatten();
        let mut part = |this: &mut Self, part: Ref, bits: u32| with_stack(|| this.modulo(part, bits, images));
        let image = match op {
            _ if bits > CACHE_LINE.ilog2() => None,
            Op::Copy(_) => {
                self.addresses.provenance.last_bits(value, bits).map(|low| self.graph.int(64, low))
            }
            Op::Select => {
                part(self, b, bits).zip(part(self, c, bits)).map(|(b, c)| self.graph.select(a, b, c))
            }
            Op::Convert(conversion) if !self.graph.scalar(a).is_float() => {
                part(self, a, bits).map(|a| self.graph.convert(conversion, a, ty.scalar))
            }
            Op::Int(op) => {
                // How many bits further up the result's last ones come from.
                let further = match (op, constant) {
                    (IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::And | IntOp::Or | IntOp::Xor, _) => 0,
                    (IntOp::Shl, Some(_)) => 0,
                    (IntOp::UnsignedRem, Some(divisor)) if divisor.is_power_of_two() => 0,
                    (IntOp::LogicalShr | IntOp::ArithmeticShr, Some(shift)) => shift.min(64) as u32,
                    (IntOp::UnsignedDiv, Some(divisor)) if divisor.is_power_of_two() => divisor.ilog2(),
                    _ => 64,
                };
                let operands = part(self, a, bits + further).zip(part(self, b, bits));
                operands.map(|(a, b)| self.graph.int_op(op, a, b))
            }
            _ => None,
        };
        images.insert((value, bits), image);
        image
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

fn natural_alignment(size: u64) -> u64 {
    size.next_power_of_two().min(CACHE_LINE)
}
