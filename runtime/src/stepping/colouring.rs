//! A sparse Jacobian from a few products: columns that share no row can share a direction.

use std::cmp::Reverse;

use super::propagate;
use crate::System;
use crate::lanes::{CHUNK, Lanes};
use crate::matrix::Pattern;

/// The colour of each column.
pub struct Colouring(Vec<usize>);

impl Colouring {
    /// Greedy, with the fullest columns first.
    pub fn new(pattern: &Pattern) -> Self {
        let mut rows_of = vec![Vec::new(); pattern.width];
        for row in 0..pattern.rows() {
            pattern.row(row).iter().for_each(|&column| rows_of[column as usize].push(row));
        }
        let mut order: Vec<usize> = (0..pattern.width).collect();
        order.sort_by_key(|&column| Reverse(rows_of[column].len()));
        let (mut colours, mut barred_for) =
            (vec![usize::MAX; pattern.width], vec![usize::MAX; pattern.width]);
        for column in order {
            for &neighbour in rows_of[column].iter().flat_map(|&row| pattern.row(row)) {
                barred_for
                    .get_mut(colours[neighbour as usize])
                    .into_iter()
                    .for_each(|barred| *barred = column);
            }
            colours[column] = barred_for
                .iter()
                .position(|&barred| barred != column)
                .expect("there are as many colours as columns");
        }
        Self(colours)
    }

    /// The values at a point, in the order of the pattern.
    pub fn jacobian(&self, system: &System, point: &[f64], pattern: &Pattern) -> Vec<f64> {
        let (mut values, mut tangents) = (vec![0.0; pattern.entries()], Vec::new());
        for first in (0..=self.0.iter().copied().max().unwrap_or(0)).step_by(CHUNK) {
            tangents.clear();
            tangents.extend(
                self.0
                    .iter()
                    .map(|&colour| Lanes(std::array::from_fn(|lane| f64::from(colour == first + lane)))),
            );
            for (row, compressed) in propagate(system, point, &mut tangents).iter().enumerate() {
                for (value, &column) in values[pattern.range(row)].iter_mut().zip(pattern.row(row)) {
                    *value = compressed
                        .0
                        .get(self.0[column as usize].wrapping_sub(first))
                        .copied()
                        .unwrap_or(*value);
                }
            }
        }
        values
    }
}
