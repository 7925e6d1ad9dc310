//! Covers the result with as few stores as its sparsity allows.

use super::Step;
use crate::accumulate::Piece;
use crate::expr::{Graph, Ref};
use crate::placement::Placement;
use crate::{Kernel, Machine};

/// A run of zeros of this many registers is cheaper as a call to `memset` than as code.
const LONGEST_INLINE_RUN: usize = 128;

/// Writes every entry, in order of offset.
pub(super) fn lay_out(kernel: &mut Kernel, pieces: &[Piece], machine: &Machine) -> Vec<Step> {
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
    let mut writer = Writer {
        graph,
        zero,
        placement,
        widest: machine.lanes(scalar),
        entries: &entries,
        steps: Vec::new(),
    };
    let mut done = 0;
    for piece in vectors {
        writer.fill(done, piece.offset);
        writer.steps.push(Step::Write(piece));
        done = piece.offset + writer.graph.lanes(piece.value);
    }
    writer.fill(done, size);
    writer.steps
}

struct Writer<'a> {
    graph: &'a mut Graph,
    zero: Ref,
    placement: Option<&'a Placement>,
    widest: usize,
    /// The non-zero scalar entries not yet written, by offset.
    entries: &'a [(usize, Ref)],
    steps: Vec<Step>,
}

impl Writer<'_> {
    fn fill(&mut self, mut offset: usize, last: usize) {
        while offset < last {
            let reach = self
                .placement
                .map(|placement| if placement.is_strided { 1 } else { placement.locate(offset).length });
            let end = reach.map_or(last, |reach| last.min(offset + reach));
            let next = self.entries.first().map_or(end, |entry| entry.0.min(end));
            let count = (next - next % self.widest).saturating_sub(offset);
            if count >= LONGEST_INLINE_RUN * self.widest {
                self.steps.push(Step::Clear { offset, count });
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
        if values.len() == 1 || variables == 0 || with_zeros {
            let value = self.graph.pack(values);
            self.steps.push(Step::Write(Piece { offset, value }));
        } else {
            let (low, high) = values.split_at(values.len() / 2);
            self.write_block(offset, low);
            self.write_block(offset + low.len(), high);
        }
    }
}
