//! Crout's LLVM side: it finds the kernels in a module and adds their Jacobian functions.
//!
//! The driver comes in through [`unit`], and the plugin through [`run_in_host`].

mod beside;
mod block;
mod call_marks;
mod choices;
mod emit;
mod error;
pub mod function;
mod import;
pub mod interface;
mod ir;
mod limits;
mod marks;
mod names;
mod options;
mod pipeline;
pub mod plans;
mod progress;
mod report;
mod request;
mod rule;
mod signature;
pub mod spec;
mod target;
pub mod unit;
mod uses;

pub use beside::Beside;
pub use choices::Product;
pub use error::{Error, Kind, Location, Result, catching_panics};
pub use import::{BitcodeSource, SMOOTH_FUNCTIONS, contiguous_descriptor};
pub use names::is_rust_symbol;
pub use options::Options;
pub use pipeline::{Purpose, run_in_host};
pub use report::*;
pub use target::{Processor, architecture, host_triple, is_gpu};

/// The major version of LLVM that Crout is built for.
pub const LLVM_VERSION: u32 = 22;

/// The folder of LLVM's own tools on the machine that built Crout.
pub const LLVM_TOOLS: &str = env!("CROUT_LLVM_BIN");
