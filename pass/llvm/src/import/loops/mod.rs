//! Loops that are kept.
//!
//! The body is evaluated on variables that stand for whatever a round may change. That is repeated
//! until no round changes anything else, and the last evaluation becomes a [`Loop`].

mod carried;
mod exits;
mod extract;
mod forms;
mod formulas;

use std::collections::BTreeMap;
use std::rc::Rc;

use crout_graph::expr::{Op, Ref, Scalar};
use crout_graph::{Guard, GuardAction, Loop};

use super::block::Block;
use super::control::{Arrival, Frame, Values};
use super::effects::Chain;
use super::facts::Fact;
use super::tactics::LoopKey;
use super::{Evaluator, Path};
use crate::{Error, Result};
use carried::Carried;
pub use formulas::{Formula, needs_memory};

/// A loop whose body is being evaluated.
pub struct Rolling {
    pub key: LoopKey,
    /// The guards before the body's own.
    pub guards: usize,
    /// Always true, but what depends on it stays in the body.
    within: Ref,
    /// Objects from this serial number on are the body's own.
    first_serial: u64,
}

/// One evaluation of a body.
struct Round {
    /// Each variable with its first value.
    variables: Vec<(Ref, Ref)>,
    /// The variables' next values, and the path on which there is a next round.
    onward: Option<(Vec<Ref>, Path)>,
    exits: BTreeMap<usize, Arrival>,
    guards: Vec<Guard>,
    /// The body's own effects, and its reads of what effects may change.
    chain: Chain,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    /// Runs the loop whose header is at this stop, and leaves its exits waiting.
    pub(super) fn roll(
        &mut self,
        frame: &mut Frame<'ctx>,
        header: usize,
        phis: &Values,
        key: LoopKey,
    ) -> Result<()> {
        if self.rolling.len() >= u32::BITS as usize {
            return Err(Error::unsupported(
                "more than 32 loops with run-time trip counts inside one another",
            ));
        }
        let (entry, registers) = (self.state.clone(), frame.carried.clone());
        let waiting = std::mem::take(&mut frame.waiting);
        let mut carried = Carried::new(&frame.body, header, phis);
        let round = loop {
            (self.state, frame.carried) = (entry.clone(), registers.clone());
            match self.run_round(frame, header, &mut carried, key)? {
                Some(round) => break round,
                None => {
                    self.rolling.pop().into_iter().for_each(|rolling| self.forget_formulas(rolling.within))
                }
            }
        };
        self.state = entry;
        frame.waiting = waiting;
        let exits = self.close_loop(round)?;
        exits.into_iter().try_for_each(|(stop, arrival)| self.arrive(frame, stop, arrival))
    }

    /// `None` if the round changed something that was taken to stay as it is.
    fn run_round(
        &mut self,
        frame: &mut Frame<'ctx>,
        header: usize,
        carried: &mut Carried<'ctx>,
        key: LoopKey,
    ) -> Result<Option<Round>> {
        // Setting a round up and taking it apart is as much work as many instructions.
        crout_graph::work::charge(400);
        let firsts = self.first_values(carried)?;
        let (guards, loads) = (self.guards.len(), self.load_log.len());
        let touched = Vec::from_iter(self.block.iter().flat_map(Block::touched));
        let (revised, exposure) = (self.revised.len(), (self.widest_leak, self.has_loose_pointers));
        self.rolling.push(Rolling {
            key,
            guards,
            within: Ref::TRUE,
            first_serial: self.objects.next_serial(),
        });
        let within = self.variable(Scalar::BOOL, Fact::default());
        self.rolling.last_mut().expect("it was just pushed").within = within;
        let first_effect = if carried.has_effects { within } else { self.chain.last };
        let outer = std::mem::replace(&mut self.chain, Chain { last: first_effect, reads: Vec::new() });
        let (variables, phis) = self.bind_variables(carried, firsts)?;
        let (start, repeat) =
            (self.state.memory.clone(), frame.body.repeat_of(header).expect("this is a header"));

        self.run_stops(frame, header, phis, repeat)?;
        let mut exits = std::mem::take(&mut frame.waiting);
        let mut is_settled = true;
        // Until effects are expected, they seem not to vary. An address made from one would keep it alive.
        let is_void = self.chain.last != first_effect && !carried.has_effects;
        if is_void {
            self.forget_touches(&touched);
        }
        let onward = match exits.remove(&repeat).filter(|_| !is_void) {
            Some(Arrival { state, values, .. }) => {
                self.state = state;
                let nexts = self.next_values(carried, &start, &values)?;
                is_settled = nexts.is_some();
                nexts.map(|nexts| (nexts, self.state.path))
            }
            None => None,
        };
        exits.values_mut().try_for_each(|exit| self.load_moving_copies(exit))?;
        let has_effects = self.chain.last != first_effect;
        is_settled &=
            has_effects <= carried.has_effects && (self.widest_leak, self.has_loose_pointers) == exposure;
        is_settled &= (revised..self.revised.len()).all(|at| self.is_of_this_round(self.revised[at]));
        carried.has_effects |= has_effects;

        let mut chain = std::mem::replace(&mut self.chain, outer);
        chain.last = if has_effects { chain.last } else { Ref::NONE };
        let guards = self.guards.split_off(guards);
        guards.iter().for_each(|guard| _ = self.guards_seen.remove(guard));
        self.forget_loads(loads);
        Ok(is_settled.then_some(Round { variables, onward, exits, guards, chain }))
    }

