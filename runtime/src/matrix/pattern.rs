//! Where a sparse matrix has entries.

use std::ops::Range;

use crate::Result;
use crate::error::expect_index;
use crate::threads::Team;

/// Compressed rows of blocks.
#[derive(Clone, Default)]
pub struct Pattern {
    pub block: (usize, usize),
    /// In single entries.
    pub width: usize,
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Pattern {
    /// `list` adds the columns of a row of blocks, in any order and any number of times.
    pub fn new(
        team: Team,
        (height, width): (usize, usize),
        block: (usize, usize),
        list: impl Fn(usize, &mut Vec<u32>) + Sync,
    ) -> Result<Self> {
        const PIECE: usize = 2048;
        let rows = height / block.0;
        let pieces: Vec<(Vec<usize>, Vec<u32>)> = team.map(rows.div_ceil(PIECE), |piece| {
            let (mut lengths, mut columns, mut own) = (Vec::new(), Vec::new(), Vec::new());
            for row in piece * PIECE..rows.min((piece + 1) * PIECE) {
                list(row, &mut own);
                own.sort_unstable();
                own.dedup();
                lengths.push(own.len());
                columns.append(&mut own);
            }
            (lengths, columns)
        });
        let count: usize = pieces.iter().map(|piece| piece.1.len()).sum();
        expect_index("the matrix", count.saturating_mul(block.0 * block.1))?;
        let (mut starts, mut columns) = (vec![0], Vec::with_capacity(count));
        for (lengths, own) in pieces {
            lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length as u32));
            columns.extend(own);
        }
        Ok(Self { block, width, starts, columns })
    }

    /// In blocks.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.columns.len() * self.block.0 * self.block.1
    }

    /// The numbers of a row's blocks.
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.range(row)]
    }

    /// The place among the values of a single entry that the pattern has.
    pub fn position(&self, row: usize, column: usize) -> usize {
        let (height, width) = self.block;
        let along = self
            .row(row / height)
            .binary_search(&((column / width) as u32))
            .expect("the pattern has the entry");
        ((self.starts[row / height] as usize + along) * height + row % height) * width + column % width
    }

    /// The column and the place among the values of each entry in a single row.
    pub fn entries_of(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let (height, width) = self.block;
        self.range(row / height).flat_map(move |at| {
            (0..width).map(move |k| {
                (self.columns[at] as usize * width + k, (at * height + row % height) * width + k)
            })
        })
    }
}
