//! Bitcode for the crate's dependencies, which the real build compiles to machine code alone.
//!
//! Each is compiled again by its real command, against the real build's metadata and the real outputs of build
//! scripts. Its symbols carry a hash of its features and profile, so the driver cannot take another build's for it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use super::rustc::Invocation;
use super::{Result, cargo, run};

/// A folder with an rlib for each dependency. `out` is the output folder of the crate's build script.
pub fn compile(own: &Invocation, out: &Path, work: &Path) -> Result<Vec<PathBuf>> {
    // It is BUILD/[TARGET/]PROFILE/build/PACKAGE/out.
    let profile = out.ancestors().nth(3).ok_or("the build folder has an unknown layout")?;
    let real = profile.ancestors().nth(1 + own.values("--target").count()).unwrap_or(profile);
    let name = profile.file_name().unwrap_or_default().to_string_lossy();
    let invocations = cargo::invocations(own, real, &name, work)?;

    let (mut pending, mut needed): (Vec<String>, Vec<(&String, &Invocation)>) =
        (own.externs().collect(), Vec::new());
    while let Some(stem) = pending.pop() {
        if let Some(found) =
            invocations.get_key_value(&stem).filter(|_| needed.iter().all(|other| *other.0 != stem))
        {
            pending.extend(found.1.externs());
            needed.push(found);
        }
    }
    let folder = |stem: &str| profile.join("crout").join(stem);
    let queue = Mutex::new(needed.iter());
    let worker = || -> std::result::Result<(), String> {
        while let Some((stem, invocation)) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            update(stem, invocation, &folder(stem), work).map_err(|error| error.to_string())?;
        }
        Ok(())
    };
    let jobs = std::env::var("CROUT_BUILD_JOBS").ok().and_then(|jobs| jobs.parse().ok()).unwrap_or(1);
    std::thread::scope(|scope| {
        let workers = Vec::from_iter((0..jobs).map(|_| scope.spawn(worker)));
        workers.into_iter().try_for_each(|worker| worker.join().map_err(|_| "a thread panicked")?)
    })?;
    Ok(needed.iter().map(|needed| folder(needed.0)).collect())
}

/// Compiles a dependency into its folder, unless the real build has not touched it since the last time.
fn update(stem: &str, invocation: &Invocation, folder: &Path, work: &Path) -> Result<()> {
    let real = Path::new(invocation.values("--out-dir").next().unwrap_or_default());
    let (rlib, stamp) = (format!("lib{stem}.rlib"), folder.join("stamp"));
    let built = real.join(format!("lib{stem}.rmeta")).metadata().or_else(|_| real.join(&rlib).metadata())?;
    let version = format!("{:?} {}", built.modified()?, built.len());
    if std::fs::read_to_string(&stamp).is_ok_and(|old| old == version) && folder.join(&rlib).exists() {
        return Ok(());
    }
    // Another compile may be reading the folder, so the file arrives there whole.
    let scratch = work.join(stem);
    let mut command = invocation.unoptimised(&scratch, &["--crate-type"]);
    restore_environment(&mut command, &std::fs::read_to_string(real.join(format!("{stem}.d")))?);
    command.args(["--crate-type=rlib", "--emit=link", "-Cembed-bitcode=yes"]);
    run(&mut command, &format!("{stem} does not compile"))?;
    std::fs::create_dir_all(folder)?;
    std::fs::rename(scratch.join(&rlib), folder.join(&rlib))?;
    Ok(std::fs::write(stamp, version)?)
}

/// Rustc lists the variables that the source read in the real build, with their values.
fn restore_environment(command: &mut Command, dependency_file: &str) {
    for line in dependency_file.lines().filter_map(|line| line.strip_prefix("# env-dep:")) {
        match line.split_once('=') {
            Some((name, value)) => {
                let parts = value.split("\\\\").map(|part| part.replace("\\n", "\n").replace("\\r", "\r"));
                command.env(name, Vec::from_iter(parts).join("\\"))
            }
            None => command.env_remove(line),
        };
    }
}
