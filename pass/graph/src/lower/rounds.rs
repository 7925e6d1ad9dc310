//! The code of a loop: each step of its body goes where it runs least often.

use super::{Draft, Routine, Step, choices};
use crate::expr::{NodeMap, Op, Ref};
use crate::{Loop, Options};

/// The routine returns what the [`Loop`]'s body does. Its steps come in four phases: before the loop,
/// in every round, when another round follows, and after the last.
pub struct Rounds {
    pub routine: Routine,
    pub carried: Vec<usize>,
    /// Where each phase but the first starts.
    pub phases: [usize; 3],
}

impl Rounds {
    pub(super) fn new(looped: &Loop, options: &Options) -> Self {
        let mut routine = choices::finish(Draft::of_body(looped), options);
        let graph = &routine.graph;
        let mut changes = NodeMap::new(graph, false);
        for id in graph.ids() {
            changes[id] = match graph[id].op {
                Op::Variable(variable) => looped.carried.contains(&(variable as usize)),
                _ => graph[id].is_pinned() || graph[id].operands().any(|operand| changes[operand.node()]),
            };
        }
        let cone = |roots: Vec<Ref>| {
            let mut is_needed = NodeMap::new(graph, false);
            graph.cone(roots).into_iter().for_each(|id| is_needed[id] = true);
            is_needed
        };
        let (updates, results) = routine.returned[1..].split_at(looped.carried.len());
        let control = routine.steps.iter().flat_map(Step::operands).chain([routine.returned[0]]).collect();
        let [control, updates, results] = [control, updates.to_vec(), results.to_vec()].map(cone);
        let phase = |step: &Step| match *step {
            Step::Compute(id) if !changes[id] => 0,
            Step::Compute(id) if !control[id] && !results[id] => 2,
            Step::Compute(id) if !control[id] && !updates[id] => 3,
            _ => 1,
        };
        routine.steps.sort_by_key(phase);
        let phases = [1, 2, 3].map(|start| routine.steps.partition_point(|step| phase(step) < start));
        Self { routine, carried: looped.carried.clone(), phases }
    }
}
