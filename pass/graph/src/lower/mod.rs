//! From accumulated entries to a list of steps that maps one to one onto instructions.

mod bundles;
mod calls;
mod careful;
mod choices;
mod cost;
mod draft;
mod exact;
mod frame;
mod fuse;
mod homes;
mod loads;
mod pack;
mod pipeline;
mod rounds;
mod schedule;
mod series;
mod shuffle;
mod signs;
mod sink;
mod spills;
mod stores;
mod timing;
mod widen;
mod witness;

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};
use std::ops::Range;

pub use careful::{CarefulRoutine, SweepStep};
pub(crate) use cost::CostModel;
use draft::Draft;
pub use frame::Frame;
pub use homes::{Home, Place};
pub use rounds::Rounds;
pub use spills::{Move, Transfer};

use crate::accumulate::{Accumulated, Piece};
use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op, Ref, Scalar};
use crate::gate::gate;
use crate::linearize::Linearized;
use crate::tuning::{Schedule, Stores};
use crate::{Batch, Guard, Kernel, Machine, Options, Store, simplify};

/// Straight-line code.
pub struct Routine {
    pub graph: Graph,
    /// The type of the entries.
    pub entry_type: Scalar,
    pub steps: Vec<Step>,
    pub returned: Vec<Ref>,
    /// The code of each [`Op::Loop`].
    pub loops: BTreeMap<u32, Rounds>,
    /// What the careful routine gets when this one falls back.
    pub saved: Vec<Ref>,
}

/// A step's operands are constants or were computed by an earlier step.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Compute(NodeId),
    Guard(Guard),
    Store(Store),
    /// Gives the address of the result, where that is not an argument.
    Aim(Ref),
    /// Writes entries of the result.
    Write(Piece),
    /// Zeroes a long run of entries, before any is written. Where a stride lies between them, each has this many lanes.
    Clear {
        offset: usize,
        count: usize,
        lanes: usize,
    },
    /// If the condition holds, the careful routine starts over.
    FallBack(Ref),
}

impl Step {
    /// What it computes.
    pub fn node(&self) -> Option<NodeId> {
        if let Self::Compute(id) = *self { Some(id) } else { None }
    }

    /// Its own operands, or its node's.
    fn reads<'a>(&self, graph: &'a Graph) -> impl Iterator<Item = Ref> + Clone + use<'a> {
        self.node().into_iter().flat_map(|id| graph[id].operands()).chain(self.operands())
    }

    fn operands(&self) -> impl Iterator<Item = Ref> + Clone + use<> {
        let values = match *self {
            Self::Guard(Guard { when, .. }) | Self::FallBack(when) => [when, Ref::NONE, Ref::NONE],
            Self::Store(store) => [store.value, store.address, store.when],
            Self::Write(Piece { value, .. }) | Self::Aim(value) => [value, Ref::NONE, Ref::NONE],
            Self::Compute(_) | Self::Clear { .. } => [Ref::NONE; 3],
        };
        values.into_iter().filter(|&value| value != Ref::NONE)
    }
}

impl Routine {
    fn new(kernel: Kernel, entry_type: Scalar, steps: Vec<Step>, options: &Options) -> Self {
        crate::work::add_code(effort_to_compile(&kernel.graph, &steps));
        let Kernel { graph, returned, saved, loops, .. } = kernel;
        let mut routine = Self { graph, entry_type, steps, returned, loops: BTreeMap::new(), saved };
        let rounds = |id: NodeId| match routine.graph[id].op {
            Op::Loop(number) => Some((number, Rounds::new(&loops[number as usize], options))),
            _ => None,
        };
        routine.loops = routine.computed().filter_map(rounds).collect();
        routine
    }

    /// Runs a kernel's guards, and returns one of its conditions.
    pub(crate) fn of_condition(kernel: &Kernel, condition: Ref, options: &Options) -> Self {
        let (outputs, stores, destination) = Default::default();
        let test = Kernel { outputs, stores, destination, returned: vec![condition], ..kernel.clone() };
        // Gated as in the cases, so that what they share can be found.
        let test =
            if options.reckless || test.holds_derivatives { test } else { gate(&simplify(&test, true)) };
        let steps = schedule::schedule(&test, &[], Ref::FALSE, Schedule::CreationOrder);
        Self::new(test, kernel.precision, steps, options)
    }

    /// This routine and the bodies of its loops, at any depth.
    pub fn with_bodies(&self) -> Vec<&Self> {
        self.loops.values().flat_map(|rounds| rounds.routine.with_bodies()).chain([self]).collect()
    }

