//! The options that the driver and the plugin share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use crout_graph::Machine;
use crout_graph::accumulate::{Layout, Style};
use crout_graph::linearize::Propagation;
use crout_graph::plan::{Order, Strategy};

use crate::beside::Beside;
use crate::choices::Choices;
use crate::limits::Limits;
use crate::plans::Plans;

#[derive(Args, Clone, Debug)]
pub struct Options {
    /// A callee, or a spec of it, and the functions that give its derivatives
    #[arg(long = "rule", value_name = "CALLEE=JACOBIAN[,HESSIAN]")]
    pub rules: Vec<String>,
    /// A basic block of the IR, to differentiate from its live-ins to its live-outs
    #[arg(long = "block", value_name = "FUNCTION:LABEL")]
    pub blocks: Vec<String>,
    /// The pivot order; `search` also chooses a vector sweep
    #[arg(long, value_enum, default_value = "search", ignore_case = true, help_heading = "Elimination")]
    order: OrderName,
    /// With a fixed order, first eliminate the vertices that have one successor
    #[arg(long, help_heading = "Elimination")]
    pre_eliminate: bool,
    /// Compact LU in Crout order, or Gaussian elimination
    #[arg(long, value_enum, default_value = "lu", ignore_case = true, help_heading = "Elimination")]
    style: StyleName,
    /// How long the search runs, counted in steps; 0 takes the best heuristic
    #[arg(long, default_value_t = 1, value_name = "0..3", value_parser = clap::value_parser!(u8).range(0..=3), help_heading = "Elimination")]
    effort: u8,
    /// Replay what `crout tune` saved
    #[arg(long, value_name = "FILE", conflicts_with = "order", help_heading = "Elimination")]
    pub plan: Option<PathBuf>,
    /// The contents of `plan`, which the driver or the plugin reads.
    #[arg(skip)]
    pub plans: Option<Plans>,
    /// The function that a check calls first, which the driver sets from `--init`.
    #[arg(skip)]
    pub init: Option<String>,
    /// Turn constant propagation off, to see what it is worth
    #[arg(long, help_heading = "Elimination")]
    no_constants: bool,
    /// Turn alias propagation off, to see what it is worth
    #[arg(long, help_heading = "Elimination")]
    no_aliases: bool,

    /// The processor to generate code for [default: what the kernel was compiled for]
    #[arg(long, value_name = "NAME|native", help_heading = "Generated code")]
    pub cpu: Option<String>,
    /// The Fortran compiler that builds the rest of the program, whose names and layouts module data takes
    #[arg(long, value_enum, value_name = "COMPILER", ignore_case = true, help_heading = "Generated code")]
    pub beside: Option<Beside>,
    /// Take the input's weak definitions for the ones that the program runs
    #[arg(long, help_heading = "Generated code")]
    pub trust_weak: bool,
    /// With `strict`, the kernel's own outputs match the original's bit for bit
    #[arg(long, value_enum, default_value = "default", ignore_case = true, help_heading = "Generated code")]
    fp: FpMode,
    /// Print operation counts to standard error
    #[arg(long)]
    pub stats: bool,
    /// For the benchmark alone: gives wrong results at ties and singular points
    #[arg(long, hide = true)]
    unstable_without_nan_rules: bool,

    #[command(flatten)]
    pub(crate) choices: Choices,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum OrderName {
    Forward,
    Reverse,
    Markowitz,
    Vlr,
    Search,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum StyleName {
    Lu,
    Ge,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum FpMode {
    Default,
    Strict,
}

impl Options {
    pub fn is_strict(&self) -> bool {
        self.fp == FpMode::Strict
    }

    pub fn searches(&self) -> bool {
        matches!(self.order, OrderName::Search)
    }

    pub(crate) fn for_graph(&self, machine: Machine, layout: Layout) -> crout_graph::Options {
        let fixed = |order| Strategy::Fixed { order, pre_eliminate: self.pre_eliminate };
        crout_graph::Options {
            strategy: match self.order {
                OrderName::Forward => fixed(Order::Forward),
                OrderName::Reverse => fixed(Order::Reverse),
                OrderName::Markowitz => fixed(Order::Markowitz),
                OrderName::Vlr => fixed(Order::Vlr),
                OrderName::Search => Strategy::Search { effort: self.effort },
            },
            style: if self.style == StyleName::Ge { Style::Ge } else { Style::Lu },
            propagation: Propagation { constants: !self.no_constants, aliases: !self.no_aliases },
            layout,
            strict: self.is_strict(),
            machine,
            vector_calls: false,
            series: machine.vector_bits > 0 && !self.choices.no_vector_math,
            tuning: Default::default(),
            reckless: self.unstable_without_nan_rules,
            progress: crate::progress::reporter(),
        }
    }
}
