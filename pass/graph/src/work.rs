//! Counts the work of a compile, so that one that cannot finish is stopped at the same point on every machine.
//!
//! Every stage builds or walks graphs, so those operations are charged where they are defined, and no stage has to
//! pass a result up. When the budget is spent, [`charge`] unwinds to [`metered`].

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The budget is looked at after this much work.
const INTERVAL: i64 = 1 << 12;

/// A unit of work is about what it takes to look up one node in a small graph.
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: u64,
    /// Past this much work, a stage takes the first way that it finds and no longer looks for a better one.
    pub for_searching: u64,
    /// The steps of all the routines that are made, which LLVM then has to compile.
    pub code: usize,
    /// In bytes, above what is allocated at the start.
    pub memory: usize,
    /// The bytes that are allocated now.
    pub allocated: fn() -> usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhausted {
    Work,
    Code,
    Memory,
}

struct Meter {
    budget: Budget,
    spent: u64,
    code: usize,
    allocated_before: usize,
}

thread_local! {
    static METER: RefCell<Option<Meter>> = const { RefCell::new(None) };
    static UNTIL_NEXT_LOOK: Cell<i64> = const { Cell::new(INTERVAL) };
}

/// Runs a job within a budget of its own. What the job was changing is left half done if it runs out.
pub fn metered<T>(budget: Budget, job: impl FnOnce() -> T) -> Result<T, Exhausted> {
    let outer =
        METER.replace(Some(Meter { budget, spent: 0, code: 0, allocated_before: (budget.allocated)() }));
    UNTIL_NEXT_LOOK.set(INTERVAL);
    let result = catch_unwind(AssertUnwindSafe(job));
    METER.set(outer);
    result.map_err(|payload| *payload.downcast().unwrap_or_else(|panic| resume_unwind(panic)))
}

#[inline]
pub fn charge(units: usize) {
    let left = UNTIL_NEXT_LOOK.get() - units as i64;
    UNTIL_NEXT_LOOK.set(left);
    if left < 0 {
        look_at_budget();
    }
}

/// Counts the steps of a finished routine.
pub(crate) fn add_code(steps: usize) {
    METER.with_borrow_mut(|meter| meter.iter_mut().for_each(|meter| meter.code += steps));
    look_at_budget();
}

/// The steps of the routines that the job under way has made.
pub fn code_so_far() -> usize {
    METER.with_borrow(|meter| meter.as_ref().map_or(0, |meter| meter.code))
}

/// Whether there is still time to try alternatives.
pub(crate) fn may_search() -> bool {
    METER.with_borrow(|meter| meter.as_ref().is_none_or(|meter| meter.spent <= meter.budget.for_searching))
}

#[cold]
fn look_at_budget() {
    let done = (INTERVAL - UNTIL_NEXT_LOOK.replace(INTERVAL)) as u64;
    let exhausted = METER.with_borrow_mut(|meter| {
        let Meter { budget, spent, code, allocated_before } = meter.as_mut()?;
        *spent = spent.saturating_add(done);
        let is_full = (budget.allocated)().saturating_sub(*allocated_before) > budget.memory;
        let excesses = [
            (is_full, Exhausted::Memory),
            (*code > budget.code, Exhausted::Code),
            (*spent > budget.work, Exhausted::Work),
        ];
        excesses.into_iter().find_map(|(is_exceeded, excess)| is_exceeded.then_some(excess))
    });
    if let Some(exhausted) = exhausted {
        // Unlike a panic, this prints nothing.
        resume_unwind(Box::new(exhausted));
    }
}
