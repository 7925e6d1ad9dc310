//! Which values leave the registers, by Belady's rule: evict the one whose next use is furthest.

use super::Step;
use super::homes::{Home, Homes, Place};
use crate::Machine;
use crate::expr::{Graph, NodeId, NodeMap, Op, Ref};

/// A move between a register and memory.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    /// The step that it precedes.
    pub before: usize,
    pub value: NodeId,
    pub kind: Move,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    /// To the value's slot.
    Spill,
    Fetch(Home),
    /// The step is left out, and its value is fetched when it is needed.
    Defer,
}

const NEVER: usize = usize::MAX;

/// In the order of the steps. The `given` values are at hand from the start, so their steps do not count.
pub(super) fn transfers(graph: &Graph, steps: &[Step], given: &[NodeId], machine: &Machine) -> Vec<Transfer> {
    // For the operation at hand, and for what the host compiler holds.
    const SPARE: usize = 2;
    let is_spared = spared(graph, steps, given);
    let work = || steps.iter().enumerate().filter(|(_, step)| !step.node().is_some_and(|id| is_spared[id]));
    let needs = Needs::new(graph, steps, machine);
    let mut allocator = Allocator {
        graph,
        homes: Homes::new(graph, steps),
        next_use: NodeMap::new(graph, NEVER),
        later_uses: Vec::new(),
        resident: given.iter().copied().map(Ref::from).collect(),
        last_held: NodeMap::new(graph, None),
        transfers: Vec::new(),
    };
    given.iter().for_each(|&id| allocator.last_held[id] = Some(0));
    work().rev().for_each(|(at, step)| allocator.note_uses(needs.of(step), at));
    for (at, step) in work() {
        allocator.take(step, needs.of(step), at);
        allocator.make_room(machine.registers as usize - SPARE, at);
    }
    allocator.transfers.sort_by_key(|transfer| (transfer.before, transfer.kind != Move::Spill));
    allocator.transfers
}

/// The given values, and what serves only to compute them.
fn spared(graph: &Graph, steps: &[Step], given: &[NodeId]) -> NodeMap<bool> {
    let (mut is_spared, mut is_needed) = (NodeMap::new(graph, false), NodeMap::new(graph, None));
    given.iter().for_each(|&id| is_spared[id] = true);
    for step in steps.iter().rev() {
        let is_run = step.node().is_none_or(|id| {
            is_spared[id] |= is_needed[id] == Some(false) && !graph[id].is_long();
            !is_spared[id]
        });
        for value in step.reads(graph) {
            *is_needed[value.node()].get_or_insert(false) |= is_run;
        }
    }
    is_spared
}

/// What steps need in registers, apart from what is left to the host compiler.
struct Needs<'a> {
    graph: &'a Graph,
    /// A loop's variables are not among these, nor is what earlier steps computed.
    is_computed: NodeMap<bool>,
    has_constants: bool,
}

impl<'a> Needs<'a> {
    fn new(graph: &'a Graph, steps: &[Step], machine: &Machine) -> Self {
        let mut is_computed = NodeMap::new(graph, false);
        for id in steps.iter().filter_map(Step::node) {
            is_computed[id] = graph[id].ty.scalar.is_float() && !matches!(graph[id].op, Op::Variable(_));
        }
        // The host loads a splat constant apart from its user, unless AVX-512 lets the two merge.
        Self { graph, is_computed, has_constants: machine.vector_bits < 512 }
    }

    fn of(&self, step: &Step) -> impl Iterator<Item = Ref> + Clone {
        let graph = self.graph;
        let has_constants =
            self.has_constants && step.node().is_some_and(|id| graph[id].op.is_plain_arithmetic());
        // Zero takes no load, and doubling is an addition.
        let is_loaded = |value: Ref| {
            graph.is_constant(value) && !matches!(graph.uniform_value(value.positive()), Some(0.0 | 2.0))
        };
        step.reads(graph)
            .filter(move |&value| self.is_computed[value.node()] || has_constants && is_loaded(value))
    }
}

