//! Windows of a block that may be the same memory.

use std::collections::BTreeSet;
use std::ops::Range;

use crout_graph::expr::{IntOp, IntTest, Node, Op, Ref, Scalar};
use crout_graph::{Guard, GuardAction};
use rustc_hash::FxHashMap;

use super::Overlap;
use crate::Result;
use crate::import::access::int_of;
use crate::import::memory::{Cell, Content, ObjectId, Provenance};
use crate::import::places::Place;
use crate::import::{Datum, Evaluator, Path, with_stack};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    /// Of bytes that are not inputs by this window.
    Read,
    Mark,
    Write,
    Jacobian,
}

impl Touch {
    fn clashes_with(self, other: Self) -> bool {
        self != other || self >= Self::Write
    }
}

#[derive(Default)]
pub struct Touches {
    /// The guards that have to pass before the window's address can be computed.
    guards: usize,
    spans: BTreeSet<(Touch, i64, i64)>,
}

impl Touches {
    /// The runs of bytes touched in each way.
    fn runs(&self) -> Vec<(Touch, Range<i64>)> {
        let mut runs: Vec<(Touch, Range<i64>)> = Vec::new();
        for &(touch, start, end) in &self.spans {
            match runs.last_mut() {
                Some((last, run)) if *last == touch && start <= run.end => run.end = run.end.max(end),
                _ => runs.push((touch, start..end)),
            }
        }
        runs
    }

    pub fn has(&self, touch: Touch, bytes: &Range<i64>) -> bool {
        self.spans.iter().any(|&(own, start, end)| own == touch && start < bytes.end && bytes.start < end)
    }
}

impl Evaluator<'_, '_> {
    /// Notes an access to a window. One that moves from round to round is tested on the spot.
    pub(in crate::import) fn touch(
        &mut self,
        object: ObjectId,
        offset: i64,
        size: u64,
        touch: Touch,
    ) -> Result<()> {
        if self.block.is_none() || self.objects.window(object).is_none() {
            return Ok(());
        }
        if !self.is_moving(object) {
            let guards = self.rolling.first().map_or(self.guards.len(), |rolling| rolling.guards);
            let touches =
                self.block_mut().touches.entry(object).or_insert(Touches { guards, ..Touches::default() });
            touches.spans.insert((touch, offset, offset + size as i64));
            return Ok(());
        }
        self.block_mut().has_moving_access = true;
        let is_guarded = self.block_mut().overlap == Overlap::Guarded;
        // A moving write goes to real memory at once; `overtake_pending` sees to the other writes.
        self.guard_apart(object, offset..offset + size as i64, |other| match touch {
            Touch::Read => is_guarded && other != Touch::Read,
            _ => other == Touch::Mark,
        })
    }

    /// Guards against these bytes of a window being among those touched in some ways through another.
    pub(in crate::import) fn guard_apart(
        &mut self,
        object: ObjectId,
        bytes: Range<i64>,
        matters: impl Fn(Touch) -> bool,
    ) -> Result<()> {
        for other in self.possible_aliases(object) {
            for (_, run) in self.block_mut().touches[&other].runs().into_iter().filter(|run| matters(run.0)) {
                let meet = self.meet((object, &bytes), (other, &run))?;
                self.guard(meet, GuardAction::Overlap);
            }
        }
        Ok(())
    }

    /// Guards every pair of windows, as early as their addresses are known.
    pub(super) fn guard_windows(&mut self) -> Result<()> {
        let is_guarded = self.block_mut().overlap == Overlap::Guarded;
        let mut guards = Vec::new();
        for object in Vec::from_iter(self.block_mut().touches.keys().copied()) {
            for other in self.possible_aliases(object).into_iter().filter(|&other| other < object) {
                let [own, theirs] = [object, other].map(|object| self.block_mut().touches[&object].runs());
                let position =
                    [object, other].map(|object| self.block_mut().touches[&object].guards).into_iter().max();
                for ((a, first), (b, second)) in
                    own.iter().flat_map(|own| theirs.iter().map(move |theirs| (own, theirs)))
                {
                    if a.clashes_with(*b) && (is_guarded || [*a, *b].contains(&Touch::Jacobian)) {
                        self.charge(1)?;
                        let guard = Guard {
                            when: self.meet((object, first), (other, second))?,
                            action: GuardAction::Overlap,
                        };
                        guards
                            .extend(self.guards_seen.insert(guard).then_some((position.unwrap_or(0), guard)));
                    }
                }
            }
        }
        guards.extend(std::mem::take(&mut self.guards).into_iter().enumerate());
        guards.sort_by_key(|&(position, _)| position);
        self.guards = guards.into_iter().map(|(_, guard)| guard).collect();
        Ok(())
    }

