//! The vector sweep: forward or reverse mode over the vertices that elimination left.
//!
//! The seeds are the inputs in a forward sweep and the outputs in a reverse one. Each swept vertex
//! carries its derivatives for all seeds, a register's worth to a chunk; all-zero chunks are skipped.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Accumulated, Layout, Matrix, Piece};
use crate::expr::{Graph, Ref, Scalar, Term};
use crate::linearize::{Linearized, Vertex};
use crate::plan::{Chunking, Direction, Plan};

#[derive(Default)]
pub(super) struct Sweeper {
    /// For each vertex, its part of `chunks`.
    spans: Vec<Range<usize>>,
    chunks: Vec<Chunk>,
    entries: Vec<(Vertex, Ref)>,
    filed: Vec<(usize, Term)>,
    terms: Vec<Term>,
}

/// A vertex's derivatives for the seeds of one chunk.
#[derive(Clone, Copy, Debug)]
pub struct Chunk {
    pub index: usize,
    pub value: Ref,
}

/// Derivatives that the inputs bring with them, which a forward sweep chains the Jacobian onto.
/// Its pieces are then whole chunks, in rows of `columns` entries.
#[derive(Clone)]
pub struct Seeding {
    pub lanes: usize,
    pub columns: usize,
    /// For each input.
    pub chunks: Vec<Vec<Chunk>>,
}

/// How the seeds are cut into chunks and where their entries go.
struct Shape {
    /// The vertices that are seeds; none under a [`Seeding`].
    seeds: Range<usize>,
    count: usize,
    chunking: Chunking,
    seed_stride: usize,
    result_stride: usize,
}

impl Shape {
    /// The seeds of a chunk, counted from the first seed.
    fn span(&self, chunk: usize) -> Range<usize> {
        self.chunking.first_seed(chunk)..self.chunking.first_seed(chunk + 1).min(self.count)
    }

    fn width(&self, chunk: usize) -> usize {
        self.span(chunk).len().next_power_of_two()
    }

    fn offset(&self, result: usize, seed: usize) -> usize {
        result * self.result_stride + seed * self.seed_stride
    }
}

impl Sweeper {
    pub fn run(
        &mut self,
        linearized: &mut Linearized,
        matrix: &mut Matrix,
        plan: &Plan,
        layout: Layout,
        out: &mut Accumulated,
        work_limit: usize,
    ) -> Option<()> {
        let (inputs, outputs) =
            (0..linearized.inputs(), linearized.first_output()..linearized.vertex_count());
        let (row_stride, column_stride) = layout.strides(outputs.len(), inputs.len());
        let mut swept = vec![true; linearized.vertex_count()];
        plan.pivots.iter().for_each(|pivot| swept[pivot.index()] = false);
        let mut order: Vec<Vertex> =
            linearized.intermediate_vertices().filter(|v| swept[v.index()]).collect();
        let (seeds, results, seed_stride, result_stride) = match plan.direction {
            Direction::Forward => (inputs, outputs, column_stride, row_stride),
            Direction::Reverse => {
                order.reverse();
                (outputs, inputs, row_stride, column_stride)
            }
        };
        let seeding = linearized.seedings.iter().find(|seeding| seeding.lanes == plan.chunking.size);
        let shape = match seeding {
            Some(&Seeding { lanes, columns, .. }) => Shape {
                seeds: 0..0,
                count: columns,
                chunking: Chunking::even(lanes),
                seed_stride: 1,
                result_stride: columns,
            },
            None => Shape { count: seeds.len(), seeds, chunking: plan.chunking, seed_stride, result_stride },
        };

        self.spans.clear();
        self.spans.resize(linearized.vertex_count(), 0..0);
        self.chunks.clear();
        for (span, chunks) in
            self.spans.iter_mut().zip(seeding.into_iter().flat_map(|seeding| &seeding.chunks))
        {
            *span = self.chunks.len()..self.chunks.len() + chunks.len();
            self.chunks.extend(chunks);
        }
        let is_seeded = seeding.is_some();
        for vertex in order {
            linearized.blame(vertex);
            out.work += self.sweep_vertex(&mut linearized.kernel.graph, matrix, &shape, vertex, true);
            if out.work > work_limit {
                return None;
            }
        }
        for (result, vertex) in results.enumerate() {
            let vertex = Vertex(vertex as u32);
            linearized.blame(vertex);
            let graph = &mut linearized.kernel.graph;
            out.work += self.sweep_vertex(graph, matrix, &shape, vertex, false);
            let chunks = &self.chunks[self.spans[vertex.index()].clone()];
            for &chunk in chunks {
                out.results.push(chunk.value);
                match is_seeded {
                    true => out.pieces.push(Piece {
                        offset: shape.offset(result, shape.span(chunk.index).start),
                        value: chunk.value,
                    }),
                    false => cut_pieces(graph, &shape, result, chunk, &mut out.pieces),
                }
            }
            for &(other, value) in
                self.entries.iter().filter(|(other, _)| shape.seeds.contains(&other.index()))
            {
                let seed = other.index() - shape.seeds.start;
                if chunks.binary_search_by_key(&shape.chunking.chunk_of(seed), |chunk| chunk.index).is_err() {
                    out.results.push(value);
                    out.pieces.push(Piece { offset: shape.offset(result, seed), value });
                }
            }
        }
        Some(())
    }

