//! A model of an out-of-order processor, which says how long a list of steps takes.
//!
//! Instructions enter a queue in order, and leave it once their operands are ready and a port is
//! free. So a long chain holds up the work behind it, and so does a busy port. The ports and
//! latencies are those of AMD's Zen 3 and 4; the sizes were checked against measured times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::spills::{Move, Transfer, transfers};
use super::timing::latency;
use super::{Home, Place, Step};
use crate::Machine;
use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op, Ref, Type};

const INSTRUCTIONS_A_CYCLE: f64 = 4.0;
const QUEUE_LENGTH: usize = 64;
const MOST_IN_FLIGHT: usize = 160;

/// Sets of ports.
const MULTIPLY: u8 = 0b0011;
const ADD: u8 = 0b1100;
const SHUFFLE: u8 = 0b0110;
const ANY: u8 = 0b1111;
const STORE: u8 = 0b1_0000;
const LOAD: u8 = 0b110_0000;
const DIVIDE: u8 = 0b1000_0000;

pub(super) struct Timing {
    /// The cycles from one run of the steps to the next.
    pub period: f64,
    /// When each node is done, in the last run.
    pub ready: NodeMap<u32>,
}

/// Each of `carried` is a variable and its next value.
pub(super) fn simulate(
    graph: &Graph,
    steps: &[Step],
    carried: &[(NodeId, Ref)],
    machine: &Machine,
) -> Timing {
    let transfers = transfers(graph, steps, &[], machine);
    let mut core = Core::default();
    let (mut ready, mut stored) = (NodeMap::new(graph, 0), NodeMap::new(graph, 0));
    let mut ends = [0.0; 3];
    // The first run fills the queue for the others.
    for end in &mut ends {
        let mut transfers = transfers.iter().peekable();
        crate::work::charge(2 * steps.len());
        for (at, step) in steps.iter().enumerate() {
            let mut is_deferred = false;
            while let Some(&Transfer { value, kind, .. }) = transfers.next_if(|next| next.before == at) {
                let passes = machine.passes(graph[value].ty);
                match kind {
                    Move::Spill => stored[value] = core.run(STORE, passes, ready[value], 1),
                    Move::Fetch(home) => ready[value] = core.fetch(home, passes, &stored),
                    Move::Defer => is_deferred = true,
                }
            }
            if is_deferred {
                continue;
            }
            let mut start = step.reads(graph).map(|operand| ready[operand.node()]).max().unwrap_or(0);
            if !step.node().is_some_and(|id| graph[id].absorbs_signs()) {
                for value in
                    step.reads(graph).filter(|&value| value.is_negated() && !graph.is_constant(value))
                {
                    start = core.run(ANY, machine.passes(graph[value].ty), start, 1);
                }
            }
            match *step {
                Step::Compute(id) if matches!(graph[id].op, Op::Variable(_)) => {}
                Step::Compute(id) => ready[id] = core.compute(graph, &graph[id], start, machine),
                Step::Write(piece) => {
                    _ = core.run(STORE, store_cycles(graph[piece.value].ty, piece.offset, machine), start, 1)
                }
                Step::Store(_) => _ = core.run(STORE, 1, start, 1),
                _ => _ = core.run(ANY, 1, start, 1),
            }
        }
        let next: Vec<u32> = carried.iter().map(|&(_, value)| ready[value.node()]).collect();
        carried.iter().zip(next).for_each(|(&(variable, _), time)| ready[variable] = time);
        *end = core.retired.last().map_or(0.0, |&time| f64::from(time));
    }
    // Shorter code wins ties, and suffers less from a second thread on the core.
    Timing { period: (ends[2] - ends[0]) / 2.0 + 0.05 * core.retired.len() as f64 / 3.0, ready }
}

/// A store that straddles two cache lines of an aligned result takes a cycle more.
fn store_cycles(ty: Type, offset: usize, machine: &Machine) -> u32 {
    machine.passes(ty) + u32::from(offset as u64 * ty.scalar.bytes() % 64 + u64::from(ty.bits() / 8) > 64)
}

