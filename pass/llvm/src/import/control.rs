//! Runs a function body: blocks, branches, loops, and the merging of paths.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::rc::Rc;

use crout_graph::GuardAction;
use crout_graph::expr::{IntTest, Ref};
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::{LLVMArgumentValueKind, LLVMInstructionValueKind};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::body::{Body, Slot, Stop};
use super::memory::ObjectId;
use super::tactics::LoopKey;
use super::{Datum, Evaluator, Path, State, with_stack};
use crate::ir::{Block, Value};
use crate::target::Processor;
use crate::{Error, Result};

/// One call under way.
pub struct Frame<'ctx> {
    pub body: Rc<Body<'ctx>>,
    shared: Vec<Datum>,
    pub carried: Vec<Datum>,
    pub locals: Vec<ObjectId>,
    /// The paths that wait at each stop; those that have returned wait after the last.
    pub waiting: BTreeMap<usize, Arrival>,
    /// The loops under way, innermost last.
    loops: Vec<Rounds>,
}

/// Paths that have reached the same place, merged.
pub struct Arrival {
    pub state: State,
    /// The values of the block's `phi`s, or the returned value.
    pub values: Values,
    pub carried: Vec<Datum>,
}

pub type Values = SmallVec<[Datum; 2]>;

/// A loop that is being unrolled.
pub struct Rounds {
    repeat: usize,
    key: LoopKey,
    path: Path,
    pub total: u64,
    /// The rounds in which some path left it.
    pub open: u32,
    pub first_node: usize,
    pub first_operation: usize,
    pub first_step: u64,
}

impl Frame<'_> {
    fn set(&mut self, slot: Slot, datum: Datum) {
        match slot {
            Slot::Shared(at) => self.shared[at] = datum,
            Slot::Carried(at) => self.carried[at] = datum,
        }
    }
}

