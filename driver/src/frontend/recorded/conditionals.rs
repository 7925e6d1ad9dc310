//! Makes clang take the same side of each `#if` as the build's compiler, for source that asks who reads it.
//!
//! Both compilers preprocess the file. Where they keep different lines of one of the project's own files,
//! clang is given a copy in which that `#if` is decided. Installed libraries are left to adapt to clang.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Output;

use crout_llvm::{Error, Result};

use super::command::Recorded;
use super::compiler::{Compiler, output_of};
use super::copy::File;
use crate::frontend::Job;

/// Clang calls itself gcc 4.2, and these may also be used outside any `#if`.
const VERSIONS: [&str; 4] = ["__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__", "__GNUG__"];

/// For each file that a preprocessor read, the lines that it kept, counted from 0.
type Kept = BTreeMap<PathBuf, BTreeSet<usize>>;

/// Adds the flags that put the copies in place of the files.
pub fn follow(job: &mut Job, recorded: &Recorded, compiler: &Compiler, scratch: &Path) -> Result<()> {
    let path = std::path::absolute(&job.path).map_err(Error::internal)?;
    // With macros left unexpanded, every line stays where it is. Not every compiler or file allows that.
    let preprocess =
        |flags: &[&str]| output_of(recorded.without("-Werror* -P -C").args(flags).arg(&path), recorded);
    let mut flags = &["-E", "-dD", "-dI", "-fdirectives-only"][..];
    let output = preprocess(flags).or_else(|_| {
        flags = &flags[..3];
        preprocess(flags)
    })?;
    let wanted = kept_lines(&output.stdout, &recorded.directory);

    let real = |folder: &str| Path::new(folder).canonicalize().ok();
    let mut libraries: Vec<PathBuf> = recorded.values("-isystem -idirafter").filter_map(real).collect();
    libraries.extend(compiler.folders.iter().cloned());
    let versions =
        Vec::from_iter(VERSIONS.into_iter().filter_map(|name| Some((name, compiler.macros.get(name)?))));
    job.add(versions.iter().map(|(name, value)| format!("-D__crout{name}={value}")));
    job.add(compiler.is_clang().then_some("-D__crout__clang__"));
    let source = path.canonicalize().map_err(Error::internal)?;
    loop {
        let is_own = |file: &&PathBuf| {
            let is_crouts = file.file_name().is_some_and(|name| name == "crout.h" || name == "crout.hpp");
            **file == source || !is_crouts && !libraries.iter().any(|folder| file.starts_with(folder))
        };
        let mut files: Vec<File> = wanted.keys().filter(is_own).filter_map(|file| File::read(file)).collect();
        files.iter_mut().for_each(|file| file.rename(versions.iter().map(|version| version.0)));
        let decided = settle(job, &mut files, &wanted, flags, &recorded.program(), scratch)?;

        // A library that the project carries, such as Eigen, may have code that only gcc can compile.
        let is_changed =
            |folder: &PathBuf| files.iter().any(|file| file.is_changed && file.path.starts_with(folder));
        let failing =
            files.iter().any(|file| file.is_changed && file.path != source).then(|| first_error(&decided));
        let roots = Vec::from_iter(recorded.values("-I").filter_map(real));
        match failing.flatten().and_then(|file| library_of(&file, &source, &roots)).filter(is_changed) {
            Some(library) => {
                _ = writeln!(
                    std::io::stderr(),
                    "crout: warning: `{}` has code that only `{}` can compile, so it is read as clang reads it; make it a system include folder to accept that",
                    library.display(),
                    recorded.program()
                );
                libraries.push(library);
            }
            None => {
                *job = decided;
                return Ok(());
            }
        }
    }
}

