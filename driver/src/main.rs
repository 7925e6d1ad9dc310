//! The `crout` command.

mod check;
mod cli;
mod compile;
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
use std::process::ExitCode;

use clap::Parser;
use crout_llvm::unit::Session;
use crout_llvm::{Purpose, Result, catching_panics};

use cli::{Cli, Command, Pages, Sampling};
use compile::{compile, differentiate};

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

fn run(mut cli: Cli) -> Result<()> {
    if cli.print_plugin || cli.print_include_dir {
        let path = if cli.print_plugin { install::plugin()? } else { install::include_dir()? };
        return output::to_stdout(format!("{}\n", path.display()).as_bytes());
    }
    if let Some(
        Command::Check { source, sampling: Sampling { setup, .. } }
        | Command::Tune { source, sampling: Sampling { setup, .. }, .. }
        | Command::Explain { source, pages: Pages { setup, .. } },
    ) = &mut cli.command
    {
        source.options.init = setup.init.clone();
    }
    match &cli.command {
        None => compile(&cli.source, &cli.compile),
        Some(Command::Explain { source, pages }) => {
            if source.options.init.is_some() {
                check::set_up(source)?;
            }
            explain::explain(source, pages)
        }
        Some(Command::Tune { source, sampling, output }) => tune::tune(source, sampling, output),
        Some(Command::Check { source, sampling }) => {
            let session = Session::default();
            let (unit, summary, _) = differentiate(&session, source, Purpose::Check)?;
            check::check(&unit, &summary, source, sampling)
        }
    }
}
