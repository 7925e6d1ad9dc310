//! The vector sweep: forward or reverse mode over the vertices that elimination left.
//!
//! The seeds are the inputs in a forward sweep and the outputs in a reverse one. Each swept vertex
//! carries its derivatives for all seeds, a register's worth to a chunk; all-zero chunks are skipped.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Accumulated, Layout, Matrix, Piece};
use crate::expr::{Graph, Ref, Scalar, Term};
use crate::linearize::{Linearized, Vertex};
use crate::plan::{Direction, Plan};

#[derive(Default)]
pub(super) struct Sweeper {
    /// For each vertex, its part of `chunks`.
    spans: Vec<Range<usize>>,
    chunks: Vec<Chunk>,
    entries: Vec<(Vertex, Ref)>,
    filed: Vec<(usize, Term)>,
    terms: Vec<Term>,
}

/// A vertex's derivatives for the seeds from `index` times the lanes on.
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
    lanes: usize,
    seed_stride: usize,
    result_stride: usize,
}

impl Shape {
    /// The seeds of a chunk, counted from the first seed.
    fn span(&self, chunk: usize) -> Range<usize> {
        chunk * self.lanes..((chunk + 1) * self.lanes).min(self.count)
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
        let seeding = linearized.seedings.iter().find(|seeding| seeding.lanes == plan.lanes);
        let shape = match seeding {
            Some(&Seeding { lanes, columns, .. }) => {
                Shape { seeds: 0..0, count: columns, lanes, seed_stride: 1, result_stride: columns }
            }
            None => Shape { count: seeds.len(), seeds, lanes: plan.lanes, seed_stride, result_stride },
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
        // Transposing takes two results at a time.
        let together = if shape.seed_stride == 1 { 1 } else { 2 };
        for first in (0..results.len()).step_by(together) {
            let group = first..(first + together).min(results.len());
            let mut wanted: SmallVec<[usize; 16]> = SmallVec::new();
            let mut scalars: SmallVec<[(usize, usize, Ref); 32]> = SmallVec::new();
            for result in group.clone() {
                let vertex = Vertex((results.start + result) as u32);
                linearized.blame(vertex);
                out.work += self.sweep_vertex(&mut linearized.kernel.graph, matrix, &shape, vertex, false);
                wanted
                    .extend(self.chunks[self.spans[vertex.index()].clone()].iter().map(|chunk| chunk.index));
                let direct = self.entries.iter().filter(|(other, _)| shape.seeds.contains(&other.index()));
                scalars
                    .extend(direct.map(|&(seed, value)| (result, seed.index() - shape.seeds.start, value)));
            }
            wanted.sort_unstable();
            wanted.dedup();
            let graph = &mut linearized.kernel.graph;
            for &index in &wanted {
                let vectors: SmallVec<[Ref; 2]> = (group.clone())
                    .map(|result| {
                        let direct =
                            scalars.iter().filter(|entry| entry.0 == result).map(|entry| (entry.1, entry.2));
                        let chunks = &self.chunks[self.spans[results.start + result].clone()];
                        let swept = chunks.iter().find(|chunk| chunk.index == index).map(|chunk| chunk.value);
                        swept.unwrap_or_else(|| pack(graph, linearized.working, &shape, index, direct))
                    })
                    .collect();
                out.results.extend(&vectors);
                match is_seeded {
                    true => out
                        .pieces
                        .push(Piece { offset: shape.offset(first, index * shape.lanes), value: vectors[0] }),
                    false => cut_pieces(graph, &shape, first, index, &vectors, &mut out.pieces),
                }
            }
            for &(result, seed, value) in &scalars {
                if wanted.binary_search(&(seed / shape.lanes)).is_err() {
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
        for group in direct.chunk_by(|a, b| a.0 / shape.lanes == b.0 / shape.lanes) {
            let index = group[0].0 / shape.lanes;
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

/// Cuts one chunk of one or two neighbouring results into runs that are contiguous in memory.
fn cut_pieces(
    graph: &mut Graph,
    shape: &Shape,
    result: usize,
    chunk: usize,
    vectors: &[Ref],
    pieces: &mut Vec<Piece>,
) {
    let span = shape.span(chunk);
    let mut lane = 0;
    while lane < span.len() {
        let run = if shape.seed_stride == 1 { 1 << (span.len() - lane).ilog2() } else { 1 };
        let offset = shape.offset(result, span.start + lane);
        match *vectors {
            [a, b] if span.len() > 1 && shape.result_stride == 1 => {
                let pairs = graph.interleave(a, b, lane % 2 == 1);
                pieces.push(Piece { offset, value: graph.slice(pairs, lane & !1, 2) });
            }
            _ => pieces.extend(vectors.iter().enumerate().map(|(next, &vector)| Piece {
                offset: offset + next * shape.result_stride,
                value: graph.slice(vector, lane, run),
            })),
        }
        lane += run;
    }
}
