//! What was done to a module.

use std::fmt::{self, Display, Formatter};

use crout_graph::Stats;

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
    /// `None` if the input's own function was kept.
    pub stats: Option<Stats>,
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

impl Report {
    /// The names of the entry points for the kernel and for its Jacobian.
    pub fn thunks(&self) -> [String; 2] {
        ["kernel", "jacobian"].map(|callee| format!("crout_check_{}_{callee}", self.interface.name))
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for Report { interface, stats, .. } in &self.kernels {
            stats.iter().try_for_each(|stats| write!(f, "{}_jacobian\n{stats}", interface.name))?;
        }
        self.blocks.iter().try_for_each(|BlockReport { name, place, stats }| {
            write!(f, "{name}_jacobian, the block {place}\n{stats}")
        })
    }
}
