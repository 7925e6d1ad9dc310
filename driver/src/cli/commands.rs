//! The subcommands and their own options.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::Source;

#[derive(Subcommand)]
pub enum Command {
    /// Run the kernel and its derivatives, and compare with differences and with a trace of the kernel
    Check {
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        source: Source,
    },
    /// Time a spread of plans on this machine, and save the fastest for --plan
    Tune {
        /// The plan file to write
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        source: Source,
    },
    /// Say how each Jacobian is made, and what it costs
    Explain {
        #[command(flatten)]
        pages: Pages,
        #[command(flatten)]
        source: Source,
    },
}

/// What to write besides the summary.
#[derive(Args)]
pub struct Pages {
    /// Write one self-contained HTML page
    #[arg(short, long, visible_alias = "html", value_name = "FILE.html")]
    pub output: Option<PathBuf>,
    /// Write the computational graphs for Graphviz
    #[arg(long, value_name = "FILE.dot")]
    pub dot: Option<PathBuf>,
    #[command(flatten)]
    pub setup: Setup,
}

/// Where to check.
#[derive(Args, Clone)]
pub struct Sampling {
    /// A point to check at, as its inputs in column order [default: seeded points]
    #[arg(long = "point", value_name = "X1,X2,...", allow_hyphen_values = true, value_parser = numbers)]
    pub points: Vec<Numbers>,
    /// The value or values of the `param` at this position, counted from 1 [default: seeded]
    #[arg(long = "param", value_name = "POSITION=V1,V2,...", value_parser = parameter)]
    pub parameters: Vec<(usize, Numbers)>,
    /// The interval that seeded inputs come from [default: several around 0 and 1]
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = interval)]
    pub range: Option<(f64, f64)>,
    /// How many seeded points to check
    #[arg(long, default_value_t = 8, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub samples: u32,
    /// The seed of the points
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub seed: u64,
    /// Also print the outputs and the Jacobian at each point
    #[arg(long)]
    pub print: bool,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args, Clone)]
pub struct Setup {
    /// A function without arguments to call first, which sets up globals
    #[arg(long, value_name = "FUNCTION")]
    pub init: Option<String>,
}

#[derive(Clone)]
pub struct Numbers(pub Vec<f64>);

fn numbers(text: &str) -> Result<Numbers, String> {
    let number = |word: &str| word.trim().parse().map_err(|_| format!("`{}` is not a number", word.trim()));
    text.split(',').map(number).collect::<Result<_, _>>().map(Numbers)
}

fn parameter(text: &str) -> Result<(usize, Numbers), String> {
    let split =
        text.split_once('=').and_then(|(position, values)| Some((position.trim().parse().ok()?, values)));
    let (position, values) =
        split.ok_or("expected the argument's position, `=` and its values, as in 2=1.5")?;
    Ok((position, numbers(values)?))
}

fn interval(text: &str) -> Result<(f64, f64), String> {
    match numbers(text)?.0[..] {
        [low, high] if low < high && (high - low).is_finite() => Ok((low, high)),
        _ => Err("expected two finite numbers, the smaller first".to_owned()),
    }
}
