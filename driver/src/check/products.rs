//! Gets a kernel's outputs and a dense matrix out of each kind of generated function.

use crout_graph::accumulate::Layout;
use crout_graph::placement::Leading;
use crout_llvm::Product;
use crout_llvm::function::{Extra, Function};
use crout_llvm::spec::Intent;

use super::Thunk;
use super::arguments::Arguments;
use super::buffer::Buffer;

/// More than the widest group of lanes, and no multiple of one.
const COUNT: usize = 19;
const STRIDE: usize = 21;
/// What a run-time leading dimension has to spare.
const PADDING: usize = 3;

pub struct Caller<'a> {
    pub arguments: &'a Arguments<'a>,
    pub function: &'a Function,
    pub thunk: Thunk,
}

impl Caller<'_> {
    /// The outputs and then the Jacobian, row by row. A batch gives two such answers: one from its
    /// first group of lanes, and one for its last point.
    pub fn jacobians(&self, point: &[f64]) -> Vec<f64> {
        let interface = self.arguments.interface;
        let (rows, columns) = (interface.outputs, interface.inputs);
        match self.function.product {
            Product::Batch => self.batch(point),
            Product::Jvp => {
                let (values, products) = self.along_axes(point, columns, rows);
                values
                    .into_iter()
                    .chain((0..rows * columns).map(|at| products[at % columns * rows + at / columns]))
                    .collect()
            }
            Product::Vjp => <[Vec<f64>; 2]>::from(self.along_axes(point, rows, columns)).concat(),
            _ => {
                let (values, matrices) = self.call(point, &[]);
                [values, self.dense(&matrices, columns)].concat()
            }
        }
    }

    /// Row by row.
    pub fn hessian(&self, point: &[f64], weights: &[f64]) -> Vec<f64> {
        let (size, mut matrices) = (self.arguments.interface.inputs, self.call(point, weights).1);
        let Some(entries) = &self.function.entries else { return matrices.remove(0) };
        let mut dense = vec![0.0; size * size];
        for (&(row, column), &value) in entries.iter().zip(&matrices[0]) {
            (dense[row * size + column], dense[column * size + row]) = (value, value);
        }
        dense
    }

    /// The products with each axis of the seeds, one after another.
    fn along_axes(&self, point: &[f64], axes: usize, length: usize) -> (Vec<f64>, Vec<f64>) {
        // Not 1, so that a seed that is ignored shows.
        const SCALE: f64 = -2.0;
        let room = self.function.extras.iter().find_map(|extra| {
            if let Extra::Seeds(_, extents) = extra { Some(extents.iter().product()) } else { None }
        });
        let directions = room.unwrap_or(axes) / axes;
        let (mut values, mut products) = (Vec::new(), Vec::new());
        for first in (0..axes).step_by(directions) {
            let seeds: Vec<f64> = (0..directions * axes)
                .map(|at| if first + at / axes == at % axes { SCALE } else { 0.0 })
                .collect();
            let (outputs, matrices) = self.call(point, &seeds);
            values = outputs;
            products.extend(matrices[0].iter().map(|product| product / SCALE));
        }
        products.truncate(axes * length);
        (values, products)
    }

    /// What every timed call gets after the kernel's arguments. A batch has whole groups of lanes.
    pub fn extras_for_timing(&self, point: &[f64]) -> Vec<Buffer> {
        if self.function.product == Product::Batch {
            return self.batch_extras(point, 16);
        }
        let seeds = self
            .function
            .extras
            .iter()
            .map(|extra| if let Extra::Seeds(_, extents) = extra { extents.iter().product() } else { 0 });
        self.extras(&vec![0.75; seeds.sum()])
    }

    /// The leading dimension, if that is an argument.
    fn leading_argument(&self) -> usize {
        let lines = self
            .function
            .extras
            .iter()
            .map(|extra| if let Extra::Matrix(_, extents) = extra { extents[0] } else { 0 });
        lines.max().unwrap_or(0) + PADDING
    }

    fn leading(&self, extents: &[usize]) -> usize {
        if self.function.leading == Leading::AtRunTime { self.leading_argument() } else { extents[0] }
    }

    fn extras(&self, seeds: &[f64]) -> Vec<Buffer> {
        let precision = self.arguments.interface.precision;
        let buffer = |extra: &Extra| match extra {
            Extra::Seeds(..) => Buffer::of(precision, seeds),
            Extra::Matrix(_, extents) => Buffer::unwritten(
                self.leading(extents) * extents[1..].iter().product::<usize>() * precision.bytes() as usize,
            ),
            _ => Buffer::of_size(self.leading_argument()),
        };
        self.function.extras.iter().map(buffer).collect()
    }

    /// The outputs, and each array of the result with any padding taken out.
    fn call(&self, point: &[f64], seeds: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let (precision, extras) = (self.arguments.interface.precision, &self.function.extras);
        let mut buffers = self.extras(seeds);
        let values = self.arguments.call(self.thunk, point, &mut buffers);
        let read = |(extra, buffer): (&Extra, &Buffer)| {
            let Extra::Matrix(_, extents) = extra else { return None };
            let indices = (0..extents.iter().product())
                .map(|at| at / extents[0] * self.leading(extents) + at % extents[0]);
            Some(indices.map(|index| buffer.element(index, precision)).collect())
        };
        (values, extras.iter().zip(&buffers).filter_map(read).collect())
    }

    /// The Jacobian, row by row, from the arrays that hold it.
    fn dense(&self, matrices: &[Vec<f64>], columns: usize) -> Vec<f64> {
        let rows = self.arguments.interface.outputs;
        let mut dense = vec![0.0; rows * columns];
        if let Some(entries) = &self.function.entries {
            entries
                .iter()
                .zip(&matrices[0])
                .for_each(|(&(row, column), &value)| dense[row * columns + column] = value);
            return dense;
        }
        let inputs = self
            .arguments
            .interface
            .parameters
            .iter()
            .map(|parameter| parameter.word.count(Intent::is_input));
        let widths: Vec<usize> =
            if matrices.len() == 1 { vec![columns] } else { inputs.filter(|&count| count > 0).collect() };
        let mut first = 0;
        for (matrix, width) in matrices.iter().zip(widths) {
            for (row, column) in (0..rows * width).map(|at| (at / width, at % width)) {
                dense[row * columns + first + column] = match self.function.layout {
                    Layout::RowMajor => matrix[row * (matrix.len() / rows) + column],
                    Layout::ColumnMajor => matrix[column * (matrix.len() / width) + row],
                };
            }
            first += width;
        }
        dense
    }

    /// Where a batch has one of the `count` elements of a point.
    fn index(&self, count: usize, element: usize, at: usize) -> usize {
        if self.function.extras.contains(&Extra::Stride) {
            element * STRIDE + at
        } else {
            at * count + element
        }
    }

    fn batch_extras(&self, point: &[f64], copies: usize) -> Vec<Buffer> {
        let interface = self.arguments.interface;
        let buffer = |extra: &Extra| match extra {
            Extra::Array(array) => {
                let scalar = array.scalar.unwrap_or(interface.precision);
                let mut buffer = Buffer::unwritten(array.count * STRIDE * scalar.bytes() as usize);
                for (element, bytes) in array
                    .argument
                    .into_iter()
                    .flat_map(|at| self.arguments.elements(at, array, point))
                    .enumerate()
                {
                    (0..copies).for_each(|at| {
                        buffer.put_bytes((self.index(array.count, element, at) * bytes.len()) as i64, &bytes)
                    });
                }
                buffer
            }
            Extra::Matrix(_, extents) => Buffer::unwritten(
                extents.iter().product::<usize>() * STRIDE * interface.precision.bytes() as usize,
            ),
            _ => Buffer::of_size(if *extra == Extra::Count { copies } else { STRIDE }),
        };
        self.function.extras.iter().map(buffer).collect()
    }

    /// Runs copies of the point.
    fn batch(&self, point: &[f64]) -> Vec<f64> {
        let (interface, extras) = (self.arguments.interface, &self.function.extras);
        let mut buffers = self.batch_extras(point, COUNT);
        self.arguments.call(self.thunk, point, &mut buffers);
        let answer = |at: usize| {
            let (mut values, mut entries) = (Vec::new(), Vec::new());
            for (extra, buffer) in extras.iter().zip(&buffers) {
                let read = |count: usize, element: usize| {
                    buffer.element(self.index(count, element, at), interface.precision)
                };
                match extra {
                    Extra::Array(array) => {
                        let is_output: Vec<bool> = match array.argument {
                            Some(at) => interface.parameters[at]
                                .word
                                .fields()
                                .iter()
                                .flat_map(|field| vec![field.intent.is_output(); field.count()])
                                .collect(),
                            None => vec![interface.returns_outputs; array.count],
                        };
                        let outputs = (0..array.count).zip(is_output).filter(|pair| pair.1);
                        values.extend(outputs.map(|(element, _)| read(array.count, element)));
                    }
                    Extra::Matrix(_, extents) => {
                        let count = extents.iter().product();
                        entries = (0..count).map(|element| read(count, element)).collect();
                    }
                    _ => {}
                }
            }
            [values, self.dense(&[entries], interface.inputs)].concat()
        };
        [answer(1), answer(COUNT - 1)].concat()
    }
}
