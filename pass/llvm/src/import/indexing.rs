//! Reads and writes at an index that is known only at run time.

use super::facts::Range;
use super::memory::{Cell, Content, ObjectId, Origin, Provenance, Window, is_model_address};
use super::places::Place;
use super::tactics::ASSEMBLY;
use super::{Datum, Evaluator, Path};
use crate::{Error, Result};
use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Ref, Scalar};

impl<'ctx> Evaluator<'_, 'ctx> {
    /// A load at a run-time index: a real load where the memory exists at run time and holds
    /// nothing active, else a select among the elements.
    pub(super) fn look_up(
        &mut self,
        place: Place,
        index: Ref,
        ty: Scalar,
        is_pointer: bool,
    ) -> Result<Datum> {
        self.make_real(place, index, None)?;
        let (offsets, mut result) = match self.objects[place.object].size {
            Some(_) => {
                let offsets = self.offsets(place, index, ty.bytes())?;
                if let Some(load) = self.look_up_table(place, index, ty, offsets.clone(), is_pointer)? {
                    return Ok(load);
                }
                self.charge(offsets.len() as u64)?;
                (offsets.collect(), Datum::Undefined)
            }
            None => self.look_up_unbounded(place, index, ty)?,
        };
        self.before_selecting(index, offsets.len() as u64)?;
        for offset in self.feasible(place, index, offsets) {
            if self.holds_other_kind(place.object, offset, ty) {
                self.rule_out(place, index, offset);
                continue;
            }
            let (here, value) = (self.is_at(place, index, offset), self.read(place.object, offset, ty)?);
            result = self.choose(here, &value, &result);
        }
        Ok(result)
    }

    /// Brings the real memory of a long array up to date where a kept loop indexes it, which is
    /// cheaper than selecting among its elements. Returns whether the access can then go there.
    fn make_real(&mut self, place: Place, index: Ref, new: Option<&Cell>) -> Result<bool> {
        const SHORTEST: u64 = 128;
        let (object, is_kept) = (place.object, self.fact(index).varies != 0);
        if !is_kept || self.objects[object].size.is_some_and(|size| size < SHORTEST) {
            return Ok(false);
        }
        // A loop of fixed count may yet be unrolled, which leaves no index.
        let may_unroll = self.unrollable_loop(index).map(|(_, is_open)| is_open);
        let cells = self.state.memory.cells(object).cloned().unwrap_or_default();
        let is_passive =
            !cells.values().chain(new).any(|cell| self.is_active_cell(cell) || self.holds_address(cell));
        let is_callers = match &self.objects[object].origin {
            Origin::Caller(window) if is_plain(window) => {
                !window.is_local && window.provenance != Provenance::Scratch
            }
            Origin::Fresh if self.objects[object].size.is_some() => false,
            _ => return Ok(false),
        };
        let is_short_job = may_unroll == Some(false) && self.objects[object].size.is_some();
        if is_short_job
            || !is_callers && (!is_passive || may_unroll.is_none() && self.objects.window(object).is_none())
        {
            return Ok(false);
        }
        if self.objects.window(object).is_none() {
            // Reading alone is not worth copying a table for, unless it is long.
            if new.is_none() && cells.len() <= 32 {
                return Ok(false);
            }
            self.move_to_stack(object)?;
        }
        if is_passive {
            self.flush(|other, _| other == object)?;
        }
        Ok(true)
    }

    fn holds_address(&mut self, cell: &Cell) -> bool {
        let Content::Scalar(datum) = &cell.content else { return false };
        self.int_node(datum).is_some_and(|node| self.fact(node).modelled)
    }

    fn look_up_table(
        &mut self,
        place: Place,
        index: Ref,
        ty: Scalar,
        mut offsets: impl DoubleEndedIterator<Item = i64>,
        is_pointer: bool,
    ) -> Result<Option<Datum>> {
        let Some((first, last)) = offsets.next().zip(offsets.next_back()) else { return Ok(None) };
        let slices = self.slices(place.object, first, (last - first) as u64 + ty.bytes());
        let [
            (
                _,
                Cell {
                    content: Content::Initial(source, start), written: Path::ALWAYS | Path::NEVER, ..
                },
            ),
        ] = slices[..]
        else {
            return Ok(None);
        };
        let is_passive = match &self.objects[source].origin {
            // The evaluator must see a table's pointers to follow them.
            Origin::Constant(_) => {
                !is_pointer
                    && self.objects[source]
                        .global
                        .is_some_and(|global| global.shares_module_with(self.setting.kernel))
            }
            Origin::Caller(window) => {
                window.regions.is_empty() && window.fixed.is_none() && window.marks.is_empty()
            }
            Origin::Fresh => false,
        };
        is_passive.then(|| self.indexed_load(source, start + place.offset - first, index, ty)).transpose()
    }

    /// Memory with no known end: the offsets that are not as the caller left them, and the rest.
    fn look_up_unbounded(&mut self, place: Place, index: Ref, ty: Scalar) -> Result<(Vec<i64>, Datum)> {
        let range = self.range_here(index).plus(Range::just(place.offset.into()));
        let window = self.objects.window(place.object);
        let regions = window
            .into_iter()
            .flat_map(|window| &window.regions)
            .map(|region| (region.offset, region.count as u64 * self.precision.bytes()));
        let cells = self
            .state
            .memory
            .cells(place.object)
            .into_iter()
            .flat_map(|cells| cells.iter())
            .map(|(&at, cell)| (at, cell.size));
        let touching = |(at, size): (i64, u64)| {
            range.members(i128::from(at) + 1 - i128::from(ty.bytes()), i128::from(at) + i128::from(size) - 1)
        };
        let most = self.setting.limits.max_nodes;
        let offsets: Vec<i64> = regions.chain(cells).flat_map(touching).take(most).collect();
        let rest = if window.is_some() {
            self.indexed_load(place.object, place.offset, index, ty)?
        } else {
            Datum::Undefined
        };
        self.charge(offsets.len() as u64)?;
        Ok((offsets, rest))
    }

    fn indexed_load(&mut self, object: ObjectId, offset: i64, index: Ref, ty: Scalar) -> Result<Datum> {
        if let Some(window) = self.objects.window_mut(object) {
            window.was_read = true;
        }
        let base = self.real_address(object, offset)?;
        let address = self.graph.int_op(IntOp::Add, base, index);
        Ok(Datum::Node(self.window_load(object, address, ty, Some(self.state.path))))
    }

    /// Drops the offsets that the index cannot give on this path.
    fn feasible(&mut self, place: Place, index: Ref, mut offsets: Vec<i64>) -> Vec<i64> {
        if let Some(values) = self.paths.values_on(&self.graph, index, self.state.path) {
            offsets.retain(|&offset| values.contains(&u128::from((offset - place.offset) as u64)));
        }
        offsets
    }

    /// Whether a float at this offset would lie on a pointer or a narrower integer. An index into
    /// one member of a struct cannot mean to reach those.
    fn holds_other_kind(&mut self, object: ObjectId, offset: i64, ty: Scalar) -> bool {
        let cell =
            self.state.memory.cells(object).and_then(|cells| cells.get(&offset)).filter(|_| ty.is_float());
        let Some(Cell { size, content: Content::Scalar(datum), .. }) = cell.cloned() else { return false };
        match datum {
            Datum::Int { value, .. } => size < ty.bytes() && value != 0 || is_model_address(value as u64),
            Datum::Node(node) => {
                !self.graph.scalar(node).is_float() && size < ty.bytes() && !self.fact(node).active
                    || self.fact(node).pointer
            }
            _ => false,
        }
    }

    fn rule_out(&mut self, place: Place, index: Ref, offset: i64) {
        let here = self.is_at(place, index, offset);
        let reached = self.graph.and(place.when, here);
        self.guard(reached, GuardAction::OutOfBounds);
    }

    fn is_at(&mut self, place: Place, index: Ref, offset: i64) -> Ref {
        let wanted = self.graph.int(64, (offset - place.offset) as u128);
        self.graph.int_test(IntTest::Eq, index, wanted)
    }

    /// The offsets that a run-time index may give. One outside the object stops the program.
    fn offsets(
        &mut self,
        place: Place,
        index: Ref,
        size: u64,
    ) -> Result<impl DoubleEndedIterator<Item = i64> + ExactSizeIterator + Clone + use<>> {
        let range = self.range_here(index).plus(Range::just(place.offset.into()));
        // A small range is as good as a known end.
        let (first, last) = match self.objects[place.object].size {
            Some(end) => (0, i128::from(end) - i128::from(size)),
            None if range.high - range.low < 1 << 16 => (range.low, range.high),
            None => {
                return Err(Error::unsupported(
                    "a write at an index known only at run time, into memory of unknown size",
                )
                .help("clamp the index to a constant range, or describe the array in the spec")
                .help(ASSEMBLY));
            }
        };
        if range.low < first || range.high > last {
            let (offset, limit) = (
                self.graph.int_op_const(IntOp::Add, index, place.offset as u128),
                self.graph.int(64, (last + 1).max(0) as u128),
            );
            let inside = self.graph.int_test(IntTest::UnsignedLt, offset, limit);
            let outside = self.graph.and(place.when, !inside);
            self.guard(outside, GuardAction::OutOfBounds);
        }
        Ok(range.members(first, last))
    }

    pub(super) fn scatter(&mut self, place: Place, index: Ref, cell: &Cell, ty: Scalar) -> Result<()> {
        let range = self.range_here(index);
        let is_unbounded = self.objects[place.object].size.is_none() && range.high - range.low >= 1 << 16;
        if is_unbounded && matches!(self.objects[place.object].origin, Origin::Fresh) {
            return self.define_elements(place, index, cell);
        }
        if self.make_real(place, index, Some(cell))?
            || is_unbounded && self.objects.window(place.object).is_some_and(is_plain)
        {
            if self.objects[place.object].size.is_some() {
                // For its test of the bounds.
                _ = self.offsets(place, index, cell.size)?;
            }
            return self.write_through(place, cell);
        }
        let offsets = self.offsets(place, index, cell.size)?;
        self.before_selecting(index, offsets.len() as u64)?;
        self.charge(offsets.len() as u64)?;
        for offset in self.feasible(place, index, offsets.collect()) {
            if self.holds_other_kind(place.object, offset, ty) {
                self.rule_out(place, index, offset);
                continue;
            }
            let here = self.is_at(place, index, offset);
            let when = self.graph.and(place.when, here);
            self.write_where(when, place.object, offset, cell)?;
        }
        Ok(())
    }
}

/// Whether a window holds neither inputs nor outputs.
fn is_plain(window: &Window) -> bool {
    window.is_shared() && window.regions.is_empty() && window.marks.is_empty()
}
