//! Keeps a real branch where its arms are costly, as in a Riemann solver.
//!
//! The kernel is specialised to each outcome of the test, and each case gets a Jacobian of its own.
//! What the cases share with the test is taken from it when they are emitted.

use std::collections::BTreeSet;
use std::rc::Rc;

use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref};
use crate::linearize::activity;
use crate::lower::{CarefulRoutine, Routine};
use crate::placement::Placement;
use crate::plan::Strategy;
use crate::tuning::Branches;
use crate::{Guard, GuardAction, Kernel, Options, Stats, fast_routine, plan, restart};

/// Code for a kernel's outputs and Jacobian, in one case or several.
pub struct Program {
    pub code: Code,
    /// What any case falls back on.
    pub careful: Option<CarefulRoutine>,
    /// Those of the costliest case.
    pub stats: Stats,
    pub placement: Option<Rc<Placement>>,
}

pub enum Code {
    Straight(Routine),
    /// `test` runs the guards that remain and returns a condition; the first case is for true.
    Branch {
        test: Routine,
        cases: Box<[Code; 2]>,
    },
}

impl Code {
    pub fn routines(&self) -> Vec<&Routine> {
        match self {
            Self::Straight(routine) => routine.with_bodies(),
            Self::Branch { test, cases } => cases.iter().flat_map(Self::routines).chain([test]).collect(),
        }
    }
}

/// As [`differentiate`](crate::differentiate), with branches where they pay.
pub fn differentiate_by_cases(source: &Kernel, options: &Options) -> Program {
    differentiate_pair(source, None, options)
}

/// With `careful_source`, the careful routine comes from that kernel, which has no effects either.
pub(crate) fn differentiate_pair(
    source: &Kernel,
    careful_source: Option<&Kernel>,
    options: &Options,
) -> Program {
    const MOST_BRANCHES: u32 = 5;
    let source = &restart::prepare(source, options);
    // A case would run again whatever its test needed.
    let is_cheap = !source.contains(|op| op.is_effect() || matches!(op, Op::Loop(_)));
    let mut branches =
        if is_cheap && matches!(options.strategy, Strategy::Search { .. }) { MOST_BRANCHES } else { 0 };
    let mut all_stats = Vec::new();
    let code = generate(source, options, &mut branches, &mut all_stats);
    let careful = code
        .routines()
        .iter()
        .any(|routine| routine.has_fallback())
        .then(|| CarefulRoutine::new(careful_source.unwrap_or(source), options));
    let cases = all_stats.len();
    let costliest = all_stats.into_iter().max_by_key(|stats| stats.jacobian_work).expect("there is a case");
    Program { code, careful, stats: Stats { cases, ..costliest }, placement: source.placement.clone() }
}

fn generate(kernel: &Kernel, options: &Options, branches: &mut u32, all_stats: &mut Vec<Stats>) -> Code {
    let Some((test, cases)) = (*branches > 0).then(|| best_split(kernel, options.tuning.branches)).flatten()
    else {
        let (routine, stats) = fast_routine(kernel, options, |linearized| plan::choose(linearized, options));
        all_stats.push(stats);
        return Code::Straight(routine);
    };
    *branches -= 1;
    let cases = Box::new(cases.map(|case| generate(&case, options, branches, all_stats)));
    Code::Branch { test: Routine::of_condition(kernel, test.into(), options), cases }
}

/// The comparison that saves most on average, if that is well above the cost of mispredicting it.
fn best_split(kernel: &Kernel, branches: Option<Branches>) -> Option<(NodeId, [Kernel; 2])> {
    const MOST_TESTS: usize = 24;
    if branches == Some(Branches::Never) {
        return None;
    }
    let (graph, live) = (&kernel.graph, kernel.live_nodes());
    let mut tests = BTreeSet::new();
    let mut work: Vec<Ref> =
        live.iter().filter(|&&id| graph[id].op == Op::Select).map(|&id| graph[id].args[0]).collect();
    while let Some(condition) = work.pop() {
        if tests.insert(condition.node()) && graph[condition].op == Op::And {
            work.extend(graph[condition].operands());
        }
    }
    tests.retain(|&id| !matches!(graph[id].op, Op::And | Op::Select));
    // With many tests, no one of them decides much.
    if tests.len() > MOST_TESTS {
        return None;
    }
    let whole = cost(kernel);
    let splits = tests
        .into_iter()
        .map(|test| (test, [Ref::TRUE, Ref::FALSE].map(|outcome| specialise(kernel, test, outcome))));
    let scored = splits.map(|(test, cases)| (cases.iter().map(cost).sum::<usize>() / 2, test, cases));
    let (average, test, cases) = scored.min_by_key(|&(average, ..)| average)?;
    // A call in one arm stands behind a branch in any case.
    let calls = |case: &Kernel| case.live_nodes().into_iter().filter(|&id| case.graph[id].is_long()).count();
    let (least_saving, least_share) = match branches {
        Some(Branches::Eager) => (15, 40),
        _ if calls(&cases[0]) != calls(&cases[1]) => (15, 12),
        _ => (80, 6),
    };
    (whole.saturating_sub(average) >= (whole / least_share).max(least_saving)).then_some((test, cases))
}

/// Roughly, the instructions for the kernel and its Jacobian.
fn cost(kernel: &Kernel) -> usize {
    let (graph, live) = (&kernel.graph, kernel.live_nodes());
    let active = activity(graph, &live);
    let node_cost = |&id: &NodeId| match graph[id].op {
        Op::Const(_) | Op::Input(_) | Op::Int(_) | Op::Load => 0,
        _ if active[id] => 5,
        _ => 1,
    };
    live.iter().map(node_cost).sum()
}

/// The kernel after its guards, where a comparison has this outcome.
fn specialise(kernel: &Kernel, test: NodeId, outcome: Ref) -> Kernel {
    let (old, mut graph) = (&kernel.graph, Graph::default());
    let mut image = NodeMap::new(old, Ref::NONE);
    for id in kernel.live_nodes() {
        let args @ [a, b, c] = old[id].args.map(|arg| image.translate(arg));
        image[id] = match old[id].op {
            _ if id == test => outcome,
            Op::Select => graph.select(a, b, c),
            Op::And => graph.and(a, b),
            _ => graph.intern(Node { args, ..old[id] }),
        };
    }
    let when = graph.intern(Node { args: old[test].args.map(|arg| image.translate(arg)), ..old[test] });
    let mut case = kernel.moved_to(graph, |value| image.translate(value));
    case.guards.retain(|guard| guard.action == GuardAction::Sequence);
    // Keeping the test keeps its operands as they were, so that they need not be computed again.
    case.guards.push(Guard { when, action: GuardAction::Sequence });
    case
}
