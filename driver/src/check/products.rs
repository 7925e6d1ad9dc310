//! Gets a kernel's outputs and a dense matrix out of each kind of generated function. Only a child process may call them.

use std::io::Write;

use crout_graph::accumulate::Layout;
use crout_graph::placement::Leading;
use crout_llvm::Product;
use crout_llvm::function::Extra;
use crout_llvm::spec::Intent;
use serde::{Deserialize, Serialize};

use super::buffer::Buffer;
use super::sample::Sample;
use super::subject::Entry;

/// What a run-time leading dimension or stride has to spare.
pub const PADDING: usize = 3;

pub struct Caller<'s, 'a> {
    pub sample: &'s Sample<'a>,
    pub entry: Entry<'a>,
}

/// What a function says at one point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    /// The kernel's outputs, which a block and a Hessian are not asked for.
    pub values: Vec<f64>,
    /// Row by row.
    pub entries: Vec<f64>,
}

impl Caller<'_, '_> {
    /// For a Hessian, the matrices for these weights, one below the other.
    pub fn claim(&self, weights: &[Vec<f64>]) -> Claim {
        if self.entry.function.product != Product::Hessian {
            return self.jacobian(&self.sample.point);
        }
        Claim {
            values: Vec::new(),
            entries: weights.iter().flat_map(|weights| self.hessian(weights)).collect(),
        }
    }

    pub fn jacobian(&self, point: &[f64]) -> Claim {
        let interface = self.sample.subject.interface;
        let (rows, columns) = (interface.outputs, interface.inputs);
        match self.entry.function.product {
            _ if self.sample.subject.is_block() => self.block(),
            Product::Batch => self.batch(&[self.sample.with_point(point)]).remove(0),
            Product::Jvp => {
                let Claim { values, entries } = self.along_axes(point, columns, rows);
                let entries = (0..rows * columns).map(|at| entries[at % columns * rows + at / columns]);
                Claim { values, entries: entries.collect() }
            }
            Product::Vjp => self.along_axes(point, rows, columns),
            _ => {
                let (values, matrices) = self.call(point, &[]);
                Claim { values, entries: self.dense(&matrices) }
            }
        }
    }

    /// Row by row.
    fn hessian(&self, weights: &[f64]) -> Vec<f64> {
        let (size, mut matrices) = (self.sample.point.len(), self.call(&self.sample.point, weights).1);
        let Some(entries) = &self.entry.function.entries else { return matrices.remove(0) };
        let mut dense = vec![0.0; size * size];
        for (&(row, column), &value) in entries.iter().zip(&matrices[0]) {
            (dense[row * size + column], dense[column * size + row]) = (value, value);
        }
        dense
    }

    /// The block as it was written tells where its Jacobian goes, and then its replacement runs on the same memory.
    fn block(&self) -> Claim {
        let (subject, number) = (self.sample.subject, self.sample.subject.number());
        let mut call = self.sample.prepare(&[], &mut []);
        let address = call.keeping_memory(|call| subject.run_block(call, None, None).marks.jacobian);
        let (start, size) = (
            std::ptr::with_exposed_provenance_mut::<u8>(address),
            subject.interface.inputs * subject.interface.outputs * number.bytes(),
        );
        // SAFETY: the block says that its Jacobian goes there, and this process is only a child if it cannot.
        let matrix = subject.keeping_globals(|| unsafe {
            start.write_bytes(u8::MAX, size);
            call.run(self.entry.thunk);
            std::slice::from_raw_parts(start, size)
                .chunks(number.bytes())
                .map(|bytes| number.decode(bytes))
                .collect()
        });
        Claim { values: Vec::new(), entries: self.dense(&[matrix]) }
    }

    /// The products with each axis of the seeds, one after another.
    fn along_axes(&self, point: &[f64], axes: usize, length: usize) -> Claim {
        // Not 1, so that a seed that is ignored shows.
        const SCALE: f64 = -2.0;
        let directions = self.seed_count() / axes;
        let mut claim = Claim { values: Vec::new(), entries: Vec::new() };
        for first in (0..axes).step_by(directions) {
            let seeds: Vec<f64> = (0..directions * axes)
                .map(|at| if first + at / axes == at % axes { SCALE } else { 0.0 })
                .collect();
            let (outputs, matrices) = self.call(point, &seeds);
            claim.values = outputs;
            claim.entries.extend(matrices[0].iter().map(|product| product / SCALE));
        }
        claim.entries.truncate(axes * length);
        claim
    }