/// The job with copies of the files, in which conditionals are decided until clang keeps the wanted lines.
fn settle(
    job: &Job,
    files: &mut [File],
    wanted: &Kept,
    flags: &[&str],
    compiler: &str,
    scratch: &Path,
) -> Result<Job> {
    loop {
        let mut job = job.clone();
        for (number, file) in files.iter().enumerate().filter(|file| file.1.is_changed) {
            let copy = scratch.join(format!("decided-{number}"));
            std::fs::write(&copy, file.physical.join(&b'\n')).map_err(Error::internal)?;
            job.add([
                "-Xclang",
                "-remap-file",
                "-Xclang",
                &format!("{};{}", file.path.display(), copy.display()),
            ]);
        }
        // Clang may fail on the side that it is not meant to take, and its output still shows which that was.
        let (found, mut is_settled) = (kept_lines(&clang(&job, flags)?.stdout, Path::new(".")), true);
        for file in files.iter_mut() {
            if let Some(found) = found.get(&file.path) {
                is_settled &= !file.decide(&wanted[&file.path], found, compiler)?;
            }
        }
        if is_settled {
            return Ok(job);
        }
    }
}

fn clang(job: &Job, flags: &[&str]) -> Result<Output> {
    let mut command = job.compiler();
    command
        .args(job.language_flags()?)
        .arg(Path::new(".").join(&job.path))
        .args(job.flags_without_language());
    command.args(flags).arg("-I").arg(crate::install::include_dir()?).output().map_err(Error::internal)
}

/// The file in which clang finds its first error.
fn first_error(job: &Job) -> Option<PathBuf> {
    let output = clang(job, &["-fsyntax-only", "-ferror-limit=1", "-fno-show-column"]).ok()?;
    let messages = String::from_utf8_lossy(&output.stderr);
    let place = messages
        .lines()
        .find_map(|line| line.split_once(": error: ").or(line.split_once(": fatal error: ")))?
        .0;
    Path::new(place.rsplit_once(':')?.0).canonicalize().ok()
}

/// The include folder that a header was found in. If the source is in there too, the folder just below it.
fn library_of(header: &Path, source: &Path, roots: &[PathBuf]) -> Option<PathBuf> {
    let apart = Vec::from_iter(header.ancestors().skip(1).take_while(|folder| !source.starts_with(folder)));
    apart.iter().find(|folder| roots.iter().any(|root| root == *folder)).or(apart.last()).map(PathBuf::from)
}

fn kept_lines(output: &[u8], directory: &Path) -> Kept {
    let (mut by_name, text) = (BTreeMap::<&str, BTreeSet<usize>>::new(), String::from_utf8_lossy(output));
    let (mut name, mut next) = ("", 0);
    for line in text.lines() {
        // Gcc keeps the indentation of the directive that a marker replaces.
        let marker = line.trim_start().strip_prefix("# ").and_then(|rest| {
            let (number, rest) = rest.split_once(" \"")?;
            Some((number.parse::<usize>().ok()?, rest.rsplit_once('"')?.0))
        });
        if let Some((number, file)) = marker {
            (name, next) = (file, number.saturating_sub(1));
            by_name.entry(name).or_default();
        } else {
            by_name.entry(name).or_default().extend((!line.trim().is_empty()).then_some(next));
            next += 1;
        }
    }
    let mut kept = Kept::new();
    for (name, lines) in by_name {
        if let Ok(path) = directory.join(unescape(name)).canonicalize() {
            kept.entry(path).or_default().extend(lines);
        }
    }
    kept
}

/// A line marker has backslashes before quotes and backslashes, and may give other bytes in octal.
fn unescape(name: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), name);
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let octal = escape.get(..3).and_then(|digits| u8::from_str_radix(digits, 8).ok());
        let length = if octal.is_some() { 3 } else { usize::from(escape.starts_with(['\\', '"'])) };
        bytes.extend(octal.or(escape.bytes().next().filter(|_| length > 0)));
        rest = &escape[length..];
    }
    String::from_utf8_lossy(&bytes).into_owned() + rest
}
