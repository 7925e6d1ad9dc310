//! Flang's own views of the Fortran sources, which keep what bitcode has lost.

use std::path::Path;
use std::process::{Command, Stdio};

use crout_llvm::{Error, Result};

use super::Frontend;
use crate::cli::Source;
use crate::embedded;

/// What an action of flang's frontend prints for each Fortran source among the inputs.
pub fn dump_fortran(source: &Source, action: &str) -> Result<Vec<String>> {
    let (mut frontend, mut dumps) = (Frontend::new(source)?, Vec::new());
    for path in source.inputs.iter().filter(|path| is_text(path)) {
        if let Some(driver) = frontend.fortran_command(path)? {
            dumps.push(dump(path, driver, action)?);
        }
    }
    Ok(dumps)
}

fn is_text(path: &Path) -> bool {
    let is_built = |contents: &[u8]| embedded::is_bitcode(contents) || embedded::is_container(contents);
    path.is_file() && std::fs::read(path).is_ok_and(|contents| !is_built(&contents))
}

/// Flang's driver has no flag for the dump, so this asks it for its frontend's command and changes the action.
fn dump(path: &Path, mut driver: Command, action: &str) -> Result<String> {
    let failure = |cause: &str| {
        Error::invalid(format_args!(
            "flang could not list the arguments in `{}`: {}",
            path.display(),
            cause.trim()
        ))
    };
    let run = |command: &mut Command| match command.stdin(Stdio::null()).output() {
        Ok(output) if output.status.success() => Ok(output),
        Ok(output) => Err(failure(&String::from_utf8_lossy(&output.stderr))),
        Err(error) => Err(failure(&error.to_string())),
    };
    let listing = run(driver.args(["-###", "-o", "-"]))?.stderr;
    let mut lines = String::from_utf8_lossy(&listing).lines().filter_map(shlex::split).collect::<Vec<_>>();
    lines.retain(|words| words.get(1).is_some_and(|word| word == "-fc1"));
    let words = lines.first().ok_or_else(|| failure("it names no frontend command"))?;
    let flags = words[1..].iter().map(|word| if word == "-emit-llvm-bc" { action } else { word.as_str() });
    let mut frontend = Command::new(&words[0]);
    driver.get_current_dir().map(|folder| frontend.current_dir(folder));
    Ok(String::from_utf8_lossy(&run(frontend.args(flags))?.stdout).into_owned())
}
