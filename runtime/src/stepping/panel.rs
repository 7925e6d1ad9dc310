//! A few columns of the sensitivities, and their product with a step's sparse Jacobian.

use pulp::{Arch, Simd, WithSimd};

use super::{Record, propagate};
use crate::System;
use crate::lanes::{CHUNK, Lanes};
use crate::matrix::Pattern;

/// Narrower panels load each entry of the Jacobian for too little work, and wider ones run out of registers.
pub const COLUMNS: usize = 2 * CHUNK;

type Row = [Lanes; COLUMNS / CHUNK];

/// A panel's rows are a ring of states, then the parameters.
#[derive(Clone, Copy)]
pub struct Shape {
    states: usize,
    parameters: usize,
    ring: usize,
}

impl Shape {
    /// A step reads this many states.
    pub fn new(states: usize, parameters: usize, levels: usize, patterns: &[&Pattern]) -> Self {
        // The new state can replace Z(t - 1) if no row needs what an earlier one has replaced.
        let looks_back = |pattern: &&Pattern| {
            (0..states).any(|row| {
                pattern.row(row).iter().any(|&column| (states..states + row).contains(&(column as usize)))
            })
        };
        Self {
            states,
            parameters,
            ring: if levels == 2 && patterns.last().is_some_and(looks_back) { 3 } else { 2 },
        }
    }

    /// The first row of Z(t).
    fn level(&self, time: usize) -> usize {
        time % self.ring * self.states
    }

    /// The row that is an input of the step from this time, in a system with this many inputs.
    fn source(&self, time: usize, inputs: usize, input: usize) -> usize {
        match input.checked_sub(inputs - self.parameters) {
            Some(parameter) => self.ring * self.states + parameter,
            None => self.level(time + self.ring - input / self.states) + input % self.states,
        }
    }
}

/// A pattern, in terms of a panel's rows.
pub struct Product {
    /// For each turn of the ring, the row that each entry multiplies.
    sources: Vec<Vec<u32>>,
    /// For each row: its first entry, the first that is for a parameter, and its end.
    bounds: Vec<[u32; 3]>,
}

impl Product {
    pub fn new(pattern: &Pattern, shape: &Shape) -> Self {
        let turn = |time| {
            pattern
                .columns
                .iter()
                .map(|&input| shape.source(time, pattern.width, input as usize) as u32)
                .collect()
        };
        let bounds = |row: usize| {
            let own = pattern
                .row(row)
                .partition_point(|&input| (input as usize) < pattern.width - shape.parameters);
            [pattern.starts[row], pattern.starts[row] + own as u32, pattern.starts[row + 1]]
        };
        Self {
            sources: (0..shape.ring).map(turn).collect(),
            bounds: (0..pattern.rows()).map(bounds).collect(),
        }
    }
}

#[derive(Clone)]
pub struct Panel {
    shape: Shape,
    rows: Vec<Row>,
    has_parameters: bool,
    /// Whether an infinite slope has been met, after which each product needs care.
    is_singular: bool,
}

impl Panel {
    /// Columns of the identity, from this one on.
    pub fn new(shape: &Shape, first: usize) -> Self {
        let (mut rows, columns) = (
            vec![Row::default(); shape.ring * shape.states + shape.parameters],
            shape.states + shape.parameters,
        );
        for column in first..columns.min(first + COLUMNS) {
            rows[shape.source(0, columns, column)][(column - first) / CHUNK].0[column % CHUNK] = 1.0;
        }
        Self { shape: *shape, rows, has_parameters: first + COLUMNS > shape.states, is_singular: false }
    }

    pub fn multiply(&mut self, product: &Product, time: usize, record: &Record) {
        self.is_singular |= !record.is_finite;
        let values = &record.values;
        match self.is_singular {
            true => Arch::new().dispatch(Multiplication::<true> { panel: self, product, time, values }),
            false => Arch::new().dispatch(Multiplication::<false> { panel: self, product, time, values }),
        }
    }

    pub fn propagate(&mut self, system: &System, time: usize, point: &[f64]) {
        let (shape, mut tangents) = (self.shape, Vec::with_capacity(system.layout.outputs.end));
        let levels = (0..system.inputs() - shape.parameters).step_by(shape.states);
        let levels = levels
            .map(|first| shape.source(time, system.inputs(), first))
            .map(|first| first..first + shape.states);
        let sources: Vec<_> =
            levels.chain(std::iter::once(shape.ring * shape.states..self.rows.len())).collect();
        for part in 0..COLUMNS / CHUNK {
            tangents.clear();
            sources
                .iter()
                .for_each(|rows| tangents.extend(self.rows[rows.clone()].iter().map(|row| row[part])));
            for (row, &next) in
                self.rows[shape.level(time + 1)..].iter_mut().zip(propagate(system, point, &mut tangents))
            {
                row[part] = next;
            }
        }
    }

    /// Writes Z(t)'s rows, column after column.
    pub fn write(&self, time: usize, columns: &mut [f64]) {
        let rows = &self.rows[self.shape.level(time)..][..self.shape.states];
        // A stretch of rows stays in the nearest cache while its columns are taken out.
        for (first, rows) in (0..).step_by(32).zip(rows.chunks(32)) {
            for (lane, column) in columns.chunks_mut(self.shape.states).enumerate() {
                column[first..]
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(value, row)| *value = row[lane / CHUNK].0[lane % CHUNK]);
            }
        }
    }
}

struct Multiplication<'a, const IS_SINGULAR: bool> {
    panel: &'a mut Panel,
    product: &'a Product,
    time: usize,
    values: &'a [f64],
}

impl<const IS_SINGULAR: bool> WithSimd for Multiplication<'_, IS_SINGULAR> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { panel: Panel { shape, rows, has_parameters, .. }, product, time, values } = self;
        let (sources, first, rows) =
            (&product.sources[time % shape.ring], shape.level(time + 1), &mut rows[..]);
        for (row, bounds) in product.bounds.iter().enumerate() {
            let entries = bounds[0] as usize..bounds[1 + usize::from(*has_parameters)] as usize;
            let mut sum = Row::default();
            for (&value, &source) in values[entries.clone()].iter().zip(&sources[entries]) {
                let factor = simd.splat_f64s(value);
                for (Lanes(sums), Lanes(terms)) in sum.iter_mut().zip(&rows[source as usize]) {
                    if IS_SINGULAR {
                        // Zero times anything is zero.
                        let live =
                            sums.iter_mut().zip(terms).filter(|(_, term)| value != 0.0 && **term != 0.0);
                        live.for_each(|(sum, term)| *sum += value * term);
                        continue;
                    }
                    for (sum, &term) in S::as_mut_simd_f64s(sums).0.iter_mut().zip(S::as_simd_f64s(terms).0) {
                        *sum = simd.mul_add_e_f64s(factor, term, *sum);
                    }
                }
            }
            rows[first + row] = sum;
        }
    }
}
