//! What was done to a module.

use std::fmt::{self, Display, Formatter};

use crout_graph::Stats;
use crout_graph::explain::Explanation;

use crate::Location;
use crate::function::Function;
use crate::interface::Interface;

/// It displays as the operation counts.
#[derive(Default)]
pub struct Summary {
    pub kernels: Vec<Report>,
    pub blocks: Vec<BlockReport>,
    pub has_rules: bool,
    /// Lines for the user: the order of a plain block's values, and warnings.
    pub notices: String,
}

pub struct Report {
    pub interface: Interface,
    pub functions: Vec<Function>,
    /// The custom rules that it uses, in words.
    pub rules: Vec<String>,
    /// Whether its source calls `crout_kernel`, which another compiler's build then needs.
    pub is_marked_in_fortran: bool,
    /// Whether it is private to a call through `crout.hpp`.
    pub is_private: bool,
}

pub struct Explained {
    pub name: String,
    pub explanation: Explanation,
    /// What the explanation's origins number, from 1.
    pub lines: Vec<Location>,
}

pub struct BlockReport {
    pub name: String,
    /// Its function and line, in words.
    pub place: String,
    pub stats: Stats,
}

impl Summary {
    pub fn is_empty(&self) -> bool {
        self.kernels.is_empty() && self.blocks.is_empty()
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for Function { symbol, stats, remark, .. } in self.kernels.iter().flat_map(|kernel| &kernel.functions)
        {
            stats.iter().try_for_each(|stats| write!(f, "{symbol}\n{stats}"))?;
            remark.iter().try_for_each(|remark| writeln!(f, "  {remark}"))?;
        }
        self.blocks.iter().try_for_each(|BlockReport { name, place, stats }| {
            write!(f, "{name}, the block {place}\n{stats}")
        })
    }
}
