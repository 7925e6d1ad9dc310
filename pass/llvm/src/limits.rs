//! The bounds on the work and the memory of one compile.

use clap::Args;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Instructions evaluated while importing one kernel
    #[arg(long, default_value_t = 15_000_000, value_name = "N")]
    pub max_steps: u64,
    /// Nested calls
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_depth: usize,
    /// Nodes of a kernel's graph
    #[arg(long, default_value_t = 4_000_000, value_name = "N")]
    pub max_nodes: usize,
    /// Nodes that a loop of fixed count may unroll to before it is kept as a loop
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_unroll: usize,
    /// Rounds to unroll of a loop that ends at run time and cannot be kept
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub max_rounds: u32,
    /// Inputs times outputs
    #[arg(long, default_value_t = 16_000_000, value_name = "N")]
    pub max_entries: usize,
}

impl Limits {
    pub(crate) fn check_entries(&self, outputs: usize, inputs: usize) -> crate::Result<()> {
        if inputs.saturating_mul(outputs) <= self.max_entries {
            return Ok(());
        }
        let cause =
            format_args!("a Jacobian of {outputs} by {inputs} has more than {} entries", self.max_entries);
        Err(crate::Error::limit(cause, "--max-entries"))
    }
}
