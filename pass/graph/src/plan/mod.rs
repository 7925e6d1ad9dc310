//! Plans: which vertices to eliminate, in what order, and how to sweep the rest.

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
    /// The width of the sweep; a power of two.
    pub lanes: usize,
    /// Whether inner products take out common factors.
    pub factor: bool,
}

impl Plan {
    /// Complete vertex elimination, as in the papers.
    pub fn scalar(pivots: Vec<Vertex>) -> Self {
        Self { pivots, direction: Direction::Forward, lanes: 1, factor: false }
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