    /// Whether two runs of bytes have one in common.
    fn meet(
        &mut self,
        (a, first): (ObjectId, &Range<i64>),
        (b, second): (ObjectId, &Range<i64>),
    ) -> Result<Ref> {
        let distance = self.distance((a, first.end - 1), (b, second.start))?;
        let room = self.graph.int(64, (first.end - first.start + second.end - second.start - 1) as u128);
        Ok(self.graph.int_test(IntTest::UnsignedLt, distance, room))
    }

    fn distance(&mut self, (a, from): (ObjectId, i64), (b, to): (ObjectId, i64)) -> Result<Ref> {
        let (a, b) = (self.real_address(a, 0)?, self.real_address(b, 0)?);
        let difference = self.graph.int_op(IntOp::Sub, a, b);
        Ok(self.graph.int_op_const(IntOp::Add, difference, (from - to) as u128))
    }

    /// The condition that two scalars are one. Their overlapping in any other way stops the program.
    fn coincide(
        &mut self,
        (a, at, size): (ObjectId, i64, u64),
        (b, offset, other_size): (ObjectId, i64, u64),
    ) -> Result<Ref> {
        self.charge(1)?;
        if size != other_size {
            let meet = self.meet((a, &(at..at + size as i64)), (b, &(offset..offset + other_size as i64)))?;
            self.guard(meet, GuardAction::Overlap);
            return Ok(Ref::FALSE);
        }
        let (distance, gap) = (self.distance((a, 0), (b, 0))?, self.graph.int(64, (offset - at) as u128));
        Ok(self.graph.int_test(IntTest::Eq, distance, gap))
    }

    /// The other windows touched so far that may be the same memory.
    fn possible_aliases(&self, object: ObjectId) -> Vec<ObjectId> {
        let touched = self.block.iter().flat_map(|block| block.touched());
        touched.filter(|&other| other != object && self.may_alias(object, other)).collect()
    }

    pub(in crate::import) fn may_alias(&self, a: ObjectId, b: ObjectId) -> bool {
        use Provenance::*;
        let root =
            |object: ObjectId| self.objects.window(object).and_then(|window| window.parent).unwrap_or(object);
        let provenance = |object: ObjectId| match self.objects.window(root(object)) {
            Some(_) if self.objects[root(object)].global.is_some() => Global,
            Some(window) => window.provenance,
            None => Scratch,
        };
        let apart = |a: Provenance, b: Provenance| {
            matches!(
                (a, b),
                (Scratch | Local { is_captured: false }, _)
                    | (Local { .. }, Local { .. } | Global | Argument)
                    | (Global, Global)
            )
        };
        root(a) == root(b) || !apart(provenance(a), provenance(b)) && !apart(provenance(b), provenance(a))
    }

    fn decided_aliases(&self, object: ObjectId) -> Vec<ObjectId> {
        let is_decided = self.block.as_ref().is_some_and(|block| block.overlap == Overlap::Decided);
        if is_decided { self.possible_aliases(object) } else { Vec::new() }
    }

    /// What a scalar that its own window has not written holds: a write through another window,
    /// else its own mark, else another window's, else `loaded`.
    pub(in crate::import) fn through_aliases(
        &mut self,
        object: ObjectId,
        offset: i64,
        loaded: Ref,
    ) -> Result<Datum> {
        let (ty, others) = (self.graph.scalar(loaded), self.decided_aliases(object));
        let own = (object, offset, ty.bytes());
        let (mut candidates, mut certain) = (Vec::new(), Vec::new());
        for &other in others.iter().chain([&object]) {
            let marks = self.objects.window(other).map(|window| window.marks.clone()).unwrap_or_default();
            for (at, marks) in marks.into_iter().filter(|&(at, _)| other != object || at == offset) {
                let same = if other == object {
                    Ref::TRUE
                } else {
                    self.coincide(own, (other, at, self.precision.bytes()))?
                };
                candidates.extend(
                    marks.into_iter().map(|(path, input)| (same, path, Datum::Node(input), other == object)),
                );
            }
        }
        for other in others {
            for (&at, cell) in self.state.memory.cells(other).cloned().unwrap_or_default().iter() {
                let same = self.coincide(own, (other, at, cell.size))?;
                if same != Ref::FALSE {
                    let datum = self.content_value(&cell.content, ty)?;
                    if let Datum::Node(node) = datum
                        && self.paths.implies(self.state.path, cell.written)
                    {
                        certain.push((same, node));
                    }
                    candidates.push((same, cell.written, datum, false));
                }
            }
        }
        let (mut value, mut plain, mut hits_float) = (Datum::Node(loaded), Datum::Node(loaded), Ref::FALSE);
        for (same, path, datum, is_own) in candidates {
            let when = self.condition_within_path(path);
            let when = self.graph.and(same, when);
            value = self.choose(when, &datum, &value);
            match datum {
                Datum::Node(node) if self.graph.scalar(node).is_float() && !is_own => {
                    hits_float = self.graph.or(hits_float, when)
                }
                _ => plain = self.choose(when, &datum, &plain),
            }
        }
        if let Datum::Node(value) = value {
            for (same, node) in certain {
                if self.graph[node].ty == self.graph[value].ty {
                    self.block_mut()
                        .found
                        .insert((value.positive(), same), node.negated_if(value.is_negated()));
                }
            }
        }
        if let (Scalar::Int(_), &Datum::Node(value), Datum::Node(plain)) = (ty, &value, plain)
            && hits_float != Ref::FALSE
        {
            if self.wants_pointer {
                self.guard(hits_float, GuardAction::Overlap);
                return Ok(self.datum(plain));
            }
            self.block_mut().doubtful.insert(value, (hits_float, plain));
        }
        Ok(value)
    }

