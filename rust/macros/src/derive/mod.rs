//! Makes the derivatives of the crate that is being compiled, from within its own compile.
//!
//! A macro runs inside rustc, so it knows the very command line and environment of the real build, and it runs
//! again whenever Cargo finds that anything has changed. It repeats that command to get bitcode, gives that to
//! the driver, and leaves an archive where rustc will look for it when it links.

mod cargo;
mod dependencies;
mod rustc;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use rustc::Invocation;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The name of the archive with the derivatives of all the crate's kernels. A failure is reported only once.
pub fn archive() -> std::result::Result<&'static str, String> {
    static NAME: OnceLock<String> = OnceLock::new();
    let mut failure = None;
    let name = NAME.get_or_init(|| {
        let own = Invocation::own();
        let name = format!("crout_{}", own.stem().replace('-', "_"));
        // `cargo check`, rustdoc and editors expand macros too, and link nothing.
        if own.values("--emit").any(|kinds| kinds.split(',').any(|kind| kind == "link")) {
            failure = make(&own, &name).err();
        }
        name
    });
    failure.map_or(Ok(name), |error| Err(error.to_string()))
}

fn make(own: &Invocation, name: &str) -> Result<()> {
    let out = PathBuf::from(variable("OUT_DIR")?);
    let (archive, work) = (out.join(format!("lib{name}.a")), out.join(name));
    // An old archive must not outlive a failure.
    _ = std::fs::remove_file(&archive);
    _ = std::fs::remove_dir_all(&work);
    std::fs::create_dir_all(&work)?;
    let (bitcode, object) = (work.join("crate.bc"), work.join(format!("{name}.o")));
    // The real compile is about to give the same errors in full.
    let mut rustc = own.unoptimised(&work, &[]);
    rustc.arg("--error-format=short").arg(format!("--emit=llvm-bc={}", bitcode.display()));
    run(&mut rustc, "the crate does not compile")?;

    // Without its dependencies' bitcode, a kernel that needs none of it is still right, and any other is refused.
    let libraries = dependencies::compile(own, &out, &work);
    let flags = shlex::split(&std::env::var("CROUT_FLAGS").unwrap_or_default())
        .ok_or("CROUT_FLAGS has an unclosed quote")?;
    let mut driver = Command::new(variable("CROUT_BUILD_DRIVER")?);
    driver.current_dir(variable("CARGO_MANIFEST_DIR")?).env("CROUT_RUSTC", &own.program);
    driver.arg(&bitcode).args(["--only-generated", "-o"]).arg(&object).args(flags);
    driver.args(own.values("--target").map(|target| format!("--target={target}"))).arg("--");
    driver.args(libraries.iter().flatten().flat_map(|folder| [Path::new("-L"), folder]));
    let notices =
        run(&mut driver, "crout could not differentiate the kernels").map_err(|error| match &libraries {
            Ok(_) => error,
            Err(cause) => {
                format!("{error}\n  note: the code of the crate's dependencies could not be read: {cause}")
                    .into()
            }
        })?;
    eprint!("{notices}");
    run(
        Command::new(variable("CROUT_BUILD_ARCHIVER")?).arg("crs").arg(&archive).arg(&object),
        "cannot make an archive",
    )?;
    Ok(std::fs::remove_dir_all(&work)?)
}

/// One that Cargo or `crout-build` sets.
fn variable(name: &str) -> Result<String> {
    std::env::var(name).map_err(|_| {
        format!("{name} is not set; crout-build must be of the same version as crout-kernel").into()
    })
}

/// Gives what the command wrote to standard error.
fn run(command: &mut Command, complaint: &str) -> Result<String> {
    let output = command.stdin(Stdio::null()).output();
    let output =
        output.map_err(|error| format!("cannot run {}: {error}", command.get_program().display()))?;
    let messages = String::from_utf8_lossy(&output.stderr).into_owned();
    if output.status.success() {
        Ok(messages)
    } else {
        Err(format!("{complaint}:\n{}", messages.trim_end()).into())
    }
}
