//! What is known about each node at compile time: its range, and where its bits come from.

use crout_graph::expr::{Conversion, Graph, IntOp, IntTest, Node, NodeId, Op, Ref, Scalar, sign_extend};
use rustc_hash::FxHashSet;

use super::Evaluator;
use super::addresses::Target;
use super::memory::Objects;

#[derive(Clone, Copy, Default)]
pub struct Fact {
    /// Of an integer, as a signed number.
    pub range: Range,
    /// A float with a slope, or an integer made from the bits of one.
    pub active: bool,
    pub pointer: bool,
    /// Made from one of the evaluator's own addresses, which mean nothing at run time.
    pub modelled: bool,
    pub target: Target,
    /// A bit for each loop under way, outermost lowest, between whose rounds it may differ.
    pub varies: u32,
}

/// The numbers from `low` to `high` that are `residue` modulo `step`; a step of 0 means just one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
    pub step: i128,
    pub residue: i128,
}

#[derive(Default)]
pub struct Facts {
    known: Vec<Fact>,
    /// Arguments and loads that have pointer type in the IR.
    pointers: FxHashSet<NodeId>,
}

impl Evaluator<'_, '_> {
    pub(super) fn fact(&mut self, value: Ref) -> Fact {
        let (facts, graph) = (&mut self.facts, &self.graph);
        for id in graph.ids_from(facts.known.len()).take_while(|&id| id <= value.node()) {
            let fact = facts.derive(graph, &self.objects, id);
            facts.known.push(fact);
        }
        facts.known[value.node().index()]
    }

    /// States what is known of a node that has no users yet.
    pub(super) fn assert_fact(&mut self, value: Ref, fact: Fact) {
        self.fact(value);
        self.facts.known[value.node().index()] = fact;
    }
}

impl Facts {
    pub fn mark_pointer(&mut self, value: Ref) {
        self.pointers.insert(value.node());
        if let Some(fact) = self.known.get_mut(value.node().index()) {
            fact.pointer = true;
        }
    }

    fn of(&self, value: Ref) -> Fact {
        if value == Ref::NONE { Fact::default() } else { self.known[value.node().index()] }
    }

    fn derive(&self, graph: &Graph, objects: &Objects<'_>, id: NodeId) -> Fact {
        let node = &graph[id];
        let [a, b, c] = node.args.map(|arg| self.of(arg));
        let bits = node.ty.scalar.bits();
        let sign_only = |mask: u128| node.args[1] != Ref::NONE && graph.int_value(node.args[1]) == Some(mask);
        let active = match node.op {
            Op::Input(_) => true,
            Op::List | Op::Put | Op::Foreign(_) | Op::Loop(_) => false,
            Op::Load | Op::Convert(Conversion::FloatToSigned | Conversion::FloatToUnsigned) => false,
            Op::FloatTest(_) | Op::IntTest(_) | Op::Convert(Conversion::FromBits) => false,
            Op::Call(function) if function.is_step() => false,
            // A sign bit by itself is a comparison with zero.
            Op::Int(IntOp::LogicalShr | IntOp::ArithmeticShr)
                if sign_only((bits - 1).into()) && is_float_bits(graph, node.args[0]) =>
            {
                false
            }
            Op::Int(IntOp::And) if sign_only(1 << (bits - 1)) && is_float_bits(graph, node.args[0]) => false,
            _ => a.active || b.active || c.active,
        };
        let named = match node.op {
            Op::Const(value) if node.ty.scalar == Scalar::ADDRESS => objects.named_by(value),
            _ => None,
        };
        let own_address = named.is_some();
        let is_difference = node.op == Op::Int(IntOp::Sub) && a.pointer && b.pointer;
        let pointer = match node.op {
            Op::Int(IntOp::Add) => a.pointer != b.pointer,
            Op::Int(IntOp::Sub) => a.pointer && !b.pointer,
            Op::Select => b.pointer || c.pointer,
            _ => {
                own_address
                    || matches!(node.op, Op::Symbol(_) | Op::Slot { .. })
                    || self.pointers.contains(&id)
            }
        };
        let inherits = bits > 1 && !(is_difference && a.modelled && b.modelled);
        let modelled = own_address || inherits && (a.modelled || b.modelled || c.modelled);
        let is_own = |side: usize, fact: Fact| fact.target.is_own() || graph.is_constant(node.args[side]);
        let target = match node.op {
            Op::Select if b.target == c.target => b.target,
            Op::Select if is_own(1, b) && is_own(2, c) => Target::Several,
            Op::Select => Target::Mixed,
            Op::Int(IntOp::Add | IntOp::Sub) if pointer => {
                if a.pointer {
                    a.target
                } else {
                    b.target
                }
            }
            Op::Convert(Conversion::Truncate) => a.target,
            _ => named.map_or(Target::Elsewhere, Target::One),
        };
        let range = match node.ty.scalar {
            Scalar::Int(2..=64) => {
                self.range(graph, node).map_or(Range::full(bits), |range| range.wrapped(bits))
            }
            _ => Range::full(bits),
        };
        Fact { range, active, pointer, modelled, target, varies: a.varies | b.varies | c.varies }
    }

