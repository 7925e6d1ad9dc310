//! Turns scalar code for one point into code for one point in each lane.
//!
//! Branches are selects already, so they become masks. What has no vector form is done lane by lane.

use super::{Draft, Step};
use crate::accumulate::Piece;
use crate::batch::Batch;
use crate::expr::{Function, Graph, IntOp, Node, NodeId, NodeMap, Op, Ref, Scalar};
use crate::{Guard, Kernel, Store};

struct Widener<'a> {
    old: &'a Graph,
    graph: Graph,
    image: NodeMap<Ref>,
    /// For an address in one of the batch's arrays, the bytes from one point's to the next.
    steps: NodeMap<Option<u64>>,
    batch: &'a Batch,
    vector_calls: &'a [Function],
}

/// `None` if the points write to memory that they share.
pub(super) fn widen(draft: Draft, batch: &Batch, vector_calls: &[Function]) -> Option<Draft> {
    let Draft { kernel, writes, witnesses, .. } = draft;
    let old = &kernel.graph;
    let (image, steps) = (NodeMap::new(old, Ref::NONE), NodeMap::new(old, None));
    let mut widener = Widener { old, graph: Graph::default(), image, steps, batch, vector_calls };
    for id in old
        .cone(kernel.roots().chain(writes.iter().flat_map(Step::operands)).chain(witnesses.iter().copied()))
    {
        widener.image[id] = widener.node(id);
    }
    let guards =
        kernel.guards.iter().map(|guard| Guard { when: widener.any(guard.when), ..*guard }).collect();
    let stores = kernel.stores.iter().map(|store| widener.store(store)).collect::<Option<Vec<_>>>()?.concat();
    let writes = writes
        .iter()
        .flat_map(|write| match *write {
            Step::Write(piece) => widener.write(piece),
            Step::Clear { offset, count, .. } => widener.clear(offset, count),
            _ => unreachable!("only writes and clears make the result"),
        })
        .collect();
    let witnesses = witnesses.iter().map(|&witness| widener.image.translate(witness)).collect();
    let kernel =
        Kernel { guards, stores, ..Kernel::pure(widener.graph, kernel.precision, kernel.inputs, Vec::new()) };
    Some(Draft { writes, witnesses, ..Draft::bare(kernel) })
}

