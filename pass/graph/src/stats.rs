//! Operation counts, in the terms of the papers.

use std::fmt::{self, Display, Formatter};

use crate::Kernel;
use crate::accumulate::Accumulated;
use crate::expr::{Graph, NodeId, Op};
use crate::linearize::Linearized;
use crate::plan::{Direction, Plan};

/// The counts of the elimination leave out the kernel itself and its local partials. A vector
/// operation counts once there, and once for each lane in the work.
#[derive(Clone, Debug)]
pub struct Stats {
    pub inputs: usize,
    pub outputs: usize,
    /// Intermediate vertices.
    pub vertices: usize,
    /// Entries of the extended Jacobian, which are the edges.
    pub nonzeros: usize,
    /// Products of two edges before any folding: the papers' multiply-adds.
    pub edge_products: usize,
    pub additions: usize,
    pub multiplications: usize,
    pub copies: usize,
    /// Floating-point operations of the kernel, W(f).
    pub kernel_work: usize,
    /// Floating-point operations of the kernel and its Jacobian, W(f').
    pub jacobian_work: usize,
    /// The straight-line routines that branches choose among.
    pub cases: usize,
    pub swept: usize,
    pub direction: Direction,
    pub lanes: usize,
    /// The counts for one round of each loop that is kept, which the others leave out.
    pub loops: Vec<Self>,
}

impl Stats {
    pub(crate) fn count(
        source: &Kernel,
        linearized: &Linearized,
        plan: &Plan,
        accumulated: &Accumulated,
    ) -> Self {
        let graph = &linearized.kernel.graph;
        let live =
            graph.cone(linearized.kernel.roots().chain(accumulated.pieces.iter().map(|piece| piece.value)));
        let elimination = &live[live.partition_point(|id| id.index() < linearized.first_elimination_node)..];
        let count = |is_kind: fn(Op) -> bool| elimination.iter().filter(|&&id| is_kind(graph[id].op)).count();
        let of_loop = |&id: &NodeId| linearized.kernel.loop_at(id)?.stats.clone();
        Self {
            inputs: linearized.inputs(),
            outputs: linearized.outputs(),
            vertices: linearized.intermediates,
            nonzeros: linearized.edges.len(),
            edge_products: accumulated.edge_products,
            additions: count(|op| matches!(op, Op::Add(_))),
            multiplications: count(|op| op == Op::Mul),
            copies: count(|op| matches!(op, Op::Copy(_))),
            kernel_work: work(&source.graph, &source.live_nodes()),
            jacobian_work: work(graph, &live),
            cases: 1,
            swept: linearized.intermediates - plan.pivots.len(),
            direction: plan.direction,
            lanes: plan.chunking.lanes(),
            loops: live.iter().filter_map(of_loop).collect(),
        }
    }
}

/// As in the papers, a division or an elementary function counts as one operation.
pub(crate) fn work(graph: &Graph, nodes: &[NodeId]) -> usize {
    let operations = |id: NodeId| match graph[id].op {
        Op::MulAdd(_) | Op::Fma => 2,
        Op::Add(_) | Op::Mul | Op::ChainMul | Op::Div | Op::Call(_) => 1,
        _ => 0,
    };
    nodes.iter().map(|&id| operations(id) * graph.lanes(id.into())).sum()
}

impl Display for Stats {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let counts = [
            ("inputs", self.inputs),
            ("outputs", self.outputs),
            ("vertices", self.vertices),
            ("nonzeros", self.nonzeros),
            ("edge products", self.edge_products),
            ("additions", self.additions),
            ("multiplications", self.multiplications),
            ("copies", self.copies),
            ("W(f)", self.kernel_work),
            ("W(f')", self.jacobian_work),
        ];
        counts.iter().try_for_each(|(name, count)| writeln!(f, "  {name}: {count}"))?;
        match self.kernel_work {
            0 => writeln!(f, "  W(f')/W(f): undefined"),
            work => writeln!(f, "  W(f')/W(f): {:.2}", self.jacobian_work as f64 / work as f64),
        }?;
        if self.cases > 1 {
            writeln!(f, "  cases: {}, of which these counts are the costliest", self.cases)?;
        }
        match (self.swept, self.direction) {
            (0, _) => writeln!(f, "  sweep: none"),
            (swept, Direction::Forward) => {
                writeln!(f, "  sweep: forward, {} lanes, {swept} vertices", self.lanes)
            }
            (swept, Direction::Reverse) => {
                writeln!(f, "  sweep: reverse, {} lanes, {swept} vertices", self.lanes)
            }
        }?;
        for (number, round) in (1..).zip(&self.loops) {
            writeln!(f, "  each round of loop {number}:")?;
            round.to_string().lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        Ok(())
    }
}
