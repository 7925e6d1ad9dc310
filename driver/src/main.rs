//! The `crout` command.

mod check;
mod cli;
mod embedded;
mod frontend;
mod header;
mod input;
mod install;
mod link;
mod output;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use crout_llvm::unit::{Session, Unit};
use crout_llvm::{Error, Purpose, Result, Summary, catching_panics};

use cli::{Cli, Command, Compile, Source};
use header::Header;
use output::{Destination, Pending};

fn main() -> ExitCode {
    let cli = Cli::parse();
    match catching_panics(|| run(cli)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            // Nothing more can be done if standard error is closed.
            _ = writeln!(std::io::stderr(), "{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli) -> Result<()> {
    if cli.print_plugin || cli.print_include_dir {
        let path = if cli.print_plugin { install::plugin()? } else { install::include_dir()? };
        return output::to_stdout(format!("{}\n", path.display()).as_bytes());
    }
    let Some(Command::Check { source, sampling }) = &cli.command else {
        return compile(&cli.source, &cli.compile);
    };
    let session = Session::default();
    let (unit, summary) = differentiate(&session, source, Purpose::Check)?;
    check::check(&unit, &summary, source, sampling)
}

fn compile(source: &Source, arguments: &Compile) -> Result<()> {
    let destination = Destination::choose(arguments, source);
    let headers: Vec<Header<'_>> = arguments.headers.iter().map(|path| Header::choose(path)).collect();
    let session = Session::default();
    let (unit, Summary { kernels: reports, blocks, .. }) =
        differentiate(&session, source, Purpose::Generate)?;
    if arguments.only_generated {
        if let Some(block) = blocks.first() {
            return Err(Error::invalid(format_args!(
                "--only-generated would leave out the function around the marked block {}",
                block.place
            ))
            .help(
                "compile this file with the driver or the plugin, or make the block a function and mark that",
            ));
        }
        unit.keep_only(&reports)?;
    }
    if reports.is_empty() && !headers.is_empty() {
        return Err(Error::invalid("--header has nothing to declare: a marked block's function is private")
            .help("drop --header"));
    }
    // No header is replaced unless the code is.
    let headers: Vec<Pending> =
        headers.iter().map(|header| header.prepare(&reports, &unit.triple())).collect::<Result<_>>()?;
    destination.write(&unit, source)?;
    headers.into_iter().try_for_each(Pending::commit)
}

/// Reads and links the inputs, and adds the Jacobian functions.
fn differentiate<'s>(session: &'s Session, source: &Source, purpose: Purpose) -> Result<(Unit<'s>, Summary)> {
    let specs = source.specs()?;
    let loaded = input::load(session, source)?;
    let summary = loaded.unit.differentiate(&specs, &source.options, loaded.libraries, purpose)?;
    if summary.is_empty() {
        return Err(Error::invalid(
            "there is nothing to differentiate: the input has no marks, and no spec was given",
        )
        .help("add `--kernel 'NAME(in[N], out[M])'`, or mark a function with CROUT_KERNEL from crout.h"));
    }
    _ = write!(std::io::stderr(), "{}", summary.notices);
    if source.options.stats {
        _ = write!(std::io::stderr(), "{summary}");
    }
    if loaded.has_added_line_tables {
        loaded.unit.strip_debug_info();
    }
    Ok((loaded.unit, summary))
}
