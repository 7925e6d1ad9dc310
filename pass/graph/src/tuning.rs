//! Choices that the cost model makes unless a measurement has made them.
//!
//! Plan files hold these names, so none may change or go.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Tuning {
    pub sweep: Option<Sweep>,
    pub schedule: Option<Schedule>,
    pub branches: Option<Branches>,
    pub stores: Option<Stores>,
    /// Leaves repeated scalar work as scalars.
    pub no_packing: bool,
    /// Leaves each call of the maths library by itself, and uses no series.
    pub scalar_calls: bool,
    /// Takes the search down another path.
    pub seed: u32,
}

/// The one kind of plan to search among. A narrow sweep uses half of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sweep {
    Scalar,
    Forward,
    Reverse,
    NarrowForward,
    NarrowReverse,
}

/// The order of a routine's steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Schedule {
    /// From the stores, in the order of their addresses.
    DepthFirst,
    /// From the stores, in the order in which the plan finished their values.
    DepthFirstAsPlanned,
    /// From the stores, each as soon as the kernel has computed what it needs.
    WithKernel,
    CreationOrder,
    /// By the earliest time at which each node can start.
    Earliest,
    /// By the time halfway between its earliest start and its latest.
    Midway,
}

impl Schedule {
    pub(crate) const ALL: [Self; 6] = [
        Self::DepthFirst,
        Self::DepthFirstAsPlanned,
        Self::CreationOrder,
        Self::WithKernel,
        Self::Earliest,
        Self::Midway,
    ];
}

/// How readily a kernel is specialised to the outcomes of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Branches {
    Never,
    /// Even for a small saving, which pays if the test is predictable.
    Eager,
}

/// How many scalar entries are shuffled together to share one store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stores {
    Single,
    /// As many as fill 16 bytes.
    Narrow,
    /// As many as one cycle can store.
    Wide,
}
