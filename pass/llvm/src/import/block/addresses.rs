//! Tells when two address expressions name the same memory, as `u[5*i + k]` and `(&u[5*i])[k]` do.
//!
//! An index is spread into a sum of run-time terms and a constant. Each sum is a window of its own.

use std::collections::BTreeMap;

use crout_graph::GuardAction;
use crout_graph::expr::{Conversion, IntOp, IntTest, Op, Ref, Scalar, sign_extend};

use super::Overlap;
use crate::Result;
use crate::import::Evaluator;
use crate::import::memory::{Object, ObjectId, Origin, Provenance, Window};
use crate::import::places::{Place, Places};

#[derive(Default)]
struct Sum {
    terms: BTreeMap<Ref, i64>,
    constant: i64,
    /// Whether it holds only if some narrow arithmetic does not wrap.
    is_speculative: bool,
}

impl Evaluator<'_, '_> {
    /// The same places, each at a known offset in a window of its own.
    pub(in crate::import) fn without_indices(&mut self, places: Places) -> Result<Places> {
        if self.block.is_none() {
            return Ok(places);
        }
        let mut exact = Places::new();
        for place in places {
            let is_shared = |window: &Window| window.provenance != Provenance::Scratch && !window.is_local;
            match place.index.filter(|_| self.objects.window(place.object).is_some_and(is_shared)) {
                Some(index) => exact.extend(self.without_index(place, index)?),
                None => exact.push(place),
            }
        }
        Ok(exact)
    }

    fn without_index(&mut self, place: Place, index: Ref) -> Result<Places> {
        const MOST_PLACES: i128 = 32;
        let mut sum = Sum::default();
        self.spread(index, 1, None, 24, &mut sum);
        let mut terms: Vec<(Ref, i64)> = sum.terms.into_iter().filter(|term| term.1 != 0).collect();
        if sum.is_speculative {
            let total = self.total(&terms);
            let assumed = self.graph.int_op_const(IntOp::Add, total, sum.constant as u128);
            let holds = self.graph.int_test(IntTest::Eq, assumed, index);
            let wraps = self.graph.and(place.when, !holds);
            self.guard(wraps, GuardAction::Overlap);
        }
        // A term that takes a few values in a loop, such as `i % 3`, picks among places that stay put.
        let is_few = |&(value, _): &(Ref, i64)| {
            Some(self.fact(value))
                .is_some_and(|fact| fact.varies != 0 && fact.range.high - fact.range.low < MOST_PLACES)
        };
        let choice = terms.iter().position(is_few).map(|at| terms.remove(at));
        let (start, key) = (self.total(&terms), (place.object, terms));
        let object = match self.block_mut().parts.get(&key) {
            _ if key.1.is_empty() => place.object,
            Some(&object) => object,
            None => {
                let base = self.real_address(place.object, 0)?;
                let base = Some(self.graph.int_op(IntOp::Add, base, start));
                let window = Window { base, parent: Some(place.object), ..Window::default() };
                let object = self.add_object(Object {
                    size: None,
                    origin: Origin::Caller(Box::new(window)),
                    global: None,
                })?;
                self.block_mut().parts.insert(key, object);
                object
            }
        };
        let place = Place { object, offset: place.offset.wrapping_add(sum.constant), index: None, ..place };
        let Some((value, factor)) = choice else { return Ok(Places::from_elem(place, 1)) };
        let range = self.fact(value).range;
        let chosen = |member: i64| {
            let constant = self.graph.int(64, member as u128);
            let is_it = self.graph.int_test(IntTest::Eq, value, constant);
            Place { when: self.graph.and(place.when, is_it), offset: place.offset + factor * member, ..place }
        };
        Ok(range.members(range.low, range.high).map(chosen).collect())
    }

    fn total(&mut self, terms: &[(Ref, i64)]) -> Ref {
        terms.iter().fold(self.graph.int(64, 0), |total, &(value, factor)| {
            let term = self.graph.int_op_const(IntOp::Mul, value, factor as u128);
            self.graph.int_op(IntOp::Add, total, term)
        })
    }

    /// An object, and the windows on it.
    pub(in crate::import) fn with_parts(&self, object: ObjectId) -> Vec<ObjectId> {
        let parts = self.block.iter().flat_map(|block| &block.parts).filter(|(key, _)| key.0 == object);
        parts.map(|(_, &part)| part).chain([object]).collect()
    }

    /// Adds a multiple of a value to a sum. A narrow one is widened with its sign, or without.
    fn spread(&mut self, value: Ref, factor: i64, signed: Option<bool>, depth: u32, sum: &mut Sum) {
        let (node, bits) = (self.graph[value], self.graph.scalar(value).bits() as u8);
        let [a, b, _] = node.args;
        let constant = |this: &Self, value: Ref| Some(sign_extend(this.graph.int_value(value)?, bits) as i64);
        let is_exact = signed.is_none_or(|signed| self.exact.contains(&(value, signed)));
        let may_spread = depth > 0 && (is_exact || self.block_mut().overlap == Overlap::Guarded);
        let parts = match node.op {
            Op::Const(_) => {
                sum.constant =
                    sum.constant.wrapping_add(factor.wrapping_mul(constant(self, value).unwrap_or(0)));
                return;
            }
            Op::Convert(Conversion::SignExtend) if signed != Some(false) => {
                return self.spread(a, factor, Some(true), depth, sum);
            }
            Op::Convert(Conversion::ZeroExtend) => return self.spread(a, factor, Some(false), depth, sum),
            Op::Int(IntOp::Add) => Some(vec![(a, 1), (b, 1)]),
            Op::Int(IntOp::Sub) => Some(vec![(a, 1), (b, -1)]),
            Op::Int(IntOp::Mul) => constant(self, b).map(|multiple| vec![(a, multiple)]),
            Op::Int(IntOp::Shl) => {
                constant(self, b).filter(|shift| (0..62).contains(shift)).map(|shift| vec![(a, 1 << shift)])
            }
            _ => None,
        };
        match parts.filter(|_| may_spread) {
            Some(parts) => {
                sum.is_speculative |= !is_exact;
                parts.into_iter().for_each(|(part, multiple)| {
                    self.spread(part, factor.wrapping_mul(multiple), signed, depth - 1, sum)
                });
            }
            None => {
                let conversion =
                    if signed == Some(true) { Conversion::SignExtend } else { Conversion::ZeroExtend };
                let total =
                    sum.terms.entry(self.graph.convert(conversion, value, Scalar::ADDRESS)).or_default();
                *total = total.wrapping_add(factor);
            }
        }
    }
}
