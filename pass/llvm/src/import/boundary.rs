//! The kernel's edge: binding its arguments on entry, and collecting its outputs and writes on return.

use std::collections::BTreeSet;

use crout_graph::expr::{Op, Ref, Scalar};
use crout_graph::{Kernel, Store};

use super::access::{int_of, words};
use super::calls::regroup;

use super::memory::{Cell, Content, Object, ObjectId, Origin, Provenance, Region, Window};
use super::places::subscripts;
use super::{Datum, Evaluator, Path};

use crate::signature::{Argument, Signature};
use crate::spec::{Returned, Word};
use crate::{Error, Result};

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn run_kernel(&mut self, signature: &Signature) -> Result<Kernel> {
        let function = self.setting.kernel;
        let mut values = vec![Datum::Undefined; function.parameters().len()];
        let (mut inputs, mut arrays) = (0, Vec::new());
        for (at, argument) in signature.arguments.iter().enumerate() {
            let array = self.array_of(Some(at));
            let passed: Vec<Datum> = argument.parameters.clone().map(|index| self.parameter(index)).collect();
            let regions = self.regions(argument, &mut inputs)?;
            let bound = match (&argument.word, &passed[..]) {
                _ if let Some((array, count)) = array.zip(argument.each) => {
                    vec![self.bind_each(argument, array, count)?]
                }
                (_, &[Datum::Node(pointer)]) if argument.by_reference => {
                    vec![self.bind_reference(argument, pointer, regions, array, &mut arrays)?]
                }
                (&Word::Fixed(value), &[Datum::Node(actual)]) => vec![self.expect_argument(actual, value)],
                (Word::Fields(_), _) => self.bind_by_value(argument, &passed, &regions, array)?,
                _ => passed,
            };
            values[argument.parameters.clone()].clone_from_slice(&bound);
        }

        let result = self.run_function(function, &values)?;
        if self.state.path == Path::NEVER {
            let error = Error::invalid(
                "the kernel never returns: every path aborts, throws, loops forever or leaves an array",
            );
            return Err(error
                .within(std::mem::take(&mut self.first_failure))
                .help("check the sizes and `=N` values in the spec"));
        }

        let mut outputs = Vec::new();
        let mut stores = Vec::new();
        for object in arrays {
            let first = outputs.len();
            self.collect_outputs(object, &mut outputs)?;
            if let Some(array) = self.objects.window(object).and_then(|window| window.staged_for) {
                stores.extend(self.store_in_batch(Some(array), &outputs[first..]));
            }
        }
        let stored = outputs.len();
        let returned = self.collect_returned(&result, signature.returned, &mut outputs)?;
        if self.batch.is_empty() {
            return self.finish_kernel(inputs, outputs, returned, Vec::new(), None);
        }
        // A batch returns nothing, so what the kernel returns goes to an array.
        let values = if outputs.len() > stored { &outputs[stored..] } else { &returned };
        stores.extend(self.store_in_batch(self.array_of(None), values));
        self.finish_kernel(inputs, outputs, Vec::new(), stores, None)
    }

    pub(super) fn finish_kernel(
        &mut self,
        inputs: usize,
        outputs: Vec<Ref>,
        returned: Vec<Ref>,
        mut stores: Vec<Store>,
        destination: Option<Ref>,
    ) -> Result<Kernel> {
        self.check_lent_blocks()?;
        stores.extend(self.collect_stores()?);
        self.end_chain();
        let (guards, loops) = (std::mem::take(&mut self.guards), std::mem::take(&mut self.loops));
        let kernel = Kernel {
            guards,
            stores,
            returned,
            loops,
            destination,
            ..Kernel::pure(self.graph.clone(), self.precision, inputs, outputs)
        };
        self.check_placeholders(&kernel)?;
        let kernel = if kernel.loops.is_empty() { kernel } else { crout_graph::prune(&kernel) };
        match (!self.unknowns.is_empty()).then(|| crout_graph::first_unknown(&kernel)).flatten() {
            Some(number) => Err(self.unknowns.swap_remove(number as usize)),
            None => Ok(kernel),
        }
    }

    pub(super) fn parameter(&mut self, index: usize) -> Datum {
        let ty = self.setting.kernel.parameters()[index].ty();
        let leaf = |(part, (_, leaf)): (usize, (u64, crate::ir::Type<'_>))| {
            let op = Op::Argument { index: index as u32, part: part as u32 };
            let node = self.graph.node(op, leaf.scalar().expect("the signature has only known types"), &[]);
            if leaf.is_pointer() {
                self.facts.mark_pointer(node);
            }
            Datum::Node(node)
        };
        regroup(
            ty,
            &mut self
                .setting
                .layout
                .leaves(ty)
                .into_iter()
                .enumerate()
                .map(leaf)
                .collect::<Vec<_>>()
                .into_iter(),
        )
    }

    /// Lays out an argument's fields and numbers their columns.
    fn regions(&self, argument: &Argument, inputs: &mut usize) -> Result<Vec<Region>> {
        let mut regions: Vec<Region> = Vec::new();
        for field in argument.fields() {
            let (offset, count) = (field.offset.unwrap_or(0) as i64, field.count());
            let end = |offset: i64, count: usize| offset + count as i64 * self.precision.bytes() as i64;
            if regions
                .iter()
                .any(|other| other.offset < end(offset, count) && offset < end(other.offset, other.count))
            {
                return Err(Error::invalid(format_args!("the fields of {} overlap", argument.describe()))
                    .help("offsets are in bytes from the start of the argument"));
            }
            regions.push(Region {
                offset,
                count,
                first_column: field.intent.is_input().then_some(*inputs),
                is_output: field.intent.is_output(),
            });
            *inputs += if field.intent.is_input() { count } else { 0 };
        }
        Ok(regions)
    }

    fn bind_reference(
        &mut self,
        argument: &Argument,
        pointer: Ref,
        regions: Vec<Region>,
        in_batch: Option<usize>,
        arrays: &mut Vec<ObjectId>,
    ) -> Result<Datum> {
        let (function, index) = (self.setting.kernel, argument.parameters.start);
        let copied_size = function.attribute_type(index, "byval").map(|ty| self.setting.layout.size(ty));
        let array = argument.fields().first().filter(|field| field.offset.is_none());
        let size = array.map(|field| field.count() as u64 * self.precision.bytes());
        if copied_size.is_some() && regions.iter().any(|region| region.is_output) {
            return Err(Error::invalid(format_args!(
                "the spec does not fit: {} is passed by value, so it cannot hold outputs",
                argument.describe()
            )));
        }
        let ends =
            regions.iter().map(|region| region.offset as u64 + region.count as u64 * self.precision.bytes());
        if let Some(copied) = copied_size.filter(|&copied| ends.max().is_some_and(|end| end > copied)) {
            return Err(too_small(argument, copied));
        }
        let fixed = if let Word::Fixed(value) = argument.word { Some(value) } else { None };
        let window = Window {
            base: Some(pointer),
            regions,
            array: in_batch,
            description: argument.describe(),
            extents: array.map(|field| field.extents.clone()).unwrap_or_default(),
            fixed,
            private: copied_size.is_some(),
            ..Window::default()
        };
        let mut object =
            self.add_object(Object { size, origin: Origin::Caller(Box::new(window)), global: None })?;
        if let Some(size) =
            size.filter(|_| in_batch.is_some_and(|array| self.tactics.lent_arrays.contains(&array)))
        {
            self.stage_outputs(object, size);
        }
        // A `param` keeps its real address, which the kernel may test for null or compare.
        if argument.word == Word::Param {
            self.windows.insert(pointer, object);
            return Ok(Datum::Node(pointer));
        }
        arrays.push(object);

        if let Some(array) = array.filter(|_| argument.is_descriptor) {
            object = match in_batch {
                Some(_) => self.make_descriptor(object, &array.extents)?,
                None => self.bind_descriptor(pointer, object, &array.extents)?,
            };
        }
        Ok(Datum::address(object.address()))
    }

    /// Puts the pieces in memory, where the inputs can be picked out whatever types carry them.
    fn bind_by_value(
        &mut self,
        argument: &Argument,
        passed: &[Datum],
        regions: &[Region],
        array: Option<usize>,
    ) -> Result<Vec<Datum>> {
        let types: Vec<_> = self.setting.kernel.parameters()[argument.parameters.clone()]
            .iter()
            .map(|parameter| parameter.ty())
            .collect();

        let is_pair = argument.fields()[0].offset.is_none();
        let (size, mut elements) = (argument.bytes_by_value, 0..);
        let scratch = self.allocate(Some(size))?;
        let place = |piece: usize| Datum::address(scratch.address() + argument.piece_offsets[piece]);
        for (piece, datum) in passed.iter().enumerate() {
            self.store(&place(piece), types[piece], datum)?;
        }
        let (precision, element) = (self.precision, self.precision.bytes());
        for region in regions {
            let end = region.offset as u64 + region.count as u64 * element;
            // An integer register may be filled only in part.
            let slack = if self.setting.layout.leaves(types[0])[0].1.scalar().is_some_and(Scalar::is_float) {
                0
            } else {
                4
            };
            if end > size || is_pair && end + slack < size {
                return Err(too_small(argument, size));
            }
            for (column, offset) in (region.first_column.unwrap_or(0)..)
                .zip((region.offset..end as i64).step_by(element as usize))
            {
                let datum = match array.zip(elements.next()) {
                    Some((array, index)) => Datum::Node(self.load_from_batch(array, index, precision)),
                    None => self.read(scratch, offset, precision)?,
                };
                let input =
                    self.float_op(&[datum], |graph, x| graph.node(Op::Input(column as u32), precision, x))?;
                self.write(scratch, offset, Cell::new(element, Content::Scalar(input)));
            }
        }
        types.iter().enumerate().map(|(piece, &ty)| self.load(&place(piece), ty)).collect()
    }

    fn collect_outputs(&mut self, object: ObjectId, outputs: &mut Vec<Ref>) -> Result<()> {
        let window = self.objects.window(object).expect("an array is the caller's");
        let (regions, description, element) =
            (window.regions.clone(), window.description.clone(), self.precision.bytes());
        let extents = window.extents.clone();
        let is_lent = window.is_lent;
        for region in regions.into_iter().filter(|region| region.is_output) {
            for index in 0..region.count {
                self.charge(1)?;
                let offset = region.offset + (index as u64 * element) as i64;
                let slices = self.slices(object, offset, element);
                let unwritten = |what: &str, remedy: &str| {
                    Error::invalid(format_args!("element {index} of {description} {what}"))
                        .in_fortran(format_args!(
                            "element {} of {description} {what}",
                            subscripts(index as i64, &extents)
                        ))
                        .help(remedy)
                };
                let is_input = region.first_column.is_some();
                if !is_input && !is_lent && slices.iter().any(|(_, cell)| cell.written == Path::NEVER) {
                    return Err(unwritten(
                        "is never written",
                        "correct the size or the direction in the spec",
                    ));
                }
                // Where an output is left alone it has no slope, and it need not even be readable.
                let written = slices[0].1.written;
                let is_partial = !is_input
                    && !is_lent
                    && slices.len() == 1
                    && !self.paths.implies(self.state.path, written);
                let datum = if is_partial {
                    self.content_value(&slices[0].1.content, self.precision)?
                } else {
                    self.read(object, offset, self.precision)?
                };
                let mut value = self
                    .float_node(&datum)?
                    .ok_or_else(|| unwritten("is computed from an uninitialised value", "initialise it"))?;
                if slices.iter().all(|(_, cell)| cell.written == written) && written != Path::NEVER {
                    self.write(
                        object,
                        offset,
                        Cell { size: element, content: Content::Scalar(Datum::Node(value)), written },
                    );
                }
                if is_partial {
                    let (written, zero) =
                        (self.condition_within_path(written), self.graph.float(self.precision, 0.0));
                    value = self.graph.select(written, value, zero);
                }
                outputs.push(value);
            }
        }
        Ok(())
    }

    pub(super) fn collect_returned(
        &mut self,
        result: &Datum,
        returned: Returned,
        outputs: &mut Vec<Ref>,
    ) -> Result<Vec<Ref>> {
        let ty = self.setting.kernel.value_type().return_type();
        let mut values = Vec::new();
        let first_output = outputs.len();
        for ((_, leaf), datum) in self
            .setting
            .layout
            .leaves(ty)
            .into_iter()
            .zip(result.leaves().into_iter().chain(std::iter::repeat(Datum::Undefined)))
        {
            let scalar = leaf.scalar().expect("the signature has only known types");
            values.push(match self.outliving(&datum)? {
                Some(value) => value,
                None => self.graph.int(scalar.bits() as u8, 0),
            });
            // An integer register may carry one float or two.
            let width = self.precision.bits();
            for low in
                (0..scalar.bits() / width).map(|at| at * width).filter(|_| returned != Returned::Passive)
            {
                // What the spec leaves over in the last integer register is padding.
                if low > 0 && returned == Returned::Outputs(Some(outputs.len() - first_output)) {
                    break;
                }
                let part = self.bit_field(&datum, low, width);
                outputs.push(
                    self.float_node(&part)?
                        .ok_or_else(|| Error::invalid("the returned value is uninitialised"))?,
                );
            }
        }
        match returned {
            Returned::Outputs(Some(stated)) if stated != outputs.len() - first_output => Err(Error::invalid(
                format_args!("the spec does not fit: the returned value does not hold {stated} numbers"),
            )),
            _ => Ok(values),
        }
    }

    /// Every write that the caller can see.
    fn collect_stores(&mut self) -> Result<Vec<Store>> {
        let (mut stores, mut done) = (Vec::new(), BTreeSet::new());
        // A block's scratch memory matters only if its next run reads it. Storing a pointer may add an object.
        let is_seen = |window: &Window| {
            !window.private && (window.provenance != Provenance::Scratch || window.was_read)
        };
        loop {
            let mut objects = self.state.memory.objects();
            objects.retain(|&object| self.objects.window(object).is_some_and(is_seen) && done.insert(object));
            if objects.is_empty() {
                break;
            }
            objects.into_iter().try_for_each(|object| self.collect_stores_to(object, &mut stores))?;
        }
        // Only now is it known which windows the kernel read.
        let is_pure_output = |window: &Window| {
            !window.was_read && (self.block.is_some() || window.regions.iter().any(|region| region.is_output))
        };
        let is_late = |object: ObjectId| {
            !self.may_store_early() || !self.objects.window(object).is_some_and(is_pure_output)
        };
        Ok(stores.into_iter().map(|(object, store)| Store { late: is_late(object), ..store }).collect())
    }

    fn collect_stores_to(&mut self, object: ObjectId, stores: &mut Vec<(ObjectId, Store)>) -> Result<()> {
        for (&offset, cell) in self.state.memory.cells(object).cloned().unwrap_or_default().iter() {
            let when = self.condition_within_path(cell.written);
            // Elements that need not be neighbours are stored one by one.
            let is_spread = self
                .objects
                .window(object)
                .is_some_and(|window| window.array.is_some() || !window.strides.is_empty());
            let mut scalars = self.scalars_in(offset, cell)?;
            if is_spread && !scalars.is_empty() {
                scalars = words(offset, cell.size, self.precision.bytes()).collect();
            }
            for (skip, size) in scalars {
                let (path, piece) = (self.state.path, self.slice(cell, skip, size));
                self.state.path = self.paths.and(path, cell.written);
                let datum = self.content_value(&piece.content, int_of(size))?;
                self.state.path = path;
                let address = self.real_address(object, offset + skip as i64)?;
                stores.extend(
                    self.outliving(&datum)?.map(|value| (object, Store { address, value, when, late: true })),
                );
            }
        }
        Ok(())
    }

    /// As [`Self::escaping`], for a value that is used after the generated function's stack is gone.
    fn outliving(&mut self, datum: &Datum) -> Result<Option<Ref>> {
        let target = datum.known().and_then(|address| self.objects.locate(address as u64));
        if target.is_some_and(|(object, _)| self.objects.window(object).is_some_and(|window| window.is_local))
        {
            return Err(super::access::outlives_the_call());
        }
        self.escaping(datum)
    }

    /// A scalar that leaves the kernel, with made-up addresses turned into real ones.
    pub(super) fn escaping(&mut self, datum: &Datum) -> Result<Option<Ref>> {
        match *datum {
            Datum::Node(node) if self.graph.scalar(node).is_float() => Ok(Some(node)),
            _ => self.int_node(datum).map(|node| self.relocate(node)).transpose(),
        }
    }

    fn relocate(&mut self, value: Ref) -> Result<Ref> {
        let node = self.graph[value];
        if !self.fact(value).modelled {
            return Ok(value);
        }
        let constant = if let Op::Const(address) = node.op { Some(address) } else { None };
        if let Some(address) = constant.or(self.addresses.made_up(value)) {
            let place = self.objects.locate(address).filter(|_| node.ty.scalar == Scalar::ADDRESS);
            if let Some((object, _)) = place.filter(|&(object, _)| {
                self.objects.window(object).is_some_and(|window| window.provenance == Provenance::Scratch)
            }) {
                return Err(self.share_scratch(object));
            }
            if place
                .and_then(|(object, _)| self.objects.window(object))
                .is_some_and(|window| window.array.is_some())
            {
                return Err(super::batch::not_contiguous());
            }
            return place.map_or(Ok(value), |(object, offset)| self.real_address(object, offset));
        }
        self.charge(1)?;
        let mut args = node.args;
        for arg in args.iter_mut().filter(|arg| **arg != Ref::NONE) {
            *arg = super::with_stack(|| self.relocate(*arg))?;
        }
        Ok(self.graph.node(node.op, node.ty, &args).negated_if(value.is_negated()))
    }
}

fn too_small(argument: &Argument, size: u64) -> Error {
    Error::invalid(format_args!(
        "the spec does not fit: {} is passed by value, in {size} bytes",
        argument.describe()
    ))
    .help("correct the size or the offsets")
}
