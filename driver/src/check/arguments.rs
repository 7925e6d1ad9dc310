//! The memory that a checked call runs on.

use std::collections::BTreeMap;
use std::ffi::c_void;

use crout_graph::expr::Scalar;
use crout_llvm::contiguous_descriptor;
use crout_llvm::function::Array;
use crout_llvm::interface::{Access, Interface, Parameter, Passing, Primitive};
use crout_llvm::spec::{Field, Intent, Word};
use fastrand::Rng;

use super::Thunk;
use super::buffer::Buffer;
use crate::cli::{Sampling, usage_error};

/// Room for an array whose length is not known.
const ROOM: usize = 1 << 13;

/// A buffer is named by its argument and by the offsets of the pointers that lead to it.
type Key = (usize, Vec<i64>);

pub struct Arguments<'a> {
    pub interface: &'a Interface,
    /// As they are before each call.
    pristine: BTreeMap<Key, Buffer>,
    /// The value of each integer that decides how often a loop runs.
    count: f64,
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
}

impl<'a> Arguments<'a> {
    pub fn new(interface: &'a Interface, sampling: &Sampling, rng: &mut Rng) -> Self {
        for (position, _) in &sampling.parameters {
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
        let mut arguments = Self { interface, pristine: BTreeMap::new(), count };
        for (at, parameter) in interface.parameters.iter().enumerate() {
            let given = sampling
                .parameters
                .iter()
                .rfind(|(position, _)| *position == at + 1)
                .map(|(_, values)| &values.0[..]);
            arguments.prepare(at, parameter, given, rng);
        }
        arguments
    }

    /// Seeds whatever the kernel reads that is not an input: floats near 1, and integers of 1 unless they are counts.
    fn prepare(&mut self, at: usize, parameter: &Parameter, given: Option<&[f64]>, rng: &mut Rng) {
        let (precision, count) = (self.interface.precision, self.count);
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
        let size = ROOM
            + accesses
                .iter()
                .map(|access| access.offset.max(0) as usize)
                .chain(field_ends)
                .chain(given.map(|values| 8 * values.len()))
                .max()
                .unwrap_or(0);
        self.pristine.insert((at, Vec::new()), Buffer::new(size));
        let mut seed = |access: &Access| match parameter.word {
            Word::Fixed(value) => value as f64,
            _ if access.scalar.is_float() => 0.5 + rng.f64(),
            _ if access.is_count => count,
            _ => 1.0,
        };
        // Arrays first, since single fields may lie in the same buffer.
        accesses.sort_by_key(|access| (!access.is_indexed, access.is_count));
        for access in &accesses {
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

    /// Returns the outputs that are in the kernel's own arguments and returned value.
    pub fn call(&self, thunk: Thunk, point: &[f64], extras: &mut [Buffer]) -> Vec<f64> {
        let Interface { precision, outputs, .. } = *self.interface;
        let call = self.prepare_call(point, extras);
        call.run(thunk);
        let Call { buffers, result, .. } = call;
        let stored = self
            .places(Intent::is_output)
            .map(|(at, offset)| buffers[&(at, Vec::new())].get(offset, precision));
        let mut values: Vec<f64> = stored.collect();
        values.extend((0..outputs - values.len()).map(|index| result.element(index, precision)));
        values
    }

    /// The argument and offset of each input or each output.
    fn places(&self, wanted: fn(Intent) -> bool) -> impl Iterator<Item = (usize, i64)> {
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
