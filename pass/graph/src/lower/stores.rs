//! Covers the result with as few stores as its sparsity allows.

use super::Step;
use super::loads::base_and_offset;
use crate::accumulate::Piece;
use crate::expr::{Graph, Op, Ref, Scalar};
use crate::placement::Placement;
use crate::tuning::Stores;
use crate::{Kernel, Machine, Store};

/// A run of zeros of this many registers is cheaper as a call to `memset` than as code.
const LONGEST_INLINE_RUN: usize = 128;
/// In a result of more stores than this, all but the shortest runs are cleared, to keep the code small.
const MOST_INLINE_STORES: usize = 2048;
const SHORT_RUN: usize = 6;
/// A result is cleared whole if it is mostly zeros, with this many stores to spare.
const MOST_SPARSE_STORES: usize = 512;

/// Writes every entry, in order of offset.
pub(super) fn lay_out(
    kernel: &mut Kernel,
    pieces: &[Piece],
    dense_size: usize,
    machine: &Machine,
    stores: Stores,
) -> Vec<Step> {
    let (graph, scalar, placement) = (&mut kernel.graph, kernel.precision, kernel.placement.as_deref());
    let size = placement.map_or(dense_size, |placement| placement.entries.len());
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
    let shuffled = stores.lanes(scalar, machine);
    let covered = entries.len() + vectors.iter().map(|piece| graph.lanes(piece.value)).sum::<usize>();
    // Writing a few entries twice is cheaper than the code that would go round them.
    let is_cleared = widest > 1 && size > MOST_SPARSE_STORES * widest + 3 * covered;
    let mut steps = Vec::new();
    if is_cleared {
        let runs = placement.map_or(vec![(0, size)], |placement| {
            placement.runs.iter().map(|run| (run.first, run.length)).collect()
        });
        steps.extend(runs.into_iter().map(|(offset, count)| Step::Clear { offset, count, lanes: 1 }));
    }
    let mut writer =
        Writer { graph, zero, placement, widest, shuffled, long_run, is_cleared, entries: &entries, steps };
    let mut done = 0;
    for piece in vectors {
        writer.fill(done, piece.offset);
        writer.steps.push(Step::Write(piece));
        done = piece.offset + writer.graph.lanes(piece.value);
    }
    writer.fill(done, size);
    writer.steps
}

/// Joins the kernel's own stores to neighbouring addresses.
pub(super) fn join_outputs(kernel: &mut Kernel, machine: &Machine, stores: Stores) {
    let graph = &mut kernel.graph;
    let is_plain =
        |store: &Store| !store.late && store.when == Ref::TRUE && graph.scalar(store.value).is_float();
    let (mut plain, others): (Vec<Store>, Vec<Store>) =
        kernel.stores.iter().partition(|store| is_plain(store));
    let place =
        |graph: &Graph, store: &Store| (graph.scalar(store.value), base_and_offset(graph, store.address));
    plain.sort_by_key(|store| place(graph, store));
    kernel.stores.clear();
    let mut rest = &plain[..];
    while let [first, ..] = rest {
        let (scalar, (base, start)) = place(graph, first);
        let follows = |&(at, store): &(usize, &Store)| {
            place(graph, store) == (scalar, (base, start.wrapping_add(at as i64 * scalar.bytes() as i64)))
        };
        let count = 1
            << rest
                .iter()
                .take(stores.lanes(scalar, machine))
                .enumerate()
                .take_while(follows)
                .count()
                .ilog2();
        let value = graph.pack_exactly(&Vec::from_iter(rest[..count].iter().map(|store| store.value)));
        kernel.stores.push(Store { value, ..*first });
        rest = &rest[count..];
    }
    kernel.stores.extend(others);
}

impl Stores {
    fn lanes(self, scalar: Scalar, machine: &Machine) -> usize {
        match self {
            Self::Single => 1,
            Self::Narrow => machine.lanes(scalar).min((16 / scalar.bytes()) as usize),
            Self::Wide => machine.unit_lanes(scalar),
        }
    }
}

/// Shuffles keep values live for longer, so they pay only where the one store a cycle sets the pace.
pub(super) fn usual(kernel: &Kernel, pieces: &[Piece]) -> Stores {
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
    /// Whether the whole result is zeroed first.
    is_cleared: bool,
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
            if count > 0 && self.is_cleared {
                offset += count;
                continue;
            }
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
        let zeros = values.iter().filter(|&&value| value == self.zero).count();
        if self.is_cleared && zeros == values.len() {
            return;
        }
        let with_zeros = variables == 1 && zeros == values.len() - 1;
        // Taking a lane out of a vector costs a shuffle anyway.
        let of_vectors =
            values.len() == 2 && values.iter().all(|&value| matches!(self.graph[value].op, Op::Slice(_)));
        if (values.len() <= self.shuffled || of_vectors || variables == 0 || with_zeros)
            && !(self.is_cleared && zeros > 0)
        {
            let value = self.graph.pack(values);
            self.steps.push(Step::Write(Piece { offset, value }));
        } else {
            let (low, high) = values.split_at(values.len() / 2);
            self.write_block(offset, low);
            self.write_block(offset + low.len(), high);
        }
    }
}