    fn range(&self, graph: &Graph, node: &Node) -> Option<Range> {
        let [a, b, _] = node.args.map(|arg| self.of(arg).range);
        let bits = node.ty.scalar.bits();
        let constant = (b.step == 0).then_some(b.low);
        let shift = constant.filter(|shift| (0..bits.into()).contains(shift));
        Some(match node.op {
            Op::Const(value) => Range::just(sign_extend(value.into(), bits as u8)),
            Op::Select => self.range_of_select(graph, node, &mut Vec::new()),
            Op::Convert(Conversion::SignExtend | Conversion::Truncate) => a,
            Op::Convert(Conversion::ZeroExtend) if a.low >= 0 => a,
            Op::Convert(Conversion::ZeroExtend) => Range {
                low: 0,
                high: (1 << graph.scalar(node.args[0]).bits()) - 1,
                step: (a.step & -a.step).max(1),
                ..a
            },
            Op::Int(IntOp::Add) => a.plus(b),
            Op::Int(IntOp::Sub) => a.plus(b.times(-1)),
            Op::Int(IntOp::Mul) => a.times(constant?),
            Op::Int(IntOp::Shl) => a.times(1 << shift?),
            // With no bits in common, `or` is how compilers write `add`.
            Op::Int(IntOp::Or) => constant
                .filter(|&k| {
                    k >= 0 && (a.step | a.residue).trailing_zeros() > 127 - k.leading_zeros().min(127)
                })
                .map(|_| a.plus(b))?,
            Op::Int(IntOp::And) => {
                let high = [a, b].into_iter().filter(|range| range.low >= 0).map(|range| range.high).min();
                let step = 1
                    << [a, b]
                        .map(|range| (range.step | range.residue).trailing_zeros())
                        .into_iter()
                        .max()?
                        .min(62);
                Range { step, ..high.map_or(Range::full(bits), |high| Range::between(0, high)) }
            }
            Op::Int(IntOp::ArithmeticShr) => a.shifted(shift?),
            Op::Int(IntOp::LogicalShr) if a.low >= 0 => a.shifted(shift?),
            Op::Int(IntOp::LogicalShr) => Range::between(0, (1 << (i128::from(bits) - shift?)) - 1),
            Op::Int(IntOp::SignedDiv) => {
                constant.filter(|&k| k > 0).map(|k| Range::between(a.low / k, a.high / k))?
            }
            Op::Int(IntOp::UnsignedDiv) if a.low >= 0 => {
                constant.filter(|&k| k > 0).map(|k| Range::between(a.low / k, a.high / k))?
            }
            Op::Int(IntOp::UnsignedRem) => Range::between(0, constant.filter(|&k| k > 0)? - 1),
            Op::Int(IntOp::SignedRem) => constant
                .filter(|&k| k > 0)
                .map(|k| Range::between(if a.low < 0 { 1 - k } else { 0 }, k - 1))?,
            _ => return None,
        })
    }

    /// Each arm's range is narrowed by the conditions of the selects around it.
    fn range_of_select(&self, graph: &Graph, select: &Node, conditions: &mut Vec<Ref>) -> Range {
        let [if_true, if_false] = [1, 2].map(|side| {
            let arm = select.args[side];
            conditions.push(select.args[0].negated_if(side == 2));
            let is_nested = graph[arm].op == Op::Select && conditions.len() < 3;
            let range = if is_nested {
                self.range_of_select(graph, &graph[arm], conditions)
            } else {
                self.of(arm).range
            };
            let range = conditions
                .iter()
                .fold(range, |range, &condition| self.narrowed(graph, range, arm, condition, 2));
            conditions.pop();
            range
        });
        if_true.hull(if_false)
    }

