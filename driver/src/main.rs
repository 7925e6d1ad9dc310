//! The `crout` command.

mod cli;
mod embedded;
mod frontend;
mod input;
mod install;
mod output;

use std::process::ExitCode;

use clap::Parser;
use crout_llvm::unit::{Session, Unit};
use crout_llvm::{Error, Report, Result, catching_panics};

use cli::{Cli, Compile, Source};

fn main() -> ExitCode {
    let cli = Cli::parse();
    match catching_panics(|| run(cli)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli) -> Result<()> {
    if cli.print_plugin || cli.print_include_dir {
        let path = if cli.print_plugin { install::plugin()? } else { install::include_dir()? };
        return output::to_stdout(format!("{}\n", path.display()).as_bytes());
    }
    compile(&cli.source, &cli.compile)
}

fn compile(source: &Source, arguments: &Compile) -> Result<()> {
    let destination = output::Destination::choose(arguments, source);
    let session = Session::default();
    let (unit, reports) = differentiate(&session, source)?;
    if arguments.only_generated {
        unit.keep_only(&reports)?;
    }
    destination.write(&unit, source)
}

/// Reads and links the inputs, and adds the Jacobian functions.
fn differentiate<'s>(session: &'s Session, source: &Source) -> Result<(Unit<'s>, Vec<Report>)> {
    let loaded = input::load(session, source)?;
    let reports = loaded.unit.differentiate(&source.specs()?, &source.options, Some(loaded.libraries))?;
    if reports.is_empty() {
        return Err(Error::invalid(
            "there is nothing to differentiate: the input has no marks, and no spec was given",
        )
        .help("add `--kernel 'NAME(in[N], out[M])'`, or mark a function with CROUT_KERNEL from crout.h"));
    }
    reports.iter().filter(|_| source.options.stats).for_each(|report| eprint!("{report}"));
    if loaded.has_added_line_tables {
        loaded.unit.strip_debug_info();
    }
    Ok((loaded.unit, reports))
}
