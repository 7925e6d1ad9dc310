//! Plans: which vertices to eliminate, in what order, and how to sweep the rest.

mod candidate;
mod classes;
mod order;
mod search;

pub(crate) use order::bounded_pivot_order;
pub use order::{Order, pivot_order};

use crate::Options;
use crate::linearize::{Linearized, Vertex};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// The intermediate vertices to eliminate with scalars, in order. The others are swept.
    pub pivots: Vec<Vertex>,
    pub direction: Direction,
    pub chunking: Chunking,
    /// Whether inner products take out common factors.
    pub factor: bool,
    /// Whether entries that are the same polynomial are computed once.
    pub identities: bool,
}

/// How a sweep cuts its seeds into vectors. Cuts that follow the sparsity leave more chunks all zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunking {
    /// The seeds in a chunk.
    pub size: usize,
    /// How many fewer the first chunk has.
    pub skew: usize,
}

impl Chunking {
    pub fn even(size: usize) -> Self {
        Self { size, skew: 0 }
    }

    pub fn lanes(self) -> usize {
        self.size.next_power_of_two()
    }

    pub(crate) fn chunk_of(self, seed: usize) -> usize {
        (seed + self.skew) / self.size
    }

    pub(crate) fn first_seed(self, chunk: usize) -> usize {
        (chunk * self.size).saturating_sub(self.skew)
    }

    /// Those with as many lanes.
    fn alternatives(self) -> impl Iterator<Item = Self> {
        (self.lanes() / 2 + 1..=self.lanes()).flat_map(|size| (0..size).map(move |skew| Self { size, skew }))
    }
}

impl Plan {
    /// Complete vertex elimination, as in the papers.
    pub fn scalar(pivots: Vec<Vertex>) -> Self {
        Self {
            pivots,
            direction: Direction::Forward,
            chunking: Chunking::even(1),
            factor: false,
            identities: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Lanes hold columns.
    Forward,
    /// Lanes hold rows.
    Reverse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    Fixed {
        order: Order,
        pre_eliminate: bool,
    },
    /// Effort 0 takes the best heuristic; each level above 1 takes about four times the steps.
    Search {
        effort: u8,
    },
}

impl Default for Strategy {
    fn default() -> Self {
        Self::Search { effort: 1 }
    }
}

pub(crate) fn choose(linearized: &mut Linearized, options: &Options) -> Plan {
    match options.strategy {
        Strategy::Fixed { order, pre_eliminate } => {
            Plan::scalar(pivot_order(linearized, order, pre_eliminate))
        }
        Strategy::Search { effort } => search::search(linearized, options, effort),
    }
}