    /// The range of `value` where `condition` holds, which is how a clamp is recognised.
    fn narrowed(&self, graph: &Graph, range: Range, value: Ref, condition: Ref, depth: u32) -> Range {
        if graph[condition].op == Op::And && !condition.is_negated() && depth > 0 {
            return graph[condition]
                .operands()
                .fold(range, |range, part| self.narrowed(graph, range, value, part, depth - 1));
        }
        let Node {
            op: Op::IntTest(test @ (IntTest::SignedLt | IntTest::UnsignedLt)),
            args: [left, right, _],
            ..
        } = graph[condition]
        else {
            return range;
        };
        // `small + gap <= large`
        let (small, large, gap) = if condition.is_negated() { (right, left, 0) } else { (left, right, 1) };
        let (floor, ceiling) = (self.of(small).range, self.of(large).range);
        match test {
            IntTest::SignedLt if value == small => {
                Range { high: range.high.min(ceiling.high - gap), ..range }
            }
            IntTest::SignedLt if value == large => Range { low: range.low.max(floor.low + gap), ..range },
            IntTest::UnsignedLt if value == small && ceiling.low >= 0 => Range {
                low: range.low.max(0),
                high: if range.low < 0 { ceiling.high - gap } else { range.high.min(ceiling.high - gap) },
                ..range
            },
            _ => range,
        }
    }
}

fn is_float_bits(graph: &Graph, value: Ref) -> bool {
    match graph[value].op {
        Op::Int(IntOp::Xor) => {
            graph[value].operands().all(|operand| graph[operand].op == Op::Convert(Conversion::ToBits))
        }
        op => op == Op::Convert(Conversion::ToBits),
    }
}

impl Range {
    pub fn just(value: i128) -> Self {
        Self { low: value, high: value, step: 0, residue: value }
    }

    fn between(low: i128, high: i128) -> Self {
        Self { low, high, step: 1, residue: 0 }
    }

    pub fn full(bits: u32) -> Self {
        Self::between(i128::MIN >> (128 - bits), i128::MAX >> (128 - bits))
    }

    pub fn plus(self, other: Self) -> Self {
        let step = gcd(self.step, other.step);
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
            step,
            residue: self.residue + other.residue,
        }
    }

    fn times(self, factor: i128) -> Self {
        let (a, b) = (self.low * factor, self.high * factor);
        Self {
            low: a.min(b),
            high: a.max(b),
            step: (self.step * factor).abs(),
            residue: self.residue * factor,
        }
    }

    fn shifted(self, shift: i128) -> Self {
        let exact = self.step.trailing_zeros() >= shift as u32;
        let (step, residue) = if exact { (self.step >> shift, self.residue >> shift) } else { (1, 0) };
        Self { low: self.low >> shift, high: self.high >> shift, step, residue }
    }

    pub fn hull(self, other: Self) -> Self {
        let step = gcd(gcd(self.step, other.step), (self.residue - other.residue).abs());
        Self { low: self.low.min(other.low), high: self.high.max(other.high), step, residue: self.residue }
    }

    /// As [`Self::hull`], giving up each bound that `other` passes.
    pub fn widened(self, other: Self, bits: u32) -> Self {
        if bits > 64 {
            return Self::full(bits);
        }
        let (full, both) = (Self::full(bits), self.hull(other));
        let low = if other.low < self.low { full.low } else { self.low };
        let high = if other.high > self.high { full.high } else { self.high };
        Self { low, high, ..both }
    }

    /// Gives up the bounds if they overflow. Wrapping keeps only a step's power of two, but addresses
    /// do not wrap, so a 64-bit step is kept whole.
    fn wrapped(self, bits: u32) -> Self {
        let full = Self::full(bits);
        let fits = full.low <= self.low && self.low <= self.high && self.high <= full.high;
        match (fits, if fits || bits == 64 { self.step } else { self.step & -self.step & ((1 << bits) - 1) })
        {
            (true, 0) => self,
            (_, step @ 1..0x4000_0000_0000_0000) => {
                Self { step, residue: self.residue.rem_euclid(step), ..if fits { self } else { full } }
            }
            _ => Self { step: 1, residue: 0, ..if fits { self } else { full } },
        }
    }

    /// The members from `low` to `high`.
    pub fn members(
        self,
        low: i128,
        high: i128,
    ) -> impl DoubleEndedIterator<Item = i64> + ExactSizeIterator + Clone {
        let (low, high, step) = (low.max(self.low), high.min(self.high), self.step.max(1));
        let first = low + (self.residue - low).rem_euclid(step);
        let count = ((high - first).div_euclid(step) + 1).max(0) as usize;
        (0..count).map(move |at| (first + at as i128 * step) as i64)
    }
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { gcd(b, a % b) }
}