    fn seed_count(&self) -> usize {
        let count =
            |extra: &Extra| if let Extra::Seeds(_, extents) = extra { extents.iter().product() } else { 0 };
        self.entry.function.extras.iter().map(count).sum()
    }

    /// What a call gets after the kernel's arguments when its results do not matter. A batch has this many copies of the point.
    pub fn extras_for(&self, copies: usize) -> Vec<Buffer> {
        if self.entry.function.product == Product::Batch {
            return self.batch_extras(&vec![self.sample.clone(); copies]);
        }
        self.extras(&vec![0.75; self.seed_count()])
    }

    /// The leading dimension, if that is an argument.
    fn leading_argument(&self) -> usize {
        let line = |extra: &Extra| if let Extra::Matrix(_, extents) = extra { extents[0] } else { 0 };
        self.entry.function.extras.iter().map(line).max().unwrap_or(0) + PADDING
    }

    fn leading(&self, extents: &[usize]) -> usize {
        if self.entry.function.leading == Leading::AtRunTime { self.leading_argument() } else { extents[0] }
    }

    fn extras(&self, seeds: &[f64]) -> Vec<Buffer> {
        let precision = self.sample.subject.interface.precision;
        let buffer = |extra: &Extra| match extra {
            Extra::Seeds(..) => Buffer::of(precision, seeds),
            Extra::Matrix(_, extents) => Buffer::unwritten(
                self.leading(extents) * extents[1..].iter().product::<usize>() * precision.bytes() as usize,
            ),
            _ => Buffer::of_size(self.leading_argument()),
        };
        self.entry.function.extras.iter().map(buffer).collect()
    }

    /// The outputs, and each array of the result with any padding taken out.
    fn call(&self, point: &[f64], seeds: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let (precision, extras) = (self.sample.subject.interface.precision, &self.entry.function.extras);
        let mut buffers = self.extras(seeds);
        let call = self.sample.prepare(point, &mut buffers);
        call.run(self.entry.thunk);
        let read = |(extra, buffer): (&Extra, &Buffer)| {
            let Extra::Matrix(_, extents) = extra else { return None };
            let leading = self.leading(extents);
            if buffer.is_written_outside(
                leading * extents[1..].iter().product::<usize>() * precision.bytes() as usize,
            ) {
                // In the user's program this would damage other memory, so it counts as a crash.
                _ = writeln!(std::io::stderr(), "`{}` writes outside its result", self.entry.function.symbol);
                std::process::abort();
            }
            let indices = (0..extents.iter().product()).map(|at| at / extents[0] * leading + at % extents[0]);
            Some(indices.map(|index| buffer.element(index, precision)).collect())
        };
        (self.sample.arguments.outputs(&call), extras.iter().zip(&buffers).filter_map(read).collect())
    }

    /// The Jacobian, row by row, from the arrays that hold it.
    pub fn dense(&self, matrices: &[Vec<f64>]) -> Vec<f64> {
        let (interface, function) = (self.sample.subject.interface, self.entry.function);
        let (rows, columns) = (interface.outputs, interface.inputs);
        let mut dense = vec![0.0; rows * columns];
        if let Some(entries) = &function.entries {
            entries
                .iter()
                .zip(&matrices[0])
                .for_each(|(&(row, column), &value)| dense[row * columns + column] = value);
            return dense;
        }
        let inputs = interface.parameters.iter().map(|parameter| parameter.word.count(Intent::is_input));
        let widths: Vec<usize> =
            if matrices.len() == 1 { vec![columns] } else { inputs.filter(|&count| count > 0).collect() };
        let mut first = 0;
        for (matrix, width) in matrices.iter().zip(widths) {
            for (row, column) in (0..rows * width).map(|at| (at / width, at % width)) {
                dense[row * columns + first + column] = match function.layout {
                    Layout::RowMajor => matrix[row * (matrix.len() / rows) + column],
                    Layout::ColumnMajor => matrix[column * (matrix.len() / width) + row],
                };
            }
            first += width;
        }
        dense
    }
}
