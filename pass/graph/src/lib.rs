//! The mathematics of Crout: from a kernel's dataflow to straight-line Jacobian code.
//!
//! This crate knows nothing of LLVM. `fast_routine` lists its stages.

#![forbid(unsafe_code)]

pub mod accumulate;
mod batch;
mod cases;
pub mod explain;
pub mod expr;
pub mod factors;
mod fingerprint;
mod gate;
mod hessian;
mod kernel;
pub mod linearize;
mod loops;
pub mod lower;
mod machine;
mod partials;
pub mod placement;
pub mod plan;
mod products;
mod restart;
mod simplify;
mod special;
mod stats;
pub mod tuning;
pub mod work;

pub use batch::{Batch, differentiate_batch};
pub use cases::{Code, Program, differentiate_by_cases};
pub use fingerprint::fingerprint;
pub use hessian::Hessian;
pub use kernel::{Guard, GuardAction, Kernel, Store};
pub use loops::{Loop, first_unknown, prune};
pub use machine::Machine;
pub use products::{Array, along, pattern, weighted};
pub use simplify::simplify;
pub use stats::Stats;

use accumulate::{Layout, Style};
use linearize::{Linearized, Propagation};
use lower::{CarefulRoutine, Routine};
use partials::Care;
use plan::{Plan, Strategy};

/// How to build the Jacobian.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub strategy: Strategy,
    pub style: Style,
    pub propagation: Propagation,
    pub layout: Layout,
    /// Keep the kernel's own outputs bit for bit.
    pub strict: bool,
    pub machine: Machine,
    /// Whether a vector maths library may serve one point.
    pub vector_calls: bool,
    /// Whether series may stand in for calls of the common maths functions.
    pub series: bool,
    pub tuning: tuning::Tuning,
    /// Leaves out the rules for NaNs and ties, so that the benchmark can measure their cost.
    pub reckless: bool,
    /// Hears the share of a search that is done, ending with 1.
    pub progress: Option<fn(f64)>,
}

/// Code for a kernel's outputs and Jacobian.
pub struct Jacobian {
    pub fast: Routine,
    /// What `fast` falls back on when it meets an infinity or a NaN.
    pub careful: Option<CarefulRoutine>,
    pub stats: Stats,
}

/// Turns a kernel into code for its outputs and Jacobian.
pub fn differentiate(source: &Kernel, options: &Options) -> Jacobian {
    differentiate_with(source, options, |linearized| plan::choose(linearized, options))
}

/// As [`differentiate`], with the plan supplied by the caller.
pub fn differentiate_with(
    source: &Kernel,
    options: &Options,
    choose_plan: impl FnOnce(&mut Linearized) -> Plan,
) -> Jacobian {
    let (fast, stats) = fast_routine(source, options, choose_plan);
    let careful = fast.has_fallback().then(|| CarefulRoutine::new(source, options));
    Jacobian { fast, careful, stats }
}

fn fast_routine(
    source: &Kernel,
    options: &Options,
    choose_plan: impl FnOnce(&mut Linearized) -> Plan,
) -> (Routine, Stats) {
    let mut linearized = extended_jacobian(source, options);
    let plan = choose_plan(&mut linearized);
    let accumulated = accumulate::accumulate(&mut linearized, &plan, options);
    (lower::lower(&linearized, &accumulated, options), Stats::count(source, &linearized, &plan, &accumulated))
}

fn extended_jacobian(source: &Kernel, options: &Options) -> Linearized {
    let kernel = loops::expand(source, Care::Fast, options);
    let kernel = simplify(&kernel, options.strict);
    let kernel = if options.reckless || kernel.holds_derivatives { kernel } else { gate::gate(&kernel) };
    linearize::linearize(kernel, options)
}
