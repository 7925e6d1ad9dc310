//! Orders the steps.
//!
//! Computing values depth-first from the stores keeps few of them live. Where one chain takes much of the
//! time, an order that overlaps it with other work may be quicker.

use std::cmp::Reverse;

use super::loads::base_and_offset;
use super::{Step, timing};
use crate::Kernel;
use crate::expr::{Node, NodeId, NodeMap, Op, Ref};
use crate::tuning::Schedule;

pub(super) fn schedule(kernel: &Kernel, writes: &[Step], fall_back: Ref, variant: Schedule) -> Vec<Step> {
    schedule_by(kernel, writes, fall_back, Priority::Rule(variant))
}

#[derive(Clone, Copy)]
pub(super) enum Priority<'a> {
    Rule(Schedule),
    /// When each node was done in another order.
    Times(&'a NodeMap<u32>),
}

pub(super) fn schedule_by(
    kernel: &Kernel,
    writes: &[Step],
    fall_back: Ref,
    priority: Priority<'_>,
) -> Vec<Step> {
    let (fixed, variable): (Vec<Step>, Vec<Step>) =
        writes.iter().partition(|step| step.operands().all(|value| kernel.graph.is_constant(value)));
    let (late, early): (Vec<_>, Vec<_>) = kernel.stores.iter().partition(|store| store.late);
    let body: Vec<Step> = early.into_iter().map(|&store| Step::Store(store)).chain(variable).collect();
    let last = late.into_iter().map(|&store| Step::Store(store));
    let ending: Vec<Step> =
        (fall_back != Ref::FALSE).then_some(Step::FallBack(fall_back)).into_iter().chain(last).collect();
    Scheduler::new(kernel, &body, &ending).run(priority, &fixed)
}

struct Scheduler<'a> {
    kernel: &'a Kernel,
    body: &'a [Step],
    ending: &'a [Step],
    live: Vec<NodeId>,
    done: NodeMap<bool>,
    users: NodeMap<Vec<NodeId>>,
    uses_left: NodeMap<u32>,
    /// The steps of `body` that wait for each node.
    waiting: NodeMap<Vec<usize>>,
    taken: Vec<bool>,
    /// Whether the guards have passed, so that stores may start.
    open: bool,
    steps: Vec<Step>,
}

impl<'a> Scheduler<'a> {
    fn new(kernel: &'a Kernel, body: &'a [Step], ending: &'a [Step]) -> Self {
        let graph = &kernel.graph;
        let outside =
            kernel.guards.iter().map(|guard| guard.when).chain(kernel.destination).chain(handed_on(kernel));
        let roots: Vec<Ref> = body.iter().chain(ending).flat_map(Step::operands).chain(outside).collect();
        let live = graph.cone(roots.iter().copied());
        let mut done = NodeMap::new(graph, false);
        let mut users = NodeMap::new(graph, Vec::new());
        let mut uses_left = NodeMap::new(graph, 0);
        for &id in &live {
            done[id] = graph.is_constant(id.into());
            for operand in graph[id].operands().filter(|&operand| !graph.is_constant(operand)) {
                users[operand.node()].push(id);
                uses_left[operand.node()] += 1;
            }
        }
        let mut waiting = NodeMap::new(graph, Vec::new());
        for (index, step) in body.iter().enumerate() {
            step.operands().for_each(|value| waiting[value.node()].push(index));
        }
        let taken = vec![false; body.len()];
        Self {
            kernel,
            body,
            ending,
            live,
            done,
            users,
            uses_left,
            waiting,
            taken,
            open: false,
            steps: Vec::new(),
        }
    }

    fn run(mut self, priority: Priority<'_>, fixed: &[Step]) -> Vec<Step> {
        let graph = &self.kernel.graph;
        for &guard in &self.kernel.guards {
            self.compute(guard.when);
            self.steps.push(Step::Guard(guard));
        }
        if let Some(address) = self.kernel.destination {
            self.compute(address);
            self.steps.push(Step::Aim(address));
        }
        self.open = true;
        // A call clobbers every vector register, so calls go first, while little is live.
        let (clears, constants): (Vec<Step>, Vec<Step>) =
            fixed.iter().partition(|step| matches!(step, Step::Clear { .. }));
        self.steps.extend(clears);
        let start = self.steps.len();
        for id in self.live.clone().into_iter().filter(|&id| graph[id].is_long()) {
            self.compute(id.into());
        }
        let mut order: Vec<usize> = (0..self.body.len()).collect();
        let variant = match priority {
            Priority::Rule(variant) => variant,
            Priority::Times(ready) => {
                let mut work = self.work();
                work.sort_by_key(|&id| ready[id] - timing::latency(graph, &graph[id]).min(ready[id]));
                work.into_iter().for_each(|id| self.compute(id.into()));
                Schedule::DepthFirst
            }
        };
        match variant {
            Schedule::DepthFirst => {}
            Schedule::DepthFirstAsPlanned => order.sort_by_key(|&index| self.body[index].operands().max()),
            Schedule::WithKernel => {
                let needs = self.roots_needed();
                order
                    .sort_by_key(|&index| self.body[index].operands().map(|value| needs[value.node()]).max());
            }
            Schedule::CreationOrder => self.work().into_iter().for_each(|id| self.compute(id.into())),
            Schedule::Earliest | Schedule::Midway => {
                // Halfway from the earliest start to the latest, but for a constant and a factor.
                let waits = i64::from(variant == Schedule::Midway);
                let (starts, left) =
                    (timing::earliest_starts(graph, &self.live), timing::times_to_finish(graph, &self.live));
                let mut work = self.work();
                work.sort_by_key(|&id| {
                    (i64::from(starts[id]) - waits * i64::from(left[id]), Reverse(left[id]))
                });
                work.into_iter().for_each(|id| self.compute(id.into()));
            }
        }
        for index in order {
            self.body[index].operands().for_each(|value| self.compute(value));
            self.take(index);
        }
        // Every load comes before the late stores, which may overwrite what it reads.
        for value in self.ending.iter().flat_map(Step::operands).chain(handed_on(self.kernel)) {
            self.compute(value);
        }
        let work = self.steps.split_off(start);
        self.steps.extend(spread(constants, work));
        self.steps.extend(self.ending);
        self.steps
    }

