//! Where a matrix's entries go, when that is not one dense array.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::accumulate::{Layout, Piece};
use crate::expr::Graph;

/// The entries that are stored are numbered consecutively, and fall into runs that are contiguous in memory.
pub struct Placement {
    /// The row and column of each. One may be listed twice.
    pub entries: Vec<(usize, usize)>,
    pub runs: Vec<Run>,
    /// Whether a stride lies between neighbours, so that each needs a store of its own.
    pub is_strided: bool,
    /// The numbers of the entry at each offset of the dense matrix.
    numbers: FxHashMap<usize, SmallVec<[usize; 2]>>,
}

/// It starts `line` times the leading dimension, plus `offset`, into one of the arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub first: usize,
    pub length: usize,
    pub array: usize,
    pub line: usize,
    pub offset: usize,
}

/// The distance between the rows of a row-major matrix, or the columns of a column-major one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leading {
    Tight,
    Fixed(usize),
    AtRunTime,
}

/// The size of a matrix, and the order in which its entries are computed.
#[derive(Clone, Copy)]
pub struct Dimensions {
    pub rows: usize,
    pub columns: usize,
    pub layout: Layout,
}

impl Placement {
    /// These entries, one after another in one array.
    pub fn listed(dimensions: Dimensions, entries: Vec<(usize, usize)>, is_strided: bool) -> Self {
        let run = Run { first: 0, length: entries.len(), array: 0, line: 0, offset: 0 };
        Self::new(dimensions, entries, vec![run], is_strided)
    }

    /// A dense array for each group of this many columns.
    pub fn dense(dimensions: Dimensions, groups: &[usize], leading: Leading, is_strided: bool) -> Self {
        let (mut entries, mut runs, mut start) = (Vec::new(), Vec::<Run>::new(), 0);
        let by_rows = dimensions.layout == Layout::RowMajor;
        for (array, &width) in groups.iter().enumerate() {
            let (lines, length) = if by_rows { (dimensions.rows, width) } else { (width, dimensions.rows) };
            for line in 0..lines {
                let run = Run { first: entries.len(), length, array, line: 0, offset: 0 };
                match (leading, runs.last_mut()) {
                    (Leading::Tight, Some(last)) if line > 0 => last.length += length,
                    (Leading::Tight, _) => runs.push(run),
                    (Leading::Fixed(distance), _) => runs.push(Run { offset: line * distance, ..run }),
                    (Leading::AtRunTime, _) => runs.push(Run { line, ..run }),
                }
                entries.extend(
                    (0..length).map(|at| if by_rows { (line, start + at) } else { (at, start + line) }),
                );
            }
            start += width;
        }
        Self::new(dimensions, entries, runs, is_strided)
    }

    fn new(
        Dimensions { rows, columns, layout }: Dimensions,
        entries: Vec<(usize, usize)>,
        runs: Vec<Run>,
        is_strided: bool,
    ) -> Self {
        let (row_stride, column_stride) = layout.strides(rows, columns);
        let mut numbers: FxHashMap<usize, SmallVec<[usize; 2]>> = FxHashMap::default();
        for (number, &(row, column)) in entries.iter().enumerate() {
            numbers.entry(row * row_stride + column * column_stride).or_default().push(number);
        }
        Self { entries, runs, is_strided, numbers }
    }

    /// The rest of the run that holds an entry, from that entry on.
    pub fn locate(&self, number: usize) -> Run {
        let run = self.runs[self.runs.partition_point(|run| run.first <= number) - 1];
        let skip = number - run.first;
        Run { first: number, length: run.length - skip, offset: run.offset + skip, ..run }
    }

    /// Turns pieces of the dense matrix into pieces of runs. Entries that are not stored drop out.
    pub(crate) fn rearrange(&self, graph: &mut Graph, pieces: &mut Vec<Piece>) {
        for piece in std::mem::take(pieces) {
            self.place(graph, piece, 0..graph.lanes(piece.value), &[], pieces);
        }
    }

    /// `done` are the numbers that wider pieces have covered.
    fn place(
        &self,
        graph: &mut Graph,
        piece: Piece,
        lanes: Range<usize>,
        done: &[Range<usize>],
        placed: &mut Vec<Piece>,
    ) {
        let numbers =
            |lane: usize| self.numbers.get(&(piece.offset + lane)).map_or(&[][..], |numbers| numbers);
        let mut done = done.to_vec();
        for &first in numbers(lanes.start) {
            let is_whole = lanes.len() == 1
                || !self.is_strided
                    && self.locate(first).length >= lanes.len()
                    && (1..lanes.len()).all(|lane| numbers(lanes.start + lane).contains(&(first + lane)));
            if is_whole && !done.iter().any(|covered| covered.contains(&first)) {
                let value = graph.slice(piece.value, lanes.start, lanes.len());
                placed.push(Piece { offset: first, value });
                done.push(first..first + lanes.len());
            }
        }
        if lanes.len() > 1 {
            let middle = lanes.start + lanes.len() / 2;
            self.place(graph, piece, lanes.start..middle, &done, placed);
            self.place(graph, piece, middle..lanes.end, &done, placed);
        }
    }
}
