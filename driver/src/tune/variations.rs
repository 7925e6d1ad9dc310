//! The changes to a plan that tuning tries.

use crout_graph::tuning::{Branches, Schedule, Stores, Sweep};
use crout_llvm::plans::Plan;

type Variation = (&'static str, fn(&mut Plan));

/// The variations of one stage compete. Those that change the most come first.
pub const STAGES: [&[Variation]; 7] = [
    &[
        ("no branches", |plan| plan.tuning.branches = Some(Branches::Never)),
        ("more branches", |plan| plan.tuning.branches = Some(Branches::Eager)),
    ],
    &[
        ("no sweep", |plan| plan.tuning.sweep = Some(Sweep::Scalar)),
        ("forward sweep", |plan| plan.tuning.sweep = Some(Sweep::Forward)),
        ("reverse sweep", |plan| plan.tuning.sweep = Some(Sweep::Reverse)),
        ("narrow forward sweep", |plan| plan.tuning.sweep = Some(Sweep::NarrowForward)),
        ("narrow reverse sweep", |plan| plan.tuning.sweep = Some(Sweep::NarrowReverse)),
    ],
    &[
        ("second search", |plan| plan.tuning.seed = 1),
        ("third search", |plan| plan.tuning.seed = 2),
        ("longer search", |plan| plan.effort = (plan.effort + 1).min(3)),
    ],
    &[
        ("single stores", |plan| plan.tuning.stores = Some(Stores::Single)),
        ("narrow stores", |plan| plan.tuning.stores = Some(Stores::Narrow)),
        ("wide stores", |plan| plan.tuning.stores = Some(Stores::Wide)),
    ],
    &[("no packing", |plan| plan.tuning.no_packing = true)],
    &[("scalar calls", |plan| plan.tuning.scalar_calls = true)],
    &[
        ("depth first", |plan| plan.tuning.schedule = Some(Schedule::DepthFirst)),
        ("depth first as planned", |plan| plan.tuning.schedule = Some(Schedule::DepthFirstAsPlanned)),
        ("with the kernel", |plan| plan.tuning.schedule = Some(Schedule::WithKernel)),
        ("creation order", |plan| plan.tuning.schedule = Some(Schedule::CreationOrder)),
        ("by earliest start", |plan| plan.tuning.schedule = Some(Schedule::Earliest)),
        ("by middle start", |plan| plan.tuning.schedule = Some(Schedule::Midway)),
    ],
];