    /// For each node, how many of the kernel's roots have to be computed before its operands are all at hand.
    fn roots_needed(&self) -> NodeMap<usize> {
        let graph = &self.kernel.graph;
        let mut needed = NodeMap::new(graph, 0);
        for (count, root) in (1..).zip(self.kernel.roots()) {
            let mut work = vec![root.node()];
            while let Some(id) = work.pop() {
                if needed[id] == 0 && !graph.is_constant(id.into()) {
                    needed[id] = count;
                    work.extend(graph[id].operands().map(Ref::node));
                }
            }
        }
        for &id in &self.live {
            needed[id] =
                graph[id].operands().map(|operand| needed[operand.node()]).fold(needed[id], usize::max);
        }
        needed
    }

    /// In creation order. A leaf or a shuffle is left to be fetched when it is first needed.
    fn work(&self) -> Vec<NodeId> {
        let is_work = |node: &Node| {
            node.ty.scalar.is_float()
                && !matches!(node.op, Op::Load | Op::Input(_) | Op::Variable(_) | Op::Splat | Op::Shuffle(_))
        };
        self.live.iter().copied().filter(|&id| is_work(&self.kernel.graph[id])).collect()
    }

    fn compute(&mut self, value: Ref) {
        let graph = &self.kernel.graph;
        let mut stack = vec![value.node()];
        while let Some(&id) = stack.last() {
            // Operands that are one step away come last, so that they are live for the least time.
            let missing = graph[id].operands().map(Ref::node).filter(|&operand| !self.done[operand]);
            match missing.max_by_key(|&operand| (self.is_inner(operand), operand)) {
                Some(operand) if !self.done[id] => stack.push(operand),
                _ => {
                    stack.pop();
                    self.emit(id);
                }
            }
        }
    }

    /// Whether computing this node takes more than one instruction from what is at hand.
    fn is_inner(&self, id: NodeId) -> bool {
        let graph = &self.kernel.graph;
        !matches!(graph[id].op, Op::Input(_) | Op::Load)
            && graph[id].operands().any(|operand| !self.done[operand.node()])
    }

    /// Emits a node, then whatever it makes ready that frees a register.
    fn emit(&mut self, id: NodeId) {
        let graph = &self.kernel.graph;
        let mut ready = vec![id];
        while let Some(id) = ready.pop() {
            if std::mem::replace(&mut self.done[id], true) {
                continue;
            }
            self.steps.push(Step::Compute(id));
            for index in std::mem::take(&mut self.waiting[id]) {
                if self.open {
                    self.take_if_ready(index);
                }
            }
            let variables =
                || graph[id].operands().filter(|&operand| !graph.is_constant(operand)).map(Ref::node);
            variables().for_each(|operand| self.uses_left[operand] -= 1);
            for changed in variables().filter(|&operand| self.uses_left[operand] == 1).chain([id]) {
                ready.extend(self.users[changed].iter().copied().filter(|&user| self.frees_register(user)));
            }
        }
    }

    fn frees_register(&self, id: NodeId) -> bool {
        let node = &self.kernel.graph[id];
        let is_cheap = matches!(
            node.op,
            Op::Add(_) | Op::Mul | Op::MulAdd(_) | Op::Concat | Op::Slice(_) | Op::Shuffle(_)
        );
        let is_stored = !self.waiting[id].is_empty();
        is_cheap
            && !self.done[id]
            && node.operands().all(|operand| self.done[operand.node()])
            && (is_stored || node.operands().any(|operand| self.uses_left[operand.node()] == 1))
    }

    fn take_if_ready(&mut self, index: usize) {
        let graph = &self.kernel.graph;
        // An output would otherwise be spilled, to wait for an address that takes no instruction.
        if let Step::Store(store) = self.body[index]
            && self.done[store.value.node()]
            && !self.is_inner(base_and_offset(graph, store.address).0.node())
        {
            self.compute(store.address);
        }
        if self.body[index].operands().all(|value| self.done[value.node()]) {
            self.take(index);
        }
    }

    fn take(&mut self, index: usize) {
        if !std::mem::replace(&mut self.taken[index], true) {
            self.steps.push(self.body[index]);
        }
    }
}

fn handed_on(kernel: &Kernel) -> impl Iterator<Item = Ref> {
    kernel.returned.iter().chain(&kernel.saved).copied()
}

/// Deals stores of constants evenly among the work, so that the store port is busy throughout.
fn spread(constants: Vec<Step>, work: Vec<Step>) -> Vec<Step> {
    let (total, length) = (constants.len(), work.len());
    let mut constants = constants.into_iter();
    let mut steps = Vec::with_capacity(total + length);
    for (index, step) in work.into_iter().enumerate() {
        steps.extend(constants.by_ref().take((index + 1) * total / length - index * total / length));
        steps.push(step);
    }
    steps.extend(constants);
    steps
}
