//! Forward sweeps of every vertex, with no plan.

use std::collections::BTreeMap;

use super::{Accumulated, Piece};
use crate::Kernel;
use crate::expr::{Graph, Op, Ref, Scalar};
use crate::linearize::{Linearized, linearize_with};
use crate::partials::{Care, Purpose};
use crate::plan::{Chunking, Plan};

/// A vertex's derivatives, by chunk or by column.
type Chunks = BTreeMap<usize, Ref>;

/// With care, zero times anything is zero.
pub(crate) fn chain_product(graph: &mut Graph, partial: Ref, other: Ref, care: Care) -> Ref {
    let is_harmless = |factor: Ref| graph.float_value(factor).is_some_and(f64::is_finite);
    let is_plain = care != Care::Careful || is_harmless(partial) || is_harmless(other);
    let factor = graph.splat(partial, graph.lanes(other));
    if is_plain {
        graph.mul(factor, other)
    } else {
        graph.node(Op::ChainMul, graph[other].ty, &[factor, other])
    }
}

/// From the inputs' derivatives to the outputs'.
fn sweep(linearized: &mut Linearized, mut chunks: Vec<Chunks>, care: Care) -> Vec<Chunks> {
    chunks.resize(linearized.vertex_count(), Chunks::new());
    let graph = &mut linearized.kernel.graph;
    for edge in &linearized.edges {
        for (index, source) in chunks[edge.from.index()].clone() {
            let term = chain_product(graph, edge.partial, source, care);
            let sum = chunks[edge.to.index()].get(&index).map_or(term, |&sum| graph.add(sum, term));
            chunks[edge.to.index()].insert(index, sum);
        }
    }
    chunks.split_off(linearized.first_output())
}

/// For a loop's body at points with infinities or NaNs, from its first seeding.
pub(crate) fn sweep_carefully(linearized: &mut Linearized) -> (Plan, Accumulated) {
    let seeding = linearized.seedings[0].clone();
    let seeds = seeding
        .chunks
        .iter()
        .map(|chunks| chunks.iter().map(|chunk| (chunk.index, chunk.value)).collect())
        .collect();
    let mut accumulated = Accumulated::default();
    for (output, chunks) in sweep(linearized, seeds, Care::Careful).into_iter().enumerate() {
        let piece =
            |(index, value)| Piece { offset: output * seeding.columns + index * seeding.lanes, value };
        accumulated.pieces.extend(chunks.into_iter().map(piece));
    }
    (Plan { chunking: Chunking::even(seeding.lanes), ..Plan::scalar(Vec::new()) }, accumulated)
}

/// The derivatives of some values with respect to the graph's inputs.
pub(crate) fn tangents(
    graph: &mut Graph,
    precision: Scalar,
    inputs: usize,
    values: Vec<Ref>,
    care: Care,
) -> Vec<Chunks> {
    let mut linearized = linearize_with(
        Kernel::pure(std::mem::take(graph), precision, inputs, values),
        care,
        Purpose::Accumulate,
    );
    let one = linearized.kernel.graph.float(linearized.working, 1.0);
    let tangents =
        sweep(&mut linearized, (0..inputs).map(|column| Chunks::from([(column, one)])).collect(), care);
    *graph = linearized.kernel.graph;
    tangents
}
