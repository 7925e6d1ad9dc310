//! The chain rule for a loop's body at points with infinities or NaNs.

use std::collections::BTreeMap;

use super::{Accumulated, Piece};
use crate::expr::{Op, Ref};
use crate::linearize::Linearized;
use crate::plan::{Direction, Plan};

/// A forward sweep of every vertex from the first seeding, in which zero times anything is zero.
pub(crate) fn sweep_carefully(linearized: &mut Linearized) -> (Plan, Accumulated) {
    let mut chunks = vec![BTreeMap::<usize, Ref>::new(); linearized.vertex_count()];
    let (first_output, seeding) = (linearized.first_output(), &linearized.seedings[0]);
    for (own, seeds) in chunks.iter_mut().zip(&seeding.chunks) {
        own.extend(seeds.iter().map(|chunk| (chunk.index, chunk.value)));
    }
    let graph = &mut linearized.kernel.graph;
    for edge in &linearized.edges {
        let is_harmless = graph.float_value(edge.partial).is_some_and(f64::is_normal);
        for (index, source) in chunks[edge.from.index()].clone() {
            let factor = graph.splat(edge.partial, graph.lanes(source));
            let term = if is_harmless {
                graph.mul(factor, source)
            } else {
                graph.node(Op::ChainMul, graph[source].ty, &[factor, source])
            };
            let sum = chunks[edge.to.index()].get(&index).map_or(term, |&sum| graph.add(sum, term));
            chunks[edge.to.index()].insert(index, sum);
        }
    }
    let mut accumulated = Accumulated::default();
    for (output, chunks) in chunks[first_output..].iter().enumerate() {
        let piece =
            |(&index, &value)| Piece { offset: output * seeding.columns + index * seeding.lanes, value };
        accumulated.pieces.extend(chunks.iter().map(piece));
    }
    (
        Plan { pivots: Vec::new(), direction: Direction::Forward, lanes: seeding.lanes, factor: false },
        accumulated,
    )
}
