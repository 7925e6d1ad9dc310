//! How a Jacobian is made, as data for a report.

mod statements;

use std::collections::BTreeMap;

use crate::accumulate::{Accumulated, Accumulator, accumulate};
use crate::expr::{NodeId, Op, Origin};
use crate::linearize::Linearized;
use crate::lower::{Step, lower};
use crate::plan::{self, Order, Plan, Strategy, bounded_pivot_order};
use crate::stats::work;
use crate::{Kernel, Options, Stats, extended_jacobian, pattern};
pub use statements::Statement;

/// Vertices are numbered from 0: the inputs, the intermediates, then the outputs.
pub struct Explanation {
    /// The Jacobian's entries that are not zero on every path.
    pub pattern: Vec<(usize, usize)>,
    /// The operation of each vertex, and its origin.
    pub vertices: Vec<(String, Origin)>,
    /// The row and column of each local partial.
    pub entries: Vec<(usize, usize)>,
    /// Those that the elimination adds.
    pub fill: Vec<(usize, usize)>,
    pub plan: Plan,
    pub cost: Cost,
    /// The papers' orders, with and without pre-elimination. One that fills in far more than the plan has no cost.
    pub orders: Vec<(Order, bool, Option<Cost>)>,
    pub statements: Vec<Statement>,
    /// The operations of the kernel, of its local partials and of the elimination.
    pub work_by_origin: BTreeMap<Origin, [usize; 3]>,
}

pub struct Cost {
    pub stats: Stats,
    /// After fusing and packing, without spills.
    pub instructions: usize,
}

/// Of the kernel as a whole, with no real branches.
pub fn explain(source: &Kernel, options: &Options) -> Explanation {
    let mut linearized = extended_jacobian(source, options);
    let plan = plan::choose(&mut linearized, options);
    let accumulated = accumulate(&mut linearized, &plan, options);
    let limit = 200 * accumulated.work + 100_000;
    let orders = [false, true].into_iter().flat_map(|pre| {
        Order::ALL.map(|order| (order, pre, cost_of_order(source, options, order, pre, limit)))
    });
    let graph = &linearized.kernel.graph;
    let describe = |(vertex, node): (usize, &Option<NodeId>)| match node.filter(|_| vertex >= source.inputs) {
        None => (String::new(), 0),
        Some(id) => {
            let text =
                if graph[id].op == Op::Linked { "loop-or-rule".to_owned() } else { graph[id].to_string() };
            (text.split([' ', '(']).next().unwrap_or_default().to_owned(), graph.origin(id))
        }
    };
    let (statements, fill) = statements::trace(&linearized, &plan);
    Explanation {
        pattern: pattern(source, options),
        vertices: linearized.nodes.iter().enumerate().map(describe).collect(),
        entries: linearized.edges.iter().map(|edge| (edge.to.index(), edge.from.index())).collect(),
        fill,
        cost: cost(source, &linearized, &plan, &accumulated, options),
        orders: orders.collect(),
        statements,
        work_by_origin: work_by_origin(&linearized, &accumulated),
        plan,
    }
}

fn cost(
    source: &Kernel,
    linearized: &Linearized,
    plan: &Plan,
    accumulated: &Accumulated,
    options: &Options,
) -> Cost {
    let routine = lower(linearized, accumulated, options);
    let is_instruction = |step: &&Step| match **step {
        Step::Compute(id) => !matches!(routine.graph[id].op, Op::Input(_) | Op::Argument { .. } | Op::Int(_)),
        _ => true,
    };
    Cost {
        stats: Stats::count(source, linearized, plan, accumulated),
        instructions: routine.steps.iter().filter(is_instruction).count(),
    }
}

fn cost_of_order(
    source: &Kernel,
    options: &Options,
    order: Order,
    pre_eliminate: bool,
    limit: usize,
) -> Option<Cost> {
    let options = Options { strategy: Strategy::Fixed { order, pre_eliminate }, ..*options };
    let mut linearized = extended_jacobian(source, &options);
    let (plan, mut accumulator) = (
        Plan::scalar(bounded_pivot_order(&linearized, order, pre_eliminate, limit)?),
        Accumulator::default(),
    );
    let accumulated = accumulator.run(&mut linearized, &plan, &options, limit)?;
    Some(cost(source, &linearized, &plan, accumulated, &options))
}

fn work_by_origin(linearized: &Linearized, accumulated: &Accumulated) -> BTreeMap<Origin, [usize; 3]> {
    let (graph, own) = (&linearized.kernel.graph, linearized.kernel.live_nodes());
    let mut totals: BTreeMap<Origin, [usize; 3]> = BTreeMap::new();
    for id in graph.cone(linearized.kernel.roots().chain(accumulated.pieces.iter().map(|piece| piece.value)))
    {
        let part = if own.binary_search(&id).is_ok() {
            0
        } else {
            1 + usize::from(id.index() >= linearized.first_elimination_node)
        };
        totals.entry(graph.origin(id)).or_default()[part] += work(graph, &[id]);
    }
    totals.retain(|_, parts| *parts != [0; 3]);
    totals
}
