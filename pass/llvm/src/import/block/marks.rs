//! What `crout_input`, `crout_output` and `crout_end` do.
//!
//! An optimiser may copy a mark onto several paths, so their record is kept in modelled memory,
//! where it merges as the paths do.

use crout_graph::Kernel;
use crout_graph::expr::{Op, Ref, Scalar};

use super::Touch;
use crate::block::Mark;
use crate::import::memory::{Cell, Content, ObjectId, Origin, Provenance};
use crate::import::places::Place;
use crate::import::tactics::ASSEMBLY;
use crate::import::{Datum, Evaluator, Path};
use crate::ir::Value;
use crate::{Error, Result};

// Offsets in the record.
const INPUT_COUNT: i64 = 0;
const OUTPUT_COUNT: i64 = 8;
const JACOBIAN: i64 = 16;
const OUTPUTS: i64 = 24;

pub struct Marks {
    record: ObjectId,
    /// Outputs that had no slope at their mark, each with its refusal should it get one later.
    flat_outputs: Vec<(ObjectId, i64, Error)>,
    /// The columns of each mark on a temporary, with its refusal should nothing read them.
    temporaries: Vec<(std::ops::Range<u32>, Error)>,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn start_marks(&mut self) -> Result<Marks> {
        let record = self.allocate(None)?;
        self.write(record, INPUT_COUNT, Cell::new(16, Content::Fill(0)));
        Ok(Marks { record, flat_outputs: Vec::new(), temporaries: Vec::new() })
    }

    pub(in crate::import) fn call_mark(
        &mut self,
        mark: Mark,
        call: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        if self.block.is_none() || mark == Mark::Begin || matches!(mark, Mark::End(_)) && self.calls.len() > 1
        {
            return Err(Error::invalid("a marked block lies inside a kernel or another block")
                .help("keep the outer marks only"));
        }
        let count = |this: &mut Self| this.mark_count(&arguments[1], call.operand(1).ty().is_pointer());
        match (mark, arguments) {
            (Mark::Input, [pointer, _]) => count(self).and_then(|count| self.mark_inputs(pointer, count))?,
            (Mark::Output, [pointer, _]) => {
                count(self).and_then(|count| self.mark_outputs(pointer, count))?
            }
            (Mark::End(_), [jacobian]) => self.record(JACOBIAN, 8, jacobian.clone()),
            _ => {
                return Err(Error::invalid("this mark has the wrong number of arguments")
                    .help("declare it as crout.h does"));
            }
        }
        Ok(Datum::Undefined)
    }

    /// Fortran passes the count by reference.
    fn mark_count(&mut self, count: &Datum, by_reference: bool) -> Result<u64> {
        let count =
            if by_reference { self.load_scalar(count, Scalar::Int(32), false)? } else { count.clone() };
        match self.resize(&count, 64, true).known().map(|count| count as i64) {
            Some(count @ 0..) => self.charge(count as u64).map(|()| count as u64),
            Some(count) => Err(Error::invalid(format_args!("this mark has a count of {count}"))),
            None => Err(Error::unsupported("this mark's count is known only at run time")
                .help("use a constant")
                .help(ASSEMBLY)),
        }
    }

    fn mark_inputs(&mut self, pointer: &Datum, count: u64) -> Result<()> {
        let (first, size) = (self.take_numbers(INPUT_COUNT, count)? as u32, self.precision.bytes());
        let places = self.places(pointer, count * size)?;
        let is_temporary = |place: &Place| {
            self.objects.window(place.object).is_none_or(|window| window.provenance == Provenance::Scratch)
        };
        let copy = Error::invalid("crout_input marks a temporary copy, which the block does not read")
            .help("mark the variable or contiguous array that the block uses");
        if places.iter().any(|place| matches!(self.objects[place.object].origin, Origin::Constant(_))) {
            return Err(Error::invalid(
                "crout_input marks a constant, which the compiler may have folded away",
            )
            .help("copy it to a variable"));
        } else if places.iter().any(|place| self.has_formula(place.object))
            || places.len() > 1 && places.iter().any(|place| self.objects.window(place.object).is_none())
        {
            return Err(copy);
        } else if count > 0 && places.iter().all(is_temporary) {
            let copy = self.here(copy);
            self.block_mut().marks.temporaries.push((first..first + count as u32, copy));
        }
        for (column, skip) in (first..).zip((0..count).map(|index| (index * size) as i64)) {
            for place in &places {
                self.mark_input(Place { offset: place.offset + skip, ..*place }, column)?;
            }
        }
        Ok(())
    }