impl Widener<'_> {
    fn node(&mut self, id: NodeId) -> Ref {
        let (old, lanes) = (self.old[id], self.batch.lanes);
        let node = Node { args: old.args.map(|arg| self.image.translate(arg)), ..old };
        self.steps[id] = match old.op {
            Op::Argument { index, .. } => {
                self.batch.arrays.iter().find(|array| array.0 == index).map(|array| array.1)
            }
            Op::Int(IntOp::Add) => old.operands().find_map(|operand| self.steps[operand.node()]),
            _ => None,
        };
        match (old.op, old.operands().next().and_then(|first| self.steps[first.node()])) {
            (Op::Load, Some(step))
                if step == old.ty.scalar.bytes() && self.graph.lanes(node.args[2]) == 1 =>
            {
                self.graph.intern(Node { ty: old.ty.with_lanes(lanes), ..node })
            }
            (Op::Load, Some(step)) => {
                self.by_parts(node, 1, |this, lane| Some(this.of_point(node.args[0], step, lane)))
            }
            _ if node.operands().all(|operand| self.graph.lanes(operand) == 1) => self.graph.intern(node),
            (Op::Load, _) => self.by_parts(node, 1, |_, _| None),
            (Op::Call(function), _) if !function.is_instruction() => {
                let native = (self.batch.vector_bits / old.ty.scalar.bits()) as usize;
                let has_variant =
                    self.vector_calls.contains(&function) && old.ty.scalar.bits() as usize * lanes >= 128;
                self.by_parts(node, if has_variant { native.min(lanes) } else { 1 }, |_, _| None)
            }
            (op, _) => {
                // A condition or a gate that all lanes share may stay a scalar.
                let shared = match op {
                    Op::Select => 0,
                    Op::Div | Op::Call(_) | Op::Int(_) => 2,
                    _ => usize::MAX,
                };
                let args = std::array::from_fn(|at| {
                    if at == shared { node.args[at] } else { self.in_all_lanes(node.args[at]) }
                });
                self.graph.intern(Node { args, ty: old.ty.with_lanes(lanes), ..node })
            }
        }
    }

    /// The operation on this many lanes at a time. `first` may replace each part's first operand.
    fn by_parts(&mut self, node: Node, width: usize, first: impl Fn(&mut Self, usize) -> Option<Ref>) -> Ref {
        let lanes = self.batch.lanes;
        let part = |start: usize| {
            let mut args = node.args;
            for (at, arg) in args.iter_mut().enumerate().filter(|(_, arg)| **arg != Ref::NONE) {
                *arg = if self.graph.lanes(*arg) > 1 {
                    self.graph.slice(*arg, start, width)
                } else if at < 2 {
                    self.graph.splat(*arg, width)
                } else {
                    *arg
                };
            }
            args[0] = first(self, start).unwrap_or(args[0]);
            self.graph.intern(Node { args, ty: node.ty.with_lanes(width), ..node })
        };
        let mut parts: Vec<Ref> = (0..lanes).step_by(width).map(part).collect();
        while parts.len() > 1 {
            let ty = node.ty.with_lanes(2 * self.graph.lanes(parts[0]));
            parts = parts.chunks(2).map(|halves| self.graph.node(Op::Concat, ty, halves)).collect();
        }
        parts[0]
    }

    fn in_all_lanes(&mut self, value: Ref) -> Ref {
        if value == Ref::NONE || self.graph.lanes(value) > 1 {
            value
        } else {
            self.graph.splat(value, self.batch.lanes)
        }
    }

    fn lane(&mut self, value: Ref, lane: usize) -> Ref {
        if self.graph.lanes(value) == 1 { value } else { self.graph.slice(value, lane, 1) }
    }

    fn of_point(&mut self, address: Ref, step: u64, lane: usize) -> Ref {
        self.graph.int_op_const(IntOp::Add, address, u128::from(step) * lane as u128)
    }

    fn any(&mut self, condition: Ref) -> Ref {
        let condition = self.image.translate(condition);
        if self.graph.lanes(condition) == 1 {
            condition
        } else {
            self.graph.node(Op::Any, Scalar::BOOL, &[condition])
        }
    }

    fn store(&mut self, store: &Store) -> Option<Vec<Store>> {
        let step = self.steps[store.address.node()]?;
        let [address, value, when] =
            [store.address, store.value, store.when].map(|value| self.image.translate(value));
        if step == self.graph.scalar(value).bytes()
            && self.graph.scalar(value) != Scalar::BOOL
            && when == Ref::TRUE
        {
            return Some(vec![Store { address, value: self.in_all_lanes(value), when, ..*store }]);
        }
        let lanes = self.batch.lanes;
        let of_lane = |lane: usize| Store {
            address: self.of_point(address, step, lane),
            value: self.lane(value, lane),
            when: self.lane(when, lane),
            ..*store
        };
        Some((0..lanes).map(of_lane).collect())
    }

    fn clear(&self, offset: usize, count: usize) -> Vec<Step> {
        let lanes = self.batch.lanes;
        match self.batch.entries_apart {
            Some(size) => {
                (0..lanes).map(|lane| Step::Clear { offset: offset + lane * size, count, lanes: 1 }).collect()
            }
            None => vec![Step::Clear { offset, count, lanes }],
        }
    }

    fn write(&mut self, piece: Piece) -> Vec<Step> {
        let value = self.image.translate(piece.value);
        let Some(size) = self.batch.entries_apart else {
            return vec![Step::Write(Piece { value: self.in_all_lanes(value), ..piece })];
        };
        (0..self.batch.lanes)
            .map(|lane| {
                Step::Write(Piece { offset: piece.offset + lane * size, value: self.lane(value, lane) })
            })
            .collect()
    }
}
