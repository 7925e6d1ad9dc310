//! Groups vertices that play the same part in the graph.
//!
//! An unrolled loop leaves many copies of each statement. What suits one copy tends to suit all,
//! so the search moves them together, and a large kernel needs hardly more steps than its loop body.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::linearize::{Linearized, Vertex};

/// Rounds of colour refinement behind each partition, from coarse to fine.
const ROUNDS: [usize; 4] = [1, 2, 3, 5];

pub(super) struct Structure {
    /// Ordered alike for vertices of one class.
    pub neighbours: Vec<Vec<Vertex>>,
    /// Classes of two or more intermediate vertices, from all partitions.
    pub classes: Vec<Vec<Vertex>>,
}

impl Structure {
    pub fn new(linearized: &Linearized) -> Self {
        let graph = &linearized.kernel.graph;
        let mut adjacent = vec![Vec::new(); linearized.vertex_count()];
        for edge in &linearized.edges {
            let kind =
                graph.float_value(edge.partial).map_or(0, |constant| 1 + u8::from(constant.abs() == 1.0));
            adjacent[edge.from.index()].push((edge.to, true, kind));
            adjacent[edge.to.index()].push((edge.from, false, kind));
        }
        let mut colours = vec![0u64; adjacent.len()];
        let mut classes = Vec::new();
        for round in 1..=ROUNDS[ROUNDS.len() - 1] {
            let refine = |(vertex, edges): (usize, &Vec<(Vertex, bool, u8)>)| {
                let hash = |&(other, out, kind): &(Vertex, bool, u8)| {
                    let colour = if linearized.is_intermediate(other) { colours[other.index()] } else { 0 };
                    FxBuildHasher.hash_one((colour, out, kind, 1))
                };
                FxBuildHasher.hash_one((colours[vertex], edges.iter().map(hash).fold(0, u64::wrapping_add)))
            };
            colours = adjacent.iter().enumerate().map(refine).collect();
            if ROUNDS.contains(&round) {
                let mut members: FxHashMap<u64, Vec<Vertex>> = FxHashMap::default();
                for vertex in linearized.intermediate_vertices() {
                    members.entry(colours[vertex.index()]).or_default().push(vertex);
                }
                classes.extend(members.into_values().filter(|class| class.len() > 1));
            }
        }
        classes.sort_unstable();
        classes.dedup();
        let neighbours = (adjacent.into_iter())
            .map(|mut edges| {
                edges.sort_unstable_by_key(|&(other, out, kind)| (out, kind, other));
                edges
                    .into_iter()
                    .map(|edge| edge.0)
                    .filter(|&other| linearized.is_intermediate(other))
                    .collect()
            })
            .collect();
        Self { neighbours, classes }
    }
}