    fn mark_input(&mut self, place: Place, column: u32) -> Result<()> {
        let (ty, path, whole) = (self.precision, self.path_where(place.when), self.state.path);
        let bytes = place.offset..place.offset + ty.bytes() as i64;
        let cell = self.slices(place.object, place.offset, ty.bytes()).remove(0).1;
        let was_read = self
            .block_mut()
            .touches
            .get(&place.object)
            .is_some_and(|touches| touches.has(Touch::Read, &bytes));
        if was_read && cell.written == Path::NEVER && place.index.is_none() {
            return Err(Error::invalid("the block reads this input before crout_input marks it")
                .help("put the mark first"));
        }
        if let Some(Cell { content: Content::Scalar(Datum::Node(node)), .. }) =
            self.state.memory.cells(place.object).and_then(|cells| cells.get(&place.offset))
        {
            self.precisions_seen.extend(Some(self.graph.scalar(*node)).filter(|scalar| scalar.is_float()));
        }
        // With its entry in place, the load does not count as a plain read.
        let earlier = self
            .objects
            .window_mut(place.object)
            .filter(|_| place.index.is_none())
            .map(|window| window.marks.entry(place.offset).or_default().clone());
        if earlier.iter().flatten().any(|&(other, _)| self.paths.and(other, path) != Path::NEVER) {
            return Err(Error::invalid("this input is marked twice"));
        }
        self.state.path = path;
        let datum = match place.index {
            None => self.read(place.object, place.offset, ty)?,
            Some(index) => self.look_up(place, index, ty, false)?,
        };
        self.state.path = whole;
        let value = self.float_node(&datum)?.ok_or_else(|| {
            Error::invalid("this input is uninitialised at its mark").help("set it before crout_input")
        })?;
        let input = self.graph.node(Op::Input(column), ty, &[value]);
        let marked = Cell::new(ty.bytes(), Content::Scalar(Datum::Node(input)));
        if let Some(index) = place.index {
            return self.scatter(place, index, &marked, ty);
        }
        if let Some(window) = self.objects.window_mut(place.object) {
            window.marks.entry(place.offset).or_default().push((path, input));
        }
        if cell.written != Path::NEVER {
            self.write_where(place.when, place.object, place.offset, &marked)?;
        }
        self.write_aliases(place.when, place.object, place.offset, &marked)?;
        self.touch(place.object, place.offset, ty.bytes(), Touch::Mark)
    }

    fn mark_outputs(&mut self, pointer: &Datum, count: u64) -> Result<()> {
        let (first, size) = (self.take_numbers(OUTPUT_COUNT, count)?, self.precision.bytes());
        for index in 0..count {
            let element = self.offset_pointer(pointer, (index * size) as i64);
            let datum = self.load_scalar(&element, crate::import::access::int_of(size), false)?;
            let too_early = |what: &str| {
                Error::invalid(format_args!("element {index} of this output {what}"))
                    .in_fortran(format_args!("element {} of this output {what}", index + 1))
                    .help("put crout_output after the code that computes it")
            };
            let value = self.float_node(&datum)?.ok_or_else(|| too_early("is uninitialised at its mark"))?;
            self.record(OUTPUTS + ((first + index) * size) as i64, size, Datum::Node(value));
            if let [Place { object, offset, index: None, .. }] = self.places(&element, size)?[..] {
                let flat = (!self.fact(value).active)
                    .then(|| (object, offset, self.here(too_early("is computed only after its mark"))));
                let flat = flat.filter(|_| self.calls.len() == 1);
                let outputs = &mut self.block_mut().marks.flat_outputs;
                outputs.retain(|known| (known.0, known.1) != (object, offset));
                outputs.extend(flat);
            }
        }
        Ok(())
    }

