//! Loops that stay loops.
//!
//! To the graph around it, a loop is one node. [`expand`] gives it the derivatives of its results with
//! respect to its operands as further results, which the elimination then takes for local partials.

mod chain;
mod expand;
mod reach;
mod reopen;

pub(crate) use expand::{expand, expand_where};
pub use reach::{first_unknown, prune};
pub(crate) use reopen::reopen;

use crate::expr::Ref;
use crate::{Kernel, Stats};

/// A body that runs once, and again for as long as it says.
#[derive(Clone)]
pub struct Loop {
    /// It returns whether to go on, the next value of each carried variable, and the loop's results,
    /// of which the last round's count. It has no outputs and no stores.
    pub body: Kernel,
    /// The variables that start as their operands and then change. The others keep their values.
    pub carried: Vec<usize>,
    /// Present once the loop is expanded.
    pub stats: Option<Stats>,
}

impl Loop {
    pub fn again(&self) -> Ref {
        self.body.returned[0]
    }

    /// Each carried variable with its value in the next round.
    pub fn updates(&self) -> impl Iterator<Item = (usize, Ref)> {
        self.carried.iter().copied().zip(self.body.returned[1..].iter().copied())
    }

    pub fn results(&self) -> &[Ref] {
        &self.body.returned[1 + self.carried.len()..]
    }

    fn is_expanded(&self) -> bool {
        self.stats.is_some()
    }
}
