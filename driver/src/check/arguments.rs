//! The memory that a checked call runs on.

use std::collections::BTreeMap;
use std::ffi::c_void;

use crout_graph::expr::Scalar;
use crout_llvm::contiguous_descriptor;
use crout_llvm::function::Array;
use crout_llvm::interface::{Access, Interface, Parameter, Passing, Primitive};
use crout_llvm::spec::{Field, Intent, Word};
use crout_oracle::{Number, Region, RegionKind};
use fastrand::Rng;

use super::Thunk;
use super::buffer::Buffer;
use crate::cli::{Numbers, Sampling, usage_error};

/// Room for an array whose length is not known.
const ROOM: usize = 1 << 13;

/// A buffer is named by its argument and by the offsets of the pointers that lead to it.
type Key = (usize, Vec<i64>);

#[derive(Clone)]
pub struct Arguments<'a> {
    pub interface: &'a Interface,
    /// As they are before each call.
    pristine: BTreeMap<Key, Buffer>,
    /// The arguments whose values the user gave.
    given: Vec<usize>,
}

/// How the integers that a kernel reads are seeded.
#[derive(Clone, Copy)]
enum Integers {
    /// With 1, or with this value if they decide how often a loop runs.
    Ones { count: f64 },
    /// With small values that differ, as the indices of a block's cells do. Those of 64 bits are
    /// multiples of `unit`, since they may be the strides of an array in bytes.
    Indices { unit: f64 },
}

/// The memory for one call, which may be made many times.
pub struct Call {
    buffers: BTreeMap<Key, Buffer>,
    result: Buffer,
    /// Only `starts` refers to them.
    _descriptors: Vec<Buffer>,
    starts: Vec<*mut c_void>,
}

impl Call {
    /// Its extras must still be alive.
    pub fn run(&self, thunk: Thunk) {
        // SAFETY: the buffers are laid out as the thunk expects, and this runs in a child process
        // in case the kernel strays from them.
        unsafe { thunk(self.starts.as_ptr()) };
    }

    /// Passes other memory for an argument.
    pub fn lend(&mut self, argument: usize, start: *mut c_void) {
        self.starts[argument] = start;
    }

    /// Puts the buffers back after the work, at the same addresses.
    pub fn keeping_memory<T>(&mut self, work: impl FnOnce(&Self) -> T) -> T {
        let (saved, result) = (self.buffers.clone(), work(self));
        self.buffers.values_mut().zip(saved.values()).for_each(|(buffer, saved)| buffer.copy_from(saved));
        result
    }
}

impl<'a> Arguments<'a> {
    pub fn new(interface: &'a Interface, sampling: &Sampling, rng: &mut Rng) -> Self {
        Self::seeded(interface, &sampling.parameters, rng)
    }

    /// Memory for the values that a block takes from the code around it.
    pub fn for_block(interface: &'a Interface, rng: &mut Rng) -> Self {
        let mut arguments = Self { interface, pristine: BTreeMap::new(), given: Vec::new() };
        let integers = Integers::Indices { unit: if rng.bool() { 1.0 } else { 8.0 } };
        for (at, parameter) in interface.parameters.iter().enumerate() {
            arguments.prepare(at, parameter, None, integers, rng);
        }
        arguments
    }

    pub fn seeded(interface: &'a Interface, given: &[(usize, Numbers)], rng: &mut Rng) -> Self {
        for (position, _) in given {
            if interface
                .parameters
                .get(position.wrapping_sub(1))
                .is_none_or(|parameter| parameter.word != Word::Param)
            {
                usage_error(format_args!(
                    "--param names argument {position} of `{}`, which is not a `param`",
                    interface.name
                ));
            }
        }
        // With counts of 1, all lengths agree, in case a longer loop would leave an array.
        let has_counts = interface
            .parameters
            .iter()
            .flat_map(|parameter| &parameter.accesses)
            .any(|access| access.is_count);
        let count = if has_counts { [3.0, 7.0, 1.0][rng.usize(..3)] } else { 1.0 };
        let mut arguments = Self { interface, pristine: BTreeMap::new(), given: Vec::new() };
        for (at, parameter) in interface.parameters.iter().enumerate() {
            let given =
                given.iter().rfind(|(position, _)| *position == at + 1).map(|(_, values)| &values.0[..]);
            arguments.given.extend(given.map(|_| at));
            arguments.prepare(at, parameter, given, Integers::Ones { count }, rng);
        }
        arguments
    }

