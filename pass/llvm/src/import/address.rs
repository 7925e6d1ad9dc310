//! Loads, stores and copies through pointers, which may depend on run-time values.

use std::collections::BTreeMap;

use crout_graph::expr::{IntOp, Op, Ref, Scalar};

use super::access::{int_of, words};
use super::block::Touch;
use super::facts::Range;
use super::loops::needs_memory;
use super::memory::{Cell, Content, ObjectId, Origin, Provenance, Reach, Window};
use super::places::{Place, Places};
use super::{Datum, Evaluator, Path};
use crate::ir::Type;
use crate::{Error, Result};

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
        if self.setting.layout.is_narrow_pointer(ty) {
            let bits = self.load_scalar(pointer, Scalar::Int(32), true)?;
            return Ok(self.widen_pointer(&bits));
        }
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
        if self.setting.layout.is_narrow_pointer(ty) {
            let bits = self.narrow_pointer(datum);
            return self.store_scalar(pointer, Scalar::Int(32), &bits);
        }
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
        if pointer.known().is_some() && !self.is_word_by_word(pointer, size)? {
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
        let sources = if size == 0 { return Ok(()) } else { self.places(from, size)? };
        let source = exact(sources.clone()).filter(|place| !self.has_formula(place.object));
        let floats = if source.is_none() { self.active_floats(&sources, size)? } else { BTreeMap::new() };
        let target = exact(self.places(to, size)?);
        let is_lazy =
            target.is_some() && !self.is_word_by_word(from, size)? && !self.is_word_by_word(to, size)?;
        self.copy_targets.extend(target.filter(|_| is_lazy).map(|place| place.object));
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
            for (skip, size) in words_around(start, cell.size, self.precision.bytes(), &floats) {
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

    /// The offsets and sizes of the floats with a derivative that the bytes at any of these places hold.
    fn active_floats(&mut self, places: &Places, size: u64) -> Result<BTreeMap<u64, u64>> {
        // The elements of an array have one layout, so a few of them show it.
        const MOST_ELEMENTS: usize = 32;
        let mut floats = BTreeMap::new();
        for place in places {
            let Some(cells) = self.state.memory.cells(place.object).cloned() else { continue };
            let steps = place.index.map_or(Range::just(0), |index| self.range_here(index));
            let last = cells.last_key_value().map_or(0, |(&at, _)| at);
            for start in
                steps.plus(Range::just(place.offset.into())).members(0, last.into()).take(MOST_ELEMENTS)
            {
                for (&at, cell) in cells.range(start..start + size as i64) {
                    self.charge(1)?;
                    if matches!(cell.content, Content::Scalar(Datum::Node(node)) if self.graph.scalar(node).is_float())
                        && self.is_active_cell(cell)
                    {
                        floats.insert((at - start) as u64, cell.size);
                    }
                }
            }
        }
        Ok(floats)
    }

    /// Whether memory may overlap a block's other memory, which is decided for one scalar at a time.
    fn is_word_by_word(&mut self, pointer: &Datum, size: u64) -> Result<bool> {
        let is_shared =
            |window: &Window| window.provenance != Provenance::Scratch || !window.marks.is_empty();
        Ok(self.block.is_some()
            && self
                .places(pointer, size)?
                .iter()
                .any(|place| self.objects.window(place.object).is_some_and(is_shared)))
    }

    pub(super) fn offset_pointer(&mut self, pointer: &Datum, offset: i64) -> Datum {
        self.int_op(IntOp::Add, pointer, &Datum::address(offset as u64))
    }

    pub(super) fn load_scalar(&mut self, pointer: &Datum, ty: Scalar, is_pointer: bool) -> Result<Datum> {
        let mut result = Datum::Undefined;
        for place in self.places(pointer, ty.bytes())? {
            self.note_access(place, ty, false)?;
            self.wants_pointer = is_pointer;
            let path = self.state.path;
            if place.when != Ref::TRUE {
                self.state.path = self.path_where(place.when);
            }
            let value = match place.index {
                _ if self.has_formula(place.object) => self.compute_element(place, ty),
                None => self.read(place.object, place.offset, ty),
                Some(index) => self.look_up(place, index, ty, is_pointer),
            };
            (self.state.path, self.wants_pointer) = (path, false);
            result = self.choose(place.when, &value?, &result);
        }
        Ok(result)
    }

    pub(super) fn store_cell(&mut self, pointer: &Datum, cell: Cell, ty: Scalar) -> Result<()> {
        for place in self.places(pointer, cell.size)? {
            self.note_access(place, ty, true)?;
            self.touch(place.object, place.offset, cell.size, Touch::Write)?;
            let is_loose =
                self.objects.window(place.object).is_some_and(|window| window.reach == Reach::Anywhere);
            match place.index {
                _ if is_loose || self.is_moving(place.object) => self.write_through(place, &cell)?,
                None => {
                    self.write_where(place.when, place.object, place.offset, &cell)?;
                    self.write_aliases(place.when, place.object, place.offset, &cell)?;
                }
                Some(index) => self.scatter(place, index, &cell, ty)?,
            }
        }
        Ok(())
    }

    pub(super) fn write_where(
        &mut self,
        when: Ref,
        object: ObjectId,
        offset: i64,
        cell: &Cell,
    ) -> Result<()> {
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

    fn note_access(&mut self, place: Place, ty: Scalar, is_write: bool) -> Result<()> {
        let object = place.object;
        let is_loaded =
            |other: ObjectId| self.objects.window(other).is_some_and(|window| window.reach == Reach::Loaded);
        match &self.objects[object].origin {
            Origin::Fresh if is_write && self.has_formula(object) => Err(needs_memory()),
            _ if is_write && self.read_only.contains(&object) => {
                Err(Error::unsupported("this writes to a `param` that a batch gives for each point")
                    .help("make it an output"))
            }
            Origin::Constant(_) if is_write => Err(Error::invalid("this writes to a constant")),
            Origin::Caller(window) if window.reach == Reach::Anywhere => self.flush(|_, _| true),
            Origin::Caller(_)
                if is_loaded(object)
                    && self.state.memory.0.keys().any(|&other| other != object && is_loaded(other)) =>
            {
                self.flush(|other, window| other != object && window.reach == Reach::Loaded)
            }
            Origin::Caller(window)
                if ty.is_float() && window.mark_at(place.offset, self.precision.bytes()).is_some() =>
            {
                self.precisions_seen.insert(ty);
                Ok(())
            }
            Origin::Caller(window)
                if ty.is_float() && !window.regions.is_empty() && self.objects[object].size.is_some() =>
            {
                self.precisions_seen.insert(ty);
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

/// As [`words`], but a float of these that would be cut in pieces is a word of its own.
fn words_around(start: u64, size: u64, widest: u64, floats: &BTreeMap<u64, u64>) -> Vec<(u64, u64)> {
    let (mut pieces, mut done) = (Vec::new(), 0);
    let plain = |from: u64, to: u64| {
        words((start + from) as i64, to - from, widest).map(move |(skip, size)| (from + skip, size))
    };
    for (&at, &width) in floats.range(start..start + size) {
        let (skip, is_cut) = (at - start, at / widest != (at + width - 1) / widest);
        if is_cut && skip >= done && skip + width <= size {
            pieces.extend(plain(done, skip).chain([(skip, width)]));
            done = skip + width;
        }
    }
    pieces.extend(plain(done, size));
    pieces
}