    /// Makes the loop's node, and gives its exits in terms of its results.
    fn close_loop(&mut self, mut round: Round) -> Result<BTreeMap<usize, Arrival>> {
        let entry = self.state.path;
        let mut exports = self.find_exports(&mut round.exits);
        let (nexts, onward) =
            round.onward.unwrap_or((round.variables.iter().map(|pair| pair.0).collect(), Path::NEVER));
        let again = self.condition_within_path(onward);
        let has_effects = round.chain.last != Ref::NONE;
        round
            .guards
            .extend(has_effects.then_some(Guard { when: round.chain.last, action: GuardAction::Sequence }));
        let returned = [&[again], &nexts[..], &exports.values].concat();
        let (body, operands) = self.extract_body(&round.variables, &round.guards, &returned);
        let (reads_inside, hoisted): (Vec<Ref>, Vec<Ref>) =
            round.chain.reads.iter().partition(|&&read| self.varies_here(read));
        self.chain.reads.extend(hoisted);
        self.rolling.pop();
        if round.exits.is_empty() {
            // The source's loop fails or never ends, and so must this.
            self.guard(Ref::TRUE, GuardAction::RunOriginal);
            return Ok(round.exits);
        }

        let op = Op::Loop(self.loops.len() as u32);
        self.loops.push(Rc::new(Loop { body, carried: (0..nexts.len()).collect(), stats: None }));
        let node = if has_effects {
            self.effect(op, &operands, entry)
        } else {
            let args = [self.graph.list(&operands), Ref::NONE, self.gate_on(entry)];
            self.graph.node(op, Scalar::BOOL, &args)
        };
        self.chain.reads.extend((!has_effects && !reads_inside.is_empty()).then_some(node));
        if round
            .guards
            .iter()
            .any(|guard| guard.action != GuardAction::Sequence || guard.when != round.chain.last)
        {
            self.guards.push(Guard { when: node, action: GuardAction::Sequence });
        }
        self.leave_loop(&mut round.exits, &mut exports, node);
        Ok(round.exits)
    }

    /// A value that is known only in a round of the innermost loop.
    fn variable(&mut self, ty: Scalar, fact: Fact) -> Ref {
        let variable = self.graph.node(Op::Variable(self.graph.node_count() as u32), ty, &[]);
        self.assert_fact(variable, Fact { varies: 1 << (self.rolling.len() - 1), ..fact });
        variable
    }

    /// Whether a value may differ between the rounds of the innermost loop.
    fn varies_here(&mut self, value: Ref) -> bool {
        self.fact(value).varies >> (self.rolling.len() - 1) & 1 == 1
    }

    /// Whether the next round gets another object in this one's place.
    fn is_of_this_round(&mut self, object: super::memory::ObjectId) -> bool {
        let is_new =
            self.objects.serial(object) >= self.rolling.last().expect("a loop is under way").first_serial;
        match self.objects.window(object) {
            Some(window) if !window.is_local => window.base.is_some_and(|base| self.varies_here(base)),
            _ => is_new && self.objects[object].global.is_none(),
        }
    }

    /// The gate of an operation that may trap. It keeps that behind the guards of the loops around it.
    pub(super) fn gate_on(&mut self, path: Path) -> Ref {
        let open = self.paths.condition(&mut self.graph, path);
        let guarded = self.rolling.iter().rfind(|rolling| self.guards.len() > rolling.guards);
        guarded.map_or(open, |rolling| self.graph.and(open, rolling.within))
    }
}
