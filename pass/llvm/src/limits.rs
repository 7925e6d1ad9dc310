//! The bounds on the work and the memory of one compile.

use std::alloc::System;

use cap::Cap;
use clap::Args;
use crout_graph::plan::Strategy;
use crout_graph::work::{self, Budget, Exhausted};

use crate::{Error, Result};

/// Counts the bytes that the compiler has allocated. LLVM's own are not among them.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, usize::MAX);

/// Of [`work::charge`], as measured on a Zen 3 core.
const UNITS_A_SECOND: u64 = 14_000_000;
/// The code that is allowed for each unit of `--max-work`. LLVM compiles about a third of that in a second.
const STEPS_A_SECOND: u64 = 55_000;
/// What LLVM needs to compile one step of a long routine.
const BYTES_A_STEP: usize = 1300;
const MEGABYTE: usize = 1 << 20;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Instructions evaluated while importing one kernel
    #[arg(long, default_value_t = 15_000_000, value_name = "N")]
    pub max_steps: u64,
    /// Nested calls
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_depth: usize,
    /// Nodes of a kernel's graph
    #[arg(long, default_value_t = 4_000_000, value_name = "N")]
    pub max_nodes: usize,
    /// Nodes that a loop of fixed count may unroll to before it is kept as a loop
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_unroll: usize,
    /// Rounds to unroll of a loop that ends at run time and cannot be kept
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_rounds: u32,
    /// Inputs times outputs
    #[arg(long, default_value_t = 16_000_000, value_name = "N")]
    pub max_entries: usize,
    /// Work on one import or one generated function, in units that take about a second
    #[arg(long, default_value_t = 20, value_name = "N")]
    pub max_work: u64,
    /// Memory for one import or one generated function, with an estimate of LLVM's
    #[arg(long, default_value_t = 2000, value_name = "MEGABYTES")]
    pub max_memory: usize,
}

impl Limits {
    /// Runs an import, with all its attempts.
    pub(crate) fn metered_import<T>(&self, import: impl FnOnce() -> T) -> Result<T> {
        let budget = self.budget(self.max_work.saturating_mul(UNITS_A_SECOND));
        work::metered(budget, import)
            .map_err(|exhausted| self.refusal(exhausted, "following the kernel", budget))
    }

    /// Runs the differentiation of a kernel whose source has so many instructions. A long source may take long, and
    /// so may the search that a higher effort asks for; the limit is for work that grows out of all proportion.
    pub(crate) fn metered_design<T>(
        &self,
        (symbol, instructions): (&str, usize),
        strategy: Strategy,
        design: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        const INSTRUCTIONS_A_SECOND: u64 = 5000;
        let seconds = self.max_work.saturating_add(instructions as u64 / INSTRUCTIONS_A_SECOND);
        let effort = if let Strategy::Search { effort } = strategy { effort.max(1) } else { 1 };
        let for_searching =
            self.max_work.saturating_mul(UNITS_A_SECOND).saturating_mul(1 << (2 * (effort - 1)));
        let budget = Budget {
            for_searching,
            code: (seconds.saturating_mul(STEPS_A_SECOND) as usize).min(self.most_steps()),
            ..self.budget(for_searching.saturating_add(seconds.saturating_mul(UNITS_A_SECOND / 5 * 3)))
        };
        let job = || design().inspect(|_| crate::progress::announce_if_large(symbol, work::code_so_far()));
        work::metered(budget, job)
            .map_err(|exhausted| self.refusal(exhausted, &format!("making `{symbol}`"), budget))?
    }

    fn budget(&self, work: u64) -> Budget {
        // A table that doubles may pass the mark by half as much again before that is noticed.
        let memory = self.max_memory.saturating_mul(MEGABYTE) / 3 * 2;
        Budget { work, for_searching: work, code: usize::MAX, memory, allocated: || HEAP.allocated() }
    }

    /// Of code that LLVM can compile within the memory.
    fn most_steps(&self) -> usize {
        self.max_memory.saturating_mul(MEGABYTE) / BYTES_A_STEP
    }

    fn refusal(&self, exhausted: Exhausted, task: &str, budget: Budget) -> Error {
        let (excess, flag) = match exhausted {
            Exhausted::Work => {
                (format!("takes more than {} units of work", budget.work / UNITS_A_SECOND), "--max-work")
            }
            Exhausted::Memory => (format!("would need more than {} MB", self.max_memory), "--max-memory"),
            Exhausted::Code => {
                let flag = if budget.code == self.most_steps() { "--max-memory" } else { "--max-work" };
                (
                    format!(
                        "would give LLVM more than {} operations to compile, counting those that move values through memory",
                        budget.code
                    ),
                    flag,
                )
            }
        };
        Error::limit(format_args!("{task} {excess}"), flag)
            .help("loops over long arrays and branches on many sizes are written out in full; a smaller kernel, or `=N` for a size, may avoid that")
    }

    pub(crate) fn check_entries(&self, outputs: usize, inputs: usize) -> Result<()> {
        if inputs.saturating_mul(outputs) <= self.max_entries {
            return Ok(());
        }
        let cause =
            format_args!("a Jacobian of {outputs} by {inputs} has more than {} entries", self.max_entries);
        Err(Error::limit(cause, "--max-entries"))
    }
}
