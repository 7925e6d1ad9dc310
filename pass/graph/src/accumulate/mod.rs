//! Accumulates the Jacobian by a plan: scalar vertex elimination, then a vector sweep of what is left.

mod eliminate;
mod identities;
mod plain;
mod sweep;

use crate::Options;
use crate::expr::{Conversion, Graph, Op, Ref};
use crate::linearize::Linearized;
use crate::plan::Plan;
use eliminate::Matrix;
pub(crate) use plain::{chain_product, sweep_carefully, tangents};
use sweep::Sweeper;
pub use sweep::{Chunk, Seeding};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Style {
    /// Compact LU in Crout order: each entry is written once, as an inner product.
    #[default]
    Lu,
    /// Gaussian elimination: each pivot updates the entries it touches.
    Ge,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    #[default]
    RowMajor,
    ColumnMajor,
}

impl Layout {
    /// The distances between rows and between columns of a dense Jacobian.
    pub fn strides(self, rows: usize, columns: usize) -> (usize, usize) {
        match self {
            Self::RowMajor => (columns, 1),
            Self::ColumnMajor => (1, rows),
        }
    }
}

/// Consecutive entries of the dense Jacobian, one for each lane of `value`.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub offset: usize,
    pub value: Ref,
}

#[derive(Clone, Default)]
pub struct Accumulated {
    /// Entries that no piece covers are zero.
    pub pieces: Vec<Piece>,
    /// Values that hold every piece's entries before any lanes are dropped or shuffled.
    pub results: Vec<Ref>,
    /// Products of two edges, folded or not: the papers' count of multiply-adds.
    pub edge_products: usize,
    /// Terms handled, which measures the time taken.
    pub work: usize,
}

pub(crate) fn accumulate(linearized: &mut Linearized, plan: &Plan, options: &Options) -> Accumulated {
    let mut accumulator = Accumulator::default();
    accumulator.run(linearized, plan, options, usize::MAX);
    accumulator.accumulated
}

/// Keeps its buffers from one plan to the next.
#[derive(Default)]
pub(crate) struct Accumulator {
    matrix: Matrix,
    sweeper: Sweeper,
    accumulated: Accumulated,
}

impl Accumulator {
    /// Replaces the last plan's nodes with this one's. Gives up past `work_limit`.
    pub fn run(
        &mut self,
        linearized: &mut Linearized,
        plan: &Plan,
        options: &Options,
        work_limit: usize,
    ) -> Option<&Accumulated> {
        let Self { matrix, sweeper, accumulated } = self;
        linearized.kernel.graph.truncate(linearized.first_elimination_node);
        matrix.load(linearized, plan, options);
        for &pivot in &plan.pivots {
            linearized.blame(pivot);
            matrix.eliminate(&mut linearized.kernel.graph, pivot);
            if matrix.edge_products > work_limit {
                return None;
            }
        }
        accumulated.pieces.clear();
        accumulated.results.clear();
        accumulated.edge_products = matrix.edge_products;
        accumulated.work = linearized.edges.len() + matrix.edge_products;
        sweeper.run(linearized, matrix, plan, options.layout, accumulated, work_limit)?;

        let kernel = &mut linearized.kernel;
        if let Some(placement) = &kernel.placement {
            placement.rearrange(&mut kernel.graph, &mut accumulated.pieces);
            // A result with no entry left must not be kept alive as a witness.
            accumulated.results.clear();
            accumulated.results.extend(
                accumulated
                    .pieces
                    .iter()
                    .map(|piece| source(&kernel.graph, piece.value, linearized.first_elimination_node)),
            );
        }
        for piece in &mut accumulated.pieces {
            piece.value = kernel.graph.convert(Conversion::FloatResize, piece.value, kernel.precision);
        }
        Some(accumulated)
    }
}

/// The value that a piece's lanes were taken from. A slice before the `first` node of the elimination is a loop's
/// partial, which a witness has to name.
fn source(graph: &Graph, value: Ref, first: usize) -> Ref {
    match graph[value].op {
        Op::Slice(_) if value.node().index() >= first => source(graph, graph[value].args[0], first),
        _ => value,
    }
}
