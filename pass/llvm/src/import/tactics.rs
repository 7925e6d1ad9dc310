//! Which loops to keep, and which callees to call as they are.
//!
//! Neither shows until it has been tried, so the import starts over whenever a tactic changes. A
//! loop is first unrolled. If that goes on for long it is kept; but where its counter indexes an
//! array of values, each round would select among them all, so unrolling gets a second chance.

use std::hash::BuildHasher;

use crout_graph::expr::{Graph, Ref};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Evaluator;
use super::control::Rounds;
use crate::ir::Value;
use crate::{Error, Kind, Result};

/// A loop's header and the calls that lead to it, hashed.
pub type LoopKey = u64;

/// A call and the calls that lead to it, hashed.
pub type CallSite = u64;

pub const ASSEMBLY: &str = "the numbers of inputs and outputs are fixed at compile time; for a mesh or a long array, \
    differentiate the kernel of one element and use element assembly for the whole";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tactic {
    /// Kept, unless it has to select among the elements of an array.
    Keep {
        is_open: bool,
    },
    /// Unrolled, if it ends within this many rounds or, with a fixed count, stays of moderate size.
    Unroll(u64),
    KeepAnyhow,
    UnrollAnyhow,
}

#[derive(Default)]
pub struct Tactics<'ctx> {
    loops: FxHashMap<LoopKey, Tactic>,
    /// Functions that could not be followed, and whether calling them as they are may still work.
    pub opaque: FxHashMap<Value<'ctx>, bool>,
    /// The live-ins of a block that cannot be treated as its scratch memory.
    pub shared_locals: FxHashSet<usize>,
    /// The arrays of a batch that a callee is given, so that each point needs a contiguous copy.
    pub lent_arrays: FxHashSet<usize>,
    /// The allocations whose memory a callee may take over, so that they have to be made at run time.
    pub real_allocations: FxHashSet<CallSite>,
    has_changed: bool,
    /// Why a loop could not be kept.
    complaint: Option<Error>,
}

/// Counts the nodes of a growing graph that are not constants, looking at each once.
#[derive(Default)]
pub struct Census {
    seen: usize,
    operations: usize,
}

impl Census {
    pub fn of(&mut self, graph: &Graph) -> usize {
        self.operations += graph.ids_from(self.seen).filter(|&id| !graph.is_constant(id.into())).count();
        self.seen = graph.node_count();
        self.operations
    }
}

impl<'ctx> Tactics<'ctx> {
    pub fn keeps(&self, key: LoopKey) -> bool {
        matches!(self.loops.get(&key), Some(Tactic::Keep { .. } | Tactic::KeepAnyhow))
    }

    fn change(&mut self, key: LoopKey, tactic: Tactic) -> Result<()> {
        self.loops.insert(key, tactic);
        Err(self.start_over())
    }

    /// The error that ends an attempt after a change of tactics.
    pub fn start_over(&mut self) -> Error {
        self.has_changed = true;
        Error::internal("a change of tactics was not taken up")
    }
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn call_site(&self) -> CallSite {
        FxBuildHasher.hash_one(&self.calls)
    }

    /// The tactics for another attempt after this error, or else the error to report.
    pub(super) fn revise(&mut self, error: Error) -> Result<Tactics<'ctx>> {
        let mut tactics = std::mem::take(&mut self.tactics);
        let is_limit = error.kind() == Kind::Limit;
        if std::mem::take(&mut tactics.has_changed) {
            return Ok(tactics);
        }
        if let Some(callee) = self.passive_callee.filter(|_| is_limit || error.kind() == Kind::Unsupported) {
            tactics.opaque.insert(callee, true);
            return Ok(tactics);
        }
        let innermost = self.rolling.last().map(|rolling| rolling.key);
        let mut revised = false;
        for (key, tactic) in &mut tactics.loops {
            let next = match *tactic {
                Tactic::Unroll(_) if is_limit => Tactic::KeepAnyhow,
                Tactic::Keep { .. } | Tactic::KeepAnyhow
                    if innermost.is_none_or(|own| own == *key) && !is_limit =>
                {
                    Tactic::UnrollAnyhow
                }
                _ => continue,
            };
            (*tactic, revised) = (next, true);
        }
        match (revised, is_limit) {
            (true, true) => Ok(tactics),
            (true, false) => Ok(Tactics { complaint: Some(error), ..tactics }),
            (false, true) => Err(tactics.complaint.unwrap_or(error)),
            (false, false) => Err(error),
        }
    }

    /// Ends the attempt if a loop has been unrolled for long enough.
    pub(super) fn judge_unrolling(&mut self, key: LoopKey, rounds: &Rounds) -> Result<()> {
        // Every round of an open loop is computed whether it is reached or not, so few pay.
        const MOST_OPEN_ROUNDS: u32 = 32;
        const MOST_OPEN_NODES: usize = 300;
        const MOST_STEPS: u64 = 2_000_000;
        let limits = self.setting.limits;
        let (is_open, grown) = (rounds.open > 0, self.graph.node_count() - rounds.first_node);
        match self.tactics.loops.get(&key) {
            None => {
                let budget = match rounds.total {
                    _ if rounds.open >= 2 => MOST_OPEN_NODES,
                    ..4 => usize::MAX,
                    4..=64 => limits.max_unroll.saturating_mul(16),
                    _ => limits.max_unroll,
                };
                // Constants cost nothing at run time. A loop of fixed count is judged only now and then.
                let is_large = (is_open || (rounds.total - 1).is_power_of_two())
                    && self.census.of(&self.graph) - rounds.first_operation > budget;
                let is_slow = rounds.total >= 16
                    && self.steps - rounds.first_step > MOST_STEPS.max(4 * limits.max_unroll as u64);
                if is_large || is_slow || rounds.open > MOST_OPEN_ROUNDS {
                    return self.tactics.change(key, Tactic::Keep { is_open });
                }
            }
            Some(&Tactic::Unroll(most))
                if rounds.total > most && (is_open || grown > limits.max_unroll.saturating_mul(64)) =>
            {
                return self.tactics.change(key, Tactic::KeepAnyhow);
            }
            _ => {}
        }
        if rounds.open > limits.max_rounds {
            let cause =
                format_args!("a loop that cannot be kept has not ended after {} rounds", limits.max_rounds);
            return Err(Error::limit(cause, "--max-rounds"));
        }
        Ok(())
    }

    /// The innermost loop with which an index varies and which may yet be unrolled, and whether it is open.
    pub(super) fn unrollable_loop(&mut self, index: Ref) -> Option<(LoopKey, bool)> {
        let varies = self.fact(index).varies;
        let mut loops = self.rolling.iter().enumerate().rev().filter(|(depth, _)| varies >> depth & 1 == 1);
        loops.find_map(|(_, rolling)| match self.tactics.loops[&rolling.key] {
            Tactic::Keep { is_open } => Some((rolling.key, is_open)),
            _ => None,
        })
    }

    /// Called before an access selects among this many elements.
    pub(super) fn before_selecting(&mut self, index: Ref, elements: u64) -> Result<()> {
        match self.unrollable_loop(index).filter(|_| elements > 1) {
            // A counter that walks the array ends the loop within its length.
            Some((key, is_open)) => self
                .tactics
                .change(key, Tactic::Unroll(2 + if is_open { elements } else { elements * elements })),
            None => Ok(()),
        }
    }
}
