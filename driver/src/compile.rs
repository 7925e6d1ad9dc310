//! The driver's main job: from the inputs to code, headers and a list of dependencies.

use std::io::Write;
use std::path::PathBuf;

use crout_llvm::plans::Plans;
use crout_llvm::unit::{Session, Unit};
use crout_llvm::{Beside, Error, Purpose, Result, Summary};

use crate::cli::{Compile, Source};
use crate::header::Header;
use crate::output::{Destination, Kind, Pending, claim};
use crate::{depfile, frontend, input};

pub fn compile(source: &Source, arguments: &Compile) -> Result<()> {
    if let (true, Some(database), Some(output)) =
        (arguments.select_commands, &source.compile_commands, &arguments.output)
    {
        claim(source, [(output.as_path(), Kind::Commands)])?;
        return frontend::cmake::select(&source.inputs[0], database, output);
    }
    let destination = Destination::choose(arguments, source);
    let headers: Vec<Header<'_>> = arguments.headers.iter().map(|path| Header::choose(path)).collect();
    let declarations = arguments.headers.iter().map(|path| (path.as_path(), Kind::Header));
    let rule = arguments.depfile.as_deref().map(|path| (path, Kind::Depfile));
    claim(source, destination.file().into_iter().chain(declarations).chain(rule))?;
    let session = Session::default();
    let (mut unit, Summary { kernels: mut reports, blocks, .. }, dependencies) =
        differentiate(&session, source, Purpose::Generate)?;
    // Flang's code for the rest of the input would clash with gfortran's.
    if arguments.only_generated || source.options.beside == Some(Beside::Gfortran) {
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
        if source.options.beside.is_none() && reports.iter().any(|report| report.is_fortran) {
            read_conventions(&mut unit, source)?;
        }
        let notices = unit.keep_only(&reports, &source.options, headers.iter().any(Header::is_fortran))?;
        _ = write!(std::io::stderr(), "{notices}");
    }
    reports.retain(|report| !report.is_private);
    if reports.is_empty() && !headers.is_empty() {
        return Err(Error::invalid(
            "--header has nothing to declare: the functions for marked blocks and for crout.hpp are private",
        )
        .help("drop --header"));
    }
    // No header is replaced unless the code is.
    let mut headers: Vec<Pending> = headers
        .iter()
        .map(|header| header.prepare(&reports, &unit.triple(), source))
        .collect::<Result<_>>()?;
    if let Some((path, output)) = arguments.depfile.as_ref().zip(arguments.output.as_ref()) {
        headers.push(Pending::new(path, depfile::rule(output, &dependencies).as_bytes())?);
    }
    destination.write(&unit, source)?;
    headers.into_iter().try_for_each(Pending::commit)
}

/// Tells a unit which of its procedures gfortran would call differently.
pub fn read_conventions(unit: &mut Unit<'_>, source: &Source) -> Result<()> {
    let reprinted = frontend::dump_fortran(source, "-fdebug-unparse-with-modules")?;
    for (hlfir, reprinted) in frontend::dump_fortran(source, "-emit-hlfir")?.iter().zip(&reprinted) {
        unit.read_conventions(hlfir, reprinted);
    }
    Ok(())
}

/// Reads and links the inputs, and adds the Jacobian functions. Gives the files that were read, too.
pub fn differentiate<'s>(
    session: &'s Session,
    source: &Source,
    purpose: Purpose,
) -> Result<(Unit<'s>, Summary, Vec<PathBuf>)> {
    let specs = source.specs()?;
    let mut options = source.options.clone();
    options.plans = options.plan.as_ref().map(|path| Plans::parse(path, std::fs::read(path))).transpose()?;
    let mut loaded = input::load(session, source)?;
    loaded.dependencies.extend(options.plan.clone());
    if options.beside == Some(Beside::Gfortran) && purpose == Purpose::Generate {
        read_conventions(&mut loaded.unit, source)?;
    }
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