impl<'ctx> Evaluator<'_, 'ctx> {
    /// Evaluates a call to a function with a body. If no path returns, the current one ends.
    pub(super) fn run_function(&mut self, function: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        let limit = self.setting.limits.max_depth;
        if self.calls.len() >= limit {
            let cause = format_args!(
                "calls nest more than {limit} deep; does a recursion never end, or end on a run-time value?"
            );
            return Err(Error::limit(cause, "--max-depth"));
        }
        let body = self.body_of(function);
        if body.stops.is_empty() {
            self.fail(Ref::TRUE, || vec![function.definition()])?;
            self.state.path = Path::NEVER;
            return Ok(Datum::Undefined);
        }
        self.charge(body.shared_slots as u64 / 16)?;
        let mut shared = arguments.to_vec();
        shared.resize(body.shared_slots, Datum::Undefined);
        let carried = vec![Datum::Undefined; body.carried_slots];
        let mut frame =
            Frame { body, shared, carried, locals: Vec::new(), waiting: BTreeMap::new(), loops: Vec::new() };
        self.calls.push(function);
        let end = frame.body.stops.len();
        with_stack(|| self.run_stops(&mut frame, 0, Values::new(), end))?;
        self.calls.pop();
        let returned = frame.waiting.pop_first().map(|(_, arrival)| (arrival.state, arrival.values));
        let (state, mut values) =
            returned.unwrap_or((State { path: Path::NEVER, memory: Default::default() }, Values::new()));
        self.state = state;
        let is_callee = !self.calls.is_empty();
        frame.locals.into_iter().filter(|_| is_callee).for_each(|local| self.release(local));
        Ok(values.pop().unwrap_or(Datum::Undefined))
    }

    fn body_of(&mut self, function: Value<'ctx>) -> Rc<Body<'ctx>> {
        let setting = self.setting;
        let body = self.bodies.entry(function).or_insert_with(|| {
            Rc::new(Body::new(function, Processor::of(setting.module, function).machine().fused_multiply_add))
        });
        Rc::clone(body)
    }

    /// Runs from a stop until no path waits before the stop `end`.
    pub(super) fn run_stops(
        &mut self,
        frame: &mut Frame<'ctx>,
        mut position: usize,
        mut values: Values,
        end: usize,
    ) -> Result<()> {
        let body = Rc::clone(&frame.body);
        loop {
            match (body.stops[position], body.repeat_of(position)) {
                (Stop::Repeat(header), _) => {
                    self.count_round(frame, position)?;
                    position = header;
                    continue;
                }
                // A loop that is also entered in the middle is kept from its second round on.
                (_, Some(repeat))
                    if repeat != end
                        && self.tactics.keeps(self.loop_key(body.block_at(position)))
                        && frame.waiting.range(..=repeat).next().is_none() =>
                {
                    let key = self.loop_key(body.block_at(position));
                    with_stack(|| self.roll(frame, position, &values, key))?;
                }
                (Stop::Block(block), repeat) => {
                    repeat
                        .filter(|&repeat| repeat != end)
                        .into_iter()
                        .for_each(|repeat| self.start_counting(frame, repeat));
                    self.run_block(frame, position, block, values)?;
                }
            }
            let next = frame.waiting.first_key_value().map_or(end, |(&next, _)| next.min(end));
            while frame.loops.pop_if(|rounds| rounds.repeat < next).is_some() {
                self.unrolled_loops -= 1;
            }
            let Some(arrival) = (next < end).then(|| frame.waiting.remove(&next)).flatten() else {
                return Ok(());
            };
            (position, values, frame.carried, self.state) =
                (next, arrival.values, arrival.carried, arrival.state);
        }
    }

    fn loop_key(&self, header: Block<'ctx>) -> LoopKey {
        FxBuildHasher.hash_one((&self.calls[..self.calls.len() - 1], header))
    }

    fn start_counting(&mut self, frame: &mut Frame<'ctx>, repeat: usize) {
        if frame.loops.last().is_none_or(|rounds| rounds.repeat != repeat) {
            let (key, first_node, first_step) =
                (self.loop_key(frame.body.block_at(repeat)), self.graph.node_count(), self.steps);
            frame.loops.push(Rounds {
                repeat,
                key,
                path: self.state.path,
                total: 0,
                open: 0,
                first_node,
                first_operation: self.census.of(&self.graph),
                first_step,
            });
            self.unrolled_loops += 1;
        }
    }

    fn count_round(&mut self, frame: &mut Frame<'ctx>, repeat: usize) -> Result<()> {
        self.start_counting(frame, repeat);
        let (path, block) = (self.state.path, frame.body.block_at(repeat));
        let rounds = frame.loops.last_mut().expect("this loop is counted");
        if std::mem::replace(&mut rounds.path, path) != path {
            self.has_open_loop = true;
            rounds.open += 1;
        }
        rounds.total += 1;
        self.judge_unrolling(rounds.key, rounds)
            .map_err(|error| error.within(block.terminator().frames(frame.body.function)))
    }

    /// An error at the instruction under way, to be reported later or not at all.
    pub(super) fn here(&self, error: Error) -> Error {
        error.within(self.calls.iter().rev().flat_map(|&under_way| match under_way.opcode() {
            Some(_) => under_way.frames(under_way.block().function()),
            // A function that has not reached its first instruction.
            None => vec![under_way.definition()],
        }))
    }

    fn run_block(
        &mut self,
        frame: &mut Frame<'ctx>,
        position: usize,
        block: Block<'ctx>,
        phis: Values,
    ) -> Result<()> {
        let (terminator, mut phis) = (block.terminator(), phis.into_iter());
        for instruction in block.instructions() {
            let step = || {
                *self.calls.last_mut().expect("a call is under way") = instruction;
                self.charge(1)?;
                if self.setting.traces_lines {
                    self.trace_line();
                }
                let result = match phis.next() {
                    Some(value) => value,
                    None if instruction == terminator && instruction.opcode() != Some(LLVMInvoke) => {
                        Datum::Undefined
                    }
                    None => self.run_instruction(frame, instruction)?,
                };
                frame.set(frame.body.slots[&instruction], result);
                if instruction == terminator && self.state.path != Path::NEVER {
                    self.leave_block(frame, position, terminator)?;
                    return Ok(false);
                }
                Ok(self.state.path != Path::NEVER)
            };
            if !{ step }().map_err(|error: Error| error.within(instruction.frames(frame.body.function)))? {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn operand(&mut self, frame: &Frame<'ctx>, value: Value<'ctx>) -> Result<Datum> {
        match value.kind() {
            LLVMInstructionValueKind | LLVMArgumentValueKind => {
                Ok(self.settled(match frame.body.slots[&value] {
                    Slot::Shared(at) => frame.shared[at].clone(),
                    Slot::Carried(at) => frame.carried[at].clone(),
                }))
            }
            _ => self.constant(value),
        }
    }

    fn leave_block(
        &mut self,
        frame: &mut Frame<'ctx>,
        position: usize,
        terminator: Value<'ctx>,
    ) -> Result<()> {
        if terminator.opcode() == Some(LLVMRet) {
            let values =
                terminator.operands().map(|value| self.operand(frame, value)).collect::<Result<_>>()?;
            let state = State { path: self.state.path, memory: std::mem::take(&mut self.state.memory) };
            return self.arrive(
                frame,
                frame.body.stops.len(),
                Arrival { state, values, carried: Vec::new() },
            );
        }
        // An edge that aborts is guarded and then taken for impossible, so that bounds checks
        // leave no trace in later conditions.
        let edges = self.edges(frame, terminator)?;
        let mut taken: SmallVec<[(Block<'ctx>, usize, Path); 2]> = SmallVec::new();
        for (block, condition) in edges {
            let path = self.path_where(condition);
            match frame.body.destination(position, block) {
                _ if path == Path::NEVER => {}
                Some(stop) => taken.push((block, stop, path)),
                None if block.first().opcode() == Some(LLVMUnreachable) => {}
                None => self.fail(condition, || block.terminator().frames(frame.body.function))?,
            }
        }
        if let [(_, _, path)] = &mut taken[..] {
            *path = self.state.path;
        }
        for (index, &(block, stop, path)) in taken.iter().enumerate() {
            let incoming = |phi: Value<'ctx>| {
                let from = (0..phi.operand_count()).find(|&at| phi.incoming_block(at) == terminator.block());
                self.operand(frame, phi.operand(from.expect("a phi lists every predecessor")))
            };
            let values = block.phis().map(incoming).collect::<Result<_>>()?;
            let (memory, carried) = if index + 1 == taken.len() {
                (std::mem::take(&mut self.state.memory), std::mem::take(&mut frame.carried))
            } else {
                self.charge(self.state.memory.object_count() as u64 / 4)?;
                (self.state.memory.clone(), frame.carried.clone())
            };
            self.arrive(frame, stop, Arrival { state: State { path, memory }, values, carried })?;
        }
        Ok(())
    }

    /// The successors that may be taken, each with its condition.
    fn edges(
        &mut self,
        frame: &Frame<'ctx>,
        terminator: Value<'ctx>,
    ) -> Result<SmallVec<[(Block<'ctx>, Ref); 2]>> {
        let opcode = terminator.opcode();
        if opcode == Some(LLVMInvoke) || opcode == Some(LLVMBr) && terminator.successor_count() == 1 {
            return Ok([(terminator.successor(0), Ref::TRUE)].into_iter().collect());
        }
        if !matches!(opcode, Some(LLVMBr | LLVMSwitch)) {
            return Err(Error::unsupported("a computed `goto`").help("use a `switch`"));
        }
        if terminator.operand(0).ty().is_wide_int() {
            return Err(super::unsupported_type(terminator.operand(0).ty()));
        }
        let tested = self.operand(frame, terminator.operand(0))?;
        let Some(node) = self.int_node(&tested) else {
            return Err(Error::invalid("this branch depends on an uninitialised value"));
        };
        if opcode == Some(LLVMBr) {
            let both = [(terminator.successor(0), node), (terminator.successor(1), !node)];
            return Ok(both.into_iter().filter(|edge| edge.1 != Ref::FALSE).collect());
        }
        let (mut edges, mut unmatched) = (SmallVec::new(), self.state.path);
        for case in 1..terminator.successor_count() {
            let value = self.constant(terminator.case_value(case))?;
            let matches = self.int_test(IntTest::Eq, &tested, &value);
            let matches = self.int_node(&matches).expect("both sides are defined");
            if matches != Ref::FALSE {
                // The diagrams do not know that cases exclude each other.
                let matches = self.paths.of_condition(&self.graph, matches);
                let (path, others) = (self.paths.and(unmatched, matches), self.paths.not(matches));
                edges.push((terminator.successor(case), self.condition_within_path(path)));
                unmatched = self.paths.and(unmatched, others);
            }
        }
        edges.push((terminator.successor(0), self.condition_within_path(unmatched)));
        Ok(edges)
    }

    /// A condition that, on the current path, holds just where `path` does.
    pub(super) fn condition_within_path(&mut self, path: Path) -> Ref {
        let simple = self.paths.simplify(path, self.state.path);
        self.paths.condition(&mut self.graph, simple)
    }

    pub(super) fn arrive(&mut self, frame: &mut Frame<'ctx>, stop: usize, arrival: Arrival) -> Result<()> {
        let merged = match frame.waiting.remove(&stop) {
            Some(earlier) => self.merge(earlier, arrival)?,
            None => arrival,
        };
        frame.waiting.insert(stop, merged);
        Ok(())
    }

    /// Notes that the kernel aborts or throws where the condition holds on the current path.
    pub(super) fn fail(
        &mut self,
        condition: Ref,
        place: impl FnOnce() -> Vec<crate::error::Frame>,
    ) -> Result<()> {
        if self.catching > 0 {
            return Err(caught_exception());
        }
        if self.first_failure.is_empty() {
            self.first_failure = place();
        }
        self.guard(condition, GuardAction::RunOriginal);
        Ok(())
    }
}

pub fn caught_exception() -> Error {
    Error::unsupported("an exception that the kernel itself may catch")
        .help("test for the condition instead, or move the `try` out of the kernel")
}
