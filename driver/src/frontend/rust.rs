//! The flags for rustc, and where a Rust input's libraries are.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Job, Language, asks_for_debug_info, has_flag};
use crate::cli::Source;

pub(super) fn add_flags(command: &mut Command, job: &Job, source: &Source) {
    let stem = job.path.file_stem().map(OsStr::to_string_lossy).unwrap_or_default();
    let name: String = stem.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    for (flag, value) in [("--crate-type", "lib"), ("--edition", "2021"), ("--crate-name", &name)] {
        command.args([flag, value].iter().filter(|_| !has_flag(&job.flags, &[flag])));
    }
    // Without `link-dead-code`, a small or private function would get no code of its own.
    command.args(["--emit=llvm-bc", "-Ccodegen-units=1", "-Clink-dead-code", "-Adead_code"]);
    command.args((!asks_for_debug_info(&job.flags)).then_some("-Cdebuginfo=line-tables-only"));
    command.args((!source.options.rules.is_empty()).then_some("-Cno-prepopulate-passes"));
}

/// Where the crates that a Rust input uses may be: beside it, and wherever `-L` or `--extern` points.
pub fn rust_library_folders(source: &Source) -> Vec<PathBuf> {
    let flags: Vec<String> = source
        .frontend_flags
        .iter()
        .map(OsString::as_os_str)
        .map(|flag| flag.to_string_lossy().into_owned())
        .collect();
    let named = flags
        .iter()
        .map(|flag| PathBuf::from(flag.rsplit('=').next().unwrap_or(flag).trim_start_matches("-L")));
    let folder_of =
        |path: PathBuf| if path.is_dir() { path } else { Path::new(".").join(path).with_file_name("") };
    let folders = source.inputs.iter().cloned().chain(named.filter(|path| path.exists())).map(folder_of);
    folders.flat_map(|folder| [folder.join("deps"), folder]).collect()
}

/// The folder of the standard library's rlibs.
pub fn rust_sysroot(target: Option<&str>) -> Option<PathBuf> {
    let mut command = Language::Rust.compiler();
    let output = command
        .args(["--print", "target-libdir"])
        .args(target.map(|target| format!("--target={target}")))
        .output()
        .ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}
