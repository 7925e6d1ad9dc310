//! The function that is differentiated is the one that the user's build compiles.

mod cargo;
mod cmake;
mod commands;

use std::path::Path;
use std::process::Command;

use crate::support::Folder;

/// A shell with the driver on its path, where it was built.
fn shell(folder: &Folder, script: &str) -> Command {
    let (mut command, driver) = (folder.command("bash"), Path::new(env!("CARGO_BIN_EXE_crout")));
    let path = format!("{}:{}", driver.parent().unwrap().display(), std::env::var("PATH").unwrap());
    command.args(["-ec", script]).env("PATH", path).env_remove("CARGO_TARGET_DIR");
    command
}
