//! The build step for `#[crout::kernel]`. This is all of `build.rs`:
//!
//! ```no_run
//! crout_build::build();
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

use std::env;
use std::path::{Path, PathBuf};

/// Lets `#[crout::kernel]` have the `crout` driver differentiate the package's kernels, and links the result.
///
/// `CROUT` names the driver if it is not on the path, and `CROUT_FLAGS` holds options for it.
pub fn build() {
    if let Err(error) = describe_build() {
        eprintln!("{error}");
        std::process::exit(1);
    }
}

/// A build script does not know how its package will be compiled, so the macro does the work. It needs these.
fn describe_build() -> Result<(), Box<dyn std::error::Error>> {
    let driver = std::path::absolute(find_driver()?)?;
    let archiver = cc::Build::new().cargo_metadata(false).try_get_archiver()?;
    println!("cargo::rustc-env=CROUT_STAGE=link");
    println!("cargo::rustc-env=CROUT_BUILD_DRIVER={}", driver.display());
    println!("cargo::rustc-env=CROUT_BUILD_ARCHIVER={}", archiver.get_program().display());
    println!("cargo::rustc-env=CROUT_BUILD_WRAPPER={}", env::var("RUSTC_WRAPPER").unwrap_or_default());
    println!("cargo::rustc-env=CROUT_BUILD_JOBS={}", env::var("NUM_JOBS")?);
    println!("cargo::rustc-link-search=native={}", env::var("OUT_DIR")?);

    for name in ["CROUT", "CROUT_FLAGS"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    // The flags may name files, such as a plan.
    let flags = shlex::split(&env::var("CROUT_FLAGS").unwrap_or_default()).unwrap_or_default();
    let named =
        flags.iter().map(|flag| Path::new(flag.split_once('=').map_or(flag.as_str(), |parts| parts.1)));
    for file in named.filter(|file| file.is_file()).chain([driver.as_path()]) {
        println!("cargo::rerun-if-changed={}", file.display());
    }
    Ok(())
}

fn find_driver() -> Result<PathBuf, &'static str> {
    let path = env::var_os("PATH").unwrap_or_default();
    let named = env::var_os("CROUT").map(PathBuf::from);
    let found = named
        .or_else(|| env::split_paths(&path).map(|folder| folder.join("crout")).find(|file| file.is_file()));
    found
        .filter(|file| file.is_file())
        .ok_or("the `crout` driver was not found\n  help: install it, or name it in the variable CROUT")
}