    /// The number of inputs, the outputs, and the Jacobian's address.
    pub(super) fn collect_marks(&mut self) -> Result<(usize, Vec<Ref>, Ref)> {
        let (inputs, count, ty) =
            (self.take_numbers(INPUT_COUNT, 0)?, self.take_numbers(OUTPUT_COUNT, 0)?, self.precision);
        for (count, mark) in [(inputs, "crout_input"), (count, "crout_output")] {
            if count == 0 {
                return Err(Error::invalid(format_args!("the block marks nothing with {mark}")));
            }
        }
        self.setting.limits.check_entries(count as usize, inputs as usize)?;
        for (object, offset, error) in std::mem::take(&mut self.block_mut().marks.flat_outputs) {
            let cell = self.slices(object, offset, ty.bytes()).remove(0).1;
            if cell.written != Path::NEVER && self.is_active_cell(&cell) {
                return Err(error);
            }
        }
        let (record, mut outputs) = (self.block_mut().marks.record, Vec::new());
        for row in 0..count {
            let datum = self.read(record, OUTPUTS + (row * ty.bytes()) as i64, ty)?;
            outputs.extend(self.float_node(&datum)?);
        }
        let (jacobian, size) = (self.read(record, JACOBIAN, Scalar::ADDRESS)?, inputs * count * ty.bytes());
        let misplaced = |error: Error| {
            error.help(format_args!("crout_end writes {count} by {inputs} numbers, to memory that the block does not otherwise use"))
        };
        for place in self.places(&jacobian, size).map_err(misplaced)? {
            let bytes = place.offset..place.offset + size as i64;
            let touches = self.block_mut().touches.get(&place.object);
            if touches.is_some_and(|touches| {
                [Touch::Read, Touch::Mark, Touch::Write].into_iter().any(|touch| touches.has(touch, &bytes))
            }) {
                return Err(misplaced(Error::invalid(
                    "the block reads or writes the memory that receives its Jacobian",
                )));
            }
            self.touch(place.object, place.offset, size, Touch::Jacobian)?;
        }
        let destination = self
            .escaping(&jacobian)?
            .ok_or_else(|| Error::invalid("the pointer given to crout_end is uninitialised"))?;
        Ok((inputs as usize, outputs, destination))
    }

    /// Fortran copies an array section before it passes it, and a mark on the copy would give zeros.
    pub(super) fn check_marks_are_used(&mut self, kernel: &Kernel) -> Result<()> {
        let live = kernel.live_nodes();
        let is_used = |columns: &std::ops::Range<u32>| {
            live.iter()
                .any(|&id| matches!(kernel.graph[id].op, Op::Input(column) if columns.contains(&column)))
        };
        let unused = std::mem::take(&mut self.block_mut().marks.temporaries)
            .into_iter()
            .find(|(columns, _)| !is_used(columns));
        unused.filter(|_| self.setting.is_fortran).map_or(Ok(()), |(_, error)| Err(error))
    }

    /// The number of the next input or output, after which `count` more are taken.
    fn take_numbers(&mut self, counter: i64, count: u64) -> Result<u64> {
        let record = self.block_mut().marks.record;
        let first = self.read(record, counter, Scalar::ADDRESS)?;
        let first = self.settled(first).known().ok_or_else(|| {
            Error::unsupported("the number of marked inputs or outputs is known only at run time")
                .help("take the marks out of any branch, and out of any loop with a run-time trip count")
                .help(ASSEMBLY)
        })? as u64;
        self.record(counter, 8, Datum::address(first + count));
        Ok(first)
    }

    fn record(&mut self, offset: i64, size: u64, datum: Datum) {
        let record = self.block_mut().marks.record;
        self.write(record, offset, Cell::new(size, Content::Scalar(datum)));
    }
}
