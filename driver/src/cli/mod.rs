//! The command line.

mod commands;

use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser};
use crout_llvm::spec::Spec;
use crout_llvm::{Error, Options, Result};

pub use commands::*;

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
    /// Read each source file with the flags that this compile_commands.json has for it
    #[arg(long, value_name = "FILE")]
    pub compile_commands: Option<PathBuf>,
    /// A flag of those commands that does not change what the kernel computes; may be repeated
    #[arg(
        long = "ignore-flag",
        value_name = "FLAG",
        allow_hyphen_values = true,
        requires = "compile_commands"
    )]
    pub ignored_flags: Vec<String>,
    /// Replace output files even if Crout did not write them
    #[arg(long)]
    pub overwrite: bool,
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
    /// For the CMake package alone: the input is its request, and the output a smaller compile database
    #[arg(long, hide = true, requires_all = ["output", "compile_commands"])]
    pub select_commands: bool,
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