#[derive(Default)]
struct Core {
    /// When the next instruction enters.
    now: f64,
    /// When those in the queue leave it.
    queue: BinaryHeap<Reverse<u32>>,
    /// When each instruction and all before it are done.
    retired: Vec<u32>,
    /// For each cycle, the ports that are taken.
    taken: Vec<u8>,
}

impl Core {
    /// Returns when the value is ready.
    fn compute(&mut self, graph: &Graph, node: &Node, start: u32, machine: &Machine) -> u32 {
        let (passes, latency) = (machine.passes(node.ty), latency(graph, node));
        let is_single = node.ty.scalar.bits() == 32;
        match node.op {
            _ if latency == 0 => start,
            _ if node.is_long() => {
                (0..30).for_each(|_| _ = self.run(ANY, 1, start, 1));
                self.run(ANY, 1, start, latency)
            }
            Op::Load => self.run(LOAD, passes, 0, latency),
            Op::Splat if matches!(graph[node.args[0]].op, Op::Input(_) | Op::Load) => self.run(LOAD, 1, 0, 7),
            Op::Mul | Op::MulAdd(_) | Op::Fma | Op::ChainMul => self.run(MULTIPLY, passes, start, latency),
            Op::Add(_) => self.run(ADD, passes, start, latency),
            Op::Div => self.run(DIVIDE, passes * if is_single { 3 } else { 5 }, start, latency),
            Op::Call(Function::Sqrt) => {
                self.run(DIVIDE, passes * if is_single { 5 } else { 9 }, start, latency)
            }
            Op::Shuffle(mask)
                if !machine.permutes(node.ty) && node.args[1] != Ref::NONE && !mask.is_simple(node.ty) =>
            {
                (0..2).for_each(|_| _ = self.run(SHUFFLE, 1, start, 1));
                self.run(ANY, 1, start, latency + 2)
            }
            Op::Splat | Op::Concat | Op::Slice(_) | Op::Shuffle(_) => {
                self.run(SHUFFLE, passes, start, latency)
            }
            _ => self.run(ANY, passes, start, latency),
        }
    }

    fn fetch(&mut self, home: Home, passes: u32, stored: &NodeMap<u32>) -> u32 {
        // The share of loads that merge with the instruction that uses them.
        const MERGED: f64 = 0.6;
        if !home.is_splat {
            self.now -= MERGED / INSTRUCTIONS_A_CYCLE;
        }
        let written = if let Place::Slot(value) = home.place { stored[value] } else { 0 };
        self.run(LOAD, passes, written, 7)
    }

    /// Runs an instruction that holds one of these ports for some cycles, and returns when it is done.
    fn run(&mut self, ports: u8, cycles: u32, operands_ready: u32, latency: u32) -> u32 {
        self.now += 1.0 / INSTRUCTIONS_A_CYCLE;
        if let Some(oldest) = self.retired.len().checked_sub(MOST_IN_FLIGHT) {
            self.now = self.now.max(self.retired[oldest].into());
        }
        if ports != LOAD && self.queue.len() == QUEUE_LENGTH {
            self.now = self.queue.pop().map_or(self.now, |Reverse(leaves)| self.now.max(leaves.into()));
        }
        let mut start = operands_ready.max(self.now as u32) as usize;
        loop {
            let end = start + cycles as usize;
            self.taken.resize(self.taken.len().max(end), 0);
            let free = self.taken[start..end].iter().fold(ports, |free, taken| free & !taken);
            if free != 0 {
                // Each kind of work prefers the port that it does not share.
                let port = if ports == MULTIPLY { free & free.wrapping_neg() } else { 1 << free.ilog2() };
                self.taken[start..end].iter_mut().for_each(|taken| *taken |= port);
                break;
            }
            start += 1;
        }
        self.queue.extend((ports != LOAD).then_some(Reverse(start as u32)));
        let done = start as u32 + latency;
        self.retired.push(done.max(self.retired.last().copied().unwrap_or(0)));
        done
    }
}
