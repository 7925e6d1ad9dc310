//! Links a shared library, with the runtime of each language that the module uses.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crout_llvm::unit::{Format, Unit};
use crout_llvm::{Error, Result, is_rust_symbol};

use crate::cli::Source;
use crate::embedded::rlibs_in;
use crate::frontend::{Language, rust_library_folders};
use crate::output::{Pending, scratch};

pub fn shared_library(unit: &Unit<'_>, source: &Source) -> Result<Vec<u8>> {
    let scratch = scratch()?;
    let (object, library) = (scratch.path().join("crout.o"), scratch.path().join("crout.so"));
    Pending::new(&object, &unit.write(Format::Object)?)?.commit()?;
    let undefined = unit.undefined_functions();
    let linker = if undefined.iter().any(|name| name.starts_with("_Fortran")) {
        Language::Fortran
    } else {
        Language::Cpp
    };
    let mut command = linker.compiler();
    command.args(source.target.iter().map(|target| format!("--target={target}")));
    command
        .args(["-shared", "-Wl,--as-needed,--gc-sections,--exclude-libs,ALL", "-o"])
        .arg(&library)
        .arg(&object);
    if undefined.iter().any(|name| is_rust_symbol(name) || name == "rust_eh_personality") {
        command
            .args(["-Wl,--strip-debug,--start-group"])
            .args(rlibs_in(rust_library_folders(source).into_iter()));
        command.arg(rust_runtime(scratch.path(), source)?).arg("-Wl,--end-group");
    }
    let is_for_rustc = source.inputs.iter().any(|input| Language::of(input) == Some(Language::Rust));
    let is_for_linker = |flag: &&OsString| {
        ["-l", "-L", "-Wl,", "-fuse-ld"]
            .iter()
            .any(|prefix| !is_for_rustc && flag.len() > 2 && flag.to_string_lossy().starts_with(prefix))
    };
    linker.run(
        command.args(source.frontend_flags.iter().filter(is_for_linker)).arg("-lm"),
        "link a shared library",
    )?;
    std::fs::read(&library).map_err(Error::internal)
}

/// The standard library with its allocator, which only rustc can put together.
fn rust_runtime(scratch: &Path, source: &Source) -> Result<PathBuf> {
    let (empty, archive) = (scratch.join("runtime.rs"), scratch.join("libruntime.a"));
    Pending::new(&empty, b"")?.commit()?;
    let mut command = Language::Rust.compiler();
    command.args(source.target.iter().map(|target| format!("--target={target}")));
    Language::Rust.run(
        command.arg("--crate-type=staticlib").arg(empty).arg("-o").arg(&archive),
        "build Rust's runtime",
    )?;
    Ok(archive)
}
