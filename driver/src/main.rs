//! The `crout` command.

mod check;
mod cli;
mod depfile;
mod embedded;
mod explain;
mod frontend;
mod header;
mod input;
mod install;
mod link;
mod output;
mod tune;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use crout_llvm::plans::Plans;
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
    match &cli.command {
        None => compile(&cli.source, &cli.compile),
        Some(Command::Explain { source, pages }) => explain::explain(source, pages),
        Some(Command::Tune { source, sampling, output }) => tune::tune(source, sampling, output),
        Some(Command::Check { source, sampling }) => {
            let session = Session::default();
            let (unit, summary, _) = differentiate(&session, source, Purpose::Check)?;
            check::check(&unit, &summary, source, sampling)
        }
    }
}

fn compile(source: &Source, arguments: &Compile) -> Result<()> {
    let destination = Destination::choose(arguments, source);
    let headers: Vec<Header<'_>> = arguments.headers.iter().map(|path| Header::choose(path)).collect();
    let session = Session::default();
    let (unit, Summary { kernels: mut reports, blocks, .. }, dependencies) =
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
        if reports.iter().any(|report| report.is_private) {
            return Err(Error::invalid(
                "--only-generated would leave out the functions that call through crout.hpp",
            )
            .help("compile this file with the driver or the plugin"));
        }
        unit.keep_only(&reports)?;
    }
    reports.retain(|report| !report.is_private);
    if reports.is_empty() && !headers.is_empty() {
        return Err(Error::invalid(
            "--header has nothing to declare: the functions for marked blocks and for crout.hpp are private",
        )
        .help("drop --header"));
    }
    // No header is replaced unless the code is.
    let mut headers: Vec<Pending> =
        headers.iter().map(|header| header.prepare(&reports, &unit.triple())).collect::<Result<_>>()?;
    if let Some((path, output)) = arguments.depfile.as_ref().zip(arguments.output.as_ref()) {
        headers.push(Pending::new(path, depfile::rule(output, &dependencies).as_bytes())?);
    }
    destination.write(&unit, source)?;
    headers.into_iter().try_for_each(Pending::commit)
}

/// Reads and links the inputs, and adds the Jacobian functions. Gives the files that were read, too.
fn differentiate<'s>(
    session: &'s Session,
    source: &Source,
    purpose: Purpose,
) -> Result<(Unit<'s>, Summary, Vec<PathBuf>)> {
    let specs = source.specs()?;
    let mut options = source.options.clone();
    options.plans = options.plan.as_ref().map(|path| Plans::parse(path, std::fs::read(path))).transpose()?;
    let mut loaded = input::load(session, source)?;
    loaded.dependencies.extend(options.plan.clone());
    let summary = loaded.unit.differentiate(&specs, &options, loaded.libraries, purpose)?;
    if summary.is_empty() {
        return Err(input::nothing_marked());
    }
    _ = write!(std::io::stderr(), "{}", summary.notices);
    if source.options.stats {
        _ = write!(std::io::stderr(), "{summary}");
    }
    if loaded.has_added_line_tables {
        loaded.unit.strip_debug_info();
    }
    Ok((loaded.unit, summary, loaded.dependencies))
}
