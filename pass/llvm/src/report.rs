//! What was done to a module.

use std::fmt::{self, Display, Formatter};

use crout_graph::Stats;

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