    /// A loaded integer may be a float on its way elsewhere, but not once it is used as an integer.
    pub(in crate::import) fn as_integer(&mut self, datum: &Datum) -> Option<Ref> {
        if let (Some(block), Datum::Node(node)) = (&self.block, datum)
            && let Some(&(hits_float, plain)) = block.doubtful.get(node)
        {
            self.guard(hits_float, GuardAction::Overlap);
            return self.int_node(&Datum::Node(plain));
        }
        self.int_node(datum)
    }

    /// Once a cell has gone to real memory, a marked input that it may have hit has to remember that itself.
    pub(in crate::import) fn overwrite_marks(
        &mut self,
        object: ObjectId,
        offset: i64,
        cell: &Cell,
    ) -> Result<()> {
        let written = self.condition_within_path(cell.written);
        for other in self.decided_aliases(object) {
            let marks = self.objects.window(other).map(|window| Vec::from_iter(window.marks.keys().copied()));
            for at in marks.unwrap_or_default() {
                let same = self.coincide((object, offset, cell.size), (other, at, self.precision.bytes()))?;
                let when = self.graph.and(written, same);
                self.write_where(when, other, at, &Cell::new(cell.size, cell.content.clone()))?;
            }
        }
        Ok(())
    }

    /// A write that goes to real memory at once may hit one that is pending in another window.
    pub(in crate::import) fn overtake_pending(&mut self, place: Place, cell: &Cell) -> Result<()> {
        if place.index.is_some() {
            // Only memory that nothing else can name keeps its index.
            return Ok(());
        }
        let is_pending = |other: &ObjectId| self.state.memory.cells(*other).is_some();
        if self.possible_aliases(place.object).iter().any(is_pending)
            && self.block_mut().overlap == Overlap::Guarded
        {
            let bytes = place.offset..place.offset + cell.size as i64;
            self.guard_apart(place.object, bytes, |other| other == Touch::Write)?;
        }
        self.write_aliases(place.when, place.object, place.offset, cell)
    }

    /// A float where two addresses coincide. `a[j] += x` then needs no load, whose slope may be unknown.
    fn assuming(&mut self, same: Ref, value: Ref, images: &mut FxHashMap<Ref, Ref>) -> Ref {
        if value == Ref::NONE || value.node() < same.node() || !self.graph.scalar(value).is_float() {
            return value;
        }
        let (inner, node) = (value.positive(), self.graph[value]);
        let image = match images.get(&inner).copied().or(self.block_mut().found.get(&(inner, same)).copied())
        {
            Some(known) => known,
            None if node.is_pinned() || matches!(node.op, Op::Input(_) | Op::Linked) => inner,
            None => {
                let args = node.args.map(|arg| with_stack(|| self.assuming(same, arg, images)));
                self.graph.intern(Node { args, ..node })
            }
        };
        images.insert(inner, image);
        image.negated_if(value.is_negated())
    }

    /// Keeps what other windows have written up to date with a write of this scalar.
    pub(in crate::import) fn write_aliases(
        &mut self,
        when: Ref,
        object: ObjectId,
        offset: i64,
        cell: &Cell,
    ) -> Result<()> {
        for other in self.decided_aliases(object) {
            for (&at, old) in self.state.memory.cells(other).cloned().unwrap_or_default().iter() {
                let coincides = self.coincide((object, offset, cell.size), (other, at, old.size))?;
                let same = self.graph.and(when, coincides);
                if same == Ref::FALSE || old.written == Path::NEVER {
                    continue;
                }
                let [new, was] = [cell, old].map(|cell| self.content_value(&cell.content, int_of(cell.size)));
                let new = match new? {
                    Datum::Node(value) if self.widest_leak.is_some() => {
                        Datum::Node(self.assuming(coincides, value, &mut FxHashMap::default()))
                    }
                    new => new,
                };
                let content = Content::Scalar(self.choose(same, &new, &was?));
                self.write(other, at, Cell { content, ..old.clone() });
            }
        }
        Ok(())
    }
}