    /// Seeds whatever the kernel reads that is not an input, with floats near 1.
    fn prepare(
        &mut self,
        at: usize,
        parameter: &Parameter,
        given: Option<&[f64]>,
        integers: Integers,
        rng: &mut Rng,
    ) {
        let Interface { precision, inputs, outputs, .. } = *self.interface;
        // A block may put its Jacobian at any of its indices.
        let room =
            if let Integers::Indices { .. } = integers { 4 * ROOM + 33 * 8 * inputs * outputs } else { ROOM };
        let mut accesses = parameter.accesses.clone();
        if let Passing::Registers(pieces) = &parameter.passing {
            let scalar = |primitive: Primitive| match primitive {
                Primitive::Float(scalar) => scalar,
                Primitive::Int { bits, .. } => Scalar::Int(bits),
                Primitive::Pointer => Scalar::ADDRESS,
            };
            let access = |&(offset, primitive): &(u64, Primitive)| Access {
                hops: Vec::new(),
                offset: offset as i64,
                scalar: scalar(primitive),
                is_indexed: false,
                is_write: false,
                is_count: false,
            };
            accesses.extend(pieces.iter().flat_map(|piece| &piece.members).map(access));
        }
        if matches!(parameter.passing, Passing::Descriptor) {
            let elements = Access {
                hops: Vec::new(),
                offset: 0,
                scalar: precision,
                is_indexed: true,
                is_write: false,
                is_count: false,
            };
            accesses = Vec::from_iter((parameter.word == Word::Param).then_some(elements));
        }
        let field_ends = parameter
            .word
            .fields()
            .iter()
            .map(|field| field.offset.unwrap_or(0) as usize + field.count() * 8);
        let size = room
            + accesses
                .iter()
                .map(|access| access.offset.max(0) as usize)
                .chain(field_ends)
                .chain(given.map(|values| 8 * values.len()))
                .max()
                .unwrap_or(0);
        self.pristine.insert((at, Vec::new()), Buffer::new(size));
        let mut seed = |access: &Access| match (&parameter.word, integers) {
            (&Word::Fixed(value), _) => value as f64,
            _ if access.scalar.is_float() => 0.5 + rng.f64(),
            (_, Integers::Ones { count }) if access.is_count => count,
            (_, Integers::Indices { unit }) if access.scalar.bytes() > 1 => {
                f64::from(rng.u8(1..=4))
                    * if access.scalar.bytes() == 8 && !access.is_count { unit } else { 1.0 }
            }
            _ => 1.0,
        };
        // Arrays first, since single fields may lie in the same buffer.
        accesses.sort_by_key(|access| (!access.is_indexed, access.is_count));
        let mut filled = Vec::new();
        for access in &accesses {
            // The elements of an array of records each have an access, and one of them fills all.
            let kind = (
                &access.hops,
                access.scalar,
                access.is_count,
                access.offset.rem_euclid(access.scalar.bytes() as i64),
            );
            if access.is_indexed && filled.last() == Some(&kind) {
                continue;
            }
            filled.push(kind);
            (0..=access.hops.len()).for_each(|depth| {
                _ = self
                    .pristine
                    .entry((at, access.hops[..depth].to_vec()))
                    .or_insert_with(|| Buffer::new(size))
            });
            let buffer = self.pristine.get_mut(&(at, access.hops.clone())).expect("it was just made");
            let end = if access.is_indexed { size as i64 } else { access.offset + 1 };
            (access.offset..end)
                .step_by(access.scalar.bytes() as usize)
                .for_each(|offset| buffer.put(offset, access.scalar, seed(access)));
        }

        // Given values are an array if the kernel reads one type, and else the fields that it reads.
        let mut direct: Vec<(i64, Scalar)> = accesses
            .iter()
            .filter(|access| access.hops.is_empty())
            .map(|access| (access.offset, access.scalar))
            .collect();
        direct.sort_unstable();
        direct.dedup();
        let element = direct.first().map_or(precision, |(_, scalar)| *scalar);
        let is_array = direct.iter().all(|(_, scalar)| *scalar == element);
        let root = self.pristine.get_mut(&(at, Vec::new())).expect("it was made above");
        for (index, &value) in given.into_iter().flatten().enumerate() {
            let place = if is_array {
                Some((index as i64 * element.bytes() as i64, element))
            } else {
                direct.get(index).copied()
            };
            let (offset, scalar) = place.unwrap_or_else(|| {
                usage_error(format_args!("--param gives argument {} too many values", at + 1))
            });
            root.put(offset, scalar, value);
        }
    }