    /// The spills and reloads that suit these steps, of which those that compute a `given` value are left out.
    pub fn transfers(&self, steps: Range<usize>, given: &[NodeId], machine: &Machine) -> Vec<Transfer> {
        spills::transfers(&self.graph, &self.steps[steps], given, machine)
    }

    /// The arithmetic that repeats that of the test before this routine, each with its node there.
    pub fn repeated_from(&self, test: &Self) -> Vec<(NodeId, NodeId)> {
        let mut twins = NodeMap::new(&self.graph, Ref::NONE);
        for id in self.graph.ids() {
            let node = self.graph[id];
            let is_local = node.op.is_effect() || matches!(node.op, Op::Loop(_) | Op::Slot { .. });
            if !is_local && node.operands().all(|operand| twins[operand.node()] != Ref::NONE) {
                let twin = test.graph.find(&Node { args: node.args.map(|arg| twins.translate(arg)), ..node });
                twins[id] = twin.map_or(Ref::NONE, Ref::from);
            }
        }
        let is_arithmetic = |op: Op| op.is_plain_arithmetic() || matches!(op, Op::Div | Op::Call(_));
        let repeats = |&id: &NodeId| twins[id] != Ref::NONE && is_arithmetic(self.graph[id].op);
        self.computed().filter(repeats).map(|id| (id, twins[id].node())).collect()
    }

    pub fn has_fallback(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::FallBack(_)))
    }

    pub fn computed(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.steps.iter().filter_map(Step::node)
    }
}

/// The number of steps, with more for the values that are live across the cuts of a very long routine. Each of those
/// passes through memory at each cut, which makes LLVM's time quadratic if there are many.
fn effort_to_compile(graph: &Graph, steps: &[Step]) -> usize {
    const LONGEST_UNCUT: usize = 50_000;
    /// A value that stays live for so many steps costs as much as one more.
    const LIFETIME_OF_A_STEP: usize = 800;
    if steps.len() <= LONGEST_UNCUT {
        return steps.len();
    }
    let (mut last_seen, mut lifetimes) = (NodeMap::new(graph, None), 0);
    for (at, step) in steps.iter().enumerate() {
        for operand in step.reads(graph) {
            lifetimes +=
                last_seen[operand.node()].as_mut().map_or(0, |last| at - std::mem::replace(last, at));
        }
        step.node().into_iter().for_each(|id| last_seen[id] = Some(at));
    }
    steps.len() + lifetimes / LIFETIME_OF_A_STEP
}

pub(crate) fn lower(linearized: &Linearized, accumulated: &Accumulated, options: &Options) -> Routine {
    choices::finish(Draft::new(linearized, accumulated, options), options)
}

/// About how many cycles the routine from [`lower`] takes.
pub(crate) fn lowered_cycles(linearized: &Linearized, accumulated: &Accumulated, options: &Options) -> f64 {
    choices::cycles(Draft::new(linearized, accumulated, options), options)
}

/// As [`lower`], for scalar code with no loops or effects, with one point in each lane.
pub(crate) fn lower_wide(
    linearized: &Linearized,
    accumulated: &Accumulated,
    options: &Options,
    batch: &Batch,
    vector_calls: &[Function],
) -> Option<Routine> {
    let mut draft = Draft::new(linearized, accumulated, options);
    draft.lay_out(Stores::Single, options);
    draft.rewrite(|graph, roots| fuse::fuse(graph, roots, &options.machine));
    draft.expand_series(Some(vector_calls), options);
    draft.settle_signs();
    Some(choices::order(widen::widen(draft, batch, vector_calls)?, options))
}

impl Display for Routine {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let used = self.steps.iter().flat_map(Step::operands).chain(self.returned.iter().copied());
        for id in self.graph.cone(used).into_iter().skip_while(|&id| id == Ref::TRUE.node()) {
            if self.graph.is_constant(id.into()) {
                writeln!(f, "{} = {}", Ref::from(id), self.graph[id])?;
            }
        }
        for step in &self.steps {
            match *step {
                Step::Compute(id) => writeln!(f, "{} = {}", Ref::from(id), self.graph[id]),
                Step::Guard(guard) => writeln!(f, "if {}: {:?}", guard.when, guard.action),
                Step::Store(store) => writeln!(f, "if {}: *{} = {}", store.when, store.address, store.value),
                Step::Aim(address) => writeln!(f, "jac = {address}"),
                Step::Write(piece) => writeln!(f, "jac[{}..] = {}", piece.offset, piece.value),
                Step::Clear { offset, count, .. } => writeln!(f, "jac[{offset}..{}] = 0", offset + count),
                Step::FallBack(when) => writeln!(f, "if {when}: start over carefully"),
            }?;
        }
        self.returned.iter().try_for_each(|value| writeln!(f, "return {value}"))
    }
}
