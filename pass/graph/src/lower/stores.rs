//! Covers the result with as few stores as its sparsity allows.

use super::Step;
use crate::accumulate::Piece;
use crate::expr::{Graph, Op, Ref};
use crate::placement::Placement;
use crate::tuning::Stores;
use crate::{Kernel, Machine};

/// A run of zeros of this many registers is cheaper as a call to `memset` than as code.
const LONGEST_INLINE_RUN: usize = 128;
/// In a result of more stores than this, all but the shortest runs are cleared, to keep the code small.
const MOST_INLINE_STORES: usize = 2048;
const SHORT_RUN: usize = 6;

/// Writes every entry, in order of offset.
pub(super) fn lay_out(
    kernel: &mut Kernel,
    pieces: &[Piece],
    machine: &Machine,
    stores: Option<Stores>,
) -> Vec<Step> {
    let stores = stores.unwrap_or_else(|| usual_stores(kernel, pieces));
    let (graph, scalar, placement) = (&mut kernel.graph, kernel.precision, kernel.placement.as_deref());
    let size = placement.map_or(kernel.inputs * kernel.outputs.len(), |placement| placement.entries.len());
    let mut entries = Vec::new();
    let mut vectors = Vec::new();
    for piece in pieces {
        match graph.lanes(piece.value) {
            lanes if lanes == 1 || graph.is_constant(piece.value) => {
                entries
                    .extend((0..lanes).map(|lane| (piece.offset + lane, graph.slice(piece.value, lane, 1))));
            }
            _ => vectors.push(*piece),
        }
    }
    entries.retain(|&(_, value)| !graph.is_zero(value));
    entries.sort_unstable();
    vectors.sort_unstable_by_key(|piece| piece.offset);

    let zero = graph.float(scalar, 0.0);
    let widest =
        if placement.is_some_and(|placement| placement.is_strided) { 1 } else { machine.lanes(scalar) };
    let long_run = widest * if size > MOST_INLINE_STORES * widest { SHORT_RUN } else { LONGEST_INLINE_RUN };
    let shuffled = match stores {
        Stores::Single => 1,
        Stores::Narrow => (16 / scalar.bytes()) as usize,
        Stores::Wide => widest,
    };
    let mut writer =
        Writer { graph, zero, placement, widest, shuffled, long_run, entries: &entries, steps: Vec::new() };
    let mut done = 0;
    for piece in vectors {
        writer.fill(done, piece.offset);
        writer.steps.push(Step::Write(piece));
        done = piece.offset + writer.graph.lanes(piece.value);
    }
    writer.fill(done, size);
    writer.steps
}

/// Shuffles keep values live for longer, so they pay only where the one store a cycle sets the pace.
fn usual_stores(kernel: &Kernel, pieces: &[Piece]) -> Stores {
    let graph = &kernel.graph;
    let scalars =
        pieces.iter().filter(|piece| graph.lanes(piece.value) == 1 && !graph.is_constant(piece.value));
    let live = graph.cone(kernel.roots().chain(pieces.iter().map(|piece| piece.value)));
    let arithmetic = live.iter().filter(|&&id| matches!(graph[id].op, Op::Add(_) | Op::Mul));
    if 5 * scalars.count() > arithmetic.count() { Stores::Narrow } else { Stores::Single }
}

struct Writer<'a> {
    graph: &'a mut Graph,
    zero: Ref,
    placement: Option<&'a Placement>,
    widest: usize,
    /// So many entries share a store, whatever they are.
    shuffled: usize,

    /// So many zeros are cleared in one step.
    long_run: usize,
    /// The non-zero scalar entries not yet written, by offset.
    entries: &'a [(usize, Ref)],
    steps: Vec<Step>,
}

impl Writer<'_> {
    fn fill(&mut self, mut offset: usize, last: usize) {
        while offset < last {
            let reach = self.placement.map(|placement| placement.locate(offset).length);
            let end = reach.map_or(last, |reach| last.min(offset + reach));
            let next = self.entries.first().map_or(end, |entry| entry.0.min(end));
            let count = (next - next % self.widest).saturating_sub(offset);
            if count >= self.long_run {
                self.steps.push(Step::Clear { offset, count, lanes: 1 });
                offset += count;
                continue;
            }
            // Aligned blocks never straddle a cache line of an aligned Jacobian.
            let lanes = self
                .widest
                .min(1 << (end - offset).ilog2())
                .min(1 << (offset | self.widest).trailing_zeros());
            let mut values = vec![self.zero; lanes];
            while let [(at, value), rest @ ..] = self.entries
                && *at < offset + lanes
            {
                values[at - offset] = *value;
                self.entries = rest;
            }
            self.write_block(offset, &values);
            offset += lanes;
        }
    }

    /// Packs a block where that takes fewer instructions than storing its halves apart.
    fn write_block(&mut self, offset: usize, values: &[Ref]) {
        let variables = values.iter().filter(|&&value| !self.graph.is_constant(value)).count();
        let with_zeros = variables == 1 && values.iter().filter(|&&value| value != self.zero).count() == 1;
        if values.len() <= self.shuffled || variables == 0 || with_zeros {
            let value = self.graph.pack(values);
            self.steps.push(Step::Write(Piece { offset, value }));
        } else {
            let (low, high) = values.split_at(values.len() / 2);
            self.write_block(offset, low);
            self.write_block(offset + low.len(), high);
        }
    }
}