    /// The memory as a call at this point finds it.
    fn at(&self, point: &[f64]) -> BTreeMap<Key, Buffer> {
        let mut buffers = self.pristine.clone();
        for (at, hops) in self.pristine.keys().filter(|(_, hops)| !hops.is_empty()) {
            let address = buffers
                .get_mut(&(*at, hops.clone()))
                .expect("the keys are the same")
                .start()
                .expose_provenance();
            let (hop, outer) = hops.split_last().expect("there is a hop");
            buffers
                .get_mut(&(*at, outer.to_vec()))
                .expect("each hop has a buffer")
                .put_bytes(*hop, &address.to_le_bytes());
        }
        self.put_inputs(&mut buffers, point);
        buffers
    }

    fn put_inputs(&self, buffers: &mut BTreeMap<Key, Buffer>, point: &[f64]) {
        for ((at, offset), &value) in self.places(Intent::is_input).zip(point) {
            buffers.get_mut(&(at, Vec::new())).expect("each argument has a buffer").put(
                offset,
                self.interface.precision,
                value,
            );
        }
    }

    /// Undoes what a call did to its `inout` arguments.
    pub fn restore_inputs(&self, call: &mut Call, point: &[f64]) {
        if self.places(|intent| intent.is_input() && intent.is_output()).next().is_some() {
            self.put_inputs(&mut call.buffers, point);
        }
    }

    /// The bytes of each value that a batch's array holds of an argument at this point.
    pub fn elements(&self, argument: usize, array: &Array, point: &[f64]) -> Vec<Vec<u8>> {
        let (buffer, scalar) =
            (&self.at(point)[&(argument, Vec::new())], array.scalar.unwrap_or(self.interface.precision));
        let fields = self.places(|_| true).filter(|place| place.0 == argument).map(|place| place.1);
        let plain = (0..).step_by(scalar.bytes() as usize);
        fields.chain(plain).take(array.count).map(|offset| buffer.bytes(offset, scalar)).collect()
    }

    pub fn prepare_call(&self, point: &[f64], extras: &mut [Buffer]) -> Call {
        let Interface { precision, ref parameters, .. } = *self.interface;
        let (mut buffers, mut result) = (self.at(point), Buffer::new(ROOM));
        let mut descriptors = Vec::new();
        let mut starts: Vec<*mut c_void> = buffers
            .iter_mut()
            .filter(|((_, hops), _)| hops.is_empty())
            .map(|(_, buffer)| buffer.start())
            .collect();
        for (start, parameter) in starts
            .iter_mut()
            .zip(parameters)
            .filter(|(_, parameter)| matches!(parameter.passing, Passing::Descriptor))
        {
            let mut described = descriptor(*start, precision, &parameter.extents);
            *start = described.start();
            descriptors.push(described);
        }
        starts.push(result.start());
        starts.extend(extras.iter_mut().map(Buffer::start));
        Call { buffers, result, _descriptors: descriptors, starts }
    }

