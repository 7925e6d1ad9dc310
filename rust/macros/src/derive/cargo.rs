//! Finds how the real build compiled the crate's dependencies, by a dry run of the same Cargo command.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::rustc::Invocation;
use super::{Result, variable};

/// The commands that can do nothing more once a compile has failed or made nothing.
const REPEATABLE: [&str; 11] =
    ["build", "b", "check", "c", "run", "r", "test", "t", "bench", "install", "rustc"];

/// By stem, each with the paths of the real build, whose folder is `real`.
pub fn invocations(
    own: &Invocation,
    real: &Path,
    profile: &str,
    work: &Path,
) -> Result<HashMap<String, Invocation>> {
    let (cargo, dry, recorder) = (variable("CARGO")?, work.join("dry"), work.join("record.sh"));
    std::fs::write(&recorder, include_str!("record.sh"))?;
    #[cfg(unix)]
    std::fs::set_permissions(&recorder, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
    let unit = own.values("-Cmetadata").next().ok_or("this compile was not started by Cargo")?;
    for mut command in running_command(&cargo).into_iter().chain(likely_commands(&cargo, own, profile)?) {
        std::fs::create_dir_all(&dry)?;
        command.envs(["CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR", "CROUT_DRY"].map(|name| (name, &dry)));
        command.env("CROUT_REAL", real).env("CROUT_UNIT", unit).env("RUSTC_WRAPPER", &recorder);
        command
            .env("CARGO_NET_OFFLINE", "true")
            .env("RUSTDOC", "false")
            .env_remove("CARGO_MAKEFLAGS")
            .env_remove("MAKEFLAGS");
        command.stdin(Stdio::null()).output()?;
        let found = dry.join("reached").exists().then(|| read_records(&dry, real));
        std::fs::remove_dir_all(&dry)?;
        if let Some(found) = found {
            return found;
        }
    }
    Err("no dry run of Cargo gave the features and profiles of this build; run `cargo build` itself, with no compiler cache".into())
}

/// The command of the Cargo that this process descends from. Only Linux shows it.
fn running_command(cargo: &str) -> Option<Command> {
    let parent = |process: &PathBuf| {
        let status = std::fs::read_to_string(process.join("status")).ok()?;
        Some(Path::new("/proc").join(status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim()))
    };
    let program = std::fs::canonicalize(cargo).ok()?;
    let process = std::iter::successors(Some(PathBuf::from("/proc/self")), parent)
        .find(|process| process.join("exe").read_link().is_ok_and(|own| own == program))?;
    let line = String::from_utf8(std::fs::read(process.join("cmdline")).ok()?).ok()?;
    let directory = process.join("cwd").read_link().ok()?;

    let (mut words, mut arguments, mut subcommand) = (line.split_terminator('\0').skip(1), Vec::new(), None);
    while let Some(word) = words.next() {
        match word {
            "--target-dir" => _ = words.next(),
            "--config" | "--color" | "-Z" => arguments.extend([word].into_iter().chain(words.next())),
            "--" => arguments.extend([word].into_iter().chain(&mut words)),
            _ if word.starts_with("--target-dir=") => {}
            _ => {
                subcommand = subcommand.or((!word.starts_with('-')).then_some(word));
                arguments.push(word);
            }
        }
    }
    let mut command = Command::new(cargo);
    command.args(arguments).current_dir(&directory);
    is_repeatable(cargo, subcommand?, &directory).then_some(command)
}

fn is_repeatable(cargo: &str, subcommand: &str, directory: &Path) -> bool {
    let is_alias_for_one = || {
        let list = Command::new(cargo).arg("--list").current_dir(directory).output().ok()?.stdout;
        Some(String::from_utf8_lossy(&list).lines().any(|line| {
            matches!(Vec::from_iter(line.split_whitespace())[..], [name, "alias:", meaning, ..]
                if name == subcommand && REPEATABLE.contains(&meaning) && !line.contains("--target-dir"))
        }))
    };
    REPEATABLE.contains(&subcommand) || is_alias_for_one() == Some(true)
}

/// For when Cargo's command is not to be had, as under a compiler cache's server. A wrong guess is never used.
fn likely_commands(cargo: &str, own: &Invocation, profile: &str) -> Result<Vec<Command>> {
    let features = own.values("--cfg").filter_map(|cfg| cfg.strip_prefix("feature=\"")?.strip_suffix('"'));
    let features = format!("--features={}", Vec::from_iter(features).join(","));
    let (directory, mut commands) = (variable("CARGO_MANIFEST_DIR")?, Vec::new());
    for packages in [&["--no-default-features", &features][..], &["--workspace"]] {
        for targets in [None, Some("--all-targets")] {
            let mut command = Command::new(cargo);
            command.args(["build", "--profile", if profile == "debug" { "dev" } else { profile }]);
            command.args(own.values("--target").map(|target| format!("--target={target}")));
            command.args(packages).args(targets).current_dir(&directory);
            commands.push(command);
        }
    }
    Ok(commands)
}

fn read_records(dry: &Path, real: &Path) -> Result<HashMap<String, Invocation>> {
    let read = |file: &Path| -> Result<Vec<String>> {
        let text = String::from_utf8_lossy(&std::fs::read(file)?)
            .replace(&*dry.to_string_lossy(), &real.to_string_lossy());
        Ok(text.split_terminator('\0').map(str::to_owned).collect())
    };
    // The user's own wrapper may add flags, so it has to run too.
    let wrapper = std::env::var_os("CROUT_BUILD_WRAPPER").filter(|wrapper| !wrapper.is_empty());
    let mut found = HashMap::new();
    for file in std::fs::read_dir(dry)?.flatten().map(|entry| entry.path()) {
        if file.extension().is_some_and(|ending| ending == "arguments") {
            let variables = read(&file.with_extension("environment"))?;
            let variables = variables.iter().filter_map(|pair| pair.split_once('='));
            let environment = variables.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
            let mut words = read(&file)?.into_iter();
            let directory = words.next().unwrap_or_default().into();
            let program = wrapper.clone().or_else(|| words.next().map(OsString::from)).unwrap_or_default();
            let invocation = Invocation::new(program.into(), words, Some((directory, environment)));
            found.insert(invocation.stem(), invocation);
        }
    }
    Ok(found)
}
