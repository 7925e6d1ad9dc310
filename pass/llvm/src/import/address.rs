//! Loads, stores and copies through pointers, which may depend on run-time values.

use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Op, Ref, Scalar};
use smallvec::{SmallVec, smallvec};

use super::access::{int_of, words};
use super::facts::Range;
use super::memory::{Cell, Content, Object, ObjectId, Origin, Window, is_model_address};
use super::{Datum, Evaluator, Path, with_stack};
use crate::ir::Type;
use crate::{Error, Result};

/// Where a pointer points if `when` holds: `offset` plus a run-time `index`, in bytes.
#[derive(Clone, Copy)]
pub struct Place {
    pub when: Ref,
    pub object: ObjectId,
    pub offset: i64,
    pub index: Option<Ref>,
}

type Places = SmallVec<[Place; 1]>;

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn load(&mut self, pointer: &Datum, ty: Type<'ctx>) -> Result<Datum> {
        let Some(scalar) = ty.scalar() else {
            let members = 0..self.addressable_members(ty)?;
            return (members.map(|index| {
                let member = self.offset_pointer(pointer, self.setting.layout.offset(ty, index) as i64);
                self.load(&member, ty.member(index))
            }))
            .collect();
        };
        let datum = self.load_scalar(
            pointer,
            if scalar.is_float() { scalar } else { int_of(scalar.bytes()) },
            ty.is_pointer(),
        )?;
        if let (true, Datum::Node(node)) = (ty.is_pointer(), &datum)
            && self.graph[*node].op == Op::Load
        {
            self.facts.mark_pointer(*node);
        }
        Ok(if scalar.bits() % 8 == 0 { datum } else { self.bit_field(&datum, 0, scalar.bits()) })
    }

    pub(super) fn store(&mut self, pointer: &Datum, ty: Type<'ctx>, datum: &Datum) -> Result<()> {
        let Some(scalar) = ty.scalar() else {
            return (0..self.addressable_members(ty)?).try_for_each(|index| {
                let member = self.offset_pointer(pointer, self.setting.layout.offset(ty, index) as i64);
                self.store(&member, ty.member(index), datum.lane(index))
            });
        };
        self.store_scalar(pointer, scalar, datum)
    }

    pub(super) fn store_scalar(&mut self, pointer: &Datum, scalar: Scalar, datum: &Datum) -> Result<()> {
        let padding = 8 * scalar.bytes() as u32 - scalar.bits();
        let datum = if padding == 0 {
            datum.clone()
        } else {
            self.join(&[(datum.clone(), scalar.bits()), (Datum::int(padding as u8, 0), padding)])
        };
        self.store_cell(pointer, Cell::new(scalar.bytes(), Content::Scalar(datum)), scalar)
    }

    fn addressable_members(&mut self, ty: Type<'ctx>) -> Result<usize> {
        let is_packed = ty.lane() != ty && ty.lane().scalar().is_some_and(|lane| lane.bits() % 8 != 0);
        let count = ty.member_count().filter(|_| !is_packed).ok_or_else(|| super::unsupported_type(ty))?;
        self.charge(count as u64).map(|()| count)
    }

    pub(super) fn fill(&mut self, pointer: &Datum, byte: u8, size: u64) -> Result<()> {
        if size == 0 {
            return Ok(());
        }
        if pointer.known().is_some() {
            return self.store_cell(pointer, Cell::new(size, Content::Fill(byte)), Scalar::BOOL);
        }
        words(0, size, self.precision.bytes()).try_for_each(|(skip, size)| {
            let word = self.offset_pointer(pointer, skip as i64);
            self.store_cell(&word, Cell::new(size, Content::Fill(byte)), Scalar::BOOL)
        })
    }

    /// `memmove`
    pub(super) fn copy(&mut self, to: &Datum, from: &Datum, size: u64) -> Result<()> {
        let mut cells = Vec::new();
        let exact = |places: Places| {
            if let [place @ Place { index: None, .. }] = places[..] { Some(place) } else { None }
        };
        let source = if size == 0 { return Ok(()) } else { exact(self.places(from, size)?) };
        let is_lazy = exact(self.places(to, size)?).is_some();
        let slices = match source {
            Some(place) => self
                .slices(place.object, place.offset, size)
                .into_iter()
                .map(|(at, cell)| ((at - place.offset) as u64, cell))
                .collect(),
            None => vec![(0, Cell::new(size, Content::Fill(0)))],
        };
        for (start, cell) in slices {
            self.charge(1)?;
            let is_settled = source.is_some() && matches!(cell.written, Path::ALWAYS | Path::NEVER);
            if is_settled && (is_lazy || cell.size <= 16 && matches!(cell.content, Content::Scalar(_))) {
                cells.push((start, Cell::new(cell.size, cell.content)));
                continue;
            }
            for (skip, size) in words(start as i64, cell.size, self.precision.bytes()) {
                self.charge(1)?;
                let word = self.offset_pointer(from, (start + skip) as i64);
                cells.push((
                    start + skip,
                    Cell::new(size, Content::Scalar(self.load_scalar(&word, int_of(size), false)?)),
                ));
            }
        }
        cells.into_iter().try_for_each(|(skip, cell)| {
            let target = self.offset_pointer(to, skip as i64);
            self.store_cell(&target, cell, Scalar::BOOL)
        })
    }

    pub(super) fn offset_pointer(&mut self, pointer: &Datum, offset: i64) -> Datum {
        self.int_op(IntOp::Add, pointer, &Datum::address(offset as u64))
    }

    fn load_scalar(&mut self, pointer: &Datum, ty: Scalar, is_pointer: bool) -> Result<Datum> {
        let mut result = Datum::Undefined;
        for place in self.places(pointer, ty.bytes())? {
            self.note_access(place.object, ty, false)?;
            let path = self.state.path;
            if place.when != Ref::TRUE {
                self.state.path = self.path_where(place.when);
            }
            let value = match place.index {
                None => self.read(place.object, place.offset, ty),
                Some(index) => self.look_up(place, index, ty, is_pointer),
            };
            self.state.path = path;
            result = self.choose(place.when, &value?, &result);
        }
        Ok(result)
    }

    /// A load at a run-time index: a real load where the memory exists at run time and holds
    /// nothing active, else a select among the elements.
    fn look_up(&mut self, place: Place, index: Ref, ty: Scalar, is_pointer: bool) -> Result<Datum> {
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
            Origin::Caller(window) => window.regions.is_empty() && window.fixed.is_none(),
            Origin::Fresh => false,
        };
        is_passive.then(|| self.indexed_load(source, start + place.offset - first, index, ty)).transpose()
    }

    /// Memory with no known end: the offsets that are not as the caller left them, and the rest.
    fn look_up_unbounded(&mut self, place: Place, index: Ref, ty: Scalar) -> Result<(Vec<i64>, Datum)> {
        let range = self.fact(index).range.plus(Range::just(place.offset.into()));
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
        Ok(Datum::Node(self.run_time_load(address, ty, self.state.path)))
    }

    fn store_cell(&mut self, pointer: &Datum, cell: Cell, ty: Scalar) -> Result<()> {
        for place in self.places(pointer, cell.size)? {
            self.note_access(place.object, ty, true)?;
            let Some(index) = place.index else {
                self.write_where(place.when, place.object, place.offset, &cell)?;
                continue;
            };
            let offsets = self.offsets(place, index, cell.size)?;
            self.charge(offsets.len() as u64)?;
            for offset in self.feasible(place, index, offsets.collect()) {
                if self.holds_other_kind(place.object, offset, ty) {
                    self.rule_out(place, index, offset);
                    continue;
                }
                let here = self.is_at(place, index, offset);
                let when = self.graph.and(place.when, here);
                self.write_where(when, place.object, offset, &cell)?;
            }
        }
        Ok(())
    }

    fn write_where(&mut self, when: Ref, object: ObjectId, offset: i64, cell: &Cell) -> Result<()> {
        let elsewhere = if when == Ref::TRUE { Path::NEVER } else { self.path_where(!when) };
        if elsewhere == Path::NEVER {
            self.write(object, offset, cell.clone());
            return Ok(());
        }
        let here = self.path_where(when);
        if here != Path::NEVER {
            let (fork, mut merged) = (self.fork(here, elsewhere), Vec::new());
            for (at, old) in self.slices(object, offset, cell.size) {
                let new = self.slice(cell, (at - offset) as u64, old.size);
                self.merge_cell(fork, object, at, [&new, &old], &mut merged)?;
            }
            merged.into_iter().for_each(|(at, cell)| self.write(object, at, cell));
        }
        Ok(())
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
        let range = self.fact(index).range.plus(Range::just(place.offset.into()));
        // A small range is as good as a known end.
        let (first, last) = match self.objects[place.object].size {
            Some(end) => (0, i128::from(end) - i128::from(size)),
            None if range.high - range.low < 1 << 16 => (range.low, range.high),
            None => {
                return Err(Error::unsupported(
                    "a write at an index known only at run time, into memory of unknown size",
                )
                .help("clamp the index to a constant range, or describe the array in the spec"));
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

    fn note_access(&mut self, object: ObjectId, ty: Scalar, is_write: bool) -> Result<()> {
        match &self.objects[object].origin {
            Origin::Constant(_) if is_write => Err(Error::invalid("this writes to a constant")),
            Origin::Caller(window) if window.indirect && self.state.memory.0.keys().any(|&other| other != object && self.objects.window(other).is_some_and(|window| window.indirect)) => {
                Err(Error::unsupported("the kernel writes through one pointer that it loaded from memory, then uses another; the two may overlap")
                    .help("pass the arrays as arguments, or keep scratch space in local arrays"))
            }
            Origin::Caller(window) if ty.is_float() && !window.regions.is_empty() && self.objects[object].size.is_some() => {
                self.precisions_seen.insert(ty);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The places that a pointer may name on the current path, each checked to hold `size` bytes.
    pub(super) fn places(&mut self, pointer: &Datum, size: u64) -> Result<Places> {
        let mut places = Places::new();
        match (pointer.known().and_then(|address| self.objects.locate(address as u64)), pointer) {
            (Some((object, offset)), _) => {
                places = smallvec![Place { when: Ref::TRUE, object, offset, index: None }]
            }
            (None, Datum::Undefined) => {
                return Err(Error::invalid("this goes through an uninitialised pointer"));
            }
            (None, _) => {
                let address = self.int_node(pointer).expect("a pointer is a scalar");
                self.resolve(address, Ref::TRUE, 0, None, &mut places)?;
            }
        }
        let mut checked = Places::new();
        for place in places {
            let object = &self.objects[place.object];
            let is_outside = place.index.is_none()
                && object
                    .size
                    .is_some_and(|end| place.offset < 0 || size > end || place.offset as u64 > end - size);
            if !is_outside {
                checked.push(place);
            } else if self.objects.window(place.object).is_some() && object.global.is_none()
                || self.state.path == Path::ALWAYS && place.when == Ref::TRUE
            {
                return Err(self.out_of_bounds(place, size));
            } else {
                // The source may not go here either, so the path ends. That bounds many a loop.
                self.guard(place.when, GuardAction::OutOfBounds);
            }
        }
        match &mut checked[..] {
            [] if self.state.path == Path::ALWAYS => {
                return Err(Error::invalid("this goes through a null or invalid pointer"));
            }
            [] => self.state.path = Path::NEVER,
            [only] => only.when = Ref::TRUE,
            _ => {}
        }
        Ok(checked)
    }

    fn resolve(
        &mut self,
        address: Ref,
        when: Ref,
        offset: i64,
        index: Option<Ref>,
        places: &mut Places,
    ) -> Result<()> {
        self.charge(1)?;
        if self.fact(address).active {
            return Err(self.bit_arithmetic(address));
        }
        let (node, is_pointer) = (self.graph[address], self.fact(address).pointer);
        let [a, b, c] = node.args;
        match node.op {
            Op::Const(value) => match self.objects.locate(value.wrapping_add_signed(offset)) {
                Some((object, offset)) => places.push(Place { when, object, offset, index }),
                None => self.guard(when, GuardAction::OutOfBounds),
            },
            Op::Select if is_pointer || self.graph.is_constant(b) || self.graph.is_constant(c) => {
                for (condition, arm) in [(a, b), (!a, c)] {
                    let when = self.graph.and(when, condition);
                    if self.path_where(when) != Path::NEVER {
                        with_stack(|| self.resolve(arm, when, offset, index, places))?;
                    }
                }
            }
            Op::Int(op @ (IntOp::Add | IntOp::Sub))
                if is_pointer || op == IntOp::Add && self.graph.is_constant(b) =>
            {
                let (base, term) = if op == IntOp::Add && self.fact(b).pointer { (b, a) } else { (a, b) };
                let sum = index.unwrap_or_else(|| self.graph.int(64, 0));
                let sum = self.graph.int_op(op, sum, term);
                let (index, constant) = match self.graph.int_value(sum) {
                    Some(constant) => (None, constant),
                    None => (Some(self.graph.split_offset(sum).0), self.graph.split_offset(sum).1),
                };
                with_stack(|| self.resolve(base, when, offset.wrapping_add(constant as i64), index, places))?;
            }
            _ if self.fact(address).modelled => {
                return Err(Error::unsupported(
                    "a pointer made by bit operations on an address that is known only at run time",
                )
                .help("use an index"));
            }
            op => {
                let window = Window {
                    base: Some(address),
                    indirect: !matches!(op, Op::Argument { .. }),
                    ..Window::default()
                };
                let object = match self.windows.get(&address) {
                    Some(&object) => object,
                    None => self.add_object(Object {
                        size: None,
                        origin: Origin::Caller(Box::new(window)),
                        global: None,
                    })?,
                };
                self.windows.insert(address, object);
                if offset.unsigned_abs() > 1 << 48 {
                    return Err(Error::invalid("this goes through an invalid pointer"));
                }
                places.push(Place { when, object, offset, index });
            }
        }
        Ok(())
    }

    fn out_of_bounds(&self, place: Place, size: u64) -> Error {
        let end = self.objects[place.object].size.unwrap_or(0);
        let error =
            match self.objects.window(place.object).filter(|_| self.objects[place.object].global.is_none()) {
                Some(window) if window.regions.is_empty() => {
                    Error::invalid(format_args!("the spec does not fit {}", window.description))
                        .help("give an array of rank 2 or more its shape, as in `in[3, 3]`")
                }
                Some(window) => {
                    let element = self.precision.bytes() as i64;
                    let index = if place.offset < 0 { place.offset } else { place.offset + size as i64 - 1 }
                        .div_euclid(element);
                    Error::invalid(format_args!(
                        "this reaches element {index} of {}, outside the size that the spec gives",
                        window.description
                    ))
                    .help(if size > element as u64 && self.precision == Scalar::F32 {
                        "correct the size in the spec; inputs and outputs cannot mix `float` and `double`"
                    } else {
                        "correct the size in the spec"
                    })
                }
                None => Error::invalid(format_args!(
                    "this reaches {size} bytes at offset {} of an object of {end} bytes",
                    place.offset
                )),
            };
        if self.open_loops == 0 {
            return error;
        }
        error.help("the loop around it has a trip count known only at run time; if that is an argument, fix it with `=N` in the spec")
    }
}
