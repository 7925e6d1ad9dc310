//! The command line.

use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand};
use crout_llvm::spec::Spec;
use crout_llvm::{Error, Options, Result};

/// Adds functions that compute exact Jacobians to LLVM bitcode, or to C, C++, Rust or Fortran source.
#[derive(Parser)]
#[command(name = "crout", version, arg_required_else_help = true)]
#[command(after_help = "Example:\n  crout roe.c --kernel 'roe(in[10], out[5])' --cpu native -o roe.o")]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    disable_help_subcommand = true
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub compile: Compile,
    /// Print the path of the pass plugin
    #[arg(long, exclusive = true)]
    pub print_plugin: bool,
    /// Print the folder that holds crout.h and the other headers
    #[arg(long, exclusive = true)]
    pub print_include_dir: bool,
    #[command(flatten)]
    pub source: Source,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the kernel and its Jacobian, and compare with high-order differences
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
}

/// Where to check.
#[derive(Args)]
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
}

#[derive(Clone)]
pub struct Numbers(pub Vec<f64>);

fn numbers(text: &str) -> std::result::Result<Numbers, String> {
    let number = |word: &str| word.trim().parse().map_err(|_| format!("`{}` is not a number", word.trim()));
    text.split(',').map(number).collect::<std::result::Result<_, _>>().map(Numbers)
}

fn parameter(text: &str) -> std::result::Result<(usize, Numbers), String> {
    let split =
        text.split_once('=').and_then(|(position, values)| Some((position.trim().parse().ok()?, values)));
    let (position, values) =
        split.ok_or("expected the argument's position, `=` and its values, as in 2=1.5")?;
    Ok((position, numbers(values)?))
}

fn interval(text: &str) -> std::result::Result<(f64, f64), String> {
    match numbers(text)?.0[..] {
        [low, high] if low < high && (high - low).is_finite() => Ok((low, high)),
        _ => Err("expected two finite numbers, the smaller first".to_owned()),
    }
}

/// What to differentiate, and how.
#[derive(Args)]
pub struct Source {
    /// Bitcode, IR, a source file, an object, archive or rlib with embedded bitcode, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// A function and one word for each argument, as in 'flux(in[5], param, out[5])'
    #[arg(long = "kernel", value_name = "SPEC")]
    kernels: Vec<String>,
    /// The target to compile for [default: the input's, or this machine]
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<String>,
    /// Flags for the frontend that compiles a source file
    #[arg(last = true, value_name = "FRONTEND FLAGS")]
    pub frontend_flags: Vec<OsString>,
    #[command(flatten)]
    pub options: Options,
}

/// What to write.
#[derive(Args)]
pub struct Compile {
    /// The file to write: .bc, .ll, .s, .ptx, .o or .so [default: standard output]
    #[arg(short, long, value_name = "OUTPUT")]
    pub output: Option<PathBuf>,
    /// Also write declarations for C (.h), Rust (.rs) or Fortran (.f90); may be repeated
    #[arg(long = "header", value_name = "FILE")]
    pub headers: Vec<PathBuf>,
    /// Also write the files that the output depends on, as a rule for Make or Ninja
    #[arg(long, value_name = "FILE", requires = "output")]
    pub depfile: Option<PathBuf>,
    /// Write IR as text
    #[arg(short = 'S')]
    pub text: bool,
    /// Write the new functions alone, to link beside a build by another compiler
    #[arg(long)]
    pub only_generated: bool,
}

impl Source {
    pub fn specs(&self) -> Result<Vec<Spec>> {
        let parse = |text: &String| match Spec::parse(text)? {
            spec if spec.function.is_empty() => {
                Err(Error::invalid(format_args!("malformed spec `{text}`: it names no function"))
                    .help(format_args!("write `NAME{}`", text.trim())))
            }
            spec => Ok(spec),
        };
        self.kernels.iter().map(parse).collect()
    }
}

/// Reports a wrong command line as clap does, with exit status 2.
pub fn usage_error(message: impl Display) -> ! {
    Cli::command().error(ErrorKind::ValueValidation, message).exit()
}
