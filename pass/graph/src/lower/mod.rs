//! From accumulated entries to a list of steps that maps one to one onto instructions.

mod calls;
mod careful;
mod cost;
mod fuse;
mod pack;
mod rounds;
mod schedule;
mod stores;
mod timing;
mod widen;
mod witness;

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

pub use careful::{CarefulRoutine, SweepStep};
pub(crate) use cost::{CostModel, routine_cost};
pub use rounds::Rounds;

use crate::accumulate::{Accumulated, Piece, Style};
use crate::expr::{Function, Graph, NodeId, NodeMap, Op, Ref, Scalar};
use crate::linearize::Linearized;
use crate::plan::Strategy;
use crate::tuning::Schedule;
use crate::{Batch, Guard, Kernel, Options, Store};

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
    /// Zeroes a long run of entries. Where a stride lies between them, each has this many lanes.
    Clear {
        offset: usize,
        count: usize,
        lanes: usize,
    },
    /// If the condition holds, the careful routine starts over.
    FallBack(Ref),
}

impl Step {
    fn operands(&self) -> impl Iterator<Item = Ref> + use<> {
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
        let steps = schedule::schedule(
            &test,
            Vec::new(),
            Ref::FALSE,
            Some(Schedule::CreationOrder),
            &options.machine,
        );
        Self::new(test, kernel.precision, steps, options)
    }

    /// This routine and the bodies of its loops, at any depth.
    pub fn with_bodies(&self) -> Vec<&Self> {
        self.loops.values().flat_map(|rounds| rounds.routine.with_bodies()).chain([self]).collect()
    }

    pub fn has_fallback(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::FallBack(_)))
    }

    pub fn computed(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.steps.iter().filter_map(|step| if let Step::Compute(id) = step { Some(*id) } else { None })
    }
}

pub(crate) fn lower(linearized: &Linearized, accumulated: &Accumulated, options: &Options) -> Routine {
    Draft::new(linearized, accumulated, options).finish(options)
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
    draft.rewrite(|graph, roots| fuse::fuse(graph, roots, &options.machine));
    Some(widen::widen(draft, batch, vector_calls)?.order(options))
}

/// A routine before its steps are ordered.
struct Draft {
    kernel: Kernel,
    writes: Vec<Step>,
    witnesses: Vec<Ref>,
}

impl Draft {
    fn new(linearized: &Linearized, accumulated: &Accumulated, options: &Options) -> Self {
        let (mut kernel, is_body) = (linearized.kernel.clone(), !linearized.seedings.is_empty());
        let writes = match is_body {
            true => accumulated.pieces.iter().copied().map(Step::Write).collect(),
            false => {
                stores::lay_out(&mut kernel, &accumulated.pieces, &options.machine, options.tuning.stores)
            }
        };
        // What is not finite in one round stays so, and the code around the loop tests for it.
        let witnesses = if options.reckless || is_body {
            Vec::new()
        } else {
            witness::choose(linearized, &accumulated.results)
        };
        Self { kernel, writes, witnesses }
    }

    fn finish(mut self, options: &Options) -> Routine {
        let machine = &options.machine;
        self.rewrite(|graph, roots| fuse::fuse(graph, roots, machine));
        let searches = matches!(options.strategy, Strategy::Search { .. });
        if searches && !options.tuning.no_packing {
            let guards: Vec<Ref> = self.kernel.guards.iter().map(|guard| guard.when).collect();
            self.rewrite(|graph, roots| pack::pack(graph, roots, &guards, machine));
        }
        if searches && options.vector_calls && !options.strict && !options.tuning.scalar_calls {
            let bundles = calls::find(&self.kernel, &self.roots(), machine);
            if !bundles.is_empty() {
                self.rewrite(|graph, roots| calls::gather(graph, roots, &bundles));
            }
        }
        self.order(options)
    }

    fn roots(&self) -> Vec<Ref> {
        let others = self.writes.iter().flat_map(Step::operands).chain(self.witnesses.iter().copied());
        self.kernel.roots().chain(others).collect()
    }

    fn order(self, options: &Options) -> Routine {
        let Self { mut kernel, writes, witnesses } = self;
        let fall_back = witness::any_not_finite(&mut kernel.graph, &witnesses);
        let chosen =
            options.tuning.schedule.or((options.style == Style::Ge).then_some(Schedule::CreationOrder));
        let steps = schedule::schedule(&kernel, writes, fall_back, chosen, &options.machine);
        let entry_type = kernel.precision;
        Routine::new(kernel, entry_type, steps, options)
    }

    /// Moves to the graph that `rewrite` makes from the roots.
    fn rewrite(&mut self, rewrite: impl FnOnce(&Graph, &[Ref]) -> (Graph, NodeMap<Ref>)) {
        let (graph, image) = rewrite(&self.kernel.graph, &self.roots());
        self.kernel = self.kernel.moved_to(graph, |value| image.translate(value));
        self.witnesses.iter_mut().for_each(|witness| *witness = image.translate(*witness));
        for write in &mut self.writes {
            if let Step::Write(piece) = write {
                piece.value = image.translate(piece.value);
            }
        }
    }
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
