//! Code that runs one point in each lane of a vector.

use crate::expr::{Function, Op, Rigor};
use crate::lower::{Routine, lower_wide};
use crate::simplify::required_rigor;
use crate::{Kernel, Machine, Options, Stats, accumulate, extended_jacobian, plan};

pub struct Batch {
    pub lanes: usize,
    pub vector_bits: u32,
    /// The arguments that point to the first point's values, each with the bytes to the next point's.
    pub arrays: Vec<(u32, u64)>,
    /// The entries from one point's Jacobian to the next; `None` where like entries are neighbours.
    pub entries_apart: Option<usize>,
    /// The functions that the target's vector maths library has.
    pub vector_calls: Vec<Function>,
}

/// Where a guard or the test for NaN fails, the routine leaves its points to scalar code.
/// The error says why that has to do them all.
pub fn differentiate_batch(
    source: &Kernel,
    options: &Options,
    batch: &Batch,
) -> Result<(Routine, Stats), &'static str> {
    if batch.lanes == 1 {
        return Err("the processor has no vectors");
    } else if source.contains(|op| matches!(op, Op::Loop(_))) {
        return Err("the kernel keeps a loop");
    } else if source.contains(Op::is_effect) {
        return Err("the kernel makes a call, or writes at a run-time index");
    }
    let options = Options { machine: Machine { vector_bits: 0, ..options.machine }, ..*options };
    let mut linearized = extended_jacobian(source, &options);
    let plan = plan::choose(&mut linearized, &options);
    let accumulated = accumulate::accumulate(&mut linearized, &plan, &options);
    // A vector library rounds differently, which must not change a branch.
    let live = source.live_nodes();
    let rigors = required_rigor(source, &live, options.strict);
    let is_free = |&function: &Function| {
        !live.iter().any(|&id| source.graph[id].op == Op::Call(function) && rigors[id] == Rigor::Exact)
    };
    let vector_calls: Vec<Function> = batch.vector_calls.iter().copied().filter(is_free).collect();
    let routine = lower_wide(&linearized, &accumulated, &options, batch, &vector_calls)
        .ok_or("the kernel writes to memory that all points share")?;
    Ok((routine, Stats::count(source, &linearized, &plan, &accumulated)))
}
