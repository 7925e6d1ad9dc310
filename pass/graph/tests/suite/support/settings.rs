//! The options and plans that a program is crossed with.

use crout_graph::accumulate::{Layout, Style};
use crout_graph::linearize::{Linearized, Propagation};
use crout_graph::plan::{Chunking, Direction, Order, Plan, Strategy};
use crout_graph::{Machine, Options};
use fastrand::Rng;

pub const MACHINES: [Machine; 5] =
    [Machine::SCALAR, Machine::SSE2, Machine::AVX2, Machine::AVX512, Machine::NEON];

pub fn fixed(order: Order) -> Options {
    Options { strategy: Strategy::Fixed { order, pre_eliminate: false }, ..Options::default() }
}

/// Every strategy that is quick.
pub fn heuristics() -> impl Iterator<Item = Strategy> {
    let orders = Order::ALL.into_iter();
    let fixed =
        orders.flat_map(|order| [false, true].map(|pre_eliminate| Strategy::Fixed { order, pre_eliminate }));
    fixed.chain([Strategy::Search { effort: 0 }])
}

/// Every combination of the other options with one strategy.
pub fn crossed(strategy: Strategy) -> impl ExactSizeIterator<Item = Options> {
    (0..32 * MACHINES.len()).map(move |index| {
        let bit = |position: usize| index >> position & 1 == 1;
        Options {
            strategy,
            style: if bit(0) { Style::Ge } else { Style::Lu },
            propagation: Propagation { constants: !bit(1), aliases: !bit(2) },
            layout: if bit(3) { Layout::ColumnMajor } else { Layout::RowMajor },
            strict: bit(4),
            machine: MACHINES[index >> 5],
            series: MACHINES[index >> 5].vector_bits > 0,
            ..Options::default()
        }
    })
}

pub fn random_options(rng: &mut Rng, strategy: Strategy) -> Options {
    rng.choice(crossed(strategy)).expect("there are options")
}

pub fn random_plan(rng: &mut Rng, linearized: &Linearized, size: usize) -> Plan {
    let mut pivots: Vec<_> = linearized.intermediate_vertices().collect();
    rng.shuffle(&mut pivots);
    pivots.truncate(rng.usize(..=pivots.len()));
    let direction = if rng.bool() { Direction::Forward } else { Direction::Reverse };
    let chunking = Chunking { size, skew: rng.usize(..size) };
    Plan { pivots, direction, chunking, factor: rng.bool(), identities: rng.bool() }
}
