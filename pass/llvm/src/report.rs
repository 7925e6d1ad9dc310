//! What was done to a module.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use crout_graph::Stats;
use crout_graph::explain::Explanation;

use crate::error::Frame;
use crate::function::Function;
use crate::interface::Interface;
use crate::{Location, Result};

/// It displays as the operation counts.
#[derive(Default)]
pub struct Summary {
    pub kernels: Vec<Report>,
    pub blocks: Vec<BlockReport>,
    pub has_rules: bool,
    /// For a check, every rule.
    pub rules: Vec<RuleReport>,
    pub tracing: Tracing,
    /// Lines for the user: the order of a plain block's values, and warnings.
    pub notices: String,
}

pub struct Report {
    pub interface: Interface,
    pub functions: Vec<Function>,
    /// The numbers of the custom rules that it uses.
    pub rules: Vec<usize>,
    pub is_fortran: bool,
    /// Whether its source calls `crout_kernel`, which another compiler's build then needs.
    pub is_marked_in_fortran: bool,
    /// Whether it is private to a call through `crout.hpp`.
    pub is_private: bool,
}

pub struct Explained {
    pub name: String,
    /// For a block: where it is, and what happens if its pointers overlap.
    pub notes: Vec<String>,
    pub explanation: Explanation,
    /// What the explanation's origins number, from 1.
    pub lines: Vec<Location>,
}

pub struct BlockReport {
    pub name: String,
    /// Its function and line, in words.
    pub place: String,
    pub stats: Stats,
    /// For a check: the block as a kernel whose arguments are all `param`.
    pub as_kernel: Option<Report>,
}

pub struct RuleReport {
    /// Its function and its callee.
    pub words: String,
    /// A kernel that only calls the callee, or why there can be none.
    pub as_kernel: Result<Report>,
}

/// The entry point that calls the function that `--init` names.
pub const INIT_THUNK: &str = "crout_check.init";
/// The entry point that stores the address of each of [`Tracing::globals`].
pub const GLOBALS_THUNK: &str = "crout_check.globals";

/// The name of the traced copy of an entry point.
pub fn traced_thunk(thunk: &str) -> String {
    format!("{thunk}.traced")
}

/// The name of the pointer through which traced copies call a hook.
pub fn hook_pointer(hook: &str) -> String {
    format!("crout_check.hook.{hook}")
}

/// What the numbers mean that the traced copies of a check report.
#[derive(Default)]
pub struct Tracing {
    pub operations: Vec<String>,
    pub sites: Vec<Site>,
    pub globals: Vec<Global>,
    /// For each entry point that has a traced copy, the globals that it can reach.
    pub globals_of: BTreeMap<String, Vec<usize>>,
}

/// A test or a call.
pub struct Site {
    pub kind: SiteKind,
    /// Innermost first; inlining makes more than one.
    pub frames: Vec<Frame>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteKind {
    Call,
    Test,
    /// One of its outcomes ends the program.
    Assertion,
    /// Two tests that an optimiser has taken out of each other's arms, and that should hold together.
    Nesting,
}

/// A variable that the program may change.
pub struct Global {
    /// As its language would describe it.
    pub name: String,
    pub size: usize,
    /// The offsets of the pointers in it.
    pub pointers: Vec<usize>,
}

impl Summary {
    pub fn is_empty(&self) -> bool {
        self.kernels.is_empty() && self.blocks.is_empty() && self.rules.is_empty()
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for Function { symbol, stats, remark, .. } in self.kernels.iter().flat_map(|kernel| &kernel.functions)
        {
            stats.iter().try_for_each(|stats| write!(f, "{symbol}\n{stats}"))?;
            remark.iter().try_for_each(|remark| writeln!(f, "  {remark}"))?;
        }
        self.blocks.iter().try_for_each(|BlockReport { name, place, stats, .. }| {
            write!(f, "{name}, the block {place}\n{stats}")
        })
    }
}
