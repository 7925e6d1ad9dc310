//! The memory that a checked call runs on.

use std::collections::BTreeMap;
use std::ffi::c_void;

use crout_graph::expr::Scalar;
use crout_llvm::interface::{Access, Interface, Parameter, Passing, Primitive};
use crout_llvm::spec::{Field, Intent, Word};
use fastrand::Rng;

use super::Thunk;
use crate::cli::{Sampling, usage_error};

/// Room for an array whose length is not known, and before it for negative indices.
const ROOM: usize = 1 << 13;
const MARGIN: usize = 256;

/// Aligned for any vector load.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([u8; 64]);

#[derive(Clone)]
struct Buffer(Vec<Line>);

impl Buffer {
    fn new(size: usize) -> Self {
        Self(vec![Line([0; 64]); (MARGIN + size) / 64 + 2])
    }

    fn start(&mut self) -> *mut c_void {
        self.0.as_mut_ptr().wrapping_byte_add(MARGIN).cast()
    }

    fn put_bytes(&mut self, offset: i64, bytes: &[u8]) {
        for (at, &byte) in (MARGIN.wrapping_add_signed(offset as isize)..).zip(bytes) {
            self.0.get_mut(at / 64).into_iter().for_each(|line| line.0[at % 64] = byte);
        }
    }

    fn put(&mut self, offset: i64, scalar: Scalar, value: f64) {
        match scalar {
            Scalar::F32 => self.put_bytes(offset, &(value as f32).to_le_bytes()),
            Scalar::F64 => self.put_bytes(offset, &value.to_le_bytes()),
            Scalar::Int(_) => {
                self.put_bytes(offset, &(value as i128).to_le_bytes()[..scalar.bytes() as usize])
            }
        }
    }

    fn get(&self, offset: i64, scalar: Scalar) -> f64 {
        let start = MARGIN + offset as usize;
        let byte = |skip: usize| self.0[(start + skip) / 64].0[(start + skip) % 64];
        if scalar == Scalar::F32 {
            f32::from_le_bytes(std::array::from_fn(byte)).into()
        } else {
            f64::from_le_bytes(std::array::from_fn(byte))
        }
    }
}

/// A buffer is named by its argument and by the offsets of the pointers that lead to it.
type Key = (usize, Vec<i64>);

pub struct Arguments<'a> {
    interface: &'a Interface,
    /// As they are before each call.
    pristine: BTreeMap<Key, Buffer>,
    /// The value of each integer that decides how often a loop runs.
    count: f64,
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
            accesses.clear();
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

    /// The outputs, and the Jacobian buffer, which starts out as NaN.
    pub fn call(&self, thunk: Thunk, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let Interface { precision, inputs, outputs, ref parameters, .. } = *self.interface;
        let element = precision.bytes() as usize;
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
        for ((at, offset), &value) in self.places(Intent::is_input).zip(point) {
            buffers
                .get_mut(&(at, Vec::new()))
                .expect("each argument has a buffer")
                .put(offset, precision, value);
        }
        let (mut result, mut jacobian) = (Buffer::new(ROOM), Buffer::new(inputs * outputs * element));
        jacobian.0.fill(Line([0xff; 64]));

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
            let mut described = descriptor(*start, precision, &parameter.word.fields()[0].extents);
            *start = described.start();
            descriptors.push(described);
        }
        starts.extend([result.start(), jacobian.start()]);
        // SAFETY: the buffers are laid out as the thunk expects, and this runs in a child process
        // in case the kernel strays from them.
        unsafe { thunk(starts.as_ptr()) };

        let stored = self
            .places(Intent::is_output)
            .map(|(at, offset)| buffers[&(at, Vec::new())].get(offset, precision));
        let read = |buffer: &Buffer, count: usize| {
            (0..count).map(|index| buffer.get((index * element) as i64, precision)).collect::<Vec<_>>()
        };
        let mut values: Vec<f64> = stored.collect();
        values.extend(read(&result, outputs - values.len()));
        (values, read(&jacobian, inputs * outputs))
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
    const VERSION: u64 = 20240719;
    let type_code = if precision == Scalar::F32 { 27 } else { 28 };
    let mut words = vec![
        elements.expose_provenance() as u64,
        precision.bytes(),
        VERSION | (extents.len() as u64) << 32 | type_code << 40,
    ];
    let mut stride = precision.bytes();
    for &extent in extents {
        words.extend([1, extent as u64, stride]);
        stride *= extent as u64;
    }
    let mut buffer = Buffer::new(8 * words.len());
    buffer.put_bytes(0, &words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>());
    buffer
}
