//! What a plan costs: its live instructions after folding, sharing and fusing.

use super::fuse::Fusion;
use crate::Machine;
use crate::accumulate::Piece;
use crate::expr::{Function, Graph, Node, Op, Ref};
use crate::linearize::Linearized;

pub(crate) struct CostModel {
    machine: Machine,
    /// What the kernel computes for itself, which the Jacobian may share.
    kernel_roots: Vec<Ref>,
    fusion: Fusion,
}

impl CostModel {
    pub fn new(linearized: &Linearized, machine: Machine) -> Self {
        Self { machine, kernel_roots: linearized.kernel.roots().collect(), fusion: Fusion::default() }
    }

    /// In scalar instructions, less a constant for the stores that every plan needs.
    pub fn cost(&mut self, graph: &Graph, pieces: &[Piece]) -> f64 {
        let roots = self.kernel_roots.iter().copied().chain(pieces.iter().map(|piece| piece.value));
        self.fusion.analyse(graph, roots, &self.machine);
        let emitted = self.fusion.live.iter().filter(|&&id| !self.fusion.is_absorbed(id));
        let arithmetic: f64 = emitted.map(|&id| instruction_cost(&graph[id])).sum();
        arithmetic + pieces.iter().map(|piece| self.store_cost(graph, piece.value)).sum::<f64>()
    }

    /// Entries that no piece covers are written a register at a time, so a piece earns that back.
    fn store_cost(&self, graph: &Graph, value: Ref) -> f64 {
        if graph.is_constant(value) {
            return 0.0;
        }
        // The lanes of a vector are shuffled together, which their slices have paid for.
        if graph.lanes(value) == 1 && matches!(graph[value].op, Op::Slice(_)) {
            return 0.25;
        }
        let covered = graph.lanes(value) as f64 / self.machine.lanes(graph.scalar(value)) as f64;
        // Most negations are absorbed by the instruction before.
        let negation = if value.is_negated() { 0.5 } else { 0.0 };
        // A share of the test for NaN.
        1.25 + negation - covered
    }
}

pub(super) fn instruction_cost(node: &Node) -> f64 {
    let unit = match node.op {
        Op::Input(_) | Op::Argument { .. } | Op::Symbol(_) | Op::Slice(0) => 0.0,
        Op::Variable(_) | Op::List | Op::Result(_) | Op::Linked | Op::Slope => 0.0,
        // These usually merge with the store that uses them.
        Op::Slice(_) => 0.5,
        Op::Div | Op::Call(Function::Sqrt) => 6.0,
        _ if node.is_long() => 40.0,
        _ => 1.0,
    };
    // Processors issue fewer 512-bit operations in a cycle than narrower ones.
    if node.ty.bits() > 256 { 1.4 * unit } else { unit }
}