    /// After a call, the outputs that are in the kernel's own arguments and returned value.
    pub fn outputs(&self, call: &Call) -> Vec<f64> {
        let Interface { precision, outputs, .. } = *self.interface;
        let stored = self
            .places(Intent::is_output)
            .map(|(at, offset)| call.buffers[&(at, Vec::new())].get(offset, precision));
        let mut values: Vec<f64> = stored.collect();
        values.extend((0..outputs - values.len()).map(|index| call.result.element(index, precision)));
        values
    }

    /// Of each input, or of each output in the arguments.
    pub fn addresses(&self, call: &mut Call, wanted: fn(Intent) -> bool) -> Vec<usize> {
        let address = |(at, offset): (usize, i64)| {
            let buffer = call.buffers.get_mut(&(at, Vec::new())).expect("each argument has a buffer");
            buffer.start().expose_provenance() + offset as usize
        };
        self.places(wanted).map(address).collect()
    }

    pub fn output_addresses(&self, call: &mut Call) -> Vec<usize> {
        let returned =
            (call.result.start().expose_provenance()..).step_by(self.interface.precision.bytes() as usize);
        self.addresses(call, Intent::is_output)
            .into_iter()
            .chain(returned)
            .take(self.interface.outputs)
            .collect()
    }

    pub fn buffer_count(&self) -> usize {
        self.pristine.len()
    }

    /// One for each buffer. The methods below take their numbers.
    pub fn regions(&self, call: &mut Call) -> Vec<Region> {
        let region = |((at, hops), buffer): (&Key, &mut Buffer)| {
            let (word, start) = (&self.interface.parameters[*at].word, buffer.start().expose_provenance());
            let is_array = hops.is_empty() && matches!(word.fields(), [Field { offset: None, .. }]);
            let kind = if is_array && word.count(Intent::is_input) > 0 {
                RegionKind::Inputs
            } else {
                RegionKind::Parameters
            };
            Region { start, size: if let Word::Fixed(_) = word { 0 } else { buffer.size() }, kind }
        };
        call.buffers.iter_mut().map(region).collect()
    }

    fn key(&self, region: usize) -> Option<&Key> {
        self.pristine.keys().nth(region)
    }

    pub fn put(&mut self, region: usize, offset: i64, number: Number, value: f64) {
        let buffer = self.pristine.values_mut().nth(region).expect("the region is a buffer");
        buffer.put_bytes(offset, &number.encode(value)[..number.bytes()]);
    }

    /// Whether a buffer holds parameters that were seeded.
    pub fn is_free(&self, region: usize) -> bool {
        self.key(region).is_some_and(|(at, _)| {
            !self.given.contains(at)
                && !matches!(self.interface.parameters[*at].word.fields(), [Field { offset: None, .. }])
        })
    }

    pub fn is_count(&self, region: usize, offset: i64) -> bool {
        self.key(region).is_some_and(|(at, hops)| {
            let mut counts = self.interface.parameters[*at].accesses.iter().filter(|access| access.is_count);
            counts.any(|access| access.hops == *hops && (access.is_indexed || access.offset == offset))
        })
    }

    /// A value in a buffer, in words.
    pub fn describe(&self, region: usize, offset: i64, value: f64) -> String {
        match self.key(region).expect("the region is a buffer") {
            (at, hops) if hops.is_empty() && offset == 0 => format!("--param {}={value}", at + 1),
            (at, hops) if hops.is_empty() => format!("{value} at byte {offset} of argument {}", at + 1),
            (at, _) => format!("{value} behind a pointer in argument {}", at + 1),
        }
    }

