//! From accumulated entries to a list of steps that maps one to one onto instructions.

mod careful;
mod cost;
mod fuse;
mod schedule;
mod stores;
mod witness;

use std::fmt::{self, Display, Formatter};

pub use careful::{CarefulRoutine, SweepStep};
pub(crate) use cost::CostModel;

use crate::accumulate::{Accumulated, Piece, Style};
use crate::expr::{Graph, NodeId, Ref, Scalar};
use crate::linearize::Linearized;
use crate::{Guard, Options, Store};

/// Straight-line code.
pub struct Routine {
    pub graph: Graph,
    /// The type of the entries.
    pub entry_type: Scalar,
    pub steps: Vec<Step>,
    pub returned: Vec<Ref>,
}

/// A step's operands are constants or were computed by an earlier step.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Compute(NodeId),
    Guard(Guard),
    Store(Store),
    /// Writes entries of the result.
    Write(Piece),
    /// Zeroes a long run of entries.
    Clear {
        offset: usize,
        count: usize,
    },
    /// If the condition holds, the careful routine starts over.
    FallBack(Ref),
}

impl Step {
    fn operands(&self) -> impl Iterator<Item = Ref> + use<> {
        let values = match *self {
            Self::Guard(Guard { when, .. }) | Self::FallBack(when) => [when, Ref::NONE, Ref::NONE],
            Self::Store(store) => [store.value, store.address, store.when],
            Self::Write(piece) => [piece.value, Ref::NONE, Ref::NONE],
            Self::Compute(_) | Self::Clear { .. } => [Ref::NONE; 3],
        };
        values.into_iter().filter(|&value| value != Ref::NONE)
    }
}

impl Routine {
    pub fn has_fallback(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::FallBack(_)))
    }

    pub fn computed(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.steps.iter().filter_map(|step| if let Step::Compute(id) = step { Some(*id) } else { None })
    }
}

pub(crate) fn lower(mut linearized: Linearized, accumulated: &Accumulated, options: &Options) -> Routine {
    let size = linearized.inputs() * linearized.outputs();
    let witnesses = witness::choose(&linearized, &accumulated.results);
    let kernel = &mut linearized.kernel;
    let mut writes =
        stores::lay_out(&mut kernel.graph, kernel.precision, &accumulated.pieces, size, &options.machine);

    let roots = kernel.roots().chain(writes.iter().flat_map(Step::operands)).chain(witnesses.iter().copied());
    let (graph, image) = fuse::fuse(&kernel.graph, roots.collect(), &options.machine);
    let mut kernel = kernel.moved_to(graph, |value| image.translate(value));
    for write in &mut writes {
        if let Step::Write(piece) = write {
            piece.value = image.translate(piece.value);
        }
    }
    let witnesses: Vec<Ref> = witnesses.into_iter().map(|witness| image.translate(witness)).collect();
    let fall_back = witness::any_not_finite(&mut kernel.graph, &witnesses);

    let in_creation_order = options.style == Style::Ge;
    let steps = schedule::schedule(&kernel, writes, fall_back, in_creation_order, &options.machine);
    Routine { graph: kernel.graph, entry_type: kernel.precision, steps, returned: kernel.returned }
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
                Step::Write(piece) => writeln!(f, "jac[{}..] = {}", piece.offset, piece.value),
                Step::Clear { offset, count } => writeln!(f, "jac[{offset}..{}] = 0", offset + count),
                Step::FallBack(when) => writeln!(f, "if {when}: start over carefully"),
            }?;
        }
        self.returned.iter().try_for_each(|value| writeln!(f, "return {value}"))
    }
}
