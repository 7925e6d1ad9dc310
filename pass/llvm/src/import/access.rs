//! Reading and writing bytes at known offsets.

use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Op, Ref, Scalar};
use smallvec::SmallVec;

use super::block::Touch;
use super::memory::{Cell, Cells, Content, LARGEST_OBJECT, Object, ObjectId, Origin, Window, overlapping};
use super::{Datum, Evaluator, Path};
use crate::{Error, Result};

pub type Slices = SmallVec<[(i64, Cell); 2]>;

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn add_object(&mut self, object: Object<'ctx>) -> Result<ObjectId> {
        if object.size.is_some_and(|size| size > LARGEST_OBJECT) {
            return Err(Error::unsupported(format_args!(
                "an array or allocation of more than {LARGEST_OBJECT} bytes"
            )));
        }
        self.objects.add(object).ok_or_else(|| Error::unsupported("more than 16 million live allocations"))
    }

    pub(super) fn allocate(&mut self, size: Option<u64>) -> Result<ObjectId> {
        self.add_object(Object { size, origin: Origin::Fresh, global: None })
    }

    pub(super) fn release(&mut self, local: ObjectId) {
        self.state.memory.0.remove(&local);
        self.formulas.remove(&local);
        // One that had real memory may be on record elsewhere.
        if self.objects.window(local).is_none() {
            self.objects.recycle(local);
        }
    }

    /// `ty` is a whole number of bytes; the datum has its width, but may be of the other kind.
    pub(super) fn read(&mut self, object: ObjectId, offset: i64, ty: Scalar) -> Result<Datum> {
        if let Some(Cell { size, content: Content::Scalar(datum), written: Path::ALWAYS }) =
            self.state.memory.cells(object).and_then(|cells| cells.get(&offset))
            && *size == ty.bytes()
        {
            return Ok(datum.clone());
        }
        let slices = self.slices(object, offset, ty.bytes());
        let mut parts = Vec::new();
        for (at, cell) in &slices {
            let ty = if slices.len() == 1 { ty } else { int_of(cell.size) };
            let part = self.cell_value(object, *at, cell, ty)?;
            parts.push((self.settled(part), ty.bits()));
        }
        Ok(self.join(&parts))
    }

    pub(super) fn write(&mut self, object: ObjectId, offset: i64, cell: Cell) {
        let end = offset + cell.size as i64;
        let cells = self.state.memory.cells_mut(object);
        if let Some(same) = cells.get_mut(&offset).filter(|old| old.size == cell.size) {
            *same = cell;
            return;
        }
        let old: Slices = overlapping(cells, offset, end).map(|(at, cell)| (at, cell.clone())).collect();
        let mut kept = Slices::new();
        for (at, old) in &old {
            for (from, to) in
                [(*at, offset), (end, at + old.size as i64)].into_iter().filter(|(from, to)| from < to)
            {
                kept.push((from, self.slice(old, (from - at) as u64, (to - from) as u64)));
            }
        }
        let cells = self.state.memory.cells_mut(object);
        old.iter().for_each(|(at, _)| drop(cells.remove(at)));
        cells.extend(kept);
        cells.insert(offset, cell);
    }

    /// Cells that cover the range exactly, in the current memory.
    pub(super) fn slices(&mut self, object: ObjectId, offset: i64, size: u64) -> Slices {
        let cells = self.state.memory.cells(object).cloned();
        self.slices_of(cells.as_deref(), object, offset, size)
    }

    pub(super) fn slices_of(
        &mut self,
        cells: Option<&Cells>,
        object: ObjectId,
        offset: i64,
        size: u64,
    ) -> Slices {
        let (mut slices, mut done, end) = (Slices::new(), offset, offset + size as i64);
        for (at, cell) in cells.into_iter().flat_map(|cells| overlapping(cells, offset, end)) {
            if at > done {
                slices.push((done, self.unwritten(object, done, (at - done) as u64)));
            }
            let from = at.max(offset);
            done = end.min(at + cell.size as i64);
            slices.push((from, self.slice(cell, (from - at) as u64, (done - from) as u64)));
        }
        if done < end {
            slices.push((done, self.unwritten(object, done, (end - done) as u64)));
        }
        slices
    }

    fn unwritten(&self, object: ObjectId, offset: i64, size: u64) -> Cell {
        let content = match self.objects[object].origin {
            Origin::Fresh => Content::Scalar(Datum::Undefined),
            _ => Content::Initial(object, offset),
        };
        Cell { size, content, written: Path::NEVER }
    }

    pub(super) fn slice(&mut self, cell: &Cell, skip: u64, size: u64) -> Cell {
        let content = match &cell.content {
            content if size == cell.size => content.clone(),
            Content::Scalar(Datum::Undefined) | Content::Fill(_) => cell.content.clone(),
            Content::Scalar(datum) => {
                Content::Scalar(self.bit_field(datum, 8 * skip as u32, 8 * size as u32))
            }
            Content::Initial(object, offset) => Content::Initial(*object, offset + skip as i64),
        };
        Cell { size, content, written: cell.written }
    }

    /// What a cell as wide as `ty` reads as, where it was written or not.
    pub(super) fn cell_value(
        &mut self,
        object: ObjectId,
        offset: i64,
        cell: &Cell,
        ty: Scalar,
    ) -> Result<Datum> {
        let value = self.content_value(&cell.content, ty)?;
        if cell.written == Path::NEVER || self.paths.implies(self.state.path, cell.written) {
            return Ok(value);
        }
        let (path, unwritten) = (self.state.path, self.paths.not(cell.written));
        let written = self.condition_within_path(cell.written);
        self.state.path = self.paths.and(path, unwritten);
        let old = self.initial(object, offset, ty);
        self.state.path = path;
        Ok(self.choose(written, &value, &old?))
    }

    pub(super) fn content_value(&mut self, content: &Content, ty: Scalar) -> Result<Datum> {
        match *content {
            Content::Scalar(ref datum) => Ok(datum.clone()),
            Content::Fill(byte) => Ok(Datum::int(ty.bits() as u8, u128::from_ne_bytes([byte; 16]))),
            Content::Initial(object, offset) => self.initial(object, offset, ty),
        }
    }

    /// What an object held on entry.
    fn initial(&mut self, object: ObjectId, offset: i64, ty: Scalar) -> Result<Datum> {
        let (mut parts, mut at, end) = (Vec::new(), offset, offset + ty.bytes() as i64);
        while at < end {
            let (start, size, datum) = match self.objects[object].origin {
                Origin::Fresh => return Ok(Datum::Undefined),
                Origin::Constant(initializer) => self.constant_at(initializer, at)?,
                Origin::Caller(_) => {
                    self.caller_value(object, at, if at == offset { ty } else { int_of((end - at) as u64) })?
                }
            };
            let bits = 8 * (end.min(start + size as i64) - at) as u32;
            parts.push((self.bit_field(&datum, 8 * (at - start) as u32, bits), bits));
            at += i64::from(bits / 8);
        }
        Ok(self.join(&parts))
    }

    /// The input that holds the byte at `offset`, or else as much of a passive `ty` as lies before
    /// the next region. Gives its start, its size and its value.
    fn caller_value(&mut self, object: ObjectId, offset: i64, ty: Scalar) -> Result<(i64, u64, Datum)> {
        let (precision, element) = (self.precision, self.precision.bytes() as i64);
        let window = self.objects.window_mut(object).expect("the caller's memory is a window");
        window.was_read = true;
        let (region, mark) =
            (window.region_at(offset, element as u64).copied(), window.mark_at(offset, element as u64));
        let (start, ty, column) = match (region, mark) {
            (Some(region), _) => {
                let index = (offset - region.offset) / element;
                (
                    region.offset + index * element,
                    precision,
                    region.first_column.map(|first| first + index as usize),
                )
            }
            (_, Some(start)) => (start, precision, None),
            _ => {
                let starts = window
                    .regions
                    .iter()
                    .map(|region| region.offset)
                    .chain(window.marks.range(offset..).next().map(|mark| *mark.0));
                let room = starts.map(|start| start - offset).filter(|&gap| gap > 0).min();
                (
                    offset,
                    room.filter(|&room| room < ty.bytes() as i64).map_or(ty, |room| int_of(room as u64)),
                    None,
                )
            }
        };
        // Memory that the spec describes, and any variable, can be read on every path.
        let (fixed, is_safe) =
            (window.fixed, region.is_some() || window.private || self.objects[object].size.is_some());
        let address = self.real_address(object, start)?;
        let mut value = self.window_load(object, address, ty, (!is_safe).then_some(self.state.path));
        if let Some(column) = column {
            value = self.graph.node(Op::Input(column as u32), ty, &[value]);
        }
        if self.block.is_some() {
            if mark.is_none() {
                self.touch(object, start, ty.bytes(), Touch::Read)?;
            }
            return Ok((start, ty.bytes(), self.through_aliases(object, start, value)?));
        }
        if let Some(fixed) = fixed {
            if offset != 0 || ty.is_float() {
                let description = &self.objects.window(object).expect("this is a window").description;
                return Err(Error::invalid(format_args!(
                    "the spec does not fit: {description} is not used as one integer"
                ))
                .help("write `param`"));
            }
            return Ok((0, ty.bytes(), self.expect_argument(value, fixed)));
        }
        Ok((start, ty.bytes(), Datum::Node(value)))
    }

    /// The constant that an integer is said to be, checked at run time.
    pub(super) fn expect_argument(&mut self, actual: Ref, expected: i64) -> Datum {
        let bits = self.graph.scalar(actual).bits() as u8;
        let constant = self.graph.int(bits, expected as u128);
        let agrees = self.graph.int_test(IntTest::Eq, actual, constant);
        self.guard(!agrees, GuardAction::WrongArgument);
        Datum::int(bits, expected as u128)
    }

    /// A load from an object that exists at run time.
    pub(super) fn window_load(
        &mut self,
        object: ObjectId,
        address: Ref,
        ty: Scalar,
        path: Option<Path>,
    ) -> Ref {
        if !self.objects.window(object).is_some_and(Window::is_shared) {
            return self.run_time_load(address, Ref::NONE, ty, path);
        }
        let load = self.shared_load(address, ty, path);
        self.with_leaks(object, load)
    }

    /// A load from memory that effects may change.
    pub(super) fn shared_load(&mut self, address: Ref, ty: Scalar, path: Option<Path>) -> Ref {
        let known = self.load_log.len();
        let load = self.run_time_load(address, self.chain.last, ty, path);
        self.chain.reads.extend((self.load_log.len() > known).then_some(load));
        load
    }

    /// A load that is made only on `path`, where it is known not to trap; with none, it cannot.
    pub(super) fn run_time_load(&mut self, address: Ref, after: Ref, ty: Scalar, path: Option<Path>) -> Ref {
        let (key, safe_on) = ((address, after, ty), path.unwrap_or(Path::ALWAYS));
        let earlier = self.loads.entry(key).or_default();
        // The first load and the latest few are the ones likely to cover this path.
        let candidates = earlier.first().into_iter().chain(earlier.iter().rev().take(4));
        if let Some(&(_, load)) = candidates.into_iter().find(|(safe, _)| self.paths.implies(safe_on, *safe))
        {
            return load;
        }
        let gate = path.map_or(Ref::TRUE, |path| self.gate_on(path));
        let load = self.graph.node(Op::Load, ty, &[address, after, gate]);
        self.loads.entry(key).or_default().push((safe_on, load));
        self.load_log.push(key);
        load
    }

    /// Forgets the loads after the first `count`, which may have been a round's own.
    pub(super) fn forget_loads(&mut self, count: usize) {
        for key in self.load_log.split_off(count) {
            self.loads.entry(key).or_default().pop();
        }
    }

    /// Where a byte of a window or a global is at run time.
    pub(super) fn real_address(&mut self, object: ObjectId, offset: i64) -> Result<Ref> {
        if let Some(address) = self.address_in_batch(object, offset) {
            return Ok(address);
        }
        let window = self.objects.window(object);
        let strides = window.map(|window| window.strides.clone()).unwrap_or_default();
        let mut address = match (window.and_then(|window| window.base), self.objects[object].global) {
            (Some(base), _) => base,
            (None, Some(global)) => self.symbol(global)?,
            (None, None) if self.block.as_ref().is_some_and(|block| block.has_ended) => {
                self.lasting_address(object)?
            }
            (None, None) => return Err(outlives_the_call()),
        };
        let element = self.precision.bytes() as i64;
        let (mut index, rest) =
            if strides.is_empty() { (0, offset) } else { (offset / element, offset % element) };
        for (extent, stride) in strides {
            let distance = self.graph.int_op_const(IntOp::Mul, stride, (index % extent as i64) as u128);
            address = self.graph.int_op(IntOp::Add, address, distance);
            index /= extent as i64;
        }
        Ok(self.graph.int_op_const(IntOp::Add, address, rest as u128))
    }
}

pub fn outlives_the_call() -> Error {
    Error::unsupported("the address of a local or of memory allocated in the kernel outlives the call")
        .help("generated code allocates nothing; have the caller supply the memory")
}

pub fn int_of(bytes: u64) -> Scalar {
    Scalar::Int(8 * bytes as u8)
}

/// Cuts `size` bytes at `offset` into aligned words of at most `widest` bytes.
pub fn words(offset: i64, size: u64, widest: u64) -> impl Iterator<Item = (u64, u64)> {
    let width = move |skip: u64| {
        (1 << (offset + skip as i64).trailing_zeros().min(widest.ilog2())).min(1 << (size - skip).ilog2())
    };
    std::iter::successors((size > 0).then(|| (0, width(0))), move |&(skip, last)| {
        (skip + last < size).then(|| (skip + last, width(skip + last)))
    })
}