    /// Computes a vertex's chunks and returns the work done. A chunk that has only direct entries
    /// from the seeds is left out unless `pack_all`.
    fn sweep_vertex(
        &mut self,
        graph: &mut Graph,
        matrix: &mut Matrix,
        shape: &Shape,
        vertex: Vertex,
        pack_all: bool,
    ) -> usize {
        matrix.complete(graph, vertex, &mut self.entries);
        self.filed.clear();
        let mut direct: SmallVec<[(usize, Ref); 32]> = SmallVec::new();
        for &(other, entry) in &self.entries {
            if shape.seeds.contains(&other.index()) {
                direct.push((other.index() - shape.seeds.start, entry));
            }
            for chunk in &self.chunks[self.spans[other.index()].clone()] {
                self.filed.push((chunk.index, (graph.splat(entry, shape.width(chunk.index)), chunk.value)));
            }
        }
        for group in direct.chunk_by(|a, b| shape.chunking.chunk_of(a.0) == shape.chunking.chunk_of(b.0)) {
            let index = shape.chunking.chunk_of(group[0].0);
            if pack_all || self.filed.iter().any(|filed| filed.0 == index) {
                let packed = pack(graph, graph.scalar(group[0].1), shape, index, group.iter().copied());
                self.filed.push((index, (graph.constant_like(packed, 1.0), packed)));
            }
        }

        self.filed.sort_by_key(|filed| filed.0);
        let start = self.chunks.len();
        for group in self.filed.chunk_by(|a, b| a.0 == b.0) {
            self.terms.clear();
            self.terms.extend(group.iter().map(|filed| filed.1));
            self.chunks
                .push(Chunk { index: group[0].0, value: graph.inner_product(&self.terms, matrix.factor) });
        }
        self.spans[vertex.index()] = start..self.chunks.len();
        self.filed.len() + direct.len()
    }
}

/// The vector of those (seed, value) entries that fall in a chunk.
fn pack(
    graph: &mut Graph,
    scalar: Scalar,
    shape: &Shape,
    chunk: usize,
    entries: impl Iterator<Item = (usize, Ref)>,
) -> Ref {
    let span = shape.span(chunk);
    let mut lanes: SmallVec<[Ref; 16]> = SmallVec::from_elem(graph.float(scalar, 0.0), shape.width(chunk));
    for (seed, value) in entries.filter(|(seed, _)| span.contains(seed)) {
        lanes[seed - span.start] = value;
    }
    graph.pack(&lanes)
}

/// Cuts one chunk of a result into runs that are contiguous in memory.
fn cut_pieces(graph: &mut Graph, shape: &Shape, result: usize, chunk: Chunk, pieces: &mut Vec<Piece>) {
    let span = shape.span(chunk.index);
    let mut lane = 0;
    while lane < span.len() {
        let run = if shape.seed_stride == 1 { 1 << (span.len() - lane).ilog2() } else { 1 };
        let offset = shape.offset(result, span.start + lane);
        pieces.push(Piece { offset, value: graph.slice(chunk.value, lane, run) });
        lane += run;
    }
}