struct Allocator<'a> {
    graph: &'a Graph,
    homes: Homes<'a>,
    next_use: NodeMap<usize>,
    /// For each use to come, last first, the step of the one after it.
    later_uses: Vec<usize>,
    /// What the registers hold. Only a constant can be there negated.
    resident: Vec<Ref>,
    /// The last step so far before which each value had to be in a register.
    last_held: NodeMap<Option<usize>>,
    transfers: Vec<Transfer>,
}

impl Allocator<'_> {
    /// The steps come last first.
    fn note_uses(&mut self, values: impl Iterator<Item = Ref> + Clone, at: usize) {
        let first = self.later_uses.len();
        self.later_uses.extend(values.clone().map(|value| self.next_use[value.node()]));
        self.later_uses[first..].reverse();
        values.for_each(|value| self.next_use[value.node()] = at);
    }

    fn take(&mut self, step: &Step, needs: impl Iterator<Item = Ref> + Clone, at: usize) {
        let lacks_operand = needs.clone().any(|value| !self.resident.contains(&value.positive()));
        let deferred = step.node().filter(|&id| self.is_better_fetched(id, lacks_operand, at));
        self.transfers.extend(deferred.map(|value| Transfer { before: at, value, kind: Move::Defer }));
        let absorbs_signs = step.node().is_some_and(|id| self.graph[id].absorbs_signs());
        for value in needs {
            if deferred.is_none() {
                self.hold(value, absorbs_signs, at);
            }
            self.next_use[value.node()] = self.later_uses.pop().expect("each use was listed");
        }
        self.resident.retain(|value| self.next_use[value.node()] != NEVER);
        let Some(id) = step.node().filter(|_| deferred.is_none()) else { return };
        let came_with_partner =
            self.graph.sincos_partner(id).is_some_and(|other| self.last_held[other].is_some());
        if self.graph[id].is_long() && !came_with_partner {
            self.make_room(0, at);
        }
        if self.next_use[id] != NEVER {
            self.resident.push(id.into());
            self.last_held[id] = Some(at + 1);
        }
    }

    /// Whether a load should make this value when it is needed, in place of a shuffle now.
    fn is_better_fetched(&self, id: NodeId, lacks_operand: bool, at: usize) -> bool {
        // A load of what was stored fewer steps ago would wait for the store.
        const SETTLED: usize = 30;
        let takes_instruction = !matches!(self.graph[id].op, Op::Input(_) | Op::Slice(0));
        let home = self.homes.find(id).filter(|_| self.homes.base(id) != id);
        home.is_some_and(|(_, since)| lacks_operand || takes_instruction && since + SETTLED < at)
    }

    fn hold(&mut self, value: Ref, takes_either_sign: bool, at: usize) {
        let (id, is_constant) = (value.node(), self.graph.is_constant(value));
        let wanted = if is_constant { value } else { value.positive() };
        self.last_held[id] = Some(at);
        if self.resident.contains(&wanted) || takes_either_sign && self.resident.contains(&-wanted) {
            return;
        }
        let home = match is_constant {
            true => Home::at(Place::Constant(value)),
            false => self.homes.find(id).expect("what left the registers has a home").0,
        };
        self.transfers.push(Transfer { before: at, value: id, kind: Move::Fetch(home) });
        self.resident.retain(|&other| other != -wanted);
        self.resident.push(wanted);
    }

    fn make_room(&mut self, room: usize, at: usize) {
        // A load mostly merges with its user, where a store is an instruction of its own.
        const STORE_COST: usize = 4;
        while self.resident.len() > room {
            let is_stored =
                |value: Ref| self.graph.is_constant(value) || self.homes.find(value.node()).is_some();
            let gain = |&place: &usize| {
                let value = self.resident[place];
                (self.next_use[value.node()] - at) * if is_stored(value) { STORE_COST } else { 1 }
            };
            let place = (0..self.resident.len()).max_by_key(gain).expect("one is resident");
            if !is_stored(self.resident[place]) {
                let base = self.homes.base(self.resident[place].node());
                // An early store is done by the time that it is fetched.
                let before = self.last_held[base].unwrap_or(at);
                self.homes.add(base, Place::Slot(base), before);
                self.transfers.push(Transfer { before, value: base, kind: Move::Spill });
            }
            self.resident.swap_remove(place);
        }
    }
}
