//! A routine before its steps are ordered, and the passes over it.

use super::bundles::Bundle;
use super::choices::Choices;
use super::{Step, calls, exact, fuse, pack, series, shuffle, signs, stores, witness};
use crate::accumulate::{Accumulated, Piece};
use crate::expr::{Function, Graph, NodeId, NodeMap, Op, Ref};
use crate::linearize::Linearized;
use crate::plan::Strategy;
use crate::tuning::Stores;
use crate::{Kernel, Loop, Options};

#[derive(Clone)]
pub(super) struct Draft {
    pub kernel: Kernel,
    /// Entries that are still to be laid out as `writes`, and the size of the dense matrix.
    pub pieces: Option<(Vec<Piece>, usize)>,
    pub writes: Vec<Step>,
    pub witnesses: Vec<Ref>,
    /// Those that the maths library's scalar code has to make.
    pub exact_calls: Vec<Ref>,
    /// For a loop's body, the variables whose next values it returns.
    pub carried: Vec<usize>,
    /// Whether a careful routine can take over.
    pub may_fall_back: bool,
}

impl Draft {
    pub fn new(linearized: &Linearized, accumulated: &Accumulated, options: &Options) -> Self {
        let mut draft = Self::bare(linearized.kernel.clone());
        // From here on, an output matters only if it is stored or returned.
        draft.kernel.outputs.clear();
        // What is not finite in one round stays so, and the code around the loop tests for it.
        if !linearized.seedings.is_empty() {
            draft.writes = accumulated.pieces.iter().copied().map(Step::Write).collect();
            return draft;
        }
        if !options.reckless {
            draft.witnesses = witness::choose(linearized, &accumulated.results);
        }
        let size = linearized.inputs() * linearized.outputs();
        Self { pieces: Some((accumulated.pieces.clone(), size)), may_fall_back: true, ..draft }
    }

    pub fn of_body(looped: &Loop) -> Self {
        Self { carried: looped.carried.clone(), ..Self::bare(looped.body.clone()) }
    }

    pub fn bare(kernel: Kernel) -> Self {
        let (pieces, writes, witnesses, carried, may_fall_back) = Default::default();
        let exact_calls = exact::behind_branches(&kernel);
        Self { kernel, pieces, writes, witnesses, exact_calls, carried, may_fall_back }
    }

    pub fn lay_out(&mut self, stores: Stores, options: &Options) {
        if let Some((pieces, size)) = self.pieces.take() {
            self.writes = stores::lay_out(&mut self.kernel, &pieces, size, &options.machine, stores);
            if stores != Stores::Single {
                stores::join_outputs(&mut self.kernel, &options.machine, stores);
            }
        }
    }

    pub fn refined(mut self, choices: Choices, options: &Options) -> Self {
        let machine = &options.machine;
        self.lay_out(choices.stores, options);
        self.rewrite(|graph, roots| fuse::fuse(graph, roots, machine));
        if let Some(packing) = choices.packing {
            let guards: Vec<Ref> = self.kernel.guards.iter().map(|guard| guard.when).collect();
            self.rewrite(|graph, roots| pack::pack(graph, roots, &guards, packing, machine));
        }
        if choices.gathers_divisions {
            self.gather(&calls::find_divisions(&self.kernel, &self.roots(), machine));
        }
        if searches(options) {
            self.expand_series(None, options);
            if options.vector_calls && !options.strict && !options.tuning.scalar_calls {
                self.gather(&calls::find(&self, machine));
            }
        }
        if machine.vector_bits > 0 {
            self.rewrite(|graph, roots| shuffle::shuffle(graph, roots, machine));
        }
        self.settle_signs();
        self
    }

    pub fn settle_signs(&mut self) {
        let stored: Vec<Ref> =
            self.kernel.roots().chain(self.writes.iter().flat_map(Step::operands)).collect();
        self.rewrite(|graph, roots| signs::settle(graph, roots, &stored));
    }

    pub fn expand_series(&mut self, batch_calls: Option<&[Function]>, options: &Options) {
        if options.series && !options.strict && !options.tuning.scalar_calls {
            series::expand(self, batch_calls, &options.machine);
        }
    }

    fn gather(&mut self, bundles: &[Bundle]) {
        if !bundles.is_empty() {
            self.rewrite(|graph, roots| calls::gather(graph, roots, bundles));
        }
    }

    /// Each carried variable with its next value.
    pub fn updates(&self) -> Vec<(NodeId, Ref)> {
        let graph = &self.kernel.graph;
        let update = |id: NodeId| {
            let Op::Variable(variable) = graph[id].op else { return None };
            Some((
                id,
                self.kernel.returned[1 + self.carried.iter().position(|&own| own == variable as usize)?],
            ))
        };
        graph.ids().filter_map(update).collect()
    }

    pub fn roots(&self) -> Vec<Ref> {
        let held = self.witnesses.iter().chain(&self.exact_calls).copied();
        self.kernel.roots().chain(self.writes.iter().flat_map(Step::operands)).chain(held).collect()
    }

    /// Moves to the graph that `rewrite` makes from the roots.
    pub fn rewrite(&mut self, rewrite: impl FnOnce(&Graph, &[Ref]) -> (Graph, NodeMap<Ref>)) {
        let (graph, image) = rewrite(&self.kernel.graph, &self.roots());
        self.kernel = self.kernel.moved_to(graph, |value| image.translate(value));
        self.witnesses
            .iter_mut()
            .chain(&mut self.exact_calls)
            .for_each(|value| *value = image.translate(*value));
        for write in &mut self.writes {
            if let Step::Write(piece) = write {
                piece.value = image.translate(piece.value);
            }
        }
    }
}

pub(super) fn searches(options: &Options) -> bool {
    matches!(options.strategy, Strategy::Search { .. })
}