    /// A register of a struct may hold two fields of 32 bits, which a 1 of 64 bits leaves tiny or
    /// zero. This gives each half an integer's 1 or a float's, in one of the four ways.
    pub fn split_registers(&mut self, way: usize) {
        let half = |is_float: bool| if is_float { 1f32.to_le_bytes() } else { 1u32.to_le_bytes() };
        for (at, parameter) in
            self.interface.parameters.iter().enumerate().filter(|it| !self.given.contains(&it.0))
        {
            let Passing::Registers(pieces) = &parameter.passing else { continue };
            let is_struct = pieces.len() > 1 || !parameter.word.fields().is_empty() || way >= 4;
            if !is_struct
                || matches!(parameter.word, Word::Fixed(_))
                || parameter.accesses.iter().any(|it| it.is_count)
            {
                continue;
            }
            let buffer = self.pristine.get_mut(&(at, Vec::new())).expect("each argument has a buffer");
            for &(offset, primitive) in pieces.iter().flat_map(|piece| &piece.members) {
                if let Primitive::Int { bits: 64, .. } = primitive {
                    buffer.put_bytes(offset as i64, &[half(way & 1 == 0), half(way & 2 != 0)].concat());
                }
            }
        }
    }

    /// Changes the first elements of an argument. `change` is also told whether they were seeded.
    pub fn change_elements(
        &mut self,
        at: usize,
        scalar: Scalar,
        count: usize,
        mut change: impl FnMut(f64, bool) -> f64,
    ) {
        let buffer = self.pristine.get_mut(&(at, Vec::new())).expect("each argument has a buffer");
        for offset in (0..).step_by(scalar.bytes() as usize).take(count) {
            let value = change(buffer.get(offset, scalar), !self.given.contains(&at));
            buffer.put(offset, scalar, value);
        }
    }

    /// The argument and offset of each input or each output.
    pub fn places(&self, wanted: fn(Intent) -> bool) -> impl Iterator<Item = (usize, i64)> {
        let element = self.interface.precision.bytes();
        self.interface.parameters.iter().enumerate().flat_map(move |(at, parameter)| {
            let places = move |field: &Field| {
                (field.offset.unwrap_or(0)..)
                    .step_by(element as usize)
                    .take(field.count())
                    .map(move |offset| (at, offset as i64))
            };
            parameter.word.fields().iter().filter(move |field| wanted(field.intent)).flat_map(places)
        })
    }
}

/// Flang's descriptor of a contiguous array.
fn descriptor(elements: *mut c_void, precision: Scalar, extents: &[usize]) -> Buffer {
    let words = contiguous_descriptor(elements.expose_provenance() as u64, precision, extents);
    let mut buffer = Buffer::new(8 * words.len());
    buffer.put_bytes(0, &words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>());
    buffer
}

/// The positions of the `param`s whose integers the user has left at 1. Trip counts take several values anyway.
pub fn seeded_integers(interface: &Interface, sampling: &Sampling) -> Vec<usize> {
    let has_integers = |parameter: &Parameter| {
        let is_by_value = matches!(&parameter.passing, Passing::Registers(pieces)
            if pieces.iter().flat_map(|piece| &piece.members).any(|member| matches!(member.1, Primitive::Int { .. })));
        let is_integer = |access: &Access| matches!(access.scalar, Scalar::Int(..=32)) && !access.is_write;
        parameter.word == Word::Param
            && !parameter.accesses.iter().any(|access| access.is_count)
            && (is_by_value || parameter.accesses.iter().any(is_integer))
    };
    let is_given = |position: &usize| sampling.parameters.iter().any(|given| given.0 == *position);
    let positions = (1..).zip(&interface.parameters).filter(|(_, parameter)| has_integers(parameter));
    positions.map(|(position, _)| position).filter(|position| !is_given(position)).collect()
}
